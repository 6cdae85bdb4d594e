import numpy as np
import pytest

from benchmarks.pem import pem
from kron_bayes import simulate

# A second-order ARMA predictor, with a tail that no autoregression of low order has.
lag = np.arange(50)
G = np.zeros((50, 2, 2))
G[:, 1, 0] = 0.85**lag * np.cos(0.7 * lag)


@pytest.fixture(scope="module")
def truth():
    return simulate.series(G, rows=4000, random_seed=0)


def test_an_arma_model_is_recovered(truth):
    assert np.allclose(pem(truth.y, max_order=4).responses, G, atol=0.06)


def test_the_oracle_keeps_null_responses_at_zero(truth):
    responses = pem(truth.y, truth.adjacency, max_order=4).responses
    assert np.array_equal(responses.any(axis=0), truth.adjacency)
    assert np.allclose(responses, G, atol=0.04)
