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
    so neither turbulence nor a coincidence of outliers can make it large. But it has no less than
    independence gives: rare events that never coincide have hardly any products.
    """
    rows = np.arange(min(len(errors), SCREENED_ROWS))
    times, weighted = design.times[rows], (errors[rows] * design.weights(rows))[:, targets]
    # A trial begins where the times jump. Rows too near its start have no past at a lag.
    begins = np.maximum.accumulate(np.where(np.diff(times, prepend=-1) > 1, rows, 0))
    first = np.append(0, times[:-1] + 1)[begins]
    placed = np.zeros((times[-1] + 1, weighted.shape[1]))
    placed[times], age = weighted, np.zeros(len(placed), dtype=int)
    age[times] = times - first
    precision = np.zeros(len(placed), np.float32)  # what the weights make of each row's variance
    precision[times] = design.weights(rows)[:, targets].mean(axis=1)
    placed, values = _single(placed), _single(design.values[: design.shape[1], : times[-1]].T)
    squares, scores = values**2, np.zeros((len(lags), placed.shape[1], values.shape[1]), np.float32)

    def fill(at: int) -> None:
        old_enough = age[lags[at] :] >= lags[at]
        now, shares = placed[lags[at] :] * old_enough[:, None], precision[lags[at] :] * old_enough
        power, past = now**2, squares[: len(now)]
        classical = np.outer(power.sum(axis=0), shares @ past / max(shares.sum(), 1e-30))
        variance = np.maximum(power.T @ past, classical)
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
