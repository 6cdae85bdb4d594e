"""No false network from rough noise, and no true one lost, with the default settings."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import kron_bayes as kb
from benchmarks import problems

pytestmark = [
    pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
SEEDS = range(2)


def fitted(y, u=None, **options):
    return kb.Network(y, u, **options).fit(progressbar=False)


def panel(y, u=None, **options):
    return fitted(y, u, shape=(3, 3), **options)


def cross(adjacency):
    return np.asarray(adjacency) & ~np.eye(len(adjacency), dtype=bool)


def noise(rows, columns=9, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, columns))


def ar(values, memory=0.5):
    return signal.lfilter([1], [1, -memory], values, axis=0)


def finding(fit, name):
    """Whether a check passed, and what it found."""
    return next(check[1:3] for check in fit.diagnostics().checks() if check[0] == name)


@pytest.fixture
def case_file():
    """Tables on which an earlier estimator failed. They lie beside the public data sets."""
    data = os.environ.get("KRON_BAYES_DATA", Path(__file__).parents[3] / "shared" / "data")

    def path(name):
        found = Path(data).parent / "cases" / "statistics" / name
        return found if found.is_file() else pytest.skip(f"{name} is absent")

    return path


@pytest.mark.parametrize("name", kb.simulate.WORLDS)
def test_every_world_is_recovered(name):
    reported = true = right = 0
    for seed in SEEDS:
        truth = kb.simulate.world(name, random_seed=seed)
        found = cross(fitted(truth.y, shape=truth.shape).adjacency)
        reported, true = reported + found.sum(), true + cross(truth.adjacency).sum()
        right += (found & truth.adjacency).sum()
    assert right >= 0.85 * reported
    assert right >= 0.8 * true


@pytest.mark.slow
@pytest.mark.parametrize("name", ["burst", "hidden_driver"])
def test_the_sampler_keeps_its_false_discovery_rate(name, few_draws):
    truth = kb.simulate.world(name, shape=(3, 2), random_seed=0)
    post = kb.Network(truth.y, shape=truth.shape).sample(
        60, 40, chains=1, random_seed=0, progressbar=False
    )
    edges, true = post.edges(fdr=0.05), post.adjacency.copy(data=truth.adjacency).to_pandas()
    right = [true.loc[e.target, e.source] for e in edges.itertuples() if e.target != e.source]
    assert np.mean(right) >= 0.8
    assert sum(right) >= 0.75 * cross(truth.adjacency).sum()


def test_a_hub_keeps_its_edges_and_is_no_factor():
    truth = kb.simulate.world("hub", rows=1000, random_seed=2)
    fit = fitted(truth.y, shape=truth.shape)
    assert fit.adjacency.values[cross(truth.adjacency)].all()
    assert fit.common_factors.sizes["factor"] == 0


def test_the_additions_switch_themselves_off_on_the_papers_example():
    truth = kb.simulate.paper_example(random_seed=1)
    fit = fitted(truth.y, truth.u, shape=truth.shape)
    assert fit.estimate.noise_model.roughness is None
    assert not fit.estimate.joint
    assert fit.common_factors.sizes["factor"] == 0


@pytest.mark.parametrize(
    ("load", "runs"), [(problems.shuffled_returns, 3), (problems.shuffled_gvar, 1)]
)
@pytest.mark.slow
def test_real_data_with_shuffled_signs_have_no_edge(data_dir, load, runs):
    for problem in map(load, range(runs)):
        assert not cross(fitted(problem.y, shape=problem.shape).adjacency).any()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("prior", ["auto", "kronecker"])
def test_changing_variance_makes_no_edge(seed, prior):
    shocks = noise(300, seed=seed)
    shocks[200:230] *= 3
    assert_array_equal(panel(ar(shocks), prior=prior).adjacency, np.eye(9))


def test_a_constant_noise_model_gives_every_row_the_same_weight():
    shocks = noise(300, 4)
    shocks[200:230] *= 4
    shocks[50, 0] = 90
    fit = fitted(ar(shocks), noise_model="constant", lags=2)
    assert fit.outliers.empty
    assert_allclose(fit.volatility.max("time"), fit.volatility.min("time"))
    assert fit.noise_variance[0] > 20


def test_a_turbulent_table_has_no_edge(case_file):
    assert not cross(fitted(pd.read_csv(case_file("turbulent.csv"))).adjacency).any()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_common_spike_makes_no_edge_and_is_named(seed):
    y, sizes = ar(noise(200, seed=seed)), np.random.default_rng(seed).uniform(0.5, 1.5, (2, 9))
    y[150:152] += sizes * [[-10], [8]]
    fit = panel(y)
    assert not cross(fit.adjacency).any()
    assert {150, 151} <= set(fit.outliers["time"])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_level_shift_makes_no_edge_and_is_named(seed):
    y = ar(noise(300, seed=seed))
    y[200:] += np.random.default_rng(seed).uniform(1, 3, 9)
    fit = panel(y)
    assert not cross(fit.adjacency).any()
    passed, found = finding(fit, "level shifts")
    assert passed
    assert found.startswith("Removed a step")
    assert re.search(r"at (19[7-9]|20[0-3])\b", found)


@pytest.mark.parametrize("seed", SEEDS)
def test_showers_make_no_edge_without_a_warning(seed):
    rng = np.random.default_rng(seed)
    fit = panel((rng.random((400, 9)) < 0.1) * rng.lognormal(0, 1.2, (400, 9)))
    assert not cross(fit.adjacency).any() or not finding(fit, "few rows")[0]


def driven(seed):
    hidden = 0.5 * ar(noise(400, 1, seed + 10), 0.9)
    return ar(noise(400, seed=seed) + hidden * np.linspace(0.5, 1.5, 9))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_hidden_driver_is_a_factor_and_no_edge(seed):
    fit = panel(driven(seed))
    assert not cross(fit.adjacency).any()
    assert fit.common_factors.sizes["factor"] == 1


@pytest.mark.parametrize("prior", ["auto", "kronecker"])
@pytest.mark.parametrize("count", [0, 2])
def test_the_number_of_factors_can_be_set(prior, count):
    fit = panel(driven(0), prior=prior, factors=count, lags=3)
    assert fit.common_factors.sizes["factor"] == count
    assert cross(fit.adjacency).any() == (count == 0)


def test_smooth_series_are_predicted_far_better_than_by_their_mean(case_file):
    y = pd.read_csv(case_file("smooth_roi.csv"))
    errors = (y - fitted(y).predict(y))[50:200]
    assert ((errors**2).mean() / y[50:200].var()).mean() <= 0.4


@pytest.mark.parametrize(("band", "kind"), [([1, 40], "band"), (100, "low")])
@pytest.mark.slow
def test_filtered_series_give_the_true_edges_or_a_warning(band, kind):
    truth = np.kron([[1, 0, 0], [1, 1, 0], [0, 0, 1]], [[1, 0, 0], [0, 1, 0], [0, 1, 1]])
    y = kb.simulate.series(0.25 * (truth + np.eye(9))[None], rows=1000, random_seed=0).y
    sections = signal.butter(4, band, kind, fs=250, output="sos")
    fit = panel(signal.sosfiltfilt(sections, y, axis=0)[250:750])
    assert (fit.adjacency == truth).all() or not finding(fit, "bandwidth")[0]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_copied_column_costs_other_series_nothing(seed):
    step = np.array([[0.5, 0, 0], [0.5, 0.4, 0], [0, 0, 0.5]])
    y = kb.simulate.series(step[None], rows=80, random_seed=seed).y
    alone, copied = (fitted(table).adjacency.values for table in (y, np.c_[y, 10 * y[:, 0]]))
    assert alone[2, 2]
    assert_array_equal(copied[1:3, 1:3], alone[1:3, 1:3])


@pytest.mark.parametrize("seed", SEEDS)
def test_the_automatic_lags_find_a_long_delay(seed):
    y = noise(1070, 2, seed)
    y[70:, 1] += 0.7 * y[:-70, 0]
    fit = fitted(y[70:])
    assert np.argwhere(fit.adjacency.values).tolist() == [[1, 0]]
    assert fit.coefficients.sel(lag=70)[1, 0] == pytest.approx(0.7, abs=0.15)


def test_a_growing_table_is_warned_of(case_file):
    network = kb.Network(pd.read_csv(case_file("growing.csv"), index_col="t"))
    with pytest.warns(kb.KronBayesWarning, match="unstable"):
        network.fit(progressbar=False)


@pytest.mark.parametrize("prior", ["auto", "kronecker"])
def test_a_gross_spike_throws_neither_level_nor_scale_nor_gaps_nor_edges(prior):
    step = np.array([[0.6, 0, 0], [0.5, 0.3, 0], [0, 0, 0.5]])
    y = 20 + kb.simulate.series(step[None], rows=400, random_seed=0).y
    y[[200, 300], 0] = np.nan
    spoilt = y.copy()
    spoilt[100, 0] = 1e6
    clean, fit = (fitted(table, prior=prior, lags=3) for table in (y, spoilt))
    assert_array_equal(fit.adjacency, step != 0)
    assert_allclose(fit.coefficients, clean.coefficients, atol=0.03)
    assert_allclose(fit.noise_variance, clean.noise_variance, rtol=0.05)
    assert_allclose(fit.panel.scale, clean.panel.scale, rtol=0.05)
    assert_allclose(fit.forecast(30)["mean"], clean.forecast(30)["mean"], atol=0.1)
    after = {"time": [101, 201, 301]}  # the spike and the gaps
    assert_allclose(fit.residuals.sel(after)[1:], clean.residuals.sel(after)[1:], atol=0.15)
    assert (abs(fit.residuals.sel(after)) < 4).all()


@pytest.mark.parametrize(("loud", "sd"), [(slice(100, 200), 1), (slice(500, None), 4)])
def test_bands_follow_the_volatility(loud, sd, few_draws):
    shocks = noise(600, 6)
    shocks[loud] *= 4
    bands = fitted(ar(shocks), lags=2).forecast(1)
    assert float((bands["upper"] - bands["lower"]).mean()) == pytest.approx(3.29 * sd, rel=0.25)
