"""Draws of the impulse responses from their posterior given the scales."""

from collections.abc import Iterator

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.joint import JointPosterior
from kron_bayes.evidence.shared_noise import SharedNoise
from kron_bayes.evidence.slopes import solutions


def response_draws(
    features: Features,
    x: Floats,
    noise: Floats,
    shared: SharedNoise,
    joint_mean: Floats | None,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """Yield draws without end, each (L + 1, T, S), given (T, S) x and (T,) noise variances.

    With the responses' `joint_mean`, they come from the joint posterior. Otherwise each target's
    comes from its own. Targets that share noise also share errors of estimation, so their normal
    numbers are correlated like the noise, which is exact for equal sources and a flat prior.
    """
    if joint_mean is not None and x.any():
        joint = JointPosterior(features, shared, x, joint_mean)
        while True:
            yield joint.draw(rng)

    rank = features.rank
    fits = list(solutions(features, np.arange(len(x)), x, noise))
    means, roots = [fit.mean for fit in fits], [_root(fit.covariance()) for fit in fits]
    counts = [len(fit.sources) for fit in fits]
    targets, sources = (
        np.repeat(np.arange(len(x)), counts),
        np.concatenate([f.sources for f in fits]),
    )
    siblings = [np.flatnonzero(sources == source) for source in np.unique(sources)]
    mixers = [_root(shared.correlation[np.ix_(targets[at], targets[at])]) for at in siblings]
    while True:
        normal = rng.standard_normal((len(sources), rank))
        for at, mixer in zip(siblings, mixers, strict=True):
            normal[at] = mixer @ normal[at]
        parts = zip(means, roots, np.split(normal, np.cumsum(counts)[:-1]), strict=True)
        z = np.concatenate([mean + root @ part.ravel() for mean, root, part in parts])
        yield features.responses(targets, sources, x[targets, sources], z.reshape(-1, rank))


def _root(covariance: Floats) -> Floats:
    """The symmetric root, which unlike Cholesky's does not depend on the order of the rows."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
