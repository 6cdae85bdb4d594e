"""The default fit as one model: right on plain VARs, steady, and open about its candidates."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import kron_bayes as kb
from benchmarks import steadiness, textbook
from kron_bayes.inference.estimate import Candidates
from kron_bayes.inference.fitting import search

pytestmark = [
    pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning:kron_bayes"),
]


def fitted(problem, **options):
    return kb.Network(problem.y, shape=problem.shape, **options).fit(progressbar=False)


def world(name, seed=0):
    return fitted(kb.simulate.world(name, random_seed=seed))


def moves(problem, changes, **options):
    """For each change: the probabilities before it, and those after it in the same order."""
    before = fitted(problem, **options).edge_probability.values
    for changed in map(problem.changes.get, changes):
        at = np.arange(len(before)) if changed.positions is None else changed.positions
        yield before, fitted(changed, **options).edge_probability.values[np.ix_(at, at)]


@pytest.mark.parametrize(("count", "rows"), [(4, 1000), (6, 300), (6, 4000)])
@pytest.mark.slow
def test_pairs_that_are_all_alike_keep_their_edges_and_get_no_factor(count, rows):
    step = np.kron(np.eye(count // 2), [[0.5, 0], [0.4, 0.5]])
    for seed in range(4):
        fit = kb.Network(kb.simulate.series(step[None], rows=rows, random_seed=seed).y).fit()
        assert (fit.edge_probability.values[step != 0] > 0.99).all()
        assert fit.common_factors.sizes["factor"] == 0


@pytest.mark.slow
def test_plain_vars_are_recovered():
    """Every graph at every size, with the lengths in turn. The scorecard has each length apart."""
    true = reported = right = factors = 0
    for problem in map(textbook.plain_var, cycle(textbook.LENGTHS), range(50)):
        fit, cross = fitted(problem), ~np.eye(len(problem.edges), dtype=bool)
        found, edges = fit.adjacency.values[cross], problem.edges[cross]
        true, reported = true + edges.sum(), reported + found.sum()
        right, factors = right + (found & edges).sum(), factors + fit.common_factors.sizes["factor"]
    assert right >= 0.98 * true
    assert right >= 0.97 * reported
    assert factors <= 1


@pytest.mark.parametrize(
    ("name", "pattern", "factors"),
    [("kronecker", "product", 0), ("split", "split", 0), ("hidden_driver", "product", 1)],
)
def test_the_heaviest_candidate_is_the_true_one(name, pattern, factors):
    fit = world(name)
    weights = fit.model_weights
    assert list(weights) == ["pattern", "factors", "log_evidence", "weight"]
    assert weights.iloc[0, :3].tolist() == [pattern, factors, fit.log_evidence]
    assert set(weights["pattern"]) == {"product", "split", "none", "empty"}
    assert weights["weight"].is_monotonic_decreasing
    assert weights["weight"].sum() == pytest.approx(1)
    assert fit.common_factors.sizes["factor"] == factors
    assert "two answers" not in fit.summary()


def test_noise_is_best_described_by_no_edge_and_its_edges_are_still_ranked():
    fit = kb.Network(np.random.default_rng(0).normal(size=(300, 3, 3))).fit()
    assert fit.model_weights["pattern"][0] == "empty"
    others = fit.edges(candidates=True).query("source != target")
    assert others["probability"].nunique() == others["log_bayes_factor"].nunique() == 72


def test_the_summary_says_when_two_candidates_disagree():
    fit = world("kronecker")
    figures = np.array([[0, 1, 0], [0, -1, -9], [0.7, 0.29, 0.01], [0, 12, 30]])
    rivals = Candidates(("product", "empty", "none"), *figures)
    split = kb.Fit(fit.panel, fit.structure, replace(fit.estimate, candidates=rivals), fit.settings)
    words = " ".join(split.summary().split())
    assert "no edge between series with 1 common factor has the weight 0.29" in words
    assert "They disagree on 12 edges" in words


def test_the_hyperparameters_follow_the_data_and_survive_saving(tmp_path):
    sparse, product = world("no_pattern"), world("kronecker")
    assert float(sparse.hyperparameters["extra_rate"].sel(edge_kind="series")) > 0.05
    assert float(product.hyperparameters["extra_rate"].sel(edge_kind="series")) < 0.01
    loaded = kb.load(product.save(tmp_path / "fit.nc"))
    assert loaded.hyperparameters.identical(product.hyperparameters)
    assert loaded.model_weights.equals(product.model_weights)


def test_a_kernels_parameters_are_among_the_hyperparameters():
    G = 0.25 * 0.6 ** np.arange(12)[:, None, None] * np.eye(4, k=-1)
    y = kb.simulate.series(G, rows=3000, random_seed=0).y
    for prior, name in (("auto", "density"), ("sparse", "series_scale")):
        fit = kb.Network(y, prior=prior, kernel="tc").fit()
        assert 0.3 < float(fit.hyperparameters["kernel_decay"]) < 0.7
        assert {name, "noise_variance"} <= set(fit.hyperparameters)
    assert fit.model_weights.values.tolist() == [["sparse", 0, fit.log_evidence, 1]]


def test_a_loop_that_has_not_settled_says_so(monkeypatch):
    monkeypatch.setattr(search, "MOST_ROUNDS", 1)
    monkeypatch.setattr(search, "TOLERANCE", 1e-6)
    with pytest.warns(kb.KronBayesWarning, match="before it converged"):
        assert not world("kronecker").converged


@pytest.mark.slow
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_rounding_a_sign_and_the_order_of_the_levels_change_no_probability(seed):
    rng = np.random.default_rng(seed)
    y = kb.simulate.world("split", rows=120, shape=(3, 3), random_seed=rng).y
    y += rng.standard_t(3, (len(y), 1)) + rng.lognormal(0, 0.7, y.shape)  # shared, and lopsided
    problem = steadiness.with_changes(y.reshape(-1, 3, 3), rng)
    for before, after in moves(problem, ["nudged", "negated", "swapped"], lags=4):
        assert_allclose(after, before, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("panel", "change"), [*zip(steadiness.PANELS, ["swapped", "nudged", "negated"], strict=True)]
)
def test_subsets_of_the_real_panels_are_steady(panel, change, data_dir):
    """The scorecard has every change of every panel."""
    for before, after in moves(steadiness.subset(panel, 0), [change]):
        assert_allclose(after, before, atol=0.02)


@pytest.mark.slow
def test_a_copied_source_is_no_candidate_and_the_sampler_knows(few_draws):
    y = kb.simulate.series([[[0.5, 0], [0.5, 0.4]]], rows=200, random_seed=0).y
    network = kb.Network(np.c_[y, 3 * y[:, 0]], lags=2)
    post = network.sample(20, 15, chains=1, random_seed=0, progressbar=False)
    for result in (network.fit(), post):
        assert_array_equal(result.adjacency.values[1], [True, True, False])
        assert result.edge_probability.values[1, 2] == 0


@pytest.mark.slow
def test_white_noise_seldom_gets_an_own_past():
    tables = (np.random.default_rng(seed).normal(size=(300, 2 + seed % 5)) for seed in range(20))
    assert sum(kb.Network(y).fit().adjacency.values.any() for y in tables) <= 3
