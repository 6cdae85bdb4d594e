"""What people use today. Each peer is called as `peer(y, u=None)` and returns an `Estimate`.

`y` and `u` are (rows, columns) arrays, or lists of them for trials. No lag crosses a join.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from mavats import fit_mar
from scipy import stats
from sklearn.linear_model import LassoCV, RidgeCV
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.multitest import fdrcorrection
from statsmodels.tsa.api import VAR, AutoReg
from statsmodels.tsa.ar_model import ar_select_order
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI

from benchmarks.estimate import SHOCK_STEPS, Estimate, Trials, lagged, predictor, source_trials
from kron_bayes.arrays import Bools, Floats

FALSE_DISCOVERY_RATE = 0.05


class _Solution(NamedTuple):
    weights: Floats  # (T, lags · S)
    intercept: Floats  # (T,)
    error: float  # by cross-validation, summed over the targets


def var(
    y: Trials,
    u: Trials | None = None,
    *,
    max_lags: int | None = 10,
    tests: bool = True,
    reuse_covariance: bool = False,
) -> Estimate:
    """statsmodels' VAR, its order by AIC, with a Granger F test of every edge.

    `test_causality` rebuilds the coefficients' covariance on each call. `reuse_covariance`
    builds it once: the same result, sooner than a user of statsmodels would get it. Without
    `tests`, edges rank by their coefficients, which depend on the units of the series.
    With `max_lags=None`, the longest order grows with the rows.
    """
    trials, targets = source_trials(y, u)
    order = _order_by_aic(trials, targets, max_lags or _longest_order(trials))
    # Inputs join as series, as only those can be tested. The targets' equations stay the same.
    fitted = VAR(np.vstack(trials), exog=_join_dummies(trials, order)).fit(order)
    responses = fitted.coefs[:, :targets]
    predict = predictor(responses, fitted.intercept[:targets])
    if not tests:
        return Estimate(None, abs(responses).sum(axis=0), responses, predict)
    if reuse_covariance:
        fitted._results.cov_params = cache(fitted._results.cov_params)
    size = responses.shape[1:]
    results = [fitted.test_causality(target, source) for target, source in np.ndindex(size)]
    p_values = np.reshape([result.pvalue for result in results], size)
    statistic = np.reshape([result.test_statistic for result in results], size)
    return Estimate(_discoveries(p_values), statistic, responses, predict)


def robust_var(y: Trials, u: Trials | None = None, *, max_lags: int = 10) -> Estimate:
    """The same VAR, whose Granger F tests use HC3 errors and so allow a changing variance."""
    trials, targets = source_trials(y, u)
    order, count = _order_by_aic(trials, targets, max_lags), trials[0].shape[1]
    regressors, sources = _regression(trials, order, skip=order)
    design = np.column_stack([regressors, np.ones(len(regressors))])
    fits = [OLS(target, design).fit(cov_type="HC3") for target in sources.T[:targets]]
    # Wald's statistic of all the sources at once: a call of `f_test` for each takes far longer.
    at = np.arange(order * count).reshape(order, count).T  # (source, lag)
    slopes = np.stack([fit.params[at] for fit in fits])
    covariances = np.stack([fit.cov_params()[at[:, :, None], at[:, None]] for fit in fits])
    statistic = (slopes * np.linalg.solve(covariances, slopes[..., None])[..., 0]).mean(axis=2)
    edges = _discoveries(stats.f.sf(statistic, order, fits[0].df_resid))
    responses, intercept = slopes.transpose(2, 0, 1), np.array([fit.params[-1] for fit in fits])
    return Estimate(edges, statistic, responses, predictor(responses, intercept))


def var_shocks(y: Floats, u: None = None, *, max_lags: int = 10) -> Estimate:
    """statsmodels' asymptotic bands of orthogonal responses, for one trial without inputs."""
    found = VAR(y).fit(_order_by_aic([y], y.shape[1], max_lags)).irf(SHOCK_STEPS)
    reach = stats.norm.ppf(0.95) * found.stderr(orth=True)
    return Estimate(shock_band=np.stack([found.orth_irfs - reach, found.orth_irfs + reach])[:, 1:])


