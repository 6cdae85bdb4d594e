"""The log likelihood of each cell, which `az.loo` and `az.compare` rest on."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.stats import lognorm, norm

import kron_bayes as kb
from kron_bayes.pymc_models.pointwise import log_density

pytestmark = pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
SHORT = {"draws": 20, "tune": 10, "chains": 1, "random_seed": 0, "progressbar": False}


def series():
    """Positive, with a noise of sd 2."""
    step = np.array([[[0.5, 0], [0.5, 0.3]]])
    return 100 + 2 * kb.simulate.series(step, rows=400, random_seed=0).y


def mean_density(y, **options):
    idata = kb.Network(y, **{"lags": 1} | options).sample(**SHORT, log_likelihood=True).idata
    return idata.log_likelihood["y"].mean(("chain", "draw")), idata.observed_data["y"]


@pytest.mark.parametrize(
    "options",
    [{}, {"standardize": False}, {"lags": 6}, {"transform": "log"}, {"period": 3}],
    ids=str,
)
@pytest.mark.slow
def test_every_setting_scores_the_same_cells_in_the_datas_units(options):
    y = series()
    found, observed = mean_density(y, **options)
    assert_array_equal(observed, y[1:])
    true = norm.logpdf(y[1:], 100 + (y[:-1] - 100) @ [[0.5, 0.5], [0, 0.3]], 2)
    assert float(found.mean()) == pytest.approx(true.mean(), abs=0.03)
    assert np.corrcoef(found.values.ravel(), true.ravel())[0, 1] > 0.9


def test_differences_are_scored_as_levels_across_gaps_too():
    y = np.exp(0.1 * np.random.default_rng(0).normal(size=(500, 2)).cumsum(axis=0))
    y[0, 0] = y[100:103, 1] = np.nan
    found, observed = mean_density(y, transform="log_diff")
    assert len(observed) == 1000 - 4 - 2
    at = (found["observed_row"] == 103) & (found["observed_target"] == "y1")
    assert found[at].item() == pytest.approx(lognorm.logpdf(y[103, 1], 0.2, 0, y[99, 1]), abs=0.2)
    true = lognorm.logpdf(y[1:], 0.1, 0, y[:-1])
    assert float(found.mean()) == pytest.approx(np.nanmean(true), abs=0.02)


@pytest.mark.slow
def test_a_spike_stays_in_the_data_and_costs_what_a_heavy_tail_asks():
    y = series()
    y[200, 0] += 60
    (robust, observed), (plain, _) = (mean_density(y, noise_model=m) for m in ("auto", "constant"))
    assert_array_equal(observed, y[1:])
    assert -40 < robust.sel(row=200, target="y0") < -15
    assert robust.sum() > plain.sum() + 50


@given(st.floats(2, 40) | st.just(np.inf))
def test_the_density_with_tails_integrates_to_one(limit):
    def density(error):
        return np.exp(log_density(np.array(error), np.array(limit)))

    knee = min(limit, 50) ** 0.5
    assert_allclose(quad(density, 0, knee)[0] + quad(density, knee, np.inf)[0], 0.5, rtol=1e-5)
