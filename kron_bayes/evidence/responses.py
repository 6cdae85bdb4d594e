"""The posterior of the impulse responses given the scales, one target at a time."""

import numpy as np
from scipy.linalg import blas

from kron_bayes.arrays import Floats, Ints
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.slopes import solutions
from kron_bayes.evidence.solvers import cholesky


def response_moments(evidence: Evidence, x: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The posterior mean and variance of all responses, each (L + 1, T, S) from lag 0."""
    sources, means, variances = zip(*evidence.map(_moments, x, noise), strict=True)
    targets = np.repeat(np.arange(len(x)), [len(part) for part in sources])
    mean, variance = (
        evidence.design.by_lag(targets, np.concatenate(sources), np.concatenate(moment))
        for moment in (means, variances)
    )
    return mean, variance


def _moments(
    features: Features, targets: Ints, x: Floats, noise: Floats
) -> list[tuple[Ints, Floats, Floats]]:
    rank, results = features.rank, []
    for target, solution in zip(targets, solutions(features, targets, x, noise), strict=True):
        sources, count = solution.sources, len(solution.sources)
        bases = features.edge_bases(target, sources, solution.variance[::rank])
        own = np.einsum("aiaj->aij", solution.covariance().reshape(count, rank, count, rank))
        mean = np.einsum("alr,ar->al", bases, solution.mean.reshape(count, rank))
        results.append((sources, mean, np.maximum(((bases @ own) * bases).sum(axis=2), 0)))
    return results


def removal_costs(
    features: Features, targets: Ints, x: Floats, noise: Floats, labels: Ints
) -> list[Floats]:
    """The log evidence that a target loses without each group of its edges.

    `labels` is (targets, groupings, S); edges with one label, not negative, form a group. The
    result is (groupings, S) a target, a group's loss spread evenly over its edges. It is the
    Savage-Dickey ratio, the prior density at zero over the posterior one, so nothing is refitted.
    """
    results, offsets = [], np.arange(features.rank)
    for groupings, solution in zip(labels, solutions(features, targets, x, noise), strict=True):
        mean, covariance = solution.mean, solution.covariance()
        costs, known = np.zeros(groupings.shape), {}
        for cost, label in zip(costs, groupings[:, solution.sources], strict=True):
            for group in set(label[label >= 0].tolist()):
                members = (label == group).nonzero()[0]
                key = members.tobytes()
                if key not in known:
                    at = (members[:, None] * features.rank + offsets).ravel()
                    factor = cholesky(covariance[at][:, at].copy())
                    distance = blas.dtrsv(factor, mean[at], lower=1)
                    known[key] = np.log(factor.diagonal()).sum() + 0.5 * distance @ distance
                cost[solution.sources[members]] = known[key] / len(members)
        results.append(costs)
    return results