def pcmci(y: Trials, u: Trials | None = None, *, lags: int = 5) -> Estimate:
    """tigramite's PCMCI with partial correlations. An edge is a link at any lag.

    It is told that nothing drives an input but its own past.
    """
    trials, targets = source_trials(y, u)
    count, lags = trials[0].shape[1], _affordable(lags, trials)
    links = {
        target: {
            (source, -lag): "-?>"
            for source in (range(count) if target < targets else [target])
            for lag in range(1, lags + 1)
        }
        for target in range(count)
    }
    data = (
        DataFrame(trials[0])
        if len(trials) == 1
        else DataFrame(dict(enumerate(trials)), analysis_mode="multiple")
    )
    result = PCMCI(data, ParCorr(), verbosity=0).run_pcmci(
        link_assumptions=links, tau_min=1, tau_max=lags, fdr_method="fdr_bh"
    )
    # tigramite's matrices are (source, target, lag from 0).
    p_value, correlation = (result[key][:, :targets, 1:] for key in ("p_matrix", "val_matrix"))
    return Estimate(p_value.min(axis=2).T <= FALSE_DISCOVERY_RATE, abs(correlation).max(axis=2).T)


def lasso(y: Trials, u: Trials | None = None, *, orders: Sequence[int] = (1, 2, 5, 10)) -> Estimate:
    """A VAR by scikit-learn's lasso on standardised series. An edge is any nonzero coefficient.

    Cross-validation over five blocks of consecutive rows picks each target's penalty, and one of
    the `orders` for all targets.
    """

    def solve(regressors: Floats, targets: Floats) -> _Solution:
        settings = {"alphas": 30, "eps": 1e-2, "cv": 5, "max_iter": 5000}
        fits = [LassoCV(**settings).fit(regressors, target) for target in targets.T]
        return _Solution(
            np.array([fit.coef_ for fit in fits]),
            np.array([fit.intercept_ for fit in fits]),
            sum(fit.mse_path_.mean(axis=1).min() for fit in fits),
        )

    return _penalised(solve, *source_trials(y, u), orders)


def ridge(
    y: Trials, u: Trials | None = None, *, orders: Sequence[int] = (1, 2, 3, 5, 10, 25)
) -> Estimate:
    """A VAR by ridge regression on standardised series. It keeps every edge.

    Leave-one-out picks each target's penalty, and one of the `orders` for all targets.
    """

    def solve(regressors: Floats, targets: Floats) -> _Solution:
        fit = RidgeCV(np.logspace(0, 5, 21), alpha_per_target=True).fit(regressors, targets)
        return _Solution(fit.coef_, fit.intercept_, -np.sum(fit.best_score_))

    return _penalised(solve, *source_trials(y, u), orders)


def own_past(y: Trials, u: Trials | None = None, *, lags: int | None = None) -> Estimate:
    """An autoregression a series: the forecast that needs no network. It ignores the inputs.

    Without `lags`, each series has its own order by AIC.
    """
    trials, targets = source_trials(y, u)
    sources, longest = np.vstack(trials), lags or _longest_order(trials)
    responses, intercept = np.zeros((longest, targets, sources.shape[1])), np.zeros(targets)
    joins = _join_dummies(trials, longest)
    for at, column in enumerate(sources.T[:targets]):
        order = lags or len(ar_select_order(column, longest, "aic", exog=joins).ar_lags or ())
        weights = AutoReg(column, order, exog=_join_dummies(trials, order)).fit().params
        intercept[at], responses[:order, at, at] = weights[0], weights[1 : order + 1]
    return Estimate(responses=responses, predict=predictor(responses, intercept))


