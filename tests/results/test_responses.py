import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import freqz
from statsmodels.tsa.api import VAR

import kron_bayes as kb
from kron_bayes.records.bands import band


def test_shock_response_and_its_band_match_statsmodels(simulate, least_squares):
    y = simulate(2000) * [1, 100, 0.01, 5]
    response = least_squares(y, detrend=None).shock_response(6)
    peer = VAR(y).fit(2, trend="n").irf(6)
    assert response["mean"].dims == ("step", "target", "source")
    assert_allclose(response["mean"], peer.irfs, rtol=1e-6, atol=1e-12)
    ratio = (response["upper"] - response["lower"])[1:] / (2 * 1.645 * peer.stderr()[1:])
    assert 0.8 < ratio.min() < ratio.max() < 1.3
    assert ratio.mean() == pytest.approx(1, abs=0.05)


def test_with_a_period_a_shock_reaches_later_phases_at_once(simulate, least_squares, few_draws):
    y = simulate(6000, coefficients=np.array([[[0.6]]]))
    response = least_squares(y, period=3, lags=1).shock_response(1)["mean"]
    assert_allclose(response.sel(source="0__y0").values.ravel(), 0.6 ** np.arange(6), atol=0.06)
    assert response.sel(step=0, source="1__y0", target="0__y0") == 0


def test_frequency_response_matches_scipy(simulate, least_squares):
    y = simulate(500) * [1, 100, 0.01, 5]
    fit = least_squares(y[:, 1:], y[:, :1])
    response = fit.frequency_response("u0", "y1")
    taps = fit.input_coefficients.sel(input="u0", target="y1").values
    _, expected = freqz([0, *taps], worN=response["frequency"].values, fs=1)
    assert_allclose(response["gain"] * np.exp(1j * response["phase"]), expected)
    assert (response["lower"] <= response["gain"]).all()
    assert (response["gain"] < response["upper"]).all()
    with pytest.raises(kb.DataError, match="target='u0' is unknown"):
        fit.frequency_response("y1", "u0")


def test_streamed_bands_agree_with_quantiles(monkeypatch):
    draws = np.random.default_rng(0).normal([5.0, -2.0], [1, 3], size=(4000, 2))
    held = band(draws.mean(axis=0), draws, len(draws), 0.8)
    monkeypatch.setattr("kron_bayes.records.bands.HELD_NUMBERS", 0)
    assert_allclose(band(draws.mean(axis=0), draws, len(draws), 0.8), held, atol=0.15)
