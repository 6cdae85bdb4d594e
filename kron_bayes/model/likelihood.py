"""The network's likelihood in a PyMC model, with the responses written out or integrated out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from kron_bayes.arrays import Floats
from kron_bayes.design.graphs import Layout
from kron_bayes.design.groups import OWN, SERIES, Bases
from kron_bayes.design.lagged import Design
from kron_bayes.design.structure import CONSTANTS, Structure
from kron_bayes.errors import DataError
from kron_bayes.evidence.engine import Evidence
from kron_bayes.model import names
from kron_bayes.model.op import LogEvidence, edge_scale
from kron_bayes.threads import one_blas_thread

# Added to the diagonal of a kernel after its rank cut, as `pm.MvNormal` needs a full rank.
JITTER = 1e-12


def network_edge_scale(structure: Structure, scales: Mapping[str, Any]) -> Any:
    """(T, S) prior variances, from one tensor a level that broadcasts to its (target, source)."""
    if set(scales) != set(structure.levels):
        shapes = ", ".join(f"{name!r} {level.shape}" for name, level in structure.levels.items())
        raise DataError(f"The prior {structure.prior!r} needs exactly these scales: {shapes}.")
    parts = []
    for name, level in structure.levels.items():
        scale = pt.as_tensor_variable(scales[name]).astype("float64")
        scale = scale[:, None] if scale.ndim == 1 and level.shape[1] == 1 else scale
        sizes = zip(scale.type.shape[::-1], level.shape[::-1], strict=False)
        if scale.ndim > 2 or any(size not in (None, 1, wanted) for size, wanted in sizes):
            raise DataError(f"The {name!r} scale needs the shape {level.shape}, or to be a scalar.")
        parts.append(pt.broadcast_to(scale, level.shape).ravel())
    flat = pt.concatenate(parts)
    # Where two different factors are zero, neither moves x alone: both derivatives are zero.
    zeros = pt.eq(pt.concatenate([flat, CONSTANTS]), 0)[structure.distinct_index].sum(axis=0)
    return pt.where(zeros > 1, 0.0, edge_scale(structure.index, flat))


def add_marginal(evidence: Evidence, x: Any, noise: Any, name: str) -> Any:
    """Add the evidence to the current model, as a potential."""
    return pm.Potential(name, LogEvidence(_Gradient(evidence))(x, noise)[0].sum())


def add_explicit(evidence: Evidence, layout: Layout, x: Any, noise: Any, name: str) -> Any:
    """Add Gaussian impulse responses, and the regression on them, to the current model."""
    design = evidence.design
    mean = add_responses(design, evidence.bases, layout, x)
    return add_observed(name, design, mean, noise_sd(design, noise), design.response)


def add_responses(design: Design, bases: Bases, layout: Layout, x: Any, present: Any = None) -> Any:
    """Add the responses at (T, S) x to the current model, and return the (N, T) one-step mean.

    With (T, S) indicators, each is its indicator times the MvNormal `G_slab`, `F_slab` or `H_slab`.
    """
    pm.modelcontext(None).add_coords(names.series_coords(layout, design))
    responses, roots = [], kernel_roots(bases)
    for group in (group for group in names.RESPONSES if group in bases):
        (variable, dims), root = names.RESPONSES[group], roots[group]
        sources = np.flatnonzero(design.column_group[: design.shape[1]] == group)
        if group == SERIES and OWN in roots:
            root = np.where(np.eye(len(sources))[..., None, None], roots[OWN], root)
        there = None if present is None else present[:, sources]
        responses.append(add_gaussian_responses(variable, dims, root, x[:, sources], there))
    stacked = pt.concatenate(responses, axis=1)

    # The targets of one phase read the same signals.
    firsts = np.sort(np.unique(design.signal[design.columns], axis=0, return_index=True)[1])
    means = []
    for start, end in zip(firsts, [*firsts[1:], design.shape[0]], strict=True):
        past = design.windows(design.times, design.columns[start]).swapaxes(0, 1)
        means.append(pt.dot(past.reshape(len(past), -1), stacked[start:end].flatten(2).T))
    return pt.concatenate(means, axis=1)


def kernel_roots(bases: Bases) -> Bases:
    """(L, L) Cholesky factors."""
    return {g: np.linalg.cholesky(b @ b.T + JITTER * np.eye(len(b))) for g, b in bases.items()}


def add_gaussian_responses(
    name: str, dims: tuple[str, ...], root: Floats, x: Any, present: Any
) -> Any:
    """(m, n, L): MvNormal(0, x·P) at (m, n) x, times any indicators. `root` is P's, or one each."""
    chol = pt.sqrt(pt.maximum(x, JITTER**2))[:, :, None, None] * root
    slab, zero = name if present is None else f"{name}_slab", np.zeros(root.shape[-1])
    response = pm.MvNormal(slab, zero, chol=chol, dims=dims, transform=_Whiten(root))
    if present is None:
        return response
    return pm.Deterministic(name, present[:, :, None] * response, dims=dims)


def noise_sd(design: Design, noise: Any) -> Any:
    """(N, T), from the (T,) variances at weight 1."""
    return pt.sqrt(noise / np.where(design.observed, design.weights(), 1))


def add_observed(name: str, design: Design, mean: Any, sd: Any, values: Floats) -> Any:
    """Add those of the (N, T) values that the design has observed to the current model."""
    if design.observed.all():
        return pm.Normal(name, mean, sd, observed=values, dims=names.ROWS)
    seen = np.nonzero(design.observed)
    pm.modelcontext(None).add_coord(names.OBSERVATION, np.arange(len(seen[0])))
    return pm.Normal(name, mean[seen], sd[seen], observed=values[seen], dims=names.OBSERVATION)


class _Whiten(Transform):
    """Lets samplers move in the kernel's own axes. Over the lags it is far too ill-conditioned."""

    name = "whitened"
    ndim_supp = 1

    def __init__(self, root: Floats) -> None:
        self.root = root  # (L, L), or one for each edge

    def forward(self, value: Any, *inputs: Any) -> Any:
        return (value[..., None, :] * np.linalg.inv(self.root)).sum(axis=-1)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return (value[..., None, :] * self.root).sum(axis=-1)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.zeros_like(value[..., 0]) + np.linalg.slogdet(self.root)[1]


class _Gradient:
    """The evidence's gradient, also at zero scales, whatever BLAS threads the caller runs with."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence

    def __call__(self, x: Floats, noise: Floats) -> tuple:
        with one_blas_thread():
            return self.evidence.gradient(x, noise)
