"""The network's likelihood in a PyMC model, with the responses written out or integrated out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from kron_bayes.arrays import Floats
from kron_bayes.design.graphs import Layout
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
    design, model = evidence.design, pm.modelcontext(None)
    model.add_coords(names.series_coords(layout, design))
    responses = []
    for group, basis in evidence.bases.items():
        variable, dims = names.RESPONSES[group]
        root = np.linalg.cholesky(basis @ basis.T + JITTER * np.eye(design.lags))
        sd = pt.sqrt(pt.maximum(x[:, np.flatnonzero(design.edges_from(group)[0])], JITTER**2))
        chol = sd[:, :, None, None] * root
        mean, whiten = np.zeros(design.lags), _Whiten(root)
        responses.append(pm.MvNormal(variable, mean, chol=chol, dims=dims, transform=whiten))
    stacked = pt.concatenate(responses, axis=1)

    # The targets of one phase read the same columns.
    firsts = np.sort(np.unique(design.columns, axis=0, return_index=True)[1])
    means = []
    for start, end in zip(firsts, [*firsts[1:], design.shape[0]], strict=True):
        past = design.windows(design.times, design.columns[start]).swapaxes(0, 1)
        means.append(pt.dot(past.reshape(len(past), -1), stacked[start:end].flatten(2).T))
    mean = pt.concatenate(means, axis=1)
    sd = pt.sqrt(noise / np.where(design.observed, design.weights(), 1))
    if design.observed.all():
        return pm.Normal(name, mean, sd, observed=design.response, dims=names.ROWS)
    rows, targets = np.nonzero(design.observed)
    model.add_coord(names.OBSERVATION, np.arange(len(rows)))
    observed = design.response[rows, targets]
    return pm.Normal(
        name, mean[rows, targets], sd[rows, targets], observed=observed, dims=names.OBSERVATION
    )


class _Whiten(Transform):
    """Lets samplers move in the kernel's own axes. Over the lags it is far too ill-conditioned."""

    name = "whitened"
    ndim_supp = 1

    def __init__(self, root: Floats) -> None:
        self.root = root

    def forward(self, value: Any, *inputs: Any) -> Any:
        return value @ np.linalg.inv(self.root).T

    def backward(self, value: Any, *inputs: Any) -> Any:
        return value @ self.root.T

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.zeros_like(value[..., 0]) + np.log(self.root.diagonal()).sum()


class _Gradient:
    """The evidence's gradient, also at zero scales, whatever BLAS threads the caller runs with."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence

    def __call__(self, x: Floats, noise: Floats) -> tuple:
        with one_blas_thread():
            return self.evidence.gradient(x, noise)
