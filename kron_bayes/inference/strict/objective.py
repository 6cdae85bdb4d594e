"""What the optimiser climbs: the model's log density in the scales."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.groups import FACTORS
from kron_bayes.design.structure import LogPrior, Structure
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.slopes import Curvature, curvatures
from kron_bayes.inference.regression.state import State
from kron_bayes.inference.strict.density import log_density


@dataclass(frozen=True, eq=False)
class Objective:
    """The log evidence, plus a log prior for MAP."""

    structure: Structure
    log_prior: LogPrior | None
    tick: Callable[[], None]


@dataclass(frozen=True, eq=False, kw_only=True)
class Point(State):
    """A state whose x follows from scales by the rule. Each of its `targets` is a `Curvature`."""

    objective: Objective
    scales: Floats  # (size,)
    log_prior: Floats  # (size,), zero for empirical Bayes
    gradient: Floats  # (size,) of the objective, in the log scales
    prior_curvature: Floats  # (size,)

    def at(self, scales: Floats, noise: Floats | None = None) -> Self:
        """At other scales, and not solved."""
        x = self.objective.structure.edge_scale(scales)
        return replace(self, scales=scales, x=x, noise=self.noise if noise is None else noise)

    def rescaled(self, ratios: Mapping[str, float]) -> Self:
        return self.at(self.scales * self.objective.structure.per_scale(ratios))

    def solved(self) -> Self:
        structure, log_prior = self.objective.structure, self.objective.log_prior
        # A scale whose every edge is cut by another has no meaning.
        scales = np.where(structure.total(self.x > 0) > 0, self.scales, 0.0)
        gradient, targets = _slopes(structure, self.evidence, scales, self.x, self.noise)
        prior, slope, bend = terms = np.zeros((3, len(scales)))
        if log_prior:  # the common factors have no hyperprior
            named = structure.group != FACTORS
            terms[:, named] = log_prior(scales[named])
        self.objective.tick()
        return replace(
            self,
            scales=scales,
            targets=targets,
            log_prior=prior,
            gradient=gradient + slope,
            prior_curvature=bend,
        )


def _slopes(
    structure: Structure, evidence: Evidence, scales: Floats, x: Floats, noise: Floats
) -> tuple[Floats, list[Curvature]]:
    """The log evidence's (size,) gradient in the log scales, and what each target gave."""
    if len(structure.index) > 1:
        _, gradient, targets = log_density(structure, evidence, scales, noise)
        return gradient * scales, targets
    # Without a product, an edge's variance is its scale.
    targets = evidence.map(curvatures, x, noise)
    uses = np.concatenate(
        [row[fit.sources] for row, fit in zip(structure.index[0], targets, strict=True)]
    )
    total = np.bincount(uses, np.concatenate([fit.gradient for fit in targets]), structure.size)
    return total.astype(float), targets
