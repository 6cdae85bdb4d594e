"""A Bayesian VAR with the Minnesota prior, after Bańbura, Giannone and Reichlin (2010)."""

import numpy as np

from kron_bayes.arrays import Bools, Floats

BATCHES, PATHS = 8, 50  # of the simulated band, and in each
FLAT = 1e-5  # the root precision of the constant's prior
SUM_SLACK = 10  # τ / λ: how much looser the prior on the sums is than that on each coefficient


def minnesota(
    y: Floats, walks: Bools, steps: int, prob: float, lags: int = 13, tightness: float = 0.108
) -> Floats:
    """(mean, lower, upper; steps; series) after (rows, series) levels.

    The prior is normal-inverse-Wishart. A series' first own lag has the mean 1 where `walks`, and
    all else the mean 0. Lag k of series j has the sd `tightness` σᵢ / (k σⱼ) in equation i, with σ
    from autoregressions. The coefficients of a series that walks also sum, over the lags, to 1 in
    its own equation and to 0 in the others, within τ σᵢ over its mean level.
    The mean path is that of the mean coefficients; the band is simulated.
    """
    count, rng = y.shape[1], np.random.default_rng(0)
    past, now = _lagged(y, lags), y[lags:]
    sd = np.array([_own_sd(column[:, None], lags) for column in y.T])
    root = np.append(np.outer(np.arange(1, lags + 1), sd) / tightness, FLAT)
    prior = np.eye(len(root), count) * walks
    # The prior as dummy observations.
    levels = np.diag(y.mean(axis=0))[walks] / (SUM_SLACK * tightness)
    left = np.vstack([past, np.diag(root), np.pad(np.tile(levels, lags), [(0, 0), (0, 1)])])
    right = np.vstack([now, root[:, None] * prior, levels])
    axes, triangle = np.linalg.qr(left)
    spread = np.linalg.inv(triangle)
    mean = spread @ (axes.T @ right)
    errors = right - left @ mean
    scatter_root = np.linalg.cholesky(errors.T @ errors + np.diag(sd**2))
    freedom = len(now) + len(levels) + count + 2

    def paths(number: int, drawn: bool) -> Floats:
        """(number, steps, series). A draw's coefficients are mean + spread × normal × its root."""
        normal = rng.standard_normal((number, freedom, count))
        roots = drawn * np.linalg.solve(np.linalg.cholesky(normal.mT @ normal), scatter_root.T)
        normal = rng.standard_normal((number, *mean.shape))
        rows = [np.tile(row, (number, 1)) for row in y[-lags:]]
        for _ in range(steps):
            recent = np.hstack([*rows[: -lags - 1 : -1], np.ones((number, 1))])
            shocks = (recent @ spread)[:, None] @ normal + rng.standard_normal((number, 1, count))
            rows.append(recent @ mean + (shocks @ roots)[:, 0])
        return np.stack(rows[lags:], axis=1)

    simulated = np.concatenate([paths(PATHS, drawn=True) for _ in range(BATCHES)])
    band = np.quantile(simulated, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
    return np.stack([paths(1, drawn=False)[0], *band])


def _lagged(y: Floats, lags: int) -> Floats:
    """(rows − lags, lags × series + 1): the latest lag first, and a constant last."""
    parts = [y[lags - lag : len(y) - lag] for lag in range(1, lags + 1)]
    return np.column_stack([*parts, np.ones(len(y) - lags)])


def _own_sd(series: Floats, lags: int) -> float:
    past, now = _lagged(series, lags), series[lags:]
    errors = now - past @ np.linalg.lstsq(past, now)[0]
    return float(np.sqrt((errors**2).sum() / (len(now) - lags - 1)))
