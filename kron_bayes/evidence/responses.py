"""The posterior of the impulse responses given the scales, one target at a time."""

import numpy as np
from scipy.linalg import blas

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.responses import Responses
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.joint import Siblings
from kron_bayes.evidence.slopes import solutions
from kron_bayes.evidence.solvers import cholesky
from kron_bayes.noise import Noise


def response_moments(
    evidence: Evidence, x: Floats, variance: Floats, noise: Noise | None = None
) -> tuple[Responses, Responses]:
    """The posterior mean and variance of all responses.

    `variance` (T,) is the targets' own. With the `noise` on which they are conditioned, the
    variances allow for its correlation.
    """
    sources, means, covariances = zip(*evidence.map(_moments, x, variance), strict=True)
    edges = np.repeat(np.arange(len(x)), list(map(len, sources))), np.concatenate(sources)
    features, covariance = evidence.features, np.concatenate(covariances)
    bases = features.edge_bases(*edges, x[edges])
    if noise is not None and noise.joint:
        siblings = Siblings(noise, edges, 1 - np.einsum("eii->ei", covariance))
        bases = bases * np.sqrt(siblings.inflation())[:, None]
    lagged = np.maximum(((bases @ covariance) * bases).sum(axis=2), 0)
    mean = features.responses(*edges, x[edges], np.concatenate(means))
    return mean, Responses.in_design(features.design, *edges, lagged)


def _moments(
    features: Features, targets: Ints, x: Floats, noise: Floats
) -> list[tuple[Ints, Floats, Floats]]:
    """Each target's sources, with the mean and the covariance of each one's z."""
    return [
        (fit.sources, fit.mean.reshape(-1, features.rank), np.eye(features.rank) - fit.explained())
        for fit in solutions(features, targets, x, noise)
    ]


def removal_costs(
    features: Features, targets: Ints, x: Floats, noise: Floats, labels: Ints
) -> list[Floats]:
    """The log evidence that a target loses without each group of its edges.

    `labels` is (targets, groupings, S); edges with one label, not negative, form a group. The
    result is (groupings, a) for a target's a edges, with a group's loss spread evenly. It is the
    Savage-Dickey ratio, the prior density at zero over the posterior one, so nothing is refitted.
    """
    results: list[Floats] = []
    offsets = np.arange(features.rank)
    for groupings, solution in zip(labels, solutions(features, targets, x, noise), strict=True):
        mean, covariance = solution.mean, solution.covariance()
        costs, known = np.zeros((len(groupings), len(solution.sources))), {}
        for cost, label in zip(costs, groupings[:, solution.sources], strict=True):
            for group in set(label[label >= 0].tolist()):
                members = (label == group).nonzero()[0]
                key = members.tobytes()
                if key not in known:
                    at = (members[:, None] * features.rank + offsets).ravel()
                    factor = cholesky(covariance[at][:, at].copy())
                    distance = blas.dtrsv(factor, mean[at], lower=1)
                    known[key] = np.log(factor.diagonal()).sum() + 0.5 * distance @ distance
                cost[members] = known[key] / len(members)
        results.append(costs)
    return results
