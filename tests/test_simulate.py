from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import kron_bayes as kb
from kron_bayes.simulate import paper_example, random_network, series

seeds = st.integers(0, 2**32 - 1)


def convolved(responses, sources):
    delayed = np.pad(responses, [(1, 0), (0, 0), (0, 0)])
    return signal.fftconvolve(delayed, sources[:, None, :], axes=0)[: len(sources)].sum(axis=2)


def noise_of(truth):
    """What the model leaves of y, over the rows whose whole past is known."""
    noise = truth.y - convolved(truth.G, truth.y)
    if truth.u is not None:
        noise -= convolved(truth.F, truth.u)
    return noise[len(truth.G) :]


def companion_radius(G):
    lags, count, _ = G.shape
    companion = np.eye(lags * count, k=-count)
    companion[:count] = np.hstack(list(G))
    return abs(np.linalg.eigvals(companion)).max()


@given(st.lists(st.integers(1, 3), min_size=2, max_size=3), st.integers(0, 2), seeds)
def test_supports_are_kronecker_products_of_the_graphs(shape, inputs, seed):
    truth = random_network(shape, inputs, rows=20, random_seed=seed)
    levels = ["module", "level2", "node"] if len(shape) == 3 else ["module", "node"]
    count = np.prod(shape)
    assert (truth.shape, truth.y.shape) == (tuple(shape), (20, count))
    assert (truth.G.shape, truth.F.shape) == ((50, count, count), (50, count, inputs))
    assert np.array_equal(truth.adjacency, reduce(np.kron, [truth.graphs[n] for n in levels]))
    if inputs:
        factors = [truth.graphs[f"input_{name}"] for name in levels]
        assert np.array_equal(truth.input_adjacency, reduce(np.kron, factors))
        assert truth.u.shape == (20, inputs)
    else:
        assert truth.u is None
        assert list(truth.graphs) == levels


def test_density_sets_each_levels_number_of_edges():
    graphs = random_network((5, 4), density=(0.2, 0.5), rows=1, random_seed=0).graphs
    assert (graphs["module"].sum(), graphs["node"].sum()) == (5, 8)


def test_a_hierarchical_network_has_one_graph():
    graphs = random_network((4, 4), hierarchical=True, rows=1, random_seed=0).graphs
    assert np.array_equal(graphs["module"], graphs["node"])


def test_the_seed_fixes_the_draw():
    first, again, other = (random_network((2, 2), 1, random_seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.y, again.y)
    assert not np.allclose(first.y, other.y)


@pytest.mark.parametrize("seed", range(6))
def test_the_closed_loop_is_shrunk_to_its_radius_and_no_further(seed):
    G = random_network((2, 3), density=0.8, rows=1, random_seed=seed).G
    assert 0.955 < companion_radius(G) < 0.975


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_the_model_leaves_white_noise_of_the_asked_correlation(correlation):
    truth = random_network((2, 2), 2, rows=20_000, noise_correlation=correlation, random_seed=0)
    noise = noise_of(truth)
    assert np.allclose(np.cov(noise.T), correlation + (1 - correlation) * np.eye(4), atol=0.04)
    assert np.allclose(noise[1:].T @ noise[:-1] / len(noise), 0, atol=0.04)


def test_a_large_sparse_network_follows_the_model_too():
    truth = random_network((8, 8), rows=300, density=0.25, random_seed=0)
    assert noise_of(truth).std() == pytest.approx(1, abs=0.02)
    assert truth.y.std() > 1.05


def test_inputs_have_unit_variance_within_their_band():
    u = random_network((1, 1), 1, rows=20_000, random_seed=0).u[:, 0]
    frequency, power = signal.welch(u, fs=2)
    assert u.var() == pytest.approx(1, abs=0.06)
    assert power[frequency > 0.5].sum() < 0.002 * power.sum()
    assert power[(frequency > 0.2) & (frequency < 0.4)].sum() > 0.4 * power.sum()


def test_the_papers_example_runs_down_its_chain():
    truth = paper_example(rows=5000, random_seed=0)
    # Node 2 drives nodes 1 and 3 of the next module, and the input drives every node 2.
    assert np.flatnonzero(truth.adjacency[:, 1]).tolist() == [4, 6]
    assert np.flatnonzero(truth.input_adjacency).tolist() == [1, 5, 9]
    assert np.allclose((truth.G**2).sum(axis=0), truth.adjacency / 2)
    assert np.allclose(noise_of(truth).var(axis=0), 1, atol=0.08)


def test_a_given_impulse_travels_from_source_to_target():
    G, F = [[[0.0, 0.0], [2.0, 0.5]]], [[[0.0], [0.0]], [[3.0], [0.0]]]
    truth = series(G, F, u=[1, 0, 0, 0, 0], noise_covariance=0)
    assert truth.y.tolist() == [[0, 0], [0, 0], [3, 0], [0, 6], [0, 3]]


def test_each_series_can_have_its_own_noise_variance():
    y = series(np.zeros((1, 2, 2)), rows=5000, noise_covariance=[0.01, 9], random_seed=0).y
    assert np.allclose(y.var(axis=0), [0.01, 9], rtol=0.08)


@given(seeds, st.sampled_from([0.5, 0.98, 1.002, 1.5, 1e6]))
def test_a_loop_is_refused_exactly_when_it_is_unstable(seed, radius):
    G = np.random.default_rng(seed).standard_normal((3, 2, 2))
    G *= (radius / companion_radius(G)) ** np.arange(1, 4)[:, None, None]
    if radius < 1:
        assert np.isfinite(series(G, rows=10).y).all()
    else:
        with pytest.raises(kb.DataError, match=r"unstable.*Shrink G"):
            series(G, rows=10)


def test_a_random_walk_is_refused_but_a_long_slow_transient_is_not():
    with pytest.raises(kb.DataError, match="unstable"):
        series([[[1.0]]])
    chain = 0.995 * np.eye(6) + 0.1 * np.eye(6, k=-1)
    assert np.isfinite(series([chain]).y).all()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"shape": 4}, "two or more"),
        ({"shape": (3, 0)}, "positive"),
        ({"shape": (2, 3), "hierarchical": True}, "square"),
        ({"density": 0}, "density"),
        ({"density": (0.5, 0.5, 0.5)}, "one a level"),
        ({"noise_correlation": 1}, "noise_correlation"),
        ({"inputs": -1}, "inputs"),
        ({"rows": 0}, "rows"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(kb.DataError, match=cause):
        random_network(**{"shape": (2, 2)} | settings)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"G": np.eye(2)}, "lags, T, T"),
        ({"G": np.full((1, 2, 2), np.nan)}, "finite"),
        ({"F": np.ones((1, 3, 1))}, "lags, 2, M"),
        ({"u": np.ones(9)}, "0 inputs"),
        ({"F": np.ones((1, 2, 1)), "u": np.ones(9), "rows": 5}, "5 rows"),
        ({"noise_covariance": [[1, 2], [2, 1]]}, "semidefinite"),
        ({"noise_covariance": [1, 1, 1]}, "2 variances"),
    ],
)
def test_bad_responses_are_named(settings, cause):
    with pytest.raises(kb.DataError, match=cause):
        series(**{"G": np.zeros((1, 2, 2))} | settings)
