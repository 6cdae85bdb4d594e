import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.ar_model import AutoReg, ar_select_order

import kron_bayes as kb
from kron_bayes.refitting.backtesting.baselines import Autoregressions, random_walk
from kron_bayes.series import prepare

pytestmark = [
    pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning"),
    pytest.mark.usefixtures("few_draws"),
]
PARTS = ["mean", "lower", "upper"]
QUICK = {"lags": 3, "kernel": "tc"}


@pytest.fixture
def frame():
    noise = np.random.default_rng(0).normal(size=(120, 4))
    columns = {
        "walk": 50 + noise[:, 0].cumsum(),
        "follower": np.r_[0, 2 * noise[:-1, 0]] + 0.5 * noise[:, 1],
        "counts": np.exp(lfilter([1], [1, -0.5], noise[:, 2])),
        "price": noise[:, 3],
    }
    return pd.DataFrame(columns, pd.period_range("2000-01", periods=120, freq="M"))


def backtest(y, u=None, settings=None, steps=3, **options):
    network = kb.Network(y, u, **QUICK, **settings or {})
    return kb.backtest(network, steps, progressbar=False, **options)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"transform": "auto", "detrend": "linear", "season": 12, "same_step": "price"},
        {"transform": "auto", "detrend": "per_trial"},
    ],
)
def test_a_backtest_never_sees_the_future(frame, settings):
    frame.iloc[[20, 79], 0] = np.nan
    changed = frame.copy()
    changed[80:] = -1e3 * np.random.default_rng(1).random((40, 4)).cumsum(axis=0)
    found = []
    for table in (frame, changed):
        trials = [table, 2 * table[10:]] if "per_trial" in settings.values() else [table]
        y, u = [t.iloc[:, :3] for t in trials], [t[["price"]] for t in trials]
        found.append(backtest(y, u, settings, first="2006-09", every=30).forecasts)
    early = (found[0]["origin"] == frame.index[79]).values
    before, after = (each[PARTS].to_dataarray().transpose("origin", ...).values for each in found)
    assert np.isfinite(before).all()
    assert_array_equal(before[early], after[early])
    assert (before[~early] != after[~early]).all()


def test_each_origin_is_a_fit_of_its_own_window(frame):
    y, u = frame.iloc[:, :3], frame[["price"]]
    settings = {"transform": "auto", "same_step": "price"}
    options = {"window": 60, "every": 57, "prob": 0.5, "future_inputs": True}
    found = backtest(y, u, settings, **options).forecasts
    assert found.indexes["origin"].equals(frame.index[[59, 116]])
    fit = kb.Network(y[57:117], u, **QUICK, **settings).fit(progressbar=False)
    last = found.isel(origin=-1)
    expected = fit.forecast(3, u, prob=0.5).to_dataarray()
    assert_allclose(last.sel(model="network")[PARTS].to_dataarray(), expected)
    assert_allclose(last["observed"], y[117:])
    assert_allclose(last["mean"].sel(model="random walk"), [y.iloc[116]] * 3)
    drift = np.outer([1, 2, 3], y.iloc[116] - y.iloc[57]) / 59
    assert_allclose(last["mean"].sel(model="walk with drift"), y.iloc[116].to_numpy() + drift)


def test_the_scores_are_those_of_the_forecasts(frame):
    frame.iloc[100, 1] = np.nan
    result = backtest(frame, settings={"transform": "auto"}, first="2007-01", every=4)
    cell = result.forecasts.sel(step=1, target="follower").dropna("origin")
    squares = ((cell["mean"] - cell["observed"]) ** 2).mean("origin").values
    inside = (cell["lower"] < cell["observed"]) & (cell["observed"] < cell["upper"])
    scores = result.scores().query("step == 1")
    own = scores.query("series == 'follower'")
    assert own["count"].tolist() == [8] * 4
    assert_allclose(own[["rmse", "relative_mse"]].T, [squares**0.5, squares / squares[1]])
    assert_allclose(own["coverage"], inside.mean("origin"))
    assert squares[0] < 0.3 * squares[1:].min()
    ratios = scores.query("model == 'network'")["relative_mse"]
    assert result.summary().loc[1, ("relative_mse", "network")] == pytest.approx(
        ratios.prod() ** 0.25
    )
    assert "Backtest of 4 series at 9 origins, 2006-12 to 2009-08" in repr(result)
    with pytest.raises(kb.DataError, match="against='naive' is unknown"):
        result.scores("naive")


