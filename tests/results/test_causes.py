"""The checks name the cause, whether or not the model allowed for it."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import kron_bayes as kb
from kron_bayes.design.responses import Responses
from kron_bayes.records import dynamics

pytestmark = [
    pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
MODELS = {"auto": {}, "plain": {"noise_model": "constant", "factors": 0}}


@pytest.fixture
def noise():
    return np.random.default_rng(7).normal(size=(400, 9))


def ar(noise, memory=0.5):
    return signal.lfilter([1], [1, -memory], noise, axis=0)


def fitted(y, u=None, **options):
    return kb.Network(y, u, **{"lags": 3} | options).fit(progressbar=False)


def verdict(fit, name):
    """Whether a check passed, and what it found."""
    return next(check[1:3] for check in fit.diagnostics().checks() if check[0] == name)


def said(fit, name, model):
    """The finding, which is a note if the model has the thing, and otherwise a warning."""
    passed, found = verdict(fit, name)
    assert passed == (model == "auto")
    assert any(found in message for message in fit.diagnostics().messages)
    assert any(found in message for message in fit.diagnostics().warnings) != passed
    assert found in fit.summary()
    return found


@pytest.mark.parametrize("model", MODELS)
def test_a_turbulent_stretch_is_dated(noise, model):
    noise[200:240] *= 4
    y = pd.DataFrame(ar(noise), pd.date_range("2020-01-01", periods=400))
    fit = fitted(y, **MODELS[model])
    ends = pd.to_datetime(re.findall(r"\d{4}-\d\d-\d\d", said(fit, "volatility", model)))
    assert np.abs((ends - y.index[[200, 239]]).days).max() <= 3
    assert fit.diagnostics().white


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("size", [8, 30])  # weighted down, and taken as spikes
def test_a_crash_and_its_rebound_are_named(noise, model, size):
    y = ar(noise)
    y[150:152] += size * np.array([[-1], [0.8]]) * np.linspace(0.5, 1.5, 9)
    found = said(fitted(y, **MODELS[model]), "outliers", model)
    assert re.search(r"rows \(150, 151(, 152)?\)", found)


@pytest.mark.parametrize("model", MODELS)
def test_a_common_driver_is_named_with_its_series(noise, model):
    noise[:, :6] += 0.6 * ar(np.random.default_rng(1).normal(size=(400, 1)), 0.9)
    found = said(fitted(ar(noise), **MODELS[model]), "common driver", model)
    assert "and 1 more" in found
    assert not re.search("y[678]", found)


def test_shared_noise_is_no_driver_and_no_alarm(noise):
    fit = fitted(ar(noise[:, 1:] + noise[:, :1]), factors=0)
    assert "allows for" in said(fit, "shared noise", "auto")
    assert fit.diagnostics().warnings == ()


@pytest.mark.parametrize("options", [{}, {"period": 2}])
def test_a_level_shift_is_dated_and_a_dummy_mends_it(noise, options):
    after = 1.0 * (np.arange(400) >= 250)
    y = ar(noise) + 4 * after[:, None] * (np.arange(9) < 3)
    options = options | {"baseline": None}
    passed, found = verdict(fitted(y, **options), "level shifts")
    assert not passed
    assert "at 250 in 'y0', 'y1', 'y2'." in found
    told = fitted(y, after, **options)
    assert verdict(told, "level shifts")[0]
    assert told.panel.messages == ()


@pytest.mark.parametrize("options", [{}, {"detrend": "linear"}, {"season": 12}])
def test_a_dummy_that_switches_on_and_off_is_no_drift(noise, options):
    during = 1.0 * (np.abs(np.arange(400) - 250) < 80)
    assert kb.Network(noise, during, **options)._panel.messages == ()


def test_an_edge_from_one_coincidence_is_named(noise, least_squares):
    noise[1:, 3] += 0.5 * noise[:-1, 2]
    assert verdict(least_squares(noise), "few rows")[0]
    noise[100, 0] = noise[101, 1] = 15
    passed, found = verdict(least_squares(noise), "few rows")
    assert not passed
    assert ": 'y0' → 'y1'" in found
    assert "'y2' → 'y3'" not in found


def test_showers_do_not_pass_for_autocorrelation(noise, least_squares):
    showers = (np.random.default_rng(0).random(noise.shape) < 0.1) * np.exp(1.2 * noise)
    assert least_squares(showers, scale=0).diagnostics().white


@pytest.mark.parametrize(("band", "kind"), [([1, 40], "band"), (100, "low")])
def test_filtered_series_are_named(noise, least_squares, band, kind):
    y = ar(noise)
    y[:, :2] = signal.sosfiltfilt(signal.butter(4, band, kind, fs=250, output="sos"), y[:, :2], 0)
    message = next(m for m in least_squares(y).diagnostics().warnings if "Band-limited" in m)
    assert "'y0', 'y1'." in message
    assert "unfiltered" in message


@pytest.mark.parametrize(("memory", "slope"), [(0, 0), (0.95, 0), (1, 0), (0.5, 0.02)])
def test_persistence_is_neither_a_filter_nor_a_shift(noise, least_squares, memory, slope):
    fit = least_squares(ar(noise, memory) + slope * np.arange(400)[:, None])
    assert verdict(fit, "bandwidth")[0]
    assert verdict(fit, "level shifts")[0]


def test_a_long_delay_is_found_and_no_untested_lag_is_vouched_for(noise, least_squares):
    for delay, enough in ((70, False), (120, True)):
        y = noise[:, :2].copy()
        y[delay:, 1] += y[:-delay, 0]
        checks = least_squares(y).diagnostics()
        assert (checks.enough_lags, checks.tested_lags) == (enough, range(3, 101))
        assert "tested: 3 to 100" in repr(checks)
        assert ("delay is 70, of 'y0' → 'y1'" in repr(checks)) != enough


def test_a_long_record_says_which_rows_were_screened(least_squares, monkeypatch):
    monkeypatch.setattr("kron_bayes.diagnostics.lags.FURTHEST", 20)
    fit = least_squares(np.random.default_rng(0).normal(size=(21_000, 2)))
    for name in ("lags", "volatility", "outliers", "few rows", "bandwidth"):
        assert "first 20,000 rows" in verdict(fit, name)[1]


def test_a_series_that_its_own_past_predicts_better_is_named(noise, least_squares):
    fit = least_squares(ar(noise, 0.8))
    assert verdict(fit, "own past")[0]
    mean = fit.estimate.mean * (np.arange(9) != 4)[:, None]
    spoilt = kb.Fit(
        fit.panel, fit.structure, replace(fit.estimate, responses=Responses.of(mean)), {}
    )
    assert "predicts 'y4' worse" in verdict(spoilt, "own past")[1]


def test_a_fit_warns_once_of_each_failed_check_and_compare_does_not(noise):
    network = kb.Network(ar(noise[:100, :2], 1.06), lags=2, detrend=None)
    with pytest.warns(kb.KronBayesWarning) as caught:
        fit = network.fit(progressbar=False)
    assert tuple(str(warning.message) for warning in caught) == fit.diagnostics().warnings
    assert {warning.filename for warning in caught} == {__file__}
    assert sum("unstable" in str(warning.message) for warning in caught) == 1
    assert fit.summary().count("unstable") == 1
    with warnings.catch_warnings(record=True, action="always") as caught:
        kb.compare([network], progressbar=False)
    assert not any("unstable" in str(warning.message) for warning in caught)


def test_a_well_behaved_fit_is_quiet_and_computes_no_eigenvalues(monkeypatch):
    monkeypatch.delattr(dynamics, "spectral_radius")
    truth = kb.simulate.world("kronecker", random_seed=0)
    with warnings.catch_warnings(action="error", category=kb.KronBayesWarning):
        fit = fitted(truth.y, shape=truth.shape)
    assert fit.diagnostics() is fit.diagnostics()
    assert fit.diagnostics().messages == ()


@pytest.mark.parametrize("radius", [0.0, 0.5, 0.97, 1.0, 1.001, 3.0])
def test_only_a_stable_loop_dies_away(radius):
    step = np.random.default_rng(0).normal(size=(6, 6))
    step *= radius / np.abs(np.linalg.eigvals(step)).max()
    assert dynamics.dies_away(np.stack([0 * step, step])) == (radius < 1)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("shape", [(12, 1), (12, 9), (60, 1)])
def test_the_smallest_fits_are_checked_too(noise, model, shape):
    fit = fitted(noise[: shape[0], : shape[1]], lags=None, **MODELS[model])
    assert ("Not tested" in verdict(fit, "bandwidth")[1]) == (shape[0] < 50)
