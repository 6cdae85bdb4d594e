"""A Bayesian VAR with the Minnesota prior, after Bańbura, Giannone and Reichlin (2010)."""

import numpy as np

from kron_bayes.arrays import Bools, Floats

PATHS = 500
FLAT = 1e-5  # the root precision of the constant's prior


def minnesota(
    y: Floats, walks: Bools, steps: int, prob: float, lags: int = 13, tightness: float = 0.108
) -> Floats:
    """(mean, lower, upper; steps; series) after (rows, series) levels.

    The prior is normal-inverse-Wishart. A series' first own lag has the mean 1 where `walks`, and
    all else the mean 0. Lag k of series j has the sd `tightness` σᵢ / (k σⱼ) in equation i, with σ
    from autoregressions. The mean path is that of the mean coefficients; the band is simulated.
    """
    count, rng = y.shape[1], np.random.default_rng(0)
    past, now = _lagged(y, lags), y[lags:]
    sd = np.array([_own_sd(column[:, None], lags) for column in y.T])
    root = np.append(np.outer(np.arange(1, lags + 1), sd) / tightness, FLAT)
    prior = np.eye(len(root), count) * walks
    # The prior as dummy observations.
    left = np.vstack([past, np.diag(root)])
    right = np.vstack([now, root[:, None] * prior])
    axes, triangle = np.linalg.qr(left)
    spread = np.linalg.inv(triangle)
    mean = spread @ (axes.T @ right)
    errors = right - left @ mean
    scatter, freedom = errors.T @ errors + np.diag(sd**2), len(now) + count + 2

    def path(coefficients: Floats, noise: Floats) -> Floats:
        rows = list(y[-lags:])
        for shock in noise:
            rows.append(np.append(rows[: -lags - 1 : -1], 1) @ coefficients + shock)
        return np.array(rows[lags:])

    paths, scatter_root = [], np.linalg.cholesky(scatter)
    for _ in range(PATHS):
        normal = rng.standard_normal((freedom, count))
        noise_root = np.linalg.solve(np.linalg.cholesky(normal.T @ normal), scatter_root.T)
        drawn = mean + spread @ rng.standard_normal(mean.shape) @ noise_root
        paths.append(path(drawn, rng.standard_normal((steps, count)) @ noise_root))
    band = np.quantile(paths, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
    return np.stack([path(mean, np.zeros((steps, count))), *band])


def _lagged(y: Floats, lags: int) -> Floats:
    """(rows − lags, lags × series + 1): the latest lag first, and a constant last."""
    parts = [y[lags - lag : len(y) - lag] for lag in range(1, lags + 1)]
    return np.column_stack([*parts, np.ones(len(y) - lags)])


def _own_sd(series: Floats, lags: int) -> float:
    past, now = _lagged(series, lags), series[lags:]
    errors = now - past @ np.linalg.lstsq(past, now)[0]
    return float(np.sqrt((errors**2).sum() / (len(now) - lags - 1)))
