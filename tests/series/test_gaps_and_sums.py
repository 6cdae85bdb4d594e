"""Gaps in the sources, and columns that follow from others or from the time."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import kron_bayes as kb
from kron_bayes.design.regression import design_of
from kron_bayes.series import prepare
from kron_bayes.series.dependence import dependent_sets

pytestmark = pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
CHAIN = 0.5 * np.eye(4) + 0.4 * np.eye(4, k=-1)


def fitted(y, u=None, lags=2):
    return kb.Network(y, u, lags=lags).fit(progressbar=False, cores=1)


def chain(rows, seed=0):
    return kb.simulate.series(CHAIN[None], rows=rows, random_seed=seed).y


def unrelated(rows, columns, seed=0):
    return lfilter([1], [1, -0.5], np.random.default_rng(seed).normal(size=(rows, columns)), 0)


def test_a_night_without_rows_doubles_no_effect():
    hours = (24 * np.arange(14)[:, None] + [12, 15, 18, 21]).ravel()
    times = pd.Timestamp("2024-03-04") + pd.to_timedelta(hours, "h")
    fit = fitted([pd.DataFrame(rows, times) for rows in np.split(chain(56 * 20), 20)], lags=8)
    assert_allclose(fit.coefficients.sum("lag"), CHAIN, atol=0.1)
    assert fit.diagnostics().stable


def test_the_row_after_an_empty_one_is_no_target_unless_few_others_are():
    y = chain(60)
    y[20:23], y[40, :3] = np.nan, np.nan
    unused = ~design_of(prepare(y), 2, 1).observed[:, 3]
    assert (1 + np.flatnonzero(unused)).tolist() == [20, 21, 22, 23]
    y = chain(60)
    y[1::2] = np.nan
    assert design_of(prepare(y), 2, 1).counts.tolist() == [29] * 4


def test_half_the_cells_missing_inflate_no_edge_and_no_correlation():
    y = chain(4000)
    fit = fitted(np.where(np.random.default_rng(1).random(y.shape) < 0.5, np.nan, y))
    assert fit.coefficients.sum("lag").values.diagonal(-1).mean() == pytest.approx(0.4, abs=0.04)
    assert abs(fit.estimate.correlation.diagonal(-1).mean()) < 0.04
    total = fit.spillover(5)
    assert total["total_lower"] < fitted(y).spillover(5)["total"] < total["total_upper"]


def test_a_gap_is_filled_from_its_own_step_but_from_no_later_one(noise):
    y = noise(500, 1) + 0.2 * noise(500, 3)
    gappy = np.where((np.arange(500)[:, None] % 10 == 5) & [True, False, False], np.nan, y)
    panel = prepare(gappy, standardize=False, detrend=None)
    assert (panel.regressors[0] - y)[5::10, 0].std() < 0.4
    gappy[206:] = 9
    assert_array_equal(panel.encode(panel.read(gappy)[0][0])[1][:206], panel.regressors[0][:206])


@pytest.mark.parametrize("share", [0.05, 0.3, 0.55])
def test_the_guesses_for_a_wide_table_of_walks_do_not_run_away(noise, share):
    y = (0.3 + noise(120, 1) + 0.3 * noise(120, 60)).cumsum(axis=0)
    missing = np.random.default_rng(1).random(y.shape) < share
    missing[:10] = False
    missing[10::2, ::3] = True
    filled = prepare(np.where(missing, np.nan, y), standardize=False, detrend=None).regressors[0]
    assert ((filled - y) / y.std(axis=0))[missing].std() < 0.7


def test_an_input_is_not_filled_from_the_series_of_its_own_step(noise):
    u = noise(300)
    y = u + 0.3 * noise(300)
    u[5::10] = np.nan
    filled = prepare(y, u, same_step="u0").regressors[0][5::10, 1]
    assert abs(np.corrcoef(filled, y[5::10])[0, 1]) < 0.5


PARTS = unrelated(400, 6)
SEASONAL = PARTS + 2 * np.sin(np.arange(400)[:, None] * np.pi / 6 + np.arange(6))
DEPENDENT = {
    "total of seasonal parts": np.c_[SEASONAL, SEASONAL.sum(axis=1)],
    "total": np.c_[PARTS, PARTS.sum(axis=1)],
    "rounded total": np.c_[PARTS, PARTS.sum(axis=1)].round(1),
    "average reference": PARTS - PARTS.mean(axis=1, keepdims=True),
    "shares": (20 + PARTS) / (20 + PARTS).sum(axis=1, keepdims=True),
}


@pytest.mark.parametrize("kind", DEPENDENT)
def test_dependent_columns_are_named_and_make_no_edge(kind):
    y = DEPENDENT[kind]
    names = ", ".join(f"'y{at}'" for at in range(y.shape[1]))
    with pytest.warns(kb.KronBayesWarning, match=rf"linearly dependent.*\({names}\)"):
        fit = fitted(y, lags=5)
    assert_array_equal(fit.adjacency, np.eye(y.shape[1]))


@given(
    members=st.lists(st.integers(0, 9), min_size=2, max_size=7, unique=True),
    seed=st.integers(0, 99),
    missing=st.sampled_from([0, 0.03]),
)
def test_any_weighted_sum_is_found_in_any_units(members, seed, missing):
    rng, y = np.random.default_rng(seed), unrelated(150, 10, seed)
    y[:, members[0]] = 7 + y[:, members[1:]] @ rng.choice([-2, -0.3, 0.5, 1], len(members) - 1)
    y = np.where(rng.random(y.shape) < missing, np.nan, y * 10.0 ** rng.integers(-6, 6, 10))
    assert [sorted(found) for found in dependent_sets(y)] == [sorted(members)]


def test_a_sum_is_named_with_a_period_too():
    with pytest.warns(kb.KronBayesWarning, match="linearly dependent"):
        prepare(DEPENDENT["total"], period=4)


def test_a_table_of_nothing_but_counters_is_refused():
    with pytest.raises(kb.DataError, match="straight line"), pytest.warns(kb.KronBayesWarning):
        kb.Network(np.arange(60.0)[:, None] * [1, 2, 3])


def test_a_sum_that_involves_an_input_is_named():
    with pytest.warns(kb.KronBayesWarning, match=r"dependent.*\('y1', 'y4', 'u0'\)"):
        prepare(PARTS, PARTS[:, 1] - PARTS[:, 4])


def test_close_series_are_not_dependent(noise):
    walk = 10 * noise(2000, 1).cumsum(axis=0)
    assert dependent_sets(walk + unrelated(2000, 3)) == []  # tied levels
    assert dependent_sets(noise(2000, 1) + 0.01 * noise(2000, 3)) == []  # close gauges
    assert dependent_sets(1.0 * (noise(2000, 1) + 0.3 * noise(2000, 3) > 0)) == []
    assert dependent_sets(noise(60, 100).round()) == []


@pytest.mark.parametrize("seed", range(8, 11))
def test_a_copy_is_no_common_factor(seed):
    step = np.array([[0.5, 0, 0], [0.5, 0.4, 0], [0, 0, 0.5]])
    y = np.random.default_rng(seed).normal(size=(180, 3))
    for row in range(1, 180):
        y[row] += step @ y[row - 1]
    alone, copied = (fitted(each[100:], lags=None) for each in (y, np.c_[y, 10 * y[:, 0]]))
    assert_allclose(copied.edge_probability[:3, :3], alone.edge_probability, atol=0.1)
    assert copied.model_weights["factors"].max() == 0


@pytest.mark.parametrize("options", [{}, {"prior": "kronecker"}, {"standardize": False}])
def test_a_counter_is_refused_as_a_series_but_not_as_an_input(frame, options):
    counter = pd.Series(2000 - np.arange(200) / 12, frame.index, name="b__x")
    counter.iloc[50] = np.nan
    with pytest.raises(kb.DataError, match="'b__x' lie on a straight line"):
        kb.Network(frame.assign(b__x=counter), **options)
    kb.Network(frame.drop(columns="b__x"), counter, **options)
