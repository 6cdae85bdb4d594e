"""Published structural VARs, by our numerics on statsmodels' least-squares coefficients."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import invwishart
from statsmodels.tsa.api import VAR

from benchmarks.problems import data_folder
from kron_bayes.analysis.history import contributions
from kron_bayes.analysis.shocks import identification, paths
from kron_bayes.analysis.spillover import shares_of
from kron_bayes.arrays import Floats

# What least squares is known to give on these files, and how closely.
EXPECTED: dict[str, tuple[list[float], float]] = {
    "Gertler and Karadi: F, and R² in percent": ([21.55, 7.76], 0.005),
    "Gertler and Karadi: gs1 and ebp on impact": ([0.196, 0.113], 0.001),
    "Uhlig: ff on impact, pi after five years": ([0.21, -0.38], 0.03),
    "Uhlig: the reach of y's 68% band": ([-0.18, 0.29], 0.05),
    "Blanchard and Quah: demand's share of output": ([99.4, 82.5, 43.3], 0.05),
    "Stock and Watson: the shares of ff": ([15, 59, 26], 0.5),
    "Kilian: the most that the shocks leave of the oil price's path": ([0], 1e-6),
}
GERTLER_KARADI = {"gs1": 1, "logcpi": 100, "logip": 100, "ebp": 1}  # to percent
UHLIG_SIGNS, UHLIG_STEPS = {"pi": -1, "comm": -1, "nbres": -1, "ff": 1}, 6


def read(name: str) -> pd.DataFrame:
    """Uhlig's logarithms are in percent, as in his paper."""
    table = pd.read_csv(data_folder() / "svar" / f"{name}.csv", index_col=0)
    return table * np.where(table.columns == "ff", 1, 100) if name == "uhlig2005" else table


def least_squares(y: pd.DataFrame, lags: int, trend: str = "c") -> tuple[Any, Floats]:
    """The fit, and its (L + 1, T, T) responses."""
    peer = VAR(y.to_numpy()).fit(lags, trend=trend)
    return peer, np.concatenate([0 * peer.coefs[:1], peer.coefs])


def by_least_squares() -> dict[str, list[float]]:
    figures = [*_gertler_karadi(), *_uhlig(), _blanchard_quah(), _stock_watson(), _kilian()]
    return dict(zip(EXPECTED, figures, strict=True))


def _gertler_karadi() -> list[list[float]]:
    strength, moved = instrumented_responses()
    return [[strength.f, 100 * strength.r_squared], moved[0, [0, 3]].tolist()]


def instrumented_responses() -> tuple[identification.FirstStage, Floats]:
    """(61, 4). Gertler and Karadi size the shock by the months that have the instrument."""
    table = read("gk2015")
    peer, response = least_squares(table[list(GERTLER_KARADI)] * list(GERTLER_KARADI.values()), 12)
    z = table["ff4_tc"].where(table.index >= "1991-01").to_numpy()[12:]
    errors, z = peer.resid[~np.isnan(z)], z[~np.isnan(z)]
    covariance = np.cov(errors.T, ddof=peer.df_model)
    impact = identification.instrumented(covariance, (z - z.mean()) @ errors, 0)
    return identification.first_stage(errors[:, 0], z), paths(response, impact, 61)[..., 0]


def _uhlig() -> list[list[float]]:
    """As he does, over draws from the flat prior's posterior about least squares."""
    y, rng = read("uhlig2005"), np.random.default_rng(0)
    peer, response = least_squares(y, 12, "n")
    spread, kept = np.linalg.inv(np.linalg.qr(peer.endog_lagged, "r")), []
    for covariance in invwishart.rvs(peer.nobs, peer.resid.T @ peer.resid, 500, rng):
        root = np.linalg.cholesky(covariance)
        change = (spread @ rng.standard_normal((len(spread), 6)) @ root.T).reshape(12, 6, 6).mT
        moved = paths(response + np.insert(change, 0, 0, axis=0), root, 61)
        signs = [
            sign * moved[:UHLIG_STEPS, y.columns.get_loc(k)] for k, sign in UHLIG_SIGNS.items()
        ]
        demand = identification.Demand(np.zeros((0, 6)), np.vstack(signs))
        kept.append(moved @ identification.rotations([demand], 200, rng)[0][..., 0].T)
    lower, middle, upper = np.quantile(np.dstack(kept), [0.16, 0.5, 0.84], axis=2)
    return [[middle[0, 5], middle[60, 1]], [lower[:, 0].min(), upper[:, 0].max()]]


def _blanchard_quah() -> list[float]:
    peer, response = least_squares(read("bq1989"), 8)
    impact = identification.long_run(peer.sigma_u, response.sum(axis=0), np.arange(2))
    levels = paths(response, impact, 40).cumsum(axis=0)
    return [100 * shares_of(levels[:steps])[0, 1] for steps in (1, 8, 40)]


def _stock_watson() -> list[float]:
    peer, response = least_squares(read("sw2001")[["infl", "unemp", "ff"]], 4)
    impact = identification.orthogonal(peer.sigma_u, np.arange(3))
    return (100 * shares_of(paths(response, impact, 12))[2]).tolist()


def _kilian() -> list[float]:
    """Beside the path that statsmodels forecasts from the first two years."""
    y = read("kilian2009")
    peer, response = least_squares(y, 24)
    impact = identification.orthogonal(peer.sigma_u, np.arange(3))
    added = contributions(
        response, impact, identification.shocks_in(peer.resid, peer.sigma_u, impact)
    )
    path = peer.forecast(y.to_numpy()[:24], len(added)) + added.sum(axis=2)
    return [np.abs(path - y.to_numpy()[24:])[:, 2].max()]
