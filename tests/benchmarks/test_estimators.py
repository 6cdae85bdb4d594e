import numpy as np

from benchmarks.estimators import _ranks, default_fit
from benchmarks.problems import Problem
from kron_bayes import simulate


def test_our_fit_is_laid_out_as_the_truth_is():
    truth = simulate.paper_example(random_seed=0)
    estimate = default_fit(Problem(truth.y, truth.u, truth.shape))
    edges = np.hstack([truth.adjacency, truth.input_adjacency])
    assert estimate.edges[edges].all()
    assert estimate.strength[edges].min() > estimate.strength[~edges].max()
    assert np.allclose(estimate.responses[0], np.hstack([truth.G[0], truth.F[0]]), atol=0.25)
    errors = estimate.predict(np.hstack([truth.y, truth.u])) - truth.y
    assert 0.9 < errors[50:].std() < 1.05


def test_probability_ranks_first_and_strength_breaks_its_ties():
    probability, strength = np.array([[1, 1], [0.2, 0.2]]), np.array([[2, 1], [9, 9]])
    assert _ranks(probability, strength).tolist() == [[2, 1], [0, 0]]


def test_firm_edges_and_shock_bands_are_by_target_and_source(few_draws):
    step = np.array([[0.5, 0], [0.6, 0.3]])
    y = simulate.series(step[None], random_seed=0).y
    true = np.stack([np.linalg.matrix_power(step, power) for power in range(1, 25)])
    estimate = default_fit(Problem(y, shock_responses=true))
    assert np.array_equal(estimate.firm, step != 0)
    assert not estimate.confounded.any()
    assert np.allclose(estimate.shock_band.mean(axis=0), true, atol=0.15)
