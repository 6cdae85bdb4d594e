"""The regression of the mean, and the way back from it to the groups and the subjects."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.groups import Bases
from kron_bayes.design.lagged import Design
from kron_bayes.evidence import loops
from kron_bayes.evidence.cluster import upload
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.grams import Grams
from kron_bayes.evidence.subjects.cohorts import Cohort, Cohorts, Departures, Own
from kron_bayes.evidence.subjects.moments import diagonal_blocks, integrated, without_sites
from kron_bayes.evidence.tables import EdgeEvidence


class Groups(NamedTuple):
    """The posterior of what the subjects of a group share, in the kernels' bases."""

    cavities: EdgeEvidence  # (1 + C, T, S, r): of μ and of the differences
    means: Floats  # (T, G, d): of μ with each group's difference
    roots: list[Floats]  # (G, d, a) a target: of their joint covariance


@dataclass(frozen=True, eq=False)
class Pooled:
    """The moments of all subjects together, with each one's δₖ integrated out."""

    cohorts: Cohorts
    sites: Departures
    moments: Floats  # (T, n, n): over μ, then each of the C differences, then y
    log_determinant: Floats  # (T,) of V

    @classmethod
    def of(cls, cohorts: Cohorts, sites: Departures) -> Self:
        parts = zip(*cohorts.map(Cohort.summed, sites), strict=True)
        of_groups, log_determinant = (np.sum(part, axis=0) for part in parts)
        shares, size = _shares(sites), of_groups.shape[-1] - 1
        at = np.append(np.tile(np.arange(size), shares.shape[1]), size)
        weights = np.column_stack([shares.repeat(size, axis=1), np.ones(len(shares))])
        moments = np.zeros((len(of_groups), len(at), len(at)))
        for group, weight in enumerate(weights):
            moments += of_groups[:, group][:, at[:, None], at] * np.outer(weight, weight)
        return cls(cohorts, sites, moments, log_determinant)

    def for_the_mean(self) -> tuple[Floats, Floats]:
        """The (T, d + 1, d + 1) moments and log |V| (T,), with the differences integrated out."""
        differences = self.sites.of_groups
        found = integrated(
            self.moments, _side_by_side(np.zeros(differences.shape[1:]), differences)
        )
        kept = np.append(np.arange(self._size), -1)
        return found.moments[:, kept[:, None], kept], self.log_determinant + found.log_gain

    def groups(self, x: Floats, differences: Floats) -> Groups:
        """At the (T, S) prior variances of μ and the (C, T, S) ones of the differences."""
        variances, rank = _side_by_side(x, differences), self._size // x.shape[1]
        found, shares = integrated(self.moments, variances), _shares(self.sites)
        score = found.moments[:, :-1, -1].reshape(len(x), -1, rank)
        evidence = without_sites(
            diagonal_blocks(found.moments[:, :-1, :-1], rank), score, variances
        )
        layers = len(x), shares.shape[1], x.shape[1], rank
        cavities = (a.reshape(layers).swapaxes(0, 1) for a in vars(evidence).values())
        means = shares @ (variances[..., None] * score).reshape(*layers[:2], -1)
        roots = found.root.reshape(*layers[:2], self._size, -1)
        return Groups(EdgeEvidence(*cavities), means, [np.tensordot(shares, r, 1) for r in roots])

    def subjects(self, groups: Groups) -> Own:
        found = self.cohorts.map(Cohort.posteriors, self.sites, groups.means, groups.roots)
        return Own(*map(np.concatenate, zip(*found, strict=True)))

    @property
    def _size(self) -> int:
        """d."""
        return (self.moments.shape[-1] - 1) // (1 + len(self.sites.of_groups))


def _shares(sites: Departures) -> Floats:
    """(G, 1 + C): of each group in μ and in the differences."""
    return np.insert(sites.coding, 0, 1, axis=1)


def _side_by_side(x: Floats, differences: Floats) -> Floats:
    """(T, (1 + C) × S)."""
    return np.hstack([x, *differences])


class SubjectFeatures(Features):
    """What the mean sees. They hold only at the (T,) `noise` variances, which set their units."""

    by_rows = False

    def __init__(self, design: Design, bases: Bases, pooled: Pooled, noise: Floats) -> None:
        super().__init__(design, bases)
        moments, log_determinant = pooled.for_the_mean()
        self.pooled, self._moments = pooled, moments * noise[:, None, None]
        self._log_weights = design.counts * np.log(noise) - log_determinant
        self.grams = _GivenGrams(self, self._moments[:, :-1, :-1])

    def squares(self, target: int) -> float:
        return self._moments[target, -1, -1]

    def log_weight(self, target: int) -> float:
        return self._log_weights[target]

    def target_cross(self, target: int, sources: Ints) -> Floats:
        return self._moments[target, -1, :-1].reshape(-1, self.rank)[sources].ravel()


class _GivenGrams(Grams):
    def __init__(self, features: Features, grams: Floats) -> None:
        super().__init__(features.regressors, features.design)
        self._grams = np.ascontiguousarray(grams)

    def of_target(self, target: int, left: Ints, right: Ints) -> Floats:
        return loops.take_blocks(self._grams[target], left, right, self._rank)

    def own_of_target(self, target: int) -> Floats:
        return diagonal_blocks(self._grams[target], self._rank)


class SubjectEvidence(Evidence):
    """log p(y | x) of the mean's prior variances x. Its jobs must be given its own `noise`."""

    def __init__(
        self,
        design: Design,
        sites: Departures,
        noise: Floats,
        bases: Bases | None = None,
        client: Any = None,
    ) -> None:
        super().__init__(design, bases)
        self.sites, self.noise, self._client = sites, noise, client
        self._data = design if client is None else upload(client, design)
        self._cohorts: Cohorts | None = None

    @cached_property
    def features(self) -> SubjectFeatures:
        count = len(self.sites.group)
        self._cohorts = self._cohorts or Cohorts(self._data, self.bases, count, self._client)
        pooled = Pooled.of(self._cohorts, self.sites)
        return SubjectFeatures(self.design, self.bases, pooled, self.noise)

    def with_bases(self, bases: Bases) -> Self:
        return self if self._has(bases) else self._with(bases=bases, _cohorts=None)

    def with_sites(self, sites: Departures, noise: Floats) -> Self:
        return self._with(sites=sites, noise=noise)
