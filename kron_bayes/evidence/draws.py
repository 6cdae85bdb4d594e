"""Draws of the impulse responses from their posterior given the scales."""

from collections.abc import Iterable, Iterator

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.lagged import Design
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.slopes import solutions


def response_draws(
    design: Design,
    basis: Floats,
    states: Iterable[tuple[Floats, Floats]],
    correlation: Floats,
    rng: np.random.Generator,
    repeats: int = 1,
) -> Iterator[Floats]:
    """Yield `repeats` draws, each (L + 1, T, S), for every state of (T, S) x and (T,) noise.

    Each target's draw is from its exact posterior. Targets that share noise also share errors
    of estimation, so their standard normal numbers are given the noise's (T, T) `correlation`.
    That is exact for targets with the same sources and a flat prior.
    """
    features, rank = Features(design, basis), basis.shape[2]
    (count, width), mixing = design.shape, np.linalg.cholesky(correlation)
    for x, noise in states:
        posteriors = [
            (solution.sources, solution.mean, _root(solution.covariance()))
            for solution in solutions(features, np.arange(count), x, noise)
        ]
        users = [np.flatnonzero(column) for column in x.T]
        mixers = [_restrict(mixing, correlation, targets) for targets in users]
        for _ in range(repeats):
            normal = np.zeros((count, width, rank))
            for source, (targets, mixer) in enumerate(zip(users, mixers, strict=True)):
                normal[targets, source] = mixer @ rng.standard_normal((len(targets), rank))
            draw = np.zeros((design.lags + 1, count, width))
            for target, (sources, mean, root) in enumerate(posteriors):
                z = (mean + root @ normal[target, sources].ravel()).reshape(-1, rank)
                weights = z * np.sqrt(x[target, sources, None])
                response = np.einsum("alr,ar->al", basis[design.block[sources]], weights)
                draw[:, target, sources] = design.by_lag(target, sources, response)
            yield draw


def _restrict(mixing: Floats, correlation: Floats, targets: np.ndarray) -> Floats:
    if len(targets) == len(correlation):
        return mixing
    return np.linalg.cholesky(correlation[targets[:, None], targets])


def _root(covariance: Floats) -> Floats:
    """The symmetric root, which unlike Cholesky's does not depend on the order of the sources."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
