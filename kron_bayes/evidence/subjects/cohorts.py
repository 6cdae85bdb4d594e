"""The work on each subject's own rows. It goes by cohorts, over the cores or over a cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.groups import Bases
from kron_bayes.design.lagged import Design
from kron_bayes.evidence.cluster import WORKER_BLAS_LIMIT, present_workers
from kron_bayes.evidence.regressors import Regressors
from kron_bayes.evidence.subjects.moments import (
    diagonal_blocks,
    integrated,
    outer_blocks,
    without_sites,
)
from kron_bayes.threads import runs, spread

Result = TypeVar("Result")

COHORT = 32  # subjects
MAX_HELD = 10_000_000  # numbers of a cohort's moments. More are computed anew in each pass.


@dataclass(frozen=True, eq=False)
class Departures:
    """The prior variances with which K subjects, in G groups, depart from the mean."""

    group: Ints  # (K,)
    of_groups: Floats  # (C, T, S): of the differences, for each column of `coding`
    of_subjects: Floats  # (K, T, S): of the δₖ
    noise: Floats  # (K, T) variances

    @property
    def coding(self) -> Floats:
        """(G, C): each group's share in each difference. Over the subjects they average zero."""
        return coding_of(self.group)


def coding_of(group: Ints) -> Floats:
    """A difference for each group; but two groups have just one between them, and one has none."""
    shares = np.bincount(group) / len(group)
    return (np.eye(len(shares)) - shares)[:, len(shares) < 3 :]


class Own(NamedTuple):
    """The posterior of each subject, in the kernels' bases. All begin with (K, T)."""

    information: Floats  # (K, T, S, r): with `score`, the δₖ's cavities, at their group's mean
    score: Floats
    departure: Floats  # (K, T, S, r): the mean of δₖ
    departure_covariance: Floats  # (K, T, S, r, r)
    covariance: Floats  # and that of the whole response
    rss: Floats  # the residual sum of squares
    degrees_of_freedom: Floats  # rows less the effective number of coefficients


class Cohort:
    """Some n subjects. Each public method is a job for `Cohorts.map`."""

    def __init__(self, design: Design, bases: Bases, subjects: slice) -> None:
        assert design.subjects is not None
        rows = np.flatnonzero(
            (subjects.start <= design.subjects) & (design.subjects < subjects.stop)
        )
        self._design, self._bases, self._subjects = design.of_rows(rows), bases, subjects
        whose = design.subjects[rows]
        self._rows = [np.flatnonzero(whose == k) for k in range(subjects.start, subjects.stop)]
        self._counts = np.array([self._design.observed[own].sum(axis=0) for own in self._rows])
        self._held: dict[int, Floats] = {}

    def summed(self, sites: Departures) -> tuple[Floats, Floats]:
        """Each group's (T, G, d + 1, d + 1) moments and log |V| (T,), over all values of δₖ."""
        members = np.eye(sites.group.max() + 1)[:, sites.group[self._subjects]]
        moments, log_determinant = [], (self._counts * np.log(sites.noise[self._subjects])).sum(0)
        for target in range(len(log_determinant)):
            found = integrated(*self._regressions(sites, target))
            moments.append(np.tensordot(members, found.moments, 1))
            log_determinant[target] += found.log_gain.sum()
        return np.array(moments), log_determinant

    def posteriors(self, sites: Departures, means: Floats, roots: list[Floats]) -> Own:
        """Given the groups' responses: (T, G, d) means, and a (G, d, a) root for each target."""
        group = sites.group[self._subjects]
        found = [
            self._posterior(sites, target, mean[group], root[group])
            for target, (mean, root) in enumerate(zip(means, roots, strict=True))
        ]
        return Own(*(np.stack(parts, axis=1) for parts in zip(*found, strict=True)))

    def _posterior(self, sites: Departures, target: int, mean: Floats, root: Floats) -> Own:
        """Of one target, and so without that axis."""
        (raw, x), rank = self._regressions(sites, target), self._regressors.rank
        moments = integrated(raw, x).moments[:, :-1]
        gram, by_source = moments[..., :-1], (len(x), -1, rank)
        score = (moments[..., -1] - (gram @ mean[..., None])[..., 0]).reshape(by_source)
        overlap, own = gram @ root, diagonal_blocks(gram, rank)
        information = own - outer_blocks(overlap, rank)
        cavity, departure = without_sites(own, score, x), x[..., None] * score

        variance = x[..., None, None]
        inherited = outer_blocks(root - x.repeat(rank, axis=1)[..., None] * overlap, rank)
        covariance = inherited + variance * (np.eye(rank) - variance * own)
        whole = np.hstack([mean + departure.reshape(mean.shape), -np.ones((len(x), 1))])
        rss = np.einsum("ni,ni->n", whole, (raw @ whole[..., None])[..., 0])
        spent = np.einsum("ns,nsii->n", x, information) + np.einsum("nda,nda->n", root, overlap)
        noise, rows = sites.noise[self._subjects, target], self._counts[:, target]
        alone = variance * (np.eye(rank) - variance * information)
        moments_and_noise = departure, alone, covariance, rss * noise, rows - spent
        return Own(cavity.information, cavity.score, *moments_and_noise)

    def _regressions(self, sites: Departures, target: int) -> tuple[Floats, Floats]:
        """The (n, d + 1, d + 1) moments under the noise alone, and the (n, S) variances of δₖ."""
        if (moments := self._held.get(target)) is None:
            design, regressors = self._design, self._regressors
            matrix = regressors.matrix(regressors.all_rows, design.columns[target])
            matrix = np.column_stack([matrix, design.response[:, target]])
            matrix *= design.observed[:, [target]]
            moments = np.array([rows.T @ rows for rows in (matrix[own] for own in self._rows)])
            if moments.size * design.shape[0] <= MAX_HELD:
                self._held[target] = moments
        noise = sites.noise[self._subjects, target, None, None]
        return moments / noise, sites.of_subjects[self._subjects, target]

    @cached_property
    def _regressors(self) -> Regressors:
        return Regressors(self._design, self._bases)


class Cohorts:
    """All the subjects of a design. With a Dask client, `design` is on the cluster already."""

    def __init__(self, design: Any, bases: Bases, count: int, client: Any = None) -> None:
        self._client, parts = client, runs(count, COHORT)
        if client is None:
            self._cohorts = [Cohort(design, bases, part) for part in parts]
            return
        # A worker is a preference, so that the others take over its cohorts if it dies.
        workers = present_workers(client)
        homes = [workers[at % len(workers) :][:1] if workers else None for at in range(len(parts))]
        self._cohorts = [
            client.submit(
                Cohort,
                design,
                bases,
                part,
                pure=False,
                workers=home,
                allow_other_workers=bool(home),
            )
            for part, home in zip(parts, homes, strict=True)
        ]

    def map(self, job: Callable[..., Result], *given: Any) -> list[Result]:
        """`job(cohort, *given)` for each, in the order of the subjects."""
        if self._client is None:
            return spread(lambda cohort: job(cohort, *given), self._cohorts, np.inf)
        task = _Task(job, given)
        return self._client.gather(self._client.map(task, self._cohorts, pure=False))


@dataclass(frozen=True, eq=False)
class _Task:
    job: Callable[..., Any]
    given: tuple[Any, ...]

    def __call__(self, cohort: Cohort) -> Any:
        with WORKER_BLAS_LIMIT:
            return self.job(cohort, *self.given)