@pytest.mark.parametrize("transform", ["none", "diff"])
def test_the_autoregression_matches_statsmodels(transform):
    series = 3 + lfilter([1], [1, -0.9, 0.5], np.random.default_rng(0).normal(size=400))
    y = np.r_[0, series.cumsum()] if transform == "diff" else series
    panel = prepare(y, transform=transform)
    mean, _, upper = Autoregressions(panel).forecast(panel.trials[0], 5, 0.9)[..., 0]
    lags = ar_select_order(series, 13, ic="aic").ar_lags
    peer = AutoReg(series, lags, hold_back=13).fit().get_prediction(400, 404)
    if transform == "diff":
        assert_allclose(mean, y[-1] + peer.predicted_mean.cumsum(), atol=0.1)
        assert (np.diff(upper - mean) > 0).all()
    else:
        assert_allclose(mean, peer.predicted_mean)
        assert_allclose(upper - mean, 1.645 * peer.se_mean, rtol=0.02)


def test_the_autoregression_drops_the_spikes_that_the_network_does():
    y = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(100, 1)), axis=0)
    spiked, gapped = y.copy(), y.copy()
    spiked[50], gapped[50] = 500, np.nan
    found = [backtest(each, first=97).forecasts[PARTS] for each in (spiked, gapped)]
    assert_allclose(*(each.sel(model="autoregression").to_dataarray() for each in found))


def test_the_autoregression_starts_from_a_far_last_value_as_the_network_does():
    y = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(100, 1)), axis=0)
    y[96] = 100
    first = backtest(y, first=97).forecasts["mean"].isel(origin=0, step=0)
    assert (first.sel(model=["network", "autoregression"]) > 50).all()


def test_the_drifts_band_includes_the_error_of_the_drift():
    y = np.random.default_rng(0).normal(0.3, size=40).cumsum()
    panel = prepare(y)
    mean, _, upper = random_walk(panel, panel.trials[0], 12, 0.9, drift=True)[..., 0]
    # The change over h steps is h times the drift, plus h errors.
    fit, ahead = OLS(np.diff(y), np.ones(39)).fit(), np.arange(1, 13)
    variance = fit.get_prediction(ahead[:, None]).var_pred_mean + ahead * fit.scale
    assert_allclose(upper - mean, 1.645 * np.sqrt(variance), rtol=1e-3)


@pytest.mark.slow
def test_a_posterior_is_backtested(frame, uncompiled):
    chains = {"draws": 10, "tune": 10, "chains": 1, "random_seed": 0}
    y, options = frame[["counts"]], {"first": "2009-10"}
    sampled, fitted = backtest(y, method="sample", **options, **chains), backtest(y, **options)
    assert not sampled.forecasts.equals(fitted.forecasts)
    assert_allclose(sampled.forecasts["mean"], fitted.forecasts["mean"], atol=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 0}, "steps=0"),
        ({"steps": 100}, "No origin is left"),
        ({"window": 119}, "No origin is left"),
        ({"window": 50, "first": "2001-01"}, "12 rows before it.*the 50 of its `window`"),
        ({"first": "soon"}, "must be a time such as 2005-01"),
        ({"first": 30}, "must be a time"),
        ({"first": "2000-04"}, "At the origin 2000-03: Too few rows.*later `first`"),
        ({"every": 0}, "every=0"),
        ({"prob": 2}, "prob"),
        ({"method": "mle"}, "'eb', 'map' or 'sample'"),
    ],
)
def test_bad_arguments_are_named(frame, options, message):
    with pytest.raises(kb.DataError, match=message):
        backtest(frame, **options)
