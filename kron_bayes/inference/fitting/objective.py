"""What the optimiser climbs: the model's log density in the scales."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design.groups import FACTORS
from kron_bayes.design.structure import Structure
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.slopes import Curvature, Marginals, curvatures
from kron_bayes.kernels import Kernels
from kron_bayes.noise.correlation import error_correlation
from kron_bayes.noise.volatility import JUDGED_ROWS

# Maps (size,) scales to each one's log prior density and its first two derivatives in log scale.
LogPrior = Callable[[Floats], tuple[Floats, Floats, Floats]]


@dataclass(frozen=True, eq=False)
class State:
    """A point of the search, and what the evidence says there."""

    scales: Floats  # (size,)
    noise: Floats  # (T,)
    kernels: Kernels  # before the rank cut
    evidence: Evidence  # holds them after it
    x: Floats  # (T, S)
    targets: Sequence[Marginals]  # each a `Curvature`, where an `Objective` made the state
    log_evidence: float
    log_prior: Floats  # (size,), zero for empirical Bayes
    gradient: Floats  # (size,) of the objective, in the log scales
    prior_curvature: Floats  # (size,)

    @cached_property
    def edges(self) -> tuple[Ints, Ints]:
        """The target and the source of each edge in `targets`, in order."""
        sources = [target.sources for target in self.targets]
        return np.repeat(np.arange(len(sources)), list(map(len, sources))), np.concatenate(sources)

    def from_group(self, group: str) -> Bools:
        """(E,): those of `edges` whose source is of a group."""
        return self.evidence.design.edges_from(group)[self.edges]

    @property
    def z(self) -> Floats:
        """(E, rank) posterior means for `edges`."""
        return np.concatenate([target.mean for target in self.targets])

    @cached_property
    def explained(self) -> Floats:
        """(E, rank, rank): I less the posterior covariance of each edge's z."""
        return np.concatenate([target.explained for target in self.targets])

    @cached_property
    def error_correlation(self) -> Floats:
        """(T, T), of the targets as the evidence has them: so what conditioning has left."""
        evidence = self.evidence
        if (head := evidence.design.head(JUDGED_ROWS)) is evidence.design:
            return error_correlation(head, self.fitted())
        return error_correlation(
            head, replace(self, evidence=Evidence(head, evidence.bases)).fitted()
        )

    def fitted(self, z: Floats | None = None) -> Floats:
        """(N, T) fitted values, by default of the posterior means."""
        if z is None:
            return self._at_means
        return self.evidence.features.predict(*self.edges, z * np.sqrt(self.x[self.edges])[:, None])

    @cached_property
    def _at_means(self) -> Floats:
        return self.fitted(self.z)

    def edge_log_bayes_factors(self) -> Floats:
        """(T, S) each edge's log Bayes factor with all others kept: the Savage-Dickey ratio."""
        mean = self.z[..., None]
        covariance = np.eye(mean.shape[1]) - self.explained
        distance = (mean * np.linalg.solve(covariance, mean)).sum(axis=(1, 2))
        factors = np.zeros(self.x.shape)
        factors[self.edges] = 0.5 * (np.linalg.slogdet(covariance)[1] + distance)
        return factors


# Maps scales, noise variances and kernels, with the evidence under those, to a state.
Evaluate = Callable[[Floats, Floats, Kernels, Evidence], State]


class Objective:
    """The log evidence, plus a log prior for MAP."""

    def __init__(
        self, structure: Structure, log_prior: LogPrior | None, tick: Callable[[], None]
    ) -> None:
        self.structure, self.log_prior, self._tick = structure, log_prior, tick

    def __call__(
        self, scales: Floats, noise: Floats, kernels: Kernels, evidence: Evidence
    ) -> State:
        x = self.structure.edge_scale(scales)
        # A scale whose every edge is cut by another has no meaning.
        scales = np.where(self.structure.total(x > 0) > 0, scales, 0.0)
        value, gradient, targets = _log_density(self.structure, evidence, scales, x, noise)
        prior, slope, bend = terms = np.zeros((3, len(scales)))
        if self.log_prior:  # the common factors have no hyperprior
            named = self.structure.group != FACTORS
            terms[:, named] = self.log_prior(scales[named])
        self._tick()
        gradient = gradient + slope
        return State(scales, noise, kernels, evidence, x, targets, value, prior, gradient, bend)

    def moved(self, state: State, scales: Floats, noise: Floats | None = None) -> State:
        """The state at other scales, under the same kernels."""
        return self(scales, state.noise if noise is None else noise, state.kernels, state.evidence)


def _log_density(
    structure: Structure, evidence: Evidence, scales: Floats, x: Floats, noise: Floats
) -> tuple[float, Floats, list[Curvature]]:
    """With the gradient in the log scales."""
    if len(structure.index) > 1:
        from kron_bayes.inference.fitting.density import log_density  # PyTensor takes a second

        value, gradient, targets = log_density(structure, evidence, scales, noise)
        return value, gradient * scales, targets
    # Without a product, an edge's variance is its scale.
    targets = evidence.map(curvatures, x, noise)
    uses = np.concatenate(
        [row[fit.sources] for row, fit in zip(structure.index[0], targets, strict=True)]
    )
    total = np.bincount(uses, np.concatenate([fit.gradient for fit in targets]), structure.size)
    return sum(fit.log_evidence for fit in targets), total.astype(float), targets
