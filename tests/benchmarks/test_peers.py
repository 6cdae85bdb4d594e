import numpy as np
import pytest

from kron_bayes import simulate

peers = pytest.importorskip("benchmarks.peers", reason="needs the bench extra")

# The input drives series 0 at lag 1, which drives series 1 at lag 2.
G, F = np.zeros((2, 3, 3)), np.zeros((2, 3, 1))
G[1, 1, 0], F[0, 0, 0] = 0.8, 1.0
RESPONSES = np.concatenate([G, F], axis=2)


def trials(count, rows):
    rng = np.random.default_rng(0)
    u = [rng.standard_normal((rows, 1)) for _ in range(count)]
    return [simulate.series(G, F, u=inputs, random_seed=rng).y for inputs in u], u


@pytest.mark.parametrize("name", peers.PEERS)
@pytest.mark.parametrize("count", [1, 3])
def test_the_true_edges_are_found_and_rank_first(name, count):
    estimate = peers.PEERS[name](*trials(count, 600 // count))
    true = RESPONSES.any(axis=0)
    assert estimate.edges[true].all()
    assert estimate.strength[true].min() > estimate.strength[~true].max()


@pytest.mark.parametrize("name", ["var", "lasso", "ridge"])
def test_responses_and_predictions_are_in_the_datas_units(name):
    (y,), (u,) = trials(1, 2000)
    units = np.array([1, 100, 1, 1])
    sources = np.hstack([y, u]) * units + 7
    estimate = getattr(peers, name)(sources[:, :3], sources[:, 3:])
    assert np.allclose(estimate.responses[:2] * units / units[:3, None], RESPONSES, atol=0.1)
    errors = (estimate.predict(sources) - sources[:, :3])[10:] / units[:3]
    assert np.allclose(np.mean(errors**2, axis=0), 1, atol=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_the_order_is_the_one_that_statsmodels_selects(seed):
    y = simulate.random_network((2, 2), random_seed=seed).y
    assert len(peers.var(y, tests=False).responses) == peers.VAR(y).select_order(10).aic


def test_no_lag_crosses_a_join():
    y, u = trials(3, 100)
    assert np.allclose(peers.var(y, u).strength, peers.var(y[::-1], u[::-1]).strength)


def test_reusing_the_covariance_changes_no_test():
    y, u = trials(1, 200)
    assert np.array_equal(peers.var(y, u).strength, peers.var(y, u, reuse_covariance=True).strength)
