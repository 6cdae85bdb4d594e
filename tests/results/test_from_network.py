"""Awkward data all the way through the public interface."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import kron_bayes as kb

pytestmark = pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")


def fitted(*data, **options):
    return kb.Network(*data, **options).fit(progressbar=False)


def use_in_every_way(result, folder):
    """Save, load and call everything; return the forecast, which must be finite and ordered."""
    loaded = kb.load(result.save(folder / "result.nc"))
    assert loaded.summary() == result.summary()
    assert np.isfinite(loaded.diagnostics().spectral_radius)
    assert np.isfinite(loaded.shock_response(3).to_dataarray()).all()
    assert loaded.to_networkx().number_of_edges() == len(loaded.edges())
    forecast = loaded.forecast(5)
    assert ((forecast["lower"] <= forecast["mean"]) & (forecast["mean"] <= forecast["upper"])).all()
    return forecast


def test_long_data_and_a_dense_prior_match_statsmodels(simulate):
    y = simulate(20_000, correlation=0)
    fit = fitted(y, prior="dense", kernel="tc", lags=2, burn_in=2)
    peer = VAR(y).fit(2)
    assert_allclose(fit.coefficients, peer.coefs, atol=0.005)
    assert_allclose(fit.coefficients_sd[0], peer.stderr[1:5].T, rtol=0.05)
    assert_allclose(fit.shock_response(8)["mean"], peer.irf(8).irfs, atol=0.005)
    forecast = fit.forecast(8)[["mean", "lower", "upper"]].to_dataarray()
    assert_allclose(forecast, peer.forecast_interval(y[-2:], 8, alpha=0.1), atol=0.01)


@pytest.mark.slow
def test_bands_cover_ninety_percent_at_one_and_ten_steps(simulate, continuations, few_draws):
    covered = []
    for seed in range(8):
        y = simulate(300, seed)
        fit = fitted(y, shape=(2, 2))
        bands = fit.forecast(10)
        # Many true continuations of each record measure its coverage far better than one.
        paths = continuations(y, 10, 2000, seed)
        covered.append((bands["lower"].values <= paths) & (paths <= bands["upper"].values))
    assert_allclose(np.mean(covered, axis=(0, 1, 3))[[0, 9]], 0.9, atol=0.03)


@pytest.mark.slow
def test_a_few_missing_cells_cost_few_edges():
    rises = []
    for seed in range(4):
        truth = kb.simulate.random_network((3, 3), rows=1000, random_seed=seed)
        blank = np.random.default_rng(seed).random(truth.y.shape) < 0.05
        whole, gappy = (
            kb.metrics.err(truth.adjacency, fitted(y, shape=(3, 3)).adjacency)
            for y in (truth.y, np.where(blank, np.nan, truth.y))
        )
        rises.append(gappy - whole)
    assert np.mean(rises) <= 0.02


def test_an_exact_delayed_copy(tmp_path, few_draws):
    y = pd.DataFrame(np.random.default_rng(0).normal(size=(301, 2)), columns=["first", "other"])
    y = y.assign(echo=y["first"].shift(1))[1:]
    fit = fitted(y)
    assert "'echo' repeats 'first' after 1 step" in fit.summary()
    assert fit.coefficients.sel(lag=1, source="first", target="echo") == pytest.approx(1, abs=0.01)
    echo = use_in_every_way(fit, tmp_path).sel(target="echo")
    assert_allclose(echo.isel(time=0).to_dataarray(), y["first"].iloc[-1], atol=0.05)
    assert echo["upper"][1] - echo["lower"][1] > 3


def test_a_copy_in_other_units(simulate, tmp_path, few_draws):
    y = simulate(300)
    y[:, 3] = 10 * y[:, 0]
    mean = use_in_every_way(fitted(y), tmp_path)["mean"]
    assert_allclose(mean[:, 3], 10 * mean[:, 0], atol=0.05)


def test_eight_series_of_fifteen_rows(tmp_path, few_draws):
    y = np.random.default_rng(0).normal(size=(15, 8))
    forecast = use_in_every_way(fitted(y, shape=(2, 4)), tmp_path)
    assert 2 < (forecast["upper"] - forecast["lower"]).mean() < 5


@pytest.mark.parametrize(("prior", "slack"), [("kronecker", 0), ("auto", 0.01)])
def test_white_noise_has_an_empty_graph_that_forecasts_its_mean(tmp_path, few_draws, prior, slack):
    """By default, edges too weak to be listed still inform the predictions."""
    y = 5 + np.random.default_rng(0).normal(size=(400, 6))
    fit = fitted(y, shape=(2, 3), prior=prior)
    assert fit.edges().empty
    assert_allclose(use_in_every_way(fit, tmp_path)["mean"][-1], y.mean(axis=0), atol=slack)


def test_a_column_that_is_dark_at_night(simulate, tmp_path, few_draws):
    y = pd.DataFrame(simulate(603)[:, :2], columns=["sun", "heat"])
    y.loc[::4, "sun"] = 0
    fit = fitted(y, period=4)
    assert not fit.coefficients.sel(source="0__sun").any()
    assert not fit.coefficients.sel(target="0__sun").any()
    assert not use_in_every_way(fit, tmp_path).sel(time=604, target="sun").to_dataarray().any()


def test_ragged_trials_with_a_spike_and_a_missing_node(simulate, tmp_path, few_draws):
    y = pd.DataFrame(simulate(500)[:, :3], columns=["a__x", "a__y", "b__x"])
    y["c__y"] = np.arange(500) == 77
    fit = fitted([y[:400], y[400:498], y[498:]])
    assert fit.adjacency.sel(source="a__x", target="a__y")
    assert use_in_every_way(fit, tmp_path)["time"][0] == 500


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_bands_are_drawn_from_the_reported_posterior(simulate, correlation):
    fit = fitted(simulate(600, correlation=correlation), prior="sparse")
    first = fit.shock_response(1).sel(step=1)
    mean, sd = fit.coefficients.sel(lag=1), fit.coefficients_sd.sel(lag=1)
    assert (abs((first["lower"] + first["upper"]) / 2 - mean) <= 0.4 * sd).all()
    assert_allclose(first["upper"] - first["lower"], 2 * 1.645 * sd, rtol=0.2)


def test_a_forecast_from_an_explosive_fit_warns_beyond_one_step():
    y = np.random.default_rng(0).normal(size=(60, 2))
    for time in range(1, 60):
        y[time, 0] -= 1.15 * y[time - 1, 0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kb.KronBayesWarning)
        fit = kb.Network(y, lags=1).fit()
        warnings.simplefilter("error", kb.KronBayesWarning)
        fit.forecast(1)
    with pytest.warns(kb.KronBayesWarning, match="unstable.*spectral radius 1.1"):
        fit.forecast(2)
