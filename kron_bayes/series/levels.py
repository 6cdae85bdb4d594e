"""Each trial's own level, without the bias of a short mean.

A trial's mean holds part of its noise, so subtracting it weakens the own past (Nickell's bias)
and bends the other edges. A level drawn from its posterior does neither: the series less such a
draw are distributed as they would be about the true level. The posterior is that of a small
vector autoregression, fitted by EM with the levels integrated out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from kron_bayes.arrays import Floats

MOST_LAGS, MOST_STATES = 4, 200  # of the autoregression: lags, and lags × series beyond one lag
ROUNDS, SETTLED = 100, 1e-3
DOUBLINGS = 6  # A trial's start has the variance of 2⁶ steps, which a unit root leaves finite.
FALSE_EDGE = 0.01  # the chance of any in the autoregression
RIDGE = 1e-6


def level_draws(trials: Sequence[Floats]) -> Floats:
    """(trials, columns): levels of (steps, columns) standardised series without gaps. Seeded."""
    count, lengths = trials[0].shape[1], np.array([len(trial) for trial in trials])
    lags = int(np.clip(min(np.median(lengths) // 4, MOST_STATES // count), 1, MOST_LAGS))
    used = np.flatnonzero(lengths > lags)
    draws = np.zeros((len(trials), count))
    if len(used) < 2:
        return draws
    data = _Moments.of([trials[at] for at in used.tolist()], lags)
    mean: Floats = np.zeros((len(used), count))
    covariance: dict[int, Floats] = dict.fromkeys(data.rows.tolist(), np.zeros((count, count)))
    slopes = np.zeros((count, lags * count))
    for _ in range(ROUNDS):
        before = slopes
        slopes, noise = _autoregression(data.about(mean, covariance), count, int(data.rows.sum()))
        mean, covariance = _posterior(data, slopes, noise)
        if np.abs(slopes - before).max() < SETTLED:
            break
    # Orthogonal draws have their moments exactly, and so add no chance correlation of their own.
    left, _, right = np.linalg.svd(np.random.default_rng(0).normal(size=mean.shape), False)
    normal = left @ right * np.sqrt(max(mean.shape))
    for rows, matrix in covariance.items():
        at = data.rows == rows
        draws[used[at]] = mean[at] + normal[at] @ np.linalg.cholesky(matrix).T
    return draws


@dataclass(frozen=True, eq=False)
class _Moments:
    """Of the windows (y(t), y(t − 1), …, y(t − lags)), which have W numbers."""

    products: Floats  # (W, W) over all trials
    sums: Floats  # (trials, W)
    starts: Floats  # (trials, W − columns): the past of each one's first window
    rows: np.ndarray  # (trials,) windows

    @classmethod
    def of(cls, trials: Sequence[Floats], lags: int) -> "_Moments":
        windows = [
            np.hstack([trial[lags - lag : len(trial) - lag] for lag in range(lags + 1)])
            for trial in trials
        ]
        joined = np.concatenate(windows)
        return cls(
            joined.T @ joined,
            np.array([rows.sum(axis=0) for rows in windows]),
            np.array([rows[0, trials[0].shape[1] :] for rows in windows]),
            np.array([len(rows) for rows in windows]),
        )

    def about(self, mean: Floats, covariance: dict[int, Floats]) -> Floats:
        """(W, W) expected products about the levels, whose covariance goes by a trial's rows."""
        size = self.sums.shape[1] // mean.shape[1]
        levels = (mean.T * self.rows) @ mean
        levels += sum(self.rows[self.rows == n].sum() * matrix for n, matrix in covariance.items())
        mixed = np.tile(self.sums.T @ mean, size)
        return self.products - mixed - mixed.T + np.tile(levels, (size, size))


def _autoregression(products: Floats, count: int, rows: int) -> tuple[Floats, Floats]:
    """(columns, lags × columns) slopes and the noise covariance, from the windows' products.

    Only clear edges and correlations are kept: the draws would confirm those that chance made.
    """
    gram, cross = products[count:, count:], products[count:, :count]
    gram = gram + RIDGE * rows * np.eye(len(gram))
    inverse, source = np.linalg.inv(gram), np.arange(len(gram)) % count
    own = np.where(np.arange(count)[:, None] == source, 1.0, 0.0)

    def fitted(kept: Floats) -> tuple[Floats, Floats]:
        slopes = np.zeros(kept.shape)
        for target, at in enumerate(map(np.flatnonzero, kept)):
            slopes[target, at] = np.linalg.solve(gram[np.ix_(at, at)], cross[at, target])
        errors = np.hstack([np.eye(count), -slopes])
        return slopes, errors @ products @ errors.T / rows + RIDGE * np.eye(count)

    variance = fitted(own)[1].diagonal()
    squared_t = (inverse @ cross).T ** 2 / np.outer(variance, inverse.diagonal())
    slopes, noise = fitted(own + (squared_t > chdtri(1, FALSE_EDGE / own.size)))
    squares = (noise**2 / np.outer(noise.diagonal(), noise.diagonal()))[np.triu_indices(count, 1)]
    reliance = max(0.0, 1 - len(squares) / rows / (squares.sum() + 1e-300))
    return slopes, reliance * noise + (1 - reliance) * np.diag(noise.diagonal())


def _posterior(data: _Moments, slopes: Floats, noise: Floats) -> tuple[Floats, dict[int, Floats]]:
    """The levels' (trials, columns) means and their covariances, under a flat prior."""
    count, states = slopes.shape
    companion = np.vstack([slopes, np.eye(states - count, states)])
    start = np.pad(noise, (0, states - count))
    for _ in range(DOUBLINGS):
        start, companion = start + companion @ start @ companion.T, companion @ companion
    repeat = np.tile(np.eye(count), (states // count, 1))
    by_start = np.linalg.pinv(start, hermitian=True) @ repeat
    gain = np.eye(count) - slopes @ repeat  # of a level on a row's error
    by_row = np.linalg.solve(noise, gain)
    pull = (
        data.starts @ by_start + (data.sums[:, :count] - data.sums[:, count:] @ slopes.T) @ by_row
    )
    mean, covariance = np.zeros(pull.shape), {}
    for rows in np.unique(data.rows).tolist():
        precision = repeat.T @ by_start + rows * gain.T @ by_row + RIDGE * np.eye(count)
        covariance[rows] = np.linalg.inv(precision)
        mean[data.rows == rows] = pull[data.rows == rows] @ covariance[rows]
    return mean, covariance
