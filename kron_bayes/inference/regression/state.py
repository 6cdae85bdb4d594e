"""The regression solved at some prior variances, under a noise and kernels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.slopes import Marginals, marginals
from kron_bayes.kernels import Kernels
from kron_bayes.noise.correlation import error_correlation
from kron_bayes.noise.volatility import JUDGED_ROWS


@dataclass(frozen=True, eq=False)
class State:
    """After any `replace`, `targets` are those of the state before until it is `solved` again."""

    x: Floats  # (T, S) prior variances
    noise: Floats  # (T,) variances
    kernels: Kernels  # before the rank cut
    evidence: Evidence  # holds them after it
    targets: Sequence[Marginals] = ()

    def solved(self) -> Self:
        return replace(self, targets=self.evidence.map(marginals, self.x, self.noise))

    def under(self, evidence: Evidence, noise: Floats | None = None) -> Self:
        """Solved at the same prior variances."""
        noise = self.noise if noise is None else noise
        return replace(self, evidence=evidence, noise=noise).solved()

    def rescaled(self, ratios: Mapping[str, float]) -> Self:
        """With the prior variances of some groups multiplied, and not solved."""
        design = self.evidence.design
        return replace(
            self, x=self.x * design.per_edge({**dict.fromkeys(design.groups, 1), **ratios})
        )

    @property
    def log_evidence(self) -> float:
        """The sum over the targets."""
        return sum(target.log_evidence for target in self.targets)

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


AnyState = TypeVar("AnyState", bound=State)
