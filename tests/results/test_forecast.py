from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import kron_bayes as kb

UNITS = np.array([1.0, 100.0, 0.01, 5.0])
Z = 1.6448536269514722


def variance(forecast):
    return ((forecast["upper"] - forecast["mean"]).values / Z) ** 2


@pytest.fixture
def known_coefficients(monkeypatch):
    """Bands then hold the noise alone."""
    monkeypatch.setattr(kb.Fit, "draws", lambda self, total=False: iter([self.estimate.mean] * 2))
    monkeypatch.setattr("kron_bayes.forecasting.forecast._intercept_errors", lambda *_: [0.0] * 2)


def test_mean_and_noise_variance_match_statsmodels(simulate, least_squares, known_coefficients):
    y = simulate(600) * UNITS
    forecast = least_squares(y, detrend=None).forecast(8)
    peer = VAR(y).fit(2, trend="n")
    assert_allclose(forecast["mean"], peer.forecast(y[-2:], 8), rtol=1e-7)
    mse = peer.mse(8).diagonal(axis1=1, axis2=2) * peer.df_resid / peer.nobs
    assert_allclose(variance(forecast), mse, rtol=1e-7)


def test_bands_add_the_textbook_coefficient_variance(simulate, least_squares):
    y = simulate(40, seed=3)
    fit = least_squares(y, detrend=None)
    past, last = np.hstack([y[1:-1], y[:-2]]), np.hstack([y[-1], y[-2]])
    leverage = last @ np.linalg.solve(past.T @ past, last)
    extra = variance(fit.forecast(1))[0] / fit.noise_variance.values - 1
    assert_allclose(extra, leverage, rtol=0.3)


def test_forecasts_repeat_and_widen_with_prob(simulate, least_squares, few_draws):
    fit = least_squares(simulate(200))
    assert fit.forecast(3).identical(fit.forecast(3))
    assert (fit.forecast(3, prob=0.99)["lower"] < fit.forecast(3, prob=0.5)["lower"]).all()


@pytest.mark.parametrize("period", [None, 4])
def test_trend_and_season_are_put_back(least_squares, few_draws, period):
    time = np.arange(333)[:, None]
    signal = 50 + time * [0.3, -0.1] + 5 * np.sin(2 * np.pi * time / 30.5 + [0, 1])
    y = signal + 0.01 * np.random.default_rng(0).normal(size=signal.shape)
    fit = least_squares(y[:301], detrend="linear", season=30.5, period=period)
    assert_allclose(fit.forecast(32)["mean"], signal[301:], atol=0.02)


def test_differences_are_summed(simulate, least_squares, known_coefficients):
    changes = simulate(400)
    y = 100 + changes.cumsum(axis=0)
    forecast = least_squares(y, difference=True, detrend=None).forecast(6)
    assert_allclose(
        forecast["mean"],
        y[-1] + VAR(changes[1:]).fit(2, trend="n").forecast(changes[-2:], 6).cumsum(0),
        atol=0.05,
    )
    walk = least_squares(y, difference=True, scale=0)
    assert_allclose(variance(walk.forecast(6)), np.outer(range(1, 7), walk.noise_variance))


@pytest.mark.parametrize("options", [{}, {"difference": True}, {"period": 3, "difference": True}])
def test_empty_last_rows_only_lengthen_the_horizon(
    simulate, least_squares, known_coefficients, options
):
    fit = least_squares(simulate(301), **options)
    (trial,) = fit.panel.trials
    padded = replace(trial, values=np.vstack([trial.values, np.full((4, 4), np.nan)]))
    later = kb.Fit(replace(fit.panel, trials=(padded,)), fit.structure, fit.estimate, {})
    direct = fit.forecast(9).isel(time=slice(4, None))
    assert_allclose(later.forecast(5).to_dataarray(), direct.to_dataarray(), atol=1e-9)


