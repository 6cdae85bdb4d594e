import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import kron_bayes as kb
from kron_bayes.design.structure import PRIORS
from kron_bayes.inference import progress
from kron_bayes.inference.strict import pruning
from tests import dense

PAPER = {"prune": False, "refine": False}


@pytest.fixture(scope="module")
def example():
    return kb.simulate.paper_example(random_seed=1)


def noise(rows, columns, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, columns))


def test_an_edge_points_from_its_source_to_its_target():
    y = noise(400, 2)
    y[1:, 1] += 0.7 * y[:-1, 0]
    fit = kb.Network(pd.DataFrame(y * [1, 10], columns=["cause", "effect"])).fit()
    assert fit.edges()[["source", "target"]].values.tolist() == [["cause", "effect"]]
    assert fit.adjacency.values.tolist() == [[False, False], [True, False]]
    assert fit.coefficients.sel(lag=1, target="effect", source="cause") == pytest.approx(7, abs=1)


@pytest.mark.parametrize("kernel", ["auto", "stable_spline", "tc", "dc", "learned"])
@pytest.mark.parametrize("method", ["eb", "map"])
def test_the_papers_example_is_recovered(example, kernel, method):
    fit = kb.Network(example.y, example.u, shape=(3, 4), kernel=kernel).fit(method)
    assert fit.converged
    for name, graph in example.graphs.items():
        assert_array_equal(fit.graphs[name], graph)
    assert np.trace(fit.kernel) == pytest.approx(1)
    assert not np.allclose(fit.kernel, fit.input_kernel)


@pytest.mark.parametrize("prior", PRIORS)
def test_empirical_bayes_ends_where_no_single_scale_can_gain(prior):
    truth = kb.simulate.random_network((2, 2), inputs=1, rows=80, random_seed=3)
    options = {"lags": 4, "burn_in": 1, "standardize": False, "detrend": None}
    fit = kb.Network(truth.y, truth.u, shape=(2, 2), prior=prior, **options).fit(**PAPER)
    scales = {name: scale.values for name, scale in fit.scales.items()}

    def evidence(scales):
        x = dense.edge_scale(prior, scales, (2, 2), 1)
        kernels, variance = (fit.kernel.values, fit.input_kernel.values), fit.noise_variance.values
        both = np.c_[truth.y, truth.u]
        return dense.solve([truth.y], [both], kernels, x, variance, 1).log_evidence.sum()

    for name, scale in scales.items():
        for cell in np.ndindex(scale.shape):
            for value in (0.8 * scale[cell], 1.2 * scale[cell] + 1e-3):
                moved = scale.copy()
                moved[cell] = value
                assert evidence(scales | {name: moved}) < fit.log_evidence + 3e-3


@pytest.mark.parametrize(("share", "present"), [(0.9, False), (1.3, True)])
def test_the_papers_sparsity_proposition(share, present):
    """On an orthogonal design a scale is zero if ‖ĝ‖² in the metric P⁻¹ is below T·σ²/N."""
    lags, gap = 3, 8
    # Unit impulses that never overlap, one a series. Each target gets one response to each input.
    u, y = np.zeros((12 * gap, 2)), np.zeros((12 * gap, 4))
    u[[gap, 3 * gap], [0, 1]] = 1
    y[gap + 1 : gap + 1 + lags] = 5.0
    y[3 * gap + 1 : 3 * gap + 1 + lags] = np.sqrt(share)  # T·σ²/N is met where this is 1
    absent = {"module": np.zeros((2, 2), dtype=bool)}
    exact = {"lags": lags, "burn_in": 0, "noise": 1.0, "standardize": False, "detrend": None}
    with pytest.warns(kb.KronBayesWarning):  # of spikes and of copies, which this design is made of
        net = kb.Network(y, u, (2, 2), kernel=kb.kernels.Custom(np.eye(3)), allowed=absent, **exact)
    omega = net.fit(**PAPER).scales["input_node"].values
    assert (omega[:, 0] > 0).all()
    assert (omega[:, 1] > 0).tolist() == [present, present]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
@settings(max_examples=8)
@given(
    seed=st.integers(0, 10**6),
    modules=st.permutations(range(3)),
    nodes=st.permutations(range(3)),
    powers=st.lists(st.sampled_from([-6, 0, 6]), min_size=9, max_size=9),
    paper=st.booleans(),
)
def test_units_and_order_change_no_edge(seed, modules, nodes, powers, paper):
    y = kb.simulate.random_network((3, 3), rows=300, random_seed=seed).y
    order, units = np.add.outer(3 * np.array(modules), nodes).ravel(), 10.0 ** np.array(powers)
    first, second = (
        kb.Network(data, shape=(3, 3)).fit(**PAPER if paper else {})
        for data in (y, y[:, order] * units)
    )
    assert_array_equal(second.adjacency, first.adjacency.values[np.ix_(order, order)])
    undone = second.coefficients.values * units / units[:, None]
    assert_allclose(undone, first.coefficients.values[:, order][..., order], atol=1e-3)