def matrix_autoregression(
    y: Floats, u: None = None, *, shape: tuple[int, int], method: str = "als"
) -> Estimate:
    """mavats' Y(t) = Σ A Y(t − lag) Bᵀ of a (modules, nodes) panel, for one trial without inputs.

    The `method` is "als" or "mle". The error on the last fifth of the rows picks the order, up to
    3, and the ridge penalty that "als" allows.
    """

    def fitted(rows: Floats, order: int, penalty: float) -> tuple[Floats, Floats]:
        settings = {"order": order, "ridge": penalty * len(rows), "fit_intercept": True}
        fit = fit_mar(rows.reshape(len(rows), *shape), method=method, tol=1e-6, **settings)
        steps = [np.kron(*factors) for factors in zip(fit.left, fit.right, strict=True)]
        return np.array(steps, dtype=float), fit.intercept.ravel()

    def error(choice: tuple[int, float]) -> float:
        train = 4 * len(y) // 5
        return float(np.sum((predictor(*fitted(y[:train], *choice))(y) - y)[train:] ** 2))

    penalties = [0, 0.01, 0.1, 1] if method == "als" else [0]
    responses, intercept = fitted(y, *min(product([1, 2, 3], penalties), key=error))
    return Estimate(responses=responses, predict=predictor(responses, intercept))


PEERS: dict[str, Callable[..., Estimate]] = {"VAR": var, "PCMCI": pcmci, "lasso": lasso}


def _affordable(lags: int, trials: list[Floats]) -> int:
    """Each lag costs rows at the start of every trial, so short trials get fewer."""
    return max(1, min(lags, min(map(len, trials)) // 10))


def _longest_order(trials: list[Floats]) -> int:
    """10 log₁₀ of the rows, a common rule for the orders that an autoregression should try."""
    return _affordable(int(10 * np.log10(sum(map(len, trials)))), trials)


def _discoveries(p_values: Floats) -> Bools:
    return fdrcorrection(p_values.ravel(), FALSE_DISCOVERY_RATE)[0].reshape(p_values.shape)


def _join_dummies(trials: list[Floats], lags: int) -> Floats | None:
    """A regressor for each row whose lags cross a join, which takes that row out of the fit."""
    step = np.concatenate([np.arange(len(trial)) for trial in trials])
    crossing = np.flatnonzero(step < lags)[lags:]
    return (np.arange(len(step))[:, None] == crossing).astype(float) if crossing.size else None


def _regression(trials: list[Floats], lags: int, skip: int) -> tuple[Floats, Floats]:
    """Regressors and sources, without the first `skip` rows of each trial."""
    regressors = np.vstack([lagged(trial, lags)[skip:] for trial in trials])
    return regressors, np.vstack([trial[skip:] for trial in trials])


def _order_by_aic(trials: list[Floats], targets: int, max_lags: int) -> int:
    """The order that `VAR.select_order` picks, extended to inputs and trials.

    Only the targets' equations count: a smooth input would otherwise ask for every lag. Orders
    with fewer than two rows a coefficient are not tried, because AIC breaks down there.
    """
    rows, count = sum(map(len, trials)), trials[0].shape[1]
    longest = max(1, min(_affordable(max_lags, trials), rows // (2 * count)))
    regressors, sources = _regression(trials, longest, skip=longest)
    centred, left = regressors - regressors.mean(axis=0), sources[:, :targets]
    left = left - left.mean(axis=0)
    basis, _ = np.linalg.qr(centred)
    aic = []
    for order, block in enumerate(np.hsplit(basis, longest), start=1):
        left = left - block @ (block.T @ left)
        aic.append(len(left) * np.linalg.slogdet(left.T @ left)[1] + 2 * order * count * targets)
    return int(np.argmin(aic)) + 1


def _penalised(
    solve: Callable[[Floats, Floats], _Solution],
    trials: list[Floats],
    targets: int,
    orders: Sequence[int],
) -> Estimate:
    """The orders are compared on the same rows. The best is then fitted to all that it can use."""
    sd, orders = np.vstack(trials).std(axis=0), sorted({_affordable(o, trials) for o in orders})

    @cache
    def solved(lags: int, skip: int) -> _Solution:
        regressors, sources = _regression([trial / sd for trial in trials], lags, skip)
        return solve(regressors, sources[:, :targets])

    order = min(orders, key=lambda lags: solved(lags, orders[-1]).error)
    best = solved(order, order)
    weights = best.weights.reshape(targets, order, len(sd)).swapaxes(0, 1)
    responses, strength = weights * sd[:targets, None] / sd, abs(weights).sum(axis=0)
    predict = predictor(responses, sd[:targets] * best.intercept)
    return Estimate(strength > 0, strength, responses, predict)
