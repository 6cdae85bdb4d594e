"""Files of format versions 2 and 3 must open for good. Never replace them: add new ones."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import kron_bayes as kb

FOLDERS = [Path(__file__).parent / f"version_{version}" for version in (2, 3)]
DAYS = pd.date_range("2020-01-01", periods=400)


def data_in_the_files():
    """A hidden driver, a turbulent end, a spike, and a product with one edge outside it."""
    rng = np.random.default_rng(0)
    hidden = 0.5 * lfilter([1], [1, -0.9], rng.normal(size=400))
    y = rng.normal(size=(400, 9)) * np.repeat([1, 3], [340, 60])[:, None] + hidden[:, None]
    step = 0.3 * np.eye(9) + np.kron(np.eye(3, k=-1), np.diag([0.5, -0.5, 0.5]))
    step[1, 8] = -0.5
    for row in range(1, 400):
        y[row] += step @ y[row - 1]
    y[100, 4] = 300
    names = [f"{module}__{node}" for module in "abc" for node in "xyz"]
    return pd.DataFrame(50 + 10 * y, DAYS, names), step, hidden


@pytest.mark.parametrize("folder", FOLDERS)
@pytest.mark.parametrize("kind", ["Fit", "Posterior"])
def test_a_file_still_means_the_same(folder, kind, few_draws):
    result, (y, step, hidden) = kb.load(folder / f"{kind.lower()}.nc"), data_in_the_files()
    assert type(result) is getattr(kb, kind)
    assert result.adjacency.values[step != 0].all()
    assert_allclose(result.coefficients[0], step, atol=0.15)
    odd = result.edges().query("exception")
    assert odd[["source", "target"]].values.tolist() == [["c__z", "a__y"]]

    assert np.corrcoef(result.common_factors["series"][20:340, 0], hidden[20:340])[0, 1] > 0.7
    assert (DAYS[100], "b__y", 0) in result.outliers[["time", "series", "weight"]].itertuples(False)
    # Without the factor the errors would be larger; without the volatility, the bands narrower.
    calm = slice(110, 340)
    assert float((y - result.predict(y))[calm].std().mean()) == pytest.approx(11.5, rel=0.1)
    assert float(result.volatility[calm].mean()) == pytest.approx(11.5, rel=0.15)
    bands = result.forecast(1)
    assert float((bands["upper"] - bands["lower"]).mean()) == pytest.approx(3.29 * 30, rel=0.25)


@pytest.mark.parametrize("folder", FOLDERS)
def test_the_rates_of_exceptions_open_in_the_installed_arviz(folder):
    import arviz as az

    summary = az.summary(kb.load(folder / "posterior.nc").idata, var_names=["extra_rate"])
    assert "extra_rate[series]" in summary.index


@pytest.mark.parametrize("kind", ["fit", "posterior"])
def test_the_later_readings_serve_a_file_of_0_2(kind, few_draws):
    result, (y, *_) = kb.load(FOLDERS[-1] / f"{kind}.nc"), data_in_the_files()
    past = result.decomposition(kb.Signs({"push": {"a__x": 1}}))
    assert_allclose(past["mean"].sum("source") + past["rest"], y)
    assert result.block_probability("a", "b") > 0.99 > result.block_probability("b", "a")
    causality = result.spectrum(level="module")["mean"].mean("frequency")
    assert causality.sel(source="a", target="b") > 5 * causality.sel(source="b", target="a")
    first = result.surprises(y).set_index("time").loc[[DAYS[100]]].iloc[0]
    assert (first["series"], first["origin"]) == ("b__y", True)
