"""What the doubt about the graph adds to draws that take it as known.

An edge that may be absent comes and goes. An absent edge may be one that is too faint to tell, and
gets a small response from its prior. Either way the target's other edges make up for the change, as
far as their sources can stand in. So one factorisation a target serves all the graphs.
"""

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.evidence.draws import Draws
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.solvers import Solution, solve


def with_doubt(
    draws: Draws,
    features: Features,
    x: Floats,
    noise: Floats,
    probability: Floats,
    faint: Floats,
    rng: np.random.Generator,
) -> Draws:
    """`draws` were made at the (T, S) variances x and the (T,) `noise` variances.

    The edges have a (T, S) `probability`, and those outside the draws a `faint` variance.
    """
    faint = faint.copy()
    faint[draws.targets, draws.sources] = 0
    scales = faint.copy()
    scales[draws.targets, draws.sources] = 1
    targets, sources = edges = np.nonzero(scales)
    normal = rng.standard_normal((len(targets), features.rank, draws.count))
    found = Draws.from_standard(features, edges, scales, normal)
    coefficients, drawn = found.coefficients, faint[edges] == 0
    coefficients[drawn] = draws.coefficients

    starts = np.searchsorted(targets, np.arange(len(x) + 1))
    for target, at in enumerate(map(np.arange, starts, starts[1:])):
        present, absent = at[drawn[at]], at[~drawn[at]]
        chance = probability[target, sources[present]]
        if len(present) and (len(absent) or chance.min() < 1):
            fit = solve(features, target, x[target], noise[target])
            pull = _pull_of_indicators(fit, coefficients[present], chance, rng)
            pull -= _overlap(fit, sources[absent], coefficients[absent]) / noise[target]
            sd = fit.sd[:, None]
            change = sd * (fit.covariance() @ (sd * pull))
            coefficients[present] += change.reshape(len(present), features.rank, -1)
    return found


def _pull_of_indicators(
    fit: Solution, coefficients: Floats, chance: Floats, rng: np.random.Generator
) -> Floats:
    """(d, n), which the posterior covariance turns into the changes of (a, rank, n) coefficients.

    An edge's site has the mean and the variance that it has if present, each times its `chance`.
    """
    mean, chance = coefficients.mean(axis=2, keepdims=True), chance[:, None, None]
    there = rng.random((len(chance), 1, coefficients.shape[2])) < chance
    wanted = there * (mean + (coefficients - mean) * np.sqrt(chance)) / np.maximum(chance, 1e-12)
    variance = fit.sd.reshape(len(chance), -1, 1) ** 2
    own = variance * (np.eye(fit.features.rank) - fit.explained())
    return np.linalg.solve(own, wanted - coefficients).reshape(len(fit.sd), -1)


def _overlap(fit: Solution, absent: Ints, coefficients: Floats) -> Floats:
    """(d, n): AᵀW times what the (absent, rank, n) coefficients of other sources predict."""
    products = fit.features.grams.of_target(fit.target, fit.sources, absent)
    return products @ coefficients.reshape(-1, coefficients.shape[2])