@pytest.mark.parametrize("memory", [0.0, 0.95])
@pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
@pytest.mark.slow
def test_independent_series_get_no_edges_between_them(memory):
    false = 0
    for seed in range(10):
        y = lfilter([1], [1, -memory], noise(600, 9, seed), axis=0)[100:]
        adjacency = kb.Network(y, shape=(3, 3)).fit().adjacency.values
        false += adjacency[~np.eye(9, dtype=bool)].any()
        assert not memory or adjacency.diagonal().all()
    assert false <= 1


@pytest.mark.parametrize("prior", ["kronecker", "auto"])
def test_shared_noise_is_modelled_and_hides_no_edges(prior):
    truth = kb.simulate.random_network(
        (3, 3), rows=800, density=0.35, noise_correlation=0.8, random_seed=0
    )
    y = truth.y.copy()
    y[np.random.default_rng(0).random(y.shape) < 0.01] = np.nan
    fit = kb.Network(y, shape=(3, 3), prior=prior).fit()
    assert fit.estimate.joint
    assert fit.adjacency.values[truth.adjacency].all()
    # The exact graph is too much to ask of one record. Noise that is modelled shows faint accidents
    # too: here one edge has a log Bayes factor of 7, and the strict product adds its whole cell.
    assert fit.adjacency.values[~truth.adjacency].sum() <= {"auto": 1, "kronecker": 3}[prior]
    assert_allclose(fit.noise_variance, 1, atol=0.2)
    assert np.median(fit.estimate.correlation) == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("prior", ["kronecker", "hierarchical"])
def test_three_levels(prior):
    truth = kb.simulate.random_network((2, 2, 2), rows=1500, hierarchical=True, random_seed=2)
    fit = kb.Network(truth.y, shape=(2, 2, 2), prior=prior).fit()
    assert list(fit.graphs) == ["module", "level2", "node"]
    assert_array_equal(fit.adjacency, truth.adjacency)


def test_the_split_prior_tells_links_within_modules_from_those_between():
    within, between = np.array([[0, 0], [1, 0]]), np.array([[1, 0], [0, 0]])
    support = np.kron(np.eye(3), within) + np.kron(np.eye(3, k=-1), between)
    y = kb.simulate.series(0.5 * support[None], rows=600, random_seed=0).y
    fit = kb.Network(y, shape=(3, 2), prior="split").fit()
    assert_array_equal(fit.graphs["node_within"], within)
    assert_array_equal(fit.graphs["node_between"], between)
    assert_array_equal(fit.adjacency, support)


@pytest.mark.parametrize("prior", ["auto", "kronecker"])
def test_a_search_that_grows_the_graph_finds_one_without_self_loops(example, prior, monkeypatch):
    monkeypatch.setattr("kron_bayes.inference.sizes.FULL_START", 0)
    monkeypatch.setattr("kron_bayes.evidence.slopes.MAX_EXACT_SCREENING", 0)
    fit = kb.Network(example.y, example.u, shape=(3, 4), prior=prior).fit()
    assert_array_equal(fit.adjacency, example.adjacency)
    assert_array_equal(fit.input_adjacency, example.input_adjacency)


@pytest.mark.parametrize(
    "limits",
    [
        ["inference.strict.scoring.MAX_DENSE_JACOBIAN"],
        [
            "inference.strict.scoring.MAX_DENSE_JACOBIAN",
            "inference.strict.scoring.MAX_DENSE_SYSTEM",
        ],
        ["evidence.slopes.MAX_EXACT_SCREENING", "inference.sizes.FULL_START"],
    ],
)
def test_the_shortcuts_for_large_networks_reach_the_same_fit(example, limits, monkeypatch):
    fixed = {"kernel": kb.kernels.TC(0.5), "lags": 10}
    net = kb.Network(example.y, example.u, shape=(3, 4), prior="kronecker", **fixed)
    expected = net.fit()
    for limit in limits:
        monkeypatch.setattr(f"kron_bayes.{limit}", 0)
    found = net.fit()
    assert_array_equal(found.adjacency, expected.adjacency)
    assert found.log_evidence == pytest.approx(expected.log_evidence, abs=0.2)


