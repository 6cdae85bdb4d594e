"""Draws of the impulse responses from their posterior given the scales."""

from collections.abc import Iterator

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.joint import Siblings
from kron_bayes.evidence.slopes import solutions
from kron_bayes.noise import Noise


def response_draws(
    features: Features, x: Floats, noise: Noise, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield draws without end, each (L + 1, T, S), given (T, S) x and conditioned targets.

    Each target's comes from its own posterior, with its errors tied to those of its `Siblings`.
    """
    fits = list(solutions(features, np.arange(len(x)), x, noise.own_variance))
    counts = [len(fit.sources) for fit in fits]
    edges = np.repeat(np.arange(len(x)), counts), np.concatenate([fit.sources for fit in fits])

    def by_edge(parts: list[Floats]) -> Floats:
        return np.concatenate(parts).reshape(-1, features.rank)

    mean, roots = by_edge([fit.mean for fit in fits]), [_root(fit.covariance()) for fit in fits]
    siblings = Siblings(noise, edges, 1 - by_edge([(root**2).sum(axis=1) for root in roots]))
    mixers = [(at, _root(correlation)) for at, correlation in siblings.correlations()]
    widening, ends = np.sqrt(siblings.inflation()), np.cumsum(counts)[:-1]
    while True:
        normal = rng.standard_normal(mean.shape)
        for at, mixer in mixers:
            normal[at] = (mixer @ normal[at].T[..., None])[..., 0].T
        parts = zip(roots, np.split(normal, ends), strict=True)
        errors = by_edge([root @ part.ravel() for root, part in parts])
        yield features.responses(*edges, x[edges], mean + widening * errors).whole()


def _root(covariance: Floats) -> Floats:
    """The symmetric root, which unlike Cholesky's does not depend on the order of the rows."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.mT
