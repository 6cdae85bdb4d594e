"""Whether an edge keeps its sign on other rows, by an estimate that owes nothing to our fit."""

import numpy as np

from benchmarks.estimate import lagged
from kron_bayes.arrays import Bools, Floats

OWN_LAGS = 4
RIDGE = 1.0  # in rows' worth of a standardised series: enough to keep every regression solvable


def reversed_signs(edges: Bools, responses: Floats, other: Floats) -> Bools:
    """(T, T): the edges between series whose largest response has the other sign in `other`.

    `responses` is (lag from 1, T, T) and `other` (rows, T). There, each target is regressed on its
    own past and on each of its sources at that lag. A sparse fit would not do: it has no sign for
    the edges that it drops.
    """
    values, count = (other - other.mean(axis=0)) / other.std(axis=0), other.shape[1]
    past = lagged(values, max(OWN_LAGS, len(responses))).reshape(len(values), -1, count)
    turned = np.zeros(edges.shape, dtype=bool)
    for target, listed in enumerate(edges & ~np.eye(count, dtype=bool)):
        sources = np.flatnonzero(listed)
        lags = np.abs(responses[:, target, sources]).argmax(axis=0)
        regressors = np.hstack([past[:, :OWN_LAGS, target], past[:, lags, sources]])
        gram = regressors.T @ regressors + RIDGE * np.eye(regressors.shape[1])
        slopes = np.linalg.solve(gram, regressors.T @ values[:, target])[OWN_LAGS:]
        turned[target, sources] = slopes * responses[lags, target, sources] < 0
    return turned
