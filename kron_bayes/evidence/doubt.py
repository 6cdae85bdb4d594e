"""What the doubt about the graph adds to draws that take it as known.

An edge that may be absent comes and goes. And any pair may have a response that is too faint to
tell, which the fit has shrunk away. Either way the target's edges make up for the change, as far as
their sources can stand in. So one factorisation a target serves all the graphs.
"""

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.evidence.draws import Draws
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.solvers import solve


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

    The edges have a (T, S) `probability`, and their faint parts have the variances `faint`.
    """
    drawn = np.zeros(x.shape, dtype=bool)
    drawn[draws.targets, draws.sources] = True
    edges = np.nonzero(drawn | (faint > 0))
    normal = rng.standard_normal((len(edges[0]), features.rank, draws.count))
    found = Draws.from_standard(features, edges, faint, normal)

    for target in np.unique(draws.targets).tolist():
        known, mine = draws.coefficients[draws.into(target)], found.into(target)
        sources, added = found.sources[mine], found.coefficients[mine]
        chance = probability[target, drawn[target]]
        if chance.min() < 1 or faint[target].any():
            fit = solve(features, target, x[target], noise[target])
            covariance = fit.covariance() * np.outer(fit.sd, fit.sd)
            overlap = features.grams.of_target(target, fit.sources, sources)
            pull = _pull_of_indicators(known, covariance, chance, rng)
            pull -= overlap @ added.reshape(-1, draws.count) / noise[target]
            known = known + (covariance @ pull).reshape(known.shape)
        added[drawn[target, sources]] += known
    return found


def _pull_of_indicators(
    coefficients: Floats, covariance: Floats, chance: Floats, rng: np.random.Generator
) -> Floats:
    """(d, n), which their (d, d) covariance turns into the changes of (a, rank, n) coefficients.

    An edge's site has the mean and the variance that it has if present, each times its `chance`.
    """
    (count, rank, size), pull = coefficients.shape, np.zeros(coefficients.shape)
    there = rng.random((count, size)) < chance[:, None]
    at = np.flatnonzero(~there.all(axis=1))
    mean, share = coefficients[at].mean(axis=2, keepdims=True), chance[at, None, None] + 1e-300
    wanted = there[at, None] * (mean + (coefficients[at] - mean) * np.sqrt(share)) / share
    own = covariance.reshape(count, rank, count, rank)[at, :, at]
    pull[at] = np.linalg.solve(own, wanted - coefficients[at])
    return pull.reshape(-1, size)