def test_a_periodic_network_acts_within_the_period():
    y, u = noise(1200, 2), noise(1200, 1, seed=1)
    y[2::4, 1] += y[1::4, 0]
    y[1:, 0] += 0.8 * u[:-1, 0]
    fit = kb.Network(y, u, period=4).fit()
    assert np.argwhere(fit.adjacency.values).tolist() == [[5, 2]]
    assert fit.coefficients.values[0, 5, 2] == pytest.approx(1, abs=0.2)
    assert fit.graphs["input_module"].shape == (4, 4)
    assert fit.graphs["input_module"].values[[1, 2, 3, 0], [0, 1, 2, 3]].all()


@pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
def test_phases_that_never_change_do_not_hide_edges():
    y = lfilter([1], [1, -0.7], noise(1200, 2), axis=0)
    y[np.arange(1200) % 6 < 3, 0] = 0
    fit = kb.Network(y, period=6).fit()
    assert fit.graphs["node"].values.diagonal().all()


def test_forbidden_edges_stay_absent(example):
    mask = np.ones((4, 4), dtype=bool)
    mask[0, 1] = False
    fit = kb.Network(example.y, example.u, shape=(3, 4), allowed={"node": mask}).fit()
    assert example.graphs["node"][0, 1]
    assert fit.scales["node"][0, 1] == 0
    assert fit.graphs["node"][2, 1]


def test_a_network_in_which_nothing_is_allowed_is_empty():
    net = kb.Network(noise(50, 4), shape=(2, 2), allowed={"node": np.zeros((2, 2))})
    assert not net.fit().adjacency.any()
    assert not net.fit(**PAPER).adjacency.any()


@pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
@pytest.mark.parametrize("delay", [1, 3, 12, 30])
def test_an_exact_delayed_copy_is_one_edge(delay):
    y = noise(600 + delay, 3, seed=delay)
    y[delay:, 1] = y[:-delay, 0]
    fit = kb.Network(y[delay:], burn_in=delay).fit()
    # The copy's own past is the source's earlier past, so no data can tell the two apart.
    assert np.argwhere(fit.adjacency.values & ~np.diag([False, True, False])).tolist() == [[1, 0]]
    assert fit.coefficients.sel(lag=delay)[1, 0] == pytest.approx(1, abs=0.01)
    # Where both are used they cancel, but not in the first rows, which lack that earlier past. So
    # the noise variance, a mean over all rows, need not be small.
    assert abs(fit.residuals[2 * delay :, 1]).median() < 0.03


def test_lags_grow_until_the_response_has_died_away():
    u = noise(3000, 1)
    y = lfilter([0, 0.5], [1, -0.97], u, axis=0) + noise(3000, 1, seed=1)
    fit = kb.Network(y, u, allowed={"module": [[False]]}).fit()
    assert fit.input_coefficients.sizes["lag"] >= 100
    assert fit.input_coefficients.sum() == pytest.approx(0.5 / 0.03, rel=0.1)


@pytest.mark.parametrize("options", [{}, PAPER])
def test_noise_is_estimated_with_more_regressors_than_rows(options):
    fit = kb.Network(noise(25, 30), shape=(6, 5)).fit(**options)
    assert np.median(fit.noise_variance) == pytest.approx(1, abs=0.3)


def test_known_noise_is_kept_in_the_datas_units():
    variances = [1e-9, 400.0]
    assert_allclose(
        kb.Network(noise(99, 2) * [1, 20], noise=variances).fit().noise_variance, variances
    )


def test_non_convergence_is_reported(example, monkeypatch):
    monkeypatch.setattr(pruning, "MAX_STEPS", 1)
    with pytest.warns(kb.KronBayesWarning, match="before it converged"):
        fit = kb.Network(example.y, shape=(3, 4), prior="dense").fit(**PAPER)
    assert not fit.converged


@pytest.mark.parametrize("shown", [True, False])
def test_long_work_shows_progress_on_standard_error(shown, monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE", 0)
    kb.Network(noise(60, 2)).fit(progressbar=shown)
    printed = capsys.readouterr()
    assert ("Fitting" in printed.err) == shown
    assert not printed.out


@pytest.mark.slow
def test_the_papers_estimator_reaches_the_reference_on_the_stored_simulations(data_dir):
    scores = []
    for path in sorted(data_dir.glob("simulated/study5_*.npz")):
        data = np.load(path)
        net = kb.Network(data["y"], shape=(4, 4), kernel="stable_spline", lags=50, burn_in=1)
        scores.append(kb.metrics.airf(data["G"], net.fit(**PAPER).coefficients))
    assert np.median(scores) >= 28.8 - 2
