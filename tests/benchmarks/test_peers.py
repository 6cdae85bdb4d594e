import numpy as np
import pytest
from statsmodels.api import OLS, add_constant
from statsmodels.stats.multitest import fdrcorrection
from statsmodels.tsa.tsatools import lagmat

from benchmarks.estimators import ESTIMATORS
from benchmarks.problems import Problem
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


def test_the_robust_tests_are_statsmodels_f_tests_with_hc3():
    (y,), (u,) = trials(1, 200)
    estimate, sources = peers.robust_var(y, u), np.hstack([y, u])
    assert np.allclose(estimate.responses, peers.var(y, u).responses)
    order = len(estimate.responses)
    past = add_constant(lagmat(sources, order, trim="both"), prepend=False)
    fits = [OLS(target, past).fit(cov_type="HC3") for target in y[order:].T]
    tests = [fit.f_test(np.eye(past.shape[1])[source:-1:4]) for fit in fits for source in range(4)]
    assert np.allclose(estimate.strength.ravel(), [test.fvalue for test in tests])
    assert np.array_equal(estimate.edges.ravel(), fdrcorrection([t.pvalue for t in tests])[0])


def test_hc3_does_not_take_a_burst_for_edges():
    y = np.random.default_rng(0).normal(size=(500, 6))
    y[300:340] *= 4
    assert peers.var(y, reuse_covariance=True).edges.sum() > 5
    assert not peers.robust_var(y).edges.any()


def test_each_autoregression_has_the_order_of_least_aic():
    G = np.zeros((12, 2, 2))
    G[0, 0, 0], G[11, 1, 1] = 0.5, 0.6
    y = 3 + simulate.series(G, rows=400, random_seed=0).y
    estimate = peers.own_past(y)
    for at, series in enumerate(y.T):
        past, now = lagmat(series, 26, trim="both", original="sep")  # 10 log₁₀ 400
        order = 1 + np.argmin([OLS(now, add_constant(past[:, :k])).fit().aic for k in range(1, 27)])
        past, now = lagmat(series, order, trim="both", original="sep")
        expected = OLS(now, add_constant(past)).fit().fittedvalues
        assert np.allclose(estimate.predict(y)[order:, at], expected)
    assert estimate.responses[11, 1, 1] > 0.5


@pytest.mark.parametrize("name", ["lasso", "ridge"])
def test_a_penalised_var_chooses_the_true_order(name):
    assert len(getattr(peers, name)(*trials(1, 300), orders=[1, 2, 25]).responses) == 2


@pytest.mark.parametrize("name", ["MAR-LS", "MAR-ML"])
def test_the_matrix_autoregression_recovers_a_kronecker_product(name):
    step = np.kron([[0.8, 0], [0.5, 0.3]], [[0.6, 0, -0.5], [0, 0.2, 0], [0, 0.7, 0.4]])
    y = 5 + simulate.series(step[None], rows=2000, random_seed=0).y
    estimate = ESTIMATORS[name](Problem(y, shape=(2, 3)))
    assert np.allclose(estimate.responses[0], step, atol=0.05)
    assert np.allclose(np.mean((estimate.predict(y) - y)[1:] ** 2), 1, atol=0.05)
