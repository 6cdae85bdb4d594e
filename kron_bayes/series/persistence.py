"""Unit roots, and cointegration among the series that have one.

Each function takes one (steps, columns) array a trial, standardised and without gaps.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import comb, ndtri

from kron_bayes.arrays import Bools, Floats

MOST_LAGS, ROWS_PER_LAG = 4, 25  # of the changes, which take up a series' short memory
# Dickey and Fuller's 1% points of 1 − ρ are near a / (N + b), about a mean and about a line.
ABOUT_MEAN, ABOUT_LINE = (20.7, 5.0), (29.5, 7.6)
LEAST_ROOT = 0.5  # In a very short record, the test would let white noise pass for a walk.
BLOCK = 100_000  # values tested at a time, which bounds the temporary arrays
MOST_PARTNERS = 3
FALSE_ALARM = 0.05  # for the whole panel


def unit_roots(trials: Sequence[Floats], detrended: bool = False) -> Bools:
    """(columns,): where the augmented Dickey-Fuller test of the coefficient keeps a unit root."""
    point, shortfall = ABOUT_LINE if detrended else ABOUT_MEAN
    rows = sum(max(len(trial) - 1 - _lags(trials), 0) for trial in trials)
    return roots(trials) > max(1 - point / (rows + shortfall), LEAST_ROOT)


def roots(trials: Sequence[Floats]) -> Floats:
    """(columns,): the ρ of that test, with the lags that Schwarz's criterion keeps; 0 if flat."""
    width = max(BLOCK // sum(map(len, trials)), 1)
    blocks = ([t[:, at : at + width] for t in trials] for at in range(0, trials[0].shape[1], width))
    return np.concatenate([_roots(block) for block in blocks])


def _roots(trials: Sequence[Floats]) -> Floats:
    change, level, past = _regression(trials)
    regressors, rows = np.concatenate([level[:, None], past], axis=1).T.copy(), max(len(change), 1)
    gram = regressors @ regressors.mT + 1e-9 * np.eye(regressors.shape[1])
    moments, total = regressors @ change.T[..., None], (change**2).sum(axis=0)
    scores, found = [], []
    for size in range(1, regressors.shape[1] + 1):
        slopes = np.linalg.solve(gram[:, :size, :size], moments[:, :size])[..., 0]
        squares = np.maximum(total - (slopes * moments[:, :size, 0]).sum(axis=1), 1e-300)
        scores.append(rows * np.log(squares) + size * np.log(rows))
        found.append(1 + slopes[:, 0] / np.maximum(1 - slopes[:, 1:].sum(axis=1), 1e-9))
    return np.choose(np.argmin(scores, axis=0), found) * change.any(axis=0)


def cointegrated(trials: Sequence[Floats], integrated: Bools, targets: int) -> Bools:
    """(columns,): those of the `integrated` series, with a unit root, that are cointegrated.

    A target, one of the leading columns, is tied if its changes correct the gap between its own
    level and those of a few integrated partners. They are added one by one, the best first.
    """
    change, level, past = _regression(trials)
    tied = np.zeros(len(integrated), dtype=bool)
    for target in range(targets * bool(integrated.any())):
        members, others = [target], np.flatnonzero(integrated & (np.arange(len(tied)) != target))
        for count in range(1, min(MOST_PARTNERS, len(others)) + 1):
            held = np.hstack([level[:, members], *past[..., members].swapaxes(0, 1)])
            rest = _residuals(np.column_stack([change[:, target], level[:, others]]), held)
            gain = (rest[:, 0] @ rest[:, 1:]) ** 2 / ((rest[:, 1:] ** 2).sum(axis=0) + 1e-9)
            members.append(int(others[np.argmax(np.where(np.isin(others, members), -1, gain))]))
            full = np.hstack([level[:, members], *past[..., members].swapaxes(0, 1)])
            t = _t_values(change[:, target], _fewest_lags(change[:, target], full, len(members)))
            if min(-t[0], abs(t[count])) > _critical(count, targets * comb(len(others), count)):
                tied[members] = True
                break
    return tied & integrated


def _critical(partners: int, tests: float) -> float:
    """Among unrelated random walks the t-value of the correction is near normal, but below zero."""
    return 1.55 + 0.28 * partners - 0.87 * float(ndtri(FALSE_ALARM / MOST_PARTNERS / tests))


def _lags(trials: Sequence[Floats]) -> int:
    return min(MOST_LAGS, max(map(len, trials)) // ROWS_PER_LAG)


def _regression(trials: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
    """Centred (N, columns) changes, the levels before them, and (N, lags, columns) past changes."""
    lags, rows = _lags(trials), []
    for trial in trials:
        changes, at = np.diff(trial, axis=0), np.arange(lags, len(trial) - 1)
        rows.append((changes[at], trial[at], changes[at[:, None] - np.arange(1, lags + 1)]))
    change, level, past = (np.concatenate(part) for part in zip(*rows, strict=True))
    count = max(len(change), 1)
    return change - change.sum(0) / count, level - level.sum(0) / count, past - past.sum(0) / count


def _fewest_lags(response: Floats, regressors: Floats, width: int) -> Floats:
    """The leading blocks of so many columns that Akaike's criterion keeps. More cost power."""
    sizes, rows = np.arange(width, regressors.shape[1] + 1, width), len(response)
    squares = [(_residuals(response, regressors[:, :size]) ** 2).sum() + 1e-300 for size in sizes]
    return regressors[:, : sizes[np.argmin(rows * np.log(squares) + 2 * sizes)]]


def _residuals(values: Floats, regressors: Floats) -> Floats:
    inverse = np.linalg.pinv(regressors.T @ regressors, hermitian=True)
    return values - regressors @ (inverse @ (regressors.T @ values))


def _t_values(response: Floats, regressors: Floats) -> Floats:
    """Each with the larger of its classical and White's variance, so loud rows make no tie."""
    pull = regressors @ np.linalg.pinv(regressors.T @ regressors, hermitian=True)
    slopes, (rows, size) = response @ pull, regressors.shape
    squares = (response - regressors @ slopes) ** 2 * rows / max(rows - size - 1, 1e-9)
    variance = np.maximum(squares @ pull**2, squares.mean() * (pull**2).sum(axis=0))
    return slopes / np.sqrt(variance + 1e-300)
