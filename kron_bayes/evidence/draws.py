"""Draws of the impulse responses from their posterior given the scales."""

from collections.abc import Iterator

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.joint import Siblings
from kron_bayes.evidence.slopes import solutions
from kron_bayes.noise import Noise

Mixers = list[tuple[Ints, Floats]]  # sets of n edges, each with (rank or 1, n, n) roots


def response_draws(
    features: Features, x: Floats, noise: Noise, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield draws without end, each (L + 1, T, S), given (T, S) x and conditioned targets."""
    posterior = TargetPosteriors(features, x, noise.own_variance)
    siblings = Siblings(noise, posterior.edges, posterior.explained)
    return posterior.draws(siblings.mixers(), np.sqrt(siblings.inflation()), rng)


class TargetPosteriors:
    """Each target's own Gaussian over its z."""

    def __init__(self, features: Features, x: Floats, variance: Floats) -> None:
        fits = list(solutions(features, np.arange(len(x)), x, variance))
        counts = [len(fit.sources) for fit in fits]
        self.edges = np.repeat(np.arange(len(x)), counts), np.concatenate([f.sources for f in fits])
        self._features, self._x, self._ends = features, x[self.edges], np.cumsum(counts)[:-1]
        self._mean = self._by_edge([fit.mean for fit in fits])
        self._roots = [symmetric_root(fit.covariance()) for fit in fits]
        self.explained = 1 - self._by_edge([(root**2).sum(axis=1) for root in self._roots])

    def draws(
        self, mixers: Mixers, widening: Floats | float, rng: np.random.Generator
    ) -> Iterator[Floats]:
        """Draws whose normal numbers are mixed across targets, with each z's error widened."""
        while True:
            normal = rng.standard_normal(self._mean.shape)
            for at, mixer in mixers:
                normal[at] = (mixer @ normal[at].T[..., None])[..., 0].T
            parts = zip(self._roots, np.split(normal, self._ends), strict=True)
            errors = self._by_edge([root @ part.ravel() for root, part in parts])
            yield self._features.responses(*self.edges, self._x, self._mean + widening * errors)

    def _by_edge(self, parts: list[Floats]) -> Floats:
        return np.concatenate(parts).reshape(-1, self._features.rank)


def symmetric_root(covariance: Floats) -> Floats:
    """Unlike Cholesky's, it does not depend on the order of the rows."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
