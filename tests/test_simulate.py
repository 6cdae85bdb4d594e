from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import kron_bayes as kb
from kron_bayes.simulate import WORLDS, Simulation, paper_example, random_network, series, world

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


NOISE_WORLDS = WORLDS[5:]
CROSS = ~np.eye(12, dtype=bool)


def departure(name, **settings):
    """What a noise world adds to the plain world of the same seed."""
    rough, plain = (world(kind, random_seed=1, **settings) for kind in (name, "kronecker"))
    return replace(rough, y=rough.y - plain.y)


@pytest.mark.parametrize("name", WORLDS)
def test_every_world_has_an_own_past_and_weak_cross_edges_at_lag_one(name):
    for seed in range(20):
        truth = world(name, rows=50, random_seed=seed)
        assert (truth.y.shape, truth.noise_sd.shape, truth.u) == ((50, 12), (50, 12), None)
        (A,) = truth.G
        own, cross = np.diag(A), abs(A[CROSS & truth.adjacency])
        assert 0.2 <= own.min() <= own.max() <= 0.6
        assert 0.15 <= cross.min() <= cross.max() <= 0.3
    assert np.array_equal(truth.y, world(name, rows=50, random_seed=seed).y)


@pytest.mark.parametrize("name", WORLDS)
@pytest.mark.parametrize("shape", [(2, 1), (1, 2), (2, 2), (2, 3, 2), (12, 10)])
def test_worlds_are_stable_at_any_shape(name, shape):
    truth = world(name, rows=10, shape=shape, random_seed=0)
    assert companion_radius(truth.G) < 0.95
    assert truth.shape == shape
    assert truth.adjacency.sum() > len(truth.adjacency)


@pytest.mark.parametrize("name", ["kronecker", *NOISE_WORLDS])
def test_noise_worlds_share_one_exact_product(name):
    truth = world(name, random_seed=3)
    assert np.array_equal(truth.adjacency, np.kron(truth.graphs["module"], truth.graphs["node"]))
    assert [graph.sum() - graph.trace() for graph in truth.graphs.values()] == [2, 2]
    assert np.array_equal(truth.G, world("kronecker", random_seed=3).G)


@given(seeds)
def test_the_other_graphs_are_no_product(seed):
    plain, loose, split, stray, hub = (world(name, 10, random_seed=seed) for name in WORLDS[:5])
    assert not any(truth.graphs for truth in (loose, split, stray, hub))
    assert loose.adjacency[CROSS].mean() == pytest.approx(0.12, abs=0.005)
    module, node = plain.graphs.values()
    apart = np.kron(module, np.eye(3)) + np.kron(np.eye(4), node)
    assert np.array_equal(split.adjacency, apart > 0)
    assert (stray.adjacency != plain.adjacency).sum() == 1
    assert stray.adjacency[plain.adjacency].all()
    assert sorted(hub.adjacency.sum(axis=0)) == [1] * 11 + [12]


@pytest.mark.parametrize("name", WORLDS[:9])
def test_noise_sd_is_that_of_the_noise(name):
    truth, plain = (world(kind, random_seed=0) for kind in (name, "kronecker"))
    standardised = noise_of(truth) / truth.noise_sd[1:]
    assert standardised.std() == pytest.approx(1, abs=0.03)
    assert name not in NOISE_WORLDS or np.allclose(standardised, noise_of(plain))


@pytest.mark.parametrize(
    ("name", "loud", "factor"), [("burst", slice(300, 340), 4), ("calmer", slice(200), 2.5)]
)
def test_a_stretch_is_louder_in_all_series(name, loud, factor):
    expected = np.ones((500, 12))
    expected[loud] = factor
    assert np.array_equal(world(name).noise_sd, expected)


@pytest.mark.parametrize(("name", "apart"), [("shared_volatility", 1), ("module_volatility", 4)])
def test_volatility_wanders_slowly(name, apart):
    log_sd = np.log(world(name, rows=30_000, random_seed=0).noise_sd)
    assert np.allclose(log_sd.std(axis=0), 0.5, atol=0.05)
    assert np.corrcoef(log_sd[1:, 0], log_sd[:-1, 0])[0, 1] == pytest.approx(0.97, abs=0.005)
    together = np.kron(np.eye(apart), np.ones((12 // apart, 12 // apart)))
    assert np.allclose(np.corrcoef(log_sd.T), together, atol=0.15)


def test_the_crash_touches_two_observed_rows_and_does_not_spread():
    added = departure("crash").y
    assert np.flatnonzero(added.any(axis=1)).tolist() == [250, 251]
    assert (abs(added[250] + 10) <= 5).all()
    assert (abs(added[251] - 8) <= 4).all()


def test_all_levels_step_up_at_once():
    added = departure("level_shift").y
    assert not added[:333].any()
    assert np.allclose(added[333:], added[-1])
    assert (abs(added[-1] - 3) <= 1).all()


def test_one_persistent_hidden_series_drives_all():
    drive = noise_of(departure("hidden_driver", rows=5000))
    assert np.allclose(np.corrcoef(drive.T), 1)
    assert np.corrcoef(drive[1:, 0], drive[:-1, 0])[0, 1] == pytest.approx(0.85, abs=0.03)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "bursts"}, "Choose from kronecker, no_pattern"),
        ({"name": ["burst"]}, "There is no world"),
        ({"rows": 9}, "at least 10"),
        ({"rows": 100.5}, "whole number"),
        ({"shape": 12}, "two or more"),
        ({"shape": (4, 0)}, "positive"),
        ({"shape": (1, 1)}, "needs two"),
    ],
)
def test_bad_worlds_are_refused(arguments, message):
    with pytest.raises(kb.DataError, match=message):
        world(**{"name": "burst"} | arguments)


def test_a_simulation_needs_no_noise_sd():
    truth = world("hub")
    assert Simulation(truth.y, None, truth.G, truth.F, truth.shape, {}).noise_sd is None
