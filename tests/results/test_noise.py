"""`volatility`, `outliers` and `common_factors`, as a user reads them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import kron_bayes as kb

pytestmark = pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
UNITS = np.array([1.0, 10.0, 0.1, 5.0])
DAYS = pd.date_range("2020-01-02", periods=600)
LAYOUTS = {"plain": {}, "period": {"period": 3}, "difference": {"difference": True}}


def fitted(y, **options):
    return kb.Network(y, lags=2, **options).fit(progressbar=False)


def rough_days():
    """Four times the noise in rows 300 to 399, a spike, a loud row and a gap."""
    noise = np.random.default_rng(0).normal(size=(600, 4))
    noise[300:400] *= 4
    noise[100, 1], noise[200], noise[50:55, 0] = -80, [7, -7, 7, 7], np.nan
    return pd.DataFrame(noise * UNITS, DAYS, list("abcd"))


@pytest.fixture(scope="module", params=LAYOUTS)
def rough(request):
    y = rough_days()
    return fitted(y.cumsum() if request.param == "difference" else y, **LAYOUTS[request.param])


def test_volatility_follows_the_noise_in_the_units_of_the_data(rough):
    sd = rough.volatility
    xr.align(sd, rough.residuals, join="exact")
    assert sd.notnull().all()
    assert_allclose(sd[500:].mean("time"), UNITS, rtol=0.4)
    assert_allclose(sd[330:400].mean("time"), 4 * UNITS, rtol=0.4)


def test_a_spike_is_listed_with_its_date_and_size(rough):
    table = rough.outliers
    assert list(table) == ["time", "series", "size", "weight"]
    spike = table.loc[table["size"].idxmin()]
    assert (spike["time"], spike["series"], spike["weight"]) == (DAYS[100], "b", 0)
    assert spike["size"] == pytest.approx(-80, rel=0.4)
    assert "changing variance, with outliers; no common factor" in rough.summary()


def test_a_loud_row_is_listed_in_its_trial():
    y = rough_days()
    fit = fitted([y[:150], y[150:], y[:2]])
    row = fit.outliers.query("series == 'all'").set_index("time").loc[DAYS[200]]
    assert row["trial"] == 1
    assert row["size"] == pytest.approx(7, rel=0.3)
    assert 0 < row["weight"] < 0.2
    xr.align(fit.volatility, fit.residuals, join="exact")
    assert "2020-07-20 of trial 1" in " ".join(fit.diagnostics().notes)


@pytest.mark.parametrize("name", ["fit.nc", "posterior.nc"])
def test_a_version_1_file_has_a_plain_noise(name):
    result = kb.load(Path(__file__).parent / "version_1" / name)
    assert_allclose(result.volatility**2 / result.noise_variance, 1)
    assert result.outliers.empty
    assert list(result.outliers) == ["time", "series", "size", "weight"]
    assert result.common_factors.sizes["factor"] == 0
    assert "constant variance; no common factor" in result.summary()


@pytest.fixture(scope="module")
def driven():
    rng = np.random.default_rng(0)
    driver = lfilter([1], [1, -0.9], rng.normal(size=600))
    return driver, pd.DataFrame((driver[:, None] + rng.normal(size=(600, 4))) * UNITS, DAYS)


def test_the_factor_is_the_hidden_driver(driven):
    driver, y = driven
    found = fitted(y, factors=1).common_factors.sel(factor=0)
    assert found.indexes["time"].equals(DAYS)
    assert np.corrcoef(found["series"], driver)[0, 1] > 0.95
    assert_allclose(found["loadings"], driver.std() * UNITS, rtol=0.1)
    assert_allclose((y - y.mean()) @ found["weights"].values, found["series"], atol=1e-10)


def test_the_coefficients_and_the_responses_to_factors_make_the_prediction(driven):
    _, y = driven
    fit = fitted(y, factors=1, noise_model="constant")
    found, past = fit.common_factors, (y - y.mean()).values[[-2, -3]]
    direct = np.einsum("lts,ls->t", fit.coefficients, past)
    common = np.einsum("ltk,lk->t", found["responses"], found["series"][[-2, -3]])
    assert_allclose(y.mean() + direct + common, fit.predict(y).iloc[-1], atol=1e-8)


def test_with_a_period_a_factor_has_one_value_a_period(driven):
    _, y = driven
    found = fitted([y[:300], y[300:]], factors=2, period=2).common_factors
    assert (found.sizes["target"], found.sizes["factor"]) == (8, 2)
    assert (np.diff(found["time"][found["trial"] == 0]) == pd.Timedelta(days=2)).all()
