"""The posterior of the impulse responses given the scales. These too are jobs for `Evidence.map`."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from kron_bayes.arrays import Floats, Ints
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.slopes import solutions
from kron_bayes.evidence.solvers import cholesky

MAX_ROWS = 20_000  # of residuals: enough for correlations with a standard error below 0.01


@dataclass(frozen=True, eq=False)
class Responses:
    """One target's responses to its a sources with a positive x."""

    sources: Ints  # (a,)
    mean: Floats  # (L + 1, a), from lag 0
    variance: Floats  # (L + 1, a)


def responses(features: Features, targets: Ints, x: Floats, noise: Floats) -> list[Responses]:
    design, rank, results = features.design, features.rank, []
    for target, solution in zip(targets, solutions(features, targets, x, noise), strict=True):
        sources, count = solution.sources, len(solution.sources)
        bases = features.basis[design.block[sources]] * solution.variance[::rank, None, None] ** 0.5
        own = np.einsum("aiaj->aij", solution.covariance().reshape(count, rank, count, rank))
        mean = np.einsum("alr,ar->al", bases, solution.mean.reshape(count, rank))
        variance = np.maximum(((bases @ own) * bases).sum(axis=2), 0)
        placed = (design.by_lag(target, sources, moment) for moment in (mean, variance))
        results.append(Responses(sources, *placed))
    return results


def residuals(features: Features, targets: Ints, x: Floats, noise: Floats) -> list[Floats]:
    """One-step errors a target, zero where unobserved, on up to MAX_ROWS rows spread evenly."""
    design, results, rows = features.design, [], _sample_rows(features)
    for target, solution in zip(targets, solutions(features, targets, x, noise), strict=True):
        matrix = features.matrix(rows, design.columns[target, solution.sources])
        fitted = matrix @ (solution.mean * np.sqrt(solution.variance))
        results.append((design.response[rows, target] - fitted) * design.observed[rows, target])
    return results


def residual_echoes(features: Features, targets: Ints, x: Floats, noise: Floats) -> list[Floats]:
    """(2, L) a target: the largest squared z-score of its residual against a lagged series, or input."""
    design, rows = features.design, _sample_rows(features)
    errors = np.array(residuals(features, targets, x, noise))
    errors /= np.maximum(np.linalg.norm(errors, axis=1, keepdims=True), 1e-300)
    echoes = np.zeros((len(targets), 2, design.lags))
    for lag in range(design.lags):
        past = design.values[:, design.times[rows] - lag - 1]
        scores = (errors @ past.T) ** 2 / np.maximum(np.mean(past**2, axis=1), 1e-300)
        scores = np.take_along_axis(scores, design.columns[targets], axis=1)
        for block in (0, 1):
            echoes[:, block, lag] = scores[:, design.block == block].max(axis=1, initial=0)
    return list(echoes)


def _sample_rows(features: Features) -> Ints:
    total = len(features.design.times)
    return np.arange(0, total, -(-total // MAX_ROWS))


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
