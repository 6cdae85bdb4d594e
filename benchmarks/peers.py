"""What people use today. Each peer is called as `peer(y, u=None)` and returns an `Estimate`.

`y` and `u` are (rows, columns) arrays, or lists of them for trials. No lag crosses a join.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.linear_model import LassoCV, RidgeCV
from statsmodels.stats.multitest import fdrcorrection
from statsmodels.tsa.api import VAR, AutoReg
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI

from benchmarks.estimate import Estimate, Trials, lagged, predictor, source_trials
from kron_bayes.arrays import Floats

FALSE_DISCOVERY_RATE = 0.05


def var(
    y: Trials,
    u: Trials | None = None,
    *,
    max_lags: int = 10,
    tests: bool = True,
    reuse_covariance: bool = False,
) -> Estimate:
    """statsmodels' VAR, its order by AIC, with a Granger F test of every edge.

    `test_causality` rebuilds the coefficients' covariance on each call. `reuse_covariance`
    builds it once: the same result, sooner than a user of statsmodels would get it. Without
    `tests`, edges rank by their coefficients, which depend on the units of the series.
    """
    trials, targets = source_trials(y, u)
    order = _order_by_aic(trials, targets, max_lags)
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
    edges, _ = fdrcorrection([result.pvalue for result in results], FALSE_DISCOVERY_RATE)
    statistic = np.reshape([result.test_statistic for result in results], size)
    return Estimate(edges.reshape(size), statistic, responses, predict)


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
    trials, targets = source_trials(y, u)
    orders = sorted({_affordable(order, trials) for order in orders})
    model = LassoCV(alphas=30, eps=1e-2, cv=5, max_iter=5000)
    candidates = [_fit_each(model, trials, targets, order, skip=orders[-1]) for order in orders]
    best = min(candidates, key=lambda fits: sum(fit.mse_path_.mean(axis=1).min() for fit in fits))
    return _assemble(best, trials)


def ridge(y: Trials, u: Trials | None = None, *, lags: int = 3) -> Estimate:
    """A VAR by ridge regression, each target's penalty by leave-one-out. It keeps every edge."""
    trials, targets = source_trials(y, u)
    return _assemble(_fit_each(RidgeCV(np.logspace(0, 5, 21)), trials, targets, lags, lags), trials)


def own_past(y: Trials, u: Trials | None = None, *, lags: int = 4) -> Estimate:
    """An autoregression a series: the forecast that needs no network. It ignores the inputs."""
    trials, targets = source_trials(y, u)
    sources, dummies = np.vstack(trials), _join_dummies(trials, lags)
    fits = [AutoReg(column, lags, exog=dummies).fit() for column in sources.T[:targets]]
    weights = np.column_stack([fit.params[: lags + 1] for fit in fits])
    responses = weights[1:, :, None] * np.eye(targets, sources.shape[1])
    return Estimate(responses=responses, predict=predictor(responses, weights[0]))


PEERS: dict[str, Callable[..., Estimate]] = {"VAR": var, "PCMCI": pcmci, "lasso": lasso}


def _affordable(lags: int, trials: list[Floats]) -> int:
    """Each lag costs rows at the start of every trial, so short trials get fewer."""
    return max(1, min(lags, min(map(len, trials)) // 10))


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


def _fit_each(model: Any, trials: list[Floats], targets: int, lags: int, skip: int) -> list[Any]:
    """A scikit-learn regression a target, on standardised series."""
    sd = np.vstack(trials).std(axis=0)
    regressors, sources = _regression([trial / sd for trial in trials], lags, skip)
    return [clone(model).fit(regressors, target) for target in sources.T[:targets]]


def _assemble(fits: list[Any], trials: list[Floats]) -> Estimate:
    sd = np.vstack(trials).std(axis=0)
    weights = np.stack([fit.coef_.reshape(-1, len(sd)) for fit in fits], axis=1)
    responses = weights * sd[: len(fits), None] / sd
    intercept = sd[: len(fits)] * [fit.intercept_ for fit in fits]
    strength = abs(weights).sum(axis=0)
    return Estimate(strength > 0, strength, responses, predictor(responses, intercept))
