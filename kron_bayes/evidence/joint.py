"""The posterior of all responses together, under noise that is correlated between targets.

It needs one matrix over every present edge, so it serves networks of a few hundred edges.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import blas, cho_solve

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.shared_noise import SharedNoise
from kron_bayes.evidence.solvers import cholesky, inverse_root


class JointPosterior:
    """The Gaussian over z (see `solvers`) of all E edges with a positive x.

    `guess` (L + 1, T, S) matters only where cells are missing: they are imputed from it, as in
    one step of EM.
    """

    def __init__(self, features: Features, shared: SharedNoise, x: Floats, guess: Floats) -> None:
        self._features, self._rank, design = features, features.rank, features.design
        self.targets, self.sources = np.nonzero(x)
        columns, sd = design.columns[self.targets, self.sources], np.sqrt(x[x > 0])
        self._edges = self.targets, self.sources, x[x > 0]

        used = design.observed.any(axis=1)  # rows that no target has are left out by their share
        size, coupling = len(sd) * self._rank, shared.precision[np.ix_(self.targets, self.targets)]
        precision = features.gram(columns, columns).reshape(2 * (len(sd), self._rank))
        precision = precision * (used.mean() * coupling * np.outer(sd, sd))[:, None, :, None]
        precision = precision.reshape(size, size)
        precision.flat[:: size + 1] += 1
        self._factor = cholesky(precision)

        working = shared.weighted_residuals(design, guess)
        working += design.predict(guess) @ shared.precision * used.mean()
        cross = Features(design.with_response(working), features.bases).cross(np.arange(len(x)))
        score = cross[self.targets, columns] * sd[:, None]
        self._mean = cho_solve((self._factor, True), score.ravel(), check_finite=False)

    def mean(self) -> Floats:
        """(L + 1, T, S), from lag 0."""
        return self._responses(self._mean)

    def variance(self) -> Floats:
        """(L + 1, T, S), from lag 0."""
        shape = (len(self.targets), self._rank)
        own = np.einsum("eiej->eij", self._covariance.reshape(*shape, *shape))
        bases = self._features.edge_bases(*self._edges)
        variance = ((bases @ own) * bases).sum(axis=2)
        return self._features.design.by_lag(self.targets, self.sources, variance)

    def draw(self, rng: np.random.Generator) -> Floats:
        """(L + 1, T, S), from lag 0."""
        normal = rng.standard_normal(len(self._mean))
        return self._responses(self._mean + blas.dtrsv(self._factor, normal, lower=1, trans=1))

    def log_bayes_factor(self, edges: Bools) -> float:
        """For the (E,) chosen edges against their absence: the Savage-Dickey ratio."""
        return self._test(np.flatnonzero(edges.repeat(self._rank)))[0] if edges.any() else 0.0

    def remove(self, edges: Bools) -> None:
        """Condition on the (E,) chosen edges being zero, for the Bayes factors of the others."""
        at = np.flatnonzero(edges.repeat(self._rank))
        _, factor, distance = self._test(at)
        gain = blas.dtrsm(1.0, factor, self._covariance[at], lower=1)
        self._mean = self._mean - distance @ gain
        self._covariance -= gain.T @ gain

    @cached_property
    def _covariance(self) -> Floats:
        root = inverse_root(self._factor)
        return root @ root.T

    def _test(self, at: Ints) -> tuple[float, Floats, Floats]:
        factor = cholesky(self._covariance[at[:, None], at])
        distance = blas.dtrsv(factor, self._mean[at], lower=1)
        return np.log(factor.diagonal()).sum() + 0.5 * distance @ distance, factor, distance

    def _responses(self, z: Floats) -> Floats:
        return self._features.responses(*self._edges, z.reshape(-1, self._rank))
