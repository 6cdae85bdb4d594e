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