def test_a_series_that_ended_long_ago_has_a_wide_band(simulate, least_squares, known_coefficients):
    # The other series reveal part of each missing step, as far as the noises seem to correlate. So
    # even independent ones move the mean off the drift, by little beside the band's sd of 12.
    y = simulate(600, coefficients=np.zeros((1, 4, 4)), correlation=0).cumsum(axis=0)
    y[-150:, 0] = np.nan
    fit = least_squares(y, difference=True, scale=0)
    forecast = fit.forecast(1)
    drift = np.nanmean(np.diff(y[:, 0]))
    assert_allclose(forecast["mean"][0, 0], y[-151, 0] + 151 * drift, atol=1.5)
    assert_allclose(variance(forecast)[0], [151, 1, 1, 1], rtol=0.25)


@pytest.mark.parametrize("period", [None, 3])
def test_future_inputs_drive_the_forecast(least_squares, few_draws, period):
    rng = np.random.default_rng(0)
    u = pd.DataFrame({"heat": rng.normal(size=310)}, pd.date_range("2020", periods=310))
    y = (3 * u.shift(1).fillna(0) + 0.01 * rng.normal(size=(310, 1))).set_axis(["room"], axis=1)
    fit = least_squares(y[:301], u, period=period, detrend=None)
    for future in (u, u[301:], u[301:].to_numpy()):
        assert_allclose(fit.forecast(9, future)["mean"], y[301:], atol=0.06)
    assert_allclose(fit.forecast(1)["mean"], y[301:302], atol=0.06)
    with pytest.warns(kb.KronBayesWarning, match="Future values of 'heat'"):
        fit.forecast(2)
    with pytest.raises(kb.DataError, match="needed from 2020-10-28"):
        fit.forecast(9, u[:305])
    with pytest.raises(kb.DataError, match="4 rows but the forecast has 9"):
        fit.forecast(9, np.zeros(4))


def test_the_last_trial_is_continued(simulate, least_squares, few_draws):
    first, second = simulate(200), simulate(90, seed=1)
    fit = least_squares([first, second])
    forecast = fit.forecast(1)
    assert forecast["time"].values.tolist() == [90]
    assert_allclose(forecast["mean"][0], fit.predict(np.vstack([second, np.zeros(4)]))[-1])


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2021-03-20", periods=210, freq="h", tz="Europe/Rome"),
        pd.period_range("1979Q2", periods=210, freq="Q"),
    ],
)
def test_forecasts_are_dated_and_named(simulate, least_squares, few_draws, index):
    y = pd.DataFrame(simulate(190), index[:190], ["a__x", "b__x", "a__y", "b__y"])
    forecast = least_squares(y).forecast(20)
    assert forecast.indexes["time"].equals(index[190:])
    assert forecast["target"].values.tolist() == ["a__x", "a__y", "b__x", "b__y"]


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_a_constant_phase_is_forecast_as_that_constant(simulate, least_squares, few_draws, unit):
    y = simulate(400) * unit
    y[::4, 0] = 0.1 * unit
    forecast = least_squares(y, period=4, lags=1).forecast(1).isel(time=0, target=0)
    assert_allclose(forecast.to_dataarray(), 0.1 * unit)


@pytest.mark.parametrize(
    "arguments", [{"steps": 0}, {"steps": 2.5}, {"prob": 90}, {"prob": "high"}, {"u": np.ones(3)}]
)
def test_bad_arguments_are_named(simulate, least_squares, arguments):
    with pytest.raises(kb.DataError, match=next(iter(arguments))):
        least_squares(simulate(50)).forecast(**{"steps": 3} | arguments)


def test_hours_that_daylight_saving_skips_are_not_forecast(simulate, least_squares, few_draws):
    index = pd.date_range(end="2021-03-28 12:00", periods=500, freq="h", tz="Europe/Rome")
    y, u = pd.DataFrame(simulate(500)[:, :1], index), simulate(500, seed=1)[:, :1]
    forecast = least_squares(y[:480], u[:480], period=4, lags=1).forecast(20, u[480:])
    assert forecast.indexes["time"].equals(index[480:])
    assert least_squares(y, period=4, lags=1).residuals.indexes["time"].equals(index)
