"""The prior's last assumption: series that do not wander have no loop that runs away.

Where series nearly repeat one another, the data say little about how their small difference moves.
The errors of their equations can then add up to a loop that grows. The *gain* of a loop is the
largest real eigenvalue of the responses' sums over the lags, and above 1 it has a growing mode. So
the posterior is cut off there, and the responses move to its mean along the gain's gradient.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import eig
from scipy.special import erfcx

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.responses import Responses
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.slopes import solutions
from kron_bayes.inference.regression.state import State

CLEAR = 4.0  # sds above 1, from which the series do grow, and the fit is left to say so
MODES = 10  # the most that are cut in turn


def within_stability(mean: Responses, state: State) -> Responses:
    """`mean` is that of the `state`, with any common factors among its sources."""
    design = state.evidence.design
    count, weights = len(state.x), design.factor_weights
    to_series = np.vstack([np.eye(design.shape[1] - len(weights), count), weights])
    for _ in range(MODES):
        gains, left, right = eig(mean.by_edge(mean.values.sum(axis=1)) @ to_series, left=True)
        at = np.argmax(gains.real * (gains.imag == 0))
        if gains[at].imag or (excess := gains[at].real - 1) <= 0:
            break
        left, right = left[:, at].real, right[:, at].real
        slope = np.outer(left, to_series @ right) / (left @ right)
        moves = np.vstack(state.evidence.map(_covariances, state.x, state.noise, slope))
        move = state.evidence.features.responses(*state.edges, state.x[state.edges], moves)
        sd = np.sqrt(slope[state.edges] @ move.values.sum(axis=1))
        if not excess < CLEAR * sd:
            break
        fall = np.sqrt(2 / np.pi) / erfcx(excess / sd / np.sqrt(2))  # of a normal's mean, in sds
        mean = replace(mean, values=mean.values - fall / sd * move.values)
    return mean


def _covariances(
    features: Features, targets: Ints, x: Floats, noise: Floats, slope: Floats
) -> list[Floats]:
    """A job. (a, rank) a target: the covariance of its z with the gain, given its (S,) slopes."""
    found = []
    for fit, row, pull in zip(solutions(features, targets, x, noise), x, slope, strict=True):
        sums = features.edge_bases(fit.target, fit.sources, row[fit.sources]).sum(axis=1)
        gradient = sums * pull[fit.sources, None]
        found.append(fit.covariance_times(gradient.ravel()).reshape(sums.shape))
    return found
