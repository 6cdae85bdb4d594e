"""The default prior, which `design.exceptions` states, as a PyMC model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design.exceptions import INSIDE, JITTER, KINDS, OUTSIDE, Pattern
from kron_bayes.model import names
from kron_bayes.model.inclusion import Likelihood, add_evidence, add_slabs


@dataclass(frozen=True, eq=False)
class ExceptionPrior:
    pattern: Pattern
    densities: Floats  # (2 × levels, 2): the Beta priors of each level's cells, then its self-loops
    slab_mean: Floats  # (E,) of an edge's log variance, where the rule does not set it
    slab_sd: Floats  # (E,)
    log_weights: Floats  # (2, E) outside the product and inside it: see `log_weight`

    @property
    def kinds(self) -> int:
        """How many of KINDS there are."""
        targets, sources = self.pattern.structure.allowed.shape
        return len(KINDS) - (sources == targets)

    def inside(self, on: Any, edges: Ints | slice = slice(None)) -> Any:
        """1 for the edges in the product, from the (size,) indicators. NumPy or PyTensor."""
        return on[self.pattern.cells[:, edges]].prod(axis=0) * self.pattern.covered[edges]

    def rate(self, inside: Any, missing: Any, extra: Any, edges: Ints | slice = slice(None)) -> Any:
        """The probability that each edge is present, from the (kinds,) rates of exceptions."""
        kind, required = self.pattern.kind[edges], self.required[edges]
        rate = inside * (1 - missing[kind]) + (1 - inside) * extra[kind]
        return rate * ~required + required

    def log_weight(self, inside: Any, edges: Ints | slice = slice(None)) -> Any:
        """What each edge gains by being present, as its effect is not quite normal.

        The evidence can integrate out only a normal one, so this is held as the fit found it.
        """
        outside, within = self.log_weights[:, edges] * ~self.required[edges]
        return inside * (within - outside) + outside

    def log_normal(
        self, inside: Any, slab: Any, log: Any = np.log, edges: Ints | slice = slice(None)
    ) -> tuple[Any, Any]:
        """The mean and the sd of the log variance of each edge, if it is present."""
        ruled = inside * ~self.pattern.own[edges]
        rule = -log((1 / slab)[self.pattern.cells[:, edges]].sum(axis=0))
        mean, sd = self.slab_mean[edges], self.slab_sd[edges]
        return mean + ruled * (rule - mean), sd + ruled * (JITTER - sd)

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
            pm.Beta(name, *prior.densities[at::2].T, dims=names.LEVEL)
            for at, name in enumerate((names.DENSITY, names.LOOP_DENSITY))
        ]
        chance = pt.stack(densities, axis=1).ravel()[structure.kinds] * pattern.used
        on = pm.Bernoulli(
            names.INDICATOR, pt.maximum(chance, 1.0 * pattern.required_cells), dims=names.SCALE
        )
        missing = pm.Beta(names.MISSING_RATE, *INSIDE[:kinds, ::-1].T, dims=names.EDGE_KIND)
        extra = pm.Beta(names.EXTRA_RATE, *OUTSIDE[:kinds].T, dims=names.EDGE_KIND)
        inside = prior.inside(on)
        present = pm.Bernoulli(
            names.EDGE_INDICATOR, prior.rate(inside, missing, extra), dims=names.EDGE
        )
        pm.Potential("shape", (present * prior.log_weight(inside)).sum())
        mean, sd = prior.log_normal(inside, slab, pt.log)
        deviation = pm.Normal(names.DEVIATION, dims=names.EDGE)
        x = pm.Deterministic(
            names.EDGE_SCALE, present * pt.exp(mean + sd * deviation), dims=names.EDGE
        )
        add_evidence(
            likelihood, pt.zeros(structure.allowed.shape)[rows, columns].set(x), sample_noise
        )
    return model
