"""The default prior, which `design.exceptions` states, as a PyMC model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from kron_bayes.arrays import Bools, Floats
from kron_bayes.design.exceptions import INSIDE, JITTER, KINDS, OUTSIDE, Pattern
from kron_bayes.model import names
from kron_bayes.model.inclusion import Likelihood, add_evidence, add_slabs


@dataclass(frozen=True, eq=False)
class ExceptionPrior:
    pattern: Pattern
    densities: Floats  # (2 × levels, 2): the Beta priors of each level's cells, then its self-loops
    slab_mean: Floats  # (E,) of an edge's log variance, where the rule does not set it
    slab_sd: Floats  # (E,)
    # (2, E) outside the product and inside it: what an edge gains by being present, as its effect
    # is not quite normal. The evidence can integrate out only a normal one, so this is the fit's.
    log_weights: Floats

    @property
    def kinds(self) -> int:
        """How many of KINDS there are."""
        targets, sources = self.pattern.structure.allowed.shape
        return len(KINDS) - (sources == targets)

    def inside(self, on: Any) -> Any:
        """1 for the edges in the product, from the (size,) indicators. NumPy or PyTensor."""
        return on[self.pattern.cells].prod(axis=0) * self.pattern.covered

    @property
    def required(self) -> Bools:
        """(E,)."""
        return self.pattern.required_edges


def exception_model(
    prior: ExceptionPrior,
    likelihood: Likelihood,
    slabs: dict[str, tuple[slice, Any]],
    sample_noise: bool,
    sources: list[str],
) -> pm.Model:
    """`sources` names the series, then the inputs."""
    pattern, structure, kinds = prior.pattern, prior.pattern.structure, prior.kinds
    rows, columns = np.nonzero(structure.allowed)
    coords = names.flat_coords(structure) | {
        "target": sources[: len(structure.allowed)],
        names.EDGE: [f"{sources[s]} → {sources[t]}" for t, s in zip(rows, columns, strict=True)],
        names.EDGE_KIND: list(KINDS[:kinds]),
    }
    with pm.Model(coords=coords) as model:
        slab = add_slabs(slabs)
        densities = [
            _rate(name, prior.densities[at::2], names.LEVEL)
            for at, name in enumerate((names.DENSITY, names.LOOP_DENSITY))
        ]
        chance = pt.stack(densities, axis=1).ravel()[structure.kinds] * pattern.used
        on = pm.Bernoulli(
            names.INDICATOR, pt.maximum(chance, 1.0 * pattern.required_cells), dims=names.SCALE
        )
        missing = _rate(names.MISSING_RATE, INSIDE[:kinds, ::-1], names.EDGE_KIND)[pattern.kind]
        extra = _rate(names.EXTRA_RATE, OUTSIDE[:kinds], names.EDGE_KIND)[pattern.kind]
        inside = prior.inside(on) > 0
        ruled, rule = inside & ~pattern.own, -pt.log((1 / slab)[pattern.cells].sum(axis=0))
        x = pm.HurdleLogNormal(
            names.EDGE_SCALE,
            pt.where(prior.required, 1.0, pt.where(inside, 1 - missing, extra)),
            pt.where(ruled, rule, prior.slab_mean),
            pt.where(ruled, JITTER, prior.slab_sd),
            dims=names.EDGE,
            default_transform=None,
        )
        weight = pt.where(inside, *(prior.log_weights[::-1] * ~prior.required))
        pm.Potential("shape", ((x > 0) * weight).sum())
        add_evidence(
            likelihood, pt.zeros(structure.allowed.shape)[rows, columns].set(x), sample_noise
        )
    return model


def _rate(name: str, priors: Floats, dim: str) -> Any:
    """Of (n, 2) Beta priors. It is drawn exactly, and so needs no transform."""
    return pm.Beta(name, *priors.T, dims=dim, default_transform=None)
