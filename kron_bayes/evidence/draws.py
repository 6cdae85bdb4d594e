"""Posterior draws of the responses, held by edge and in the kernels' bases, where they are few."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.lagged import Design
from kron_bayes.evidence.engine import in_runs
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.joint import Siblings
from kron_bayes.evidence.slopes import solutions
from kron_bayes.evidence.solvers import Solution
from kron_bayes.noise import Noise

LARGEST_SYMMETRIC_ROOT = 200  # coefficients of a target
EXPANDED_NUMBERS = 2_000_000  # of the responses that are written out at a time
ENOUGH_ROWS = 6_000  # equally loud ones, which tell a source's power to within about 1%
RUN = 32  # rows that are sampled together, since lone ones are slow to filter


@dataclass(frozen=True, eq=False)
class Draws:
    """n draws for the E edges of one graph. Their sources may be common factors."""

    targets: Ints  # (E,)
    sources: Ints  # (E,)
    bases: Floats  # (kinds, L + 1, rank) from lag 0: each group's, then the same a lag earlier
    kind: Ints  # (E,)
    coefficients: Floats  # (E, rank, n)

    @classmethod
    def from_standard(
        cls, features: Features, edges: tuple[Ints, Ints], x: Floats, z: Floats
    ) -> "Draws":
        """From (E, rank, n) coefficients in units of their prior sd, given the (T, S) variances."""
        design, columns = features.design, features.design.columns[edges]
        bases = np.zeros((2, len(design.groups), design.lags + 1, features.rank))
        for at, basis in enumerate(features.bases[group] for group in design.groups):
            bases[0, at, 1:, : basis.shape[1]] = bases[1, at, :-1, : basis.shape[1]] = basis
        kind = design.ahead[columns] * len(design.groups) + design.group_number[columns]
        return cls(*edges, np.concatenate(bases), kind, z * np.sqrt(x[edges])[:, None, None])

    @classmethod
    def of(
        cls,
        features: Features,
        x: Floats,
        noise: Noise,
        count: int,
        rng: np.random.Generator,
        mean: Callable[[Ints, Ints], Floats] | None = None,
    ) -> "Draws":
        """Each target's come from its own posterior, with errors tied to its `Siblings`'.

        `mean` gives the (E, L + 1) responses of edges, if they are known. Else the targets must be
        conditioned.
        """
        found = in_runs(_posteriors, features, np.arange(len(x)), x, noise.own_variance)
        sources, means, roots = zip(*found, strict=True)
        counts, rank = list(map(len, sources)), features.rank
        edges = np.repeat(np.arange(len(x)), counts), np.concatenate(sources)
        variance = np.concatenate([np.einsum("ij,ij->i", root, root) for root in roots])
        siblings = Siblings(noise, edges, 1 - variance.reshape(-1, rank))

        z = np.moveaxis(rng.standard_normal((count, sum(counts), rank)), 0, -1).copy()
        for at, correlation in siblings.correlations():
            z[at] = (_symmetric_root(correlation) @ z[at].swapaxes(0, 1)).swapaxes(0, 1)
        for root, part in zip(roots, np.split(z, np.cumsum(counts)[:-1]), strict=True):
            part[:] = (root @ part.reshape(-1, count)).reshape(part.shape)
        z *= np.sqrt(siblings.inflation())[..., None]
        if mean is None:
            z += np.concatenate(means).reshape(-1, rank, 1)
        draws = cls.from_standard(features, edges, x, z)
        if mean is not None:
            inverse = np.linalg.pinv(draws.bases, rcond=1e-10)
            draws.coefficients[:] += inverse[draws.kind] @ mean(*edges)[..., None]
        return draws

    @property
    def count(self) -> int:
        return self.coefficients.shape[-1]

    def into(self, target: int) -> slice:
        """The positions of a target's edges."""
        return slice(*np.searchsorted(self.targets, [target, target + 1]))

    def sums(self) -> Floats:
        """(n, E): each response summed over its lags."""
        return np.einsum("er,ern->ne", self.bases.sum(axis=1)[self.kind], self.coefficients)

    def responses(self, count: int, lags: int) -> Iterator[Floats]:
        """(lags + 1, E) from lag 0, for each of the first `count` draws."""
        bases, coefficients = self.bases[self.kind, : lags + 1], self.coefficients[..., :count]
        step = 1 + EXPANDED_NUMBERS // max(len(bases) * (lags + 1), 1)
        for first in range(0, coefficients.shape[-1], step):
            yield from (bases @ coefficients[..., first : first + step]).T


def thinned(design: Design) -> Design:
    """A long record by a seeded sample of its rows, each weighted for those that it stands for.

    A source that is mostly at rest, such as a rare pulse, has few rows that count. Then all stay.
    """
    if design.counts.min() < 2 * ENOUGH_ROWS:
        return design
    counting = min(np.sum(v**2) ** 2 / (v**2 @ v**2 + 1e-300) for v in design.values if v.any())
    share = ENOUGH_ROWS / min(counting, design.counts.min() / 3)  # a third of Gaussian rows count
    if share > 0.5:
        return design
    runs = np.random.default_rng(0).random(-(-len(design.times) // RUN)) < share
    rows = np.flatnonzero(runs.repeat(RUN)[: len(design.times)])
    weights = design.row_weights[rows] * (len(design.times) / len(rows))
    return replace(design.of_rows(rows), row_weights=weights)


def _posteriors(
    features: Features, targets: Ints, x: Floats, noise: Floats
) -> list[tuple[Ints, Floats, Floats]]:
    """Each target's sources, with the mean of their z and a root of its covariance."""
    return [(fit.sources, fit.mean, _root(fit)) for fit in solutions(features, targets, x, noise)]


def _root(fit: Solution) -> Floats:
    """A triangular one depends on the order of the sources, but takes a tenth of the time.

    It serves the targets with many sources, which have most of them in common, in one order.
    """
    if len(fit.mean) > LARGEST_SYMMETRIC_ROOT:
        with suppress(np.linalg.LinAlgError):
            return fit.root()
    return _symmetric_root(fit.covariance())


def _symmetric_root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.mT
