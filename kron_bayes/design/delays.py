"""Delays at which a source still predicts the errors of a fit."""

import numpy as np
from scipy.special import chdtri

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.lagged import Design
from kron_bayes.threads import spread

SCREENED_ROWS = 20_000
MOST_PRODUCTS = 2e10  # lags × rows × edges. A delay worth its lags shows in some of the targets.


def squared_scores(
    design: Design, errors: Floats, lags: range, targets: Ints | slice = slice(None)
) -> Floats:
    """(lags, targets, S) squared z-scores of (N, T) errors against each source at each lag.

    The lags may go beyond the design's. Each score has the variance that its own products show,
    so neither turbulence nor a coincidence of outliers can make it large.
    """
    rows = np.arange(min(len(errors), SCREENED_ROWS))
    times, weighted = design.times[rows], (errors[rows] * design.weights(rows))[:, targets]
    # A trial begins where the times jump. Rows too near its start have no past at a lag.
    begins = np.maximum.accumulate(np.where(np.diff(times, prepend=-1) > 1, rows, 0))
    first = np.append(0, times[:-1] + 1)[begins]
    placed = np.zeros((times[-1] + 1, weighted.shape[1]))
    placed[times], age = weighted, np.zeros(len(placed), dtype=int)
    age[times] = times - first
    placed, values = _single(placed), _single(design.values[: design.shape[1], : times[-1]].T)
    squares, scores = values**2, np.zeros((len(lags), placed.shape[1], values.shape[1]), np.float32)

    def fill(at: int) -> None:
        now = placed[lags[at] :] * (age[lags[at] :, None] >= lags[at])
        variance = (now**2).T @ squares[: len(now)]
        np.divide((now.T @ values[: len(now)]) ** 2, variance, out=scores[at], where=variance > 0)

    spread(fill, range(len(lags)), 4.0 * scores.size * len(placed))
    return scores


def _single(columns: Floats) -> Floats:
    """In single precision, which is twice as fast. Their units do not matter to a score."""
    return np.array(columns / (np.abs(columns).max(axis=0) + 1e-300), np.float32, order="C")


def missed_delays(design: Design, errors: Floats, lags: range) -> dict[str, Floats]:
    """(lags,) for each group: the largest of `squared_scores` at each lag, or 0 if by chance."""
    (count, sources), rows = design.shape, min(len(errors), SCREENED_ROWS)
    affordable = max(int(MOST_PRODUCTS / (len(lags) * rows * sources)), 1)
    targets = np.sort(np.random.default_rng(0).permutation(count)[:affordable])
    scores = squared_scores(design, errors, lags, targets)
    # A leftover season raises the scores at every lag, and a delay must stand out from that.
    usual = np.median(scores.max(axis=(1, 2))) / chdtri(1, 1 - 0.5 ** (1 / scores[0].size))
    chance = chance_level(scores.size) * max(usual, 1)
    largest = {
        group: scores.max(axis=(1, 2), where=design.edges_from(group)[targets], initial=0)
        for group in design.groups
    }
    return {group: found * (found > chance) for group, found in largest.items()}


def chance_level(tests: int) -> float:
    """The largest of so many squared normal numbers is near 2 log n, and seldom 8 above that."""
    return 2 * float(np.log(tests)) + 8
