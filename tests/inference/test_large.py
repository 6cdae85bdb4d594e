"""What large networks rely on: threads, the shortlist, and memory that follows the edges."""

import threading
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kron_bayes as kb
from kron_bayes import threads
from kron_bayes.inference.fitting import shortlist

pytestmark = pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")


def test_the_number_of_cores_changes_no_result(monkeypatch):
    monkeypatch.setattr(threads, "LEAST_WORK", 0)
    monkeypatch.setattr("kron_bayes.evidence.engine.LEAST_WORK", 0)
    truth = kb.simulate.world("module_volatility", random_seed=0)
    network, running = kb.Network(truth.y, shape=truth.shape), threading.active_count()
    one, three = network.fit(cores=1), network.fit(cores=3)
    assert_array_equal(one.edge_probability, three.edge_probability)
    assert_array_equal(one.coefficients, three.coefficients)
    assert threading.active_count() == running


def test_work_is_spread_only_where_it_was_allowed_and_pays():
    def helpers(work):
        return set(threads.spread(lambda _: threading.get_ident(), range(4), work))

    assert helpers(1e12) == {threading.get_ident()}
    with threads.on_cores(2):
        assert helpers(1) == {threading.get_ident()}
        assert threading.get_ident() not in helpers(1e12)


@pytest.mark.parametrize("cores", [0, 1.5, "all"])
def test_an_impossible_number_of_cores_is_refused(cores):
    with pytest.raises(kb.DataError, match=r"cores=.* must be a whole number"):
        kb.Network(np.random.default_rng(0).normal(size=(50, 2))).fit(cores=cores)


def with_a_shortlist(network, monkeypatch):
    monkeypatch.setattr(shortlist, "MOST_WHOLE", 0)
    monkeypatch.setattr(shortlist, "LONE_EDGES", 3)
    monkeypatch.setattr(shortlist, "PRODUCT_EDGES", 8)
    return network.fit()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "density"), [((8, 6), (2 / 8, 2 / 6)), ((24, 2), (2 / 24, 1)), ((48, 1), (0.05, 1))]
)
def test_a_shortlist_gives_the_answer_of_the_whole_list(shape, density, monkeypatch):
    truth = kb.simulate.random_network(shape, rows=800, inputs=1, density=density, random_seed=0)
    network = kb.Network(truth.y, truth.u, shape=shape, lags=15)
    whole, short = network.fit(), with_a_shortlist(network, monkeypatch)
    assert (short.edge_probability == 0).mean() > 0.6
    errors = [int((fit.adjacency != truth.adjacency).sum()) for fit in (whole, short)]
    assert errors[1] <= errors[0] + 0.03 * truth.adjacency.sum()
    assert_allclose(short.noise_variance, whole.noise_variance, rtol=0.05)


def test_the_loudest_accidents_on_a_shortlist_make_no_edges(monkeypatch):
    y = np.random.default_rng(0).normal(size=(300, 8, 6))
    assert not with_a_shortlist(kb.Network(y, lags=5), monkeypatch).adjacency.any()


def test_a_shortlist_holds_the_required_edges_and_no_forbidden_one(monkeypatch):
    truth = kb.simulate.random_network((8, 6), rows=300, density=0.3, random_seed=0)
    mask, cell = np.ones((6, 6), dtype=bool), np.eye(8, k=-3, dtype=bool)
    mask[:, 0] = False
    known = {"allowed": {"node": mask}, "required": {"module": cell}}
    fit = with_a_shortlist(kb.Network(truth.y, shape=(8, 6), lags=5, **known), monkeypatch)
    assert fit.graphs["node"].values[mask].any()
    assert not fit.graphs["node"].values[~mask].any()
    assert fit.graphs["module"].values[cell].all()


@pytest.mark.slow
def test_tables_and_files_need_no_array_of_all_pairs_and_lags(tmp_path):
    y = np.random.default_rng(0).normal(size=(240, 200))
    y[1:, 1] += y[:-1, 0]
    fit = kb.Network(y, lags=200, kernel="tc", factors=0, noise_model="constant").fit()
    tracemalloc.start()
    fit.save(tmp_path / "fit.nc")
    edges = kb.load(tmp_path / "fit.nc").edges()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert edges["delay"].tolist() == [1]
    assert peak < 8 * 200**3 / 2
