"""Edges whose sign is known, and those that a hidden driver would make."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

import kron_bayes as kb
from kron_bayes.design.responses import Responses
from kron_bayes.inference.estimate import Product

pytestmark = pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")


def between(result, **options):
    return result.edges(**options).query("source != target")


@pytest.fixture(scope="module")
def fit():
    """A full cell of the product, one of whose edges is too weak to show its sign."""
    step = np.kron(np.eye(4) + np.eye(4, k=-1), 0.3 * np.eye(3))
    step[3, 0], step[4, 1] = 0.02, -0.3
    y = kb.simulate.series(step[None], rows=500, random_seed=0).y
    return kb.Network(y, shape=(4, 3), level_names=("place", "kind")).fit(progressbar=False)


def test_an_edge_that_is_there_because_its_cell_is_is_not_firm(fit):
    edges = between(fit).set_index(["source", "target"])
    weak = edges.loc["m0__n0", "m1__n0"]
    assert weak["probability"] > 0.5
    assert not weak["firm"]
    assert (len(edges), edges["firm"].sum(), edges["confounded"].sum()) == (9, 8, 0)
    assert (edges["sign_probability"] <= edges["probability"]).all()
    expected = fit.edges().query("firm").reset_index(drop=True)
    pd.testing.assert_frame_equal(fit.edges(firm=True), expected)


def test_a_cell_is_as_firm_as_its_surest_edge(fit):
    edges = fit.edges(candidates=True)
    modules = [edges[end].str.partition("__")[0] for end in ("source", "target")]
    cells = fit.edges("place", candidates=True).set_index(["source", "target"]).sort_index()
    assert_allclose(cells["sign_probability"], edges.groupby(modules)["sign_probability"].max())
    assert cells["firm"].sum() == 7


def test_the_names_of_the_levels_find_the_graphs(fit):
    for graphs in (fit.inclusion, fit.graphs, fit.scales):
        assert list(graphs) == ["module", "node"]
        assert graphs["kind"] is graphs["node"]
        with pytest.raises(KeyError, match="country"):
            graphs["country"]


@pytest.mark.parametrize("sampled", [False, True])
def test_the_sign_probability_is_that_of_a_spike_and_a_normal_slab(
    sampled, simulate, least_squares, as_posterior
):
    chance, mean, sd = 0.8, -0.3, 0.2
    result = least_squares(simulate(100), lags=1)
    result = as_posterior(result) if sampled else result
    # A fit's site leaves out the variance between the two; the draws of a posterior have it.
    variance = chance * sd**2 + sampled * chance * (1 - chance) * mean**2
    at_lag_1 = np.stack([np.zeros((4, 4)), np.ones((4, 4))])
    estimate = replace(
        result.estimate,
        responses=Responses.of(chance * mean * at_lag_1),
        responses_sd=Responses.of(variance**0.5 * at_lag_1),
        edge_probability=np.full((4, 4), chance),
        inclusion=result.probabilities[1],
        product=Product("none", np.zeros((4, 4)), 0.0, 0.5),
    )
    edges = type(result)(result.panel, result.structure, estimate, result.settings).edges()
    assert_allclose(edges["sign_probability"], chance * stats.norm(mean, sd).cdf(0))


@pytest.mark.parametrize("seed", range(3))
def test_the_firm_edges_of_a_hidden_driver_of_each_module_are_confounded(seed):
    rng = np.random.default_rng([23, seed])
    drivers = lfilter([0.75], [1, -0.85], rng.normal(size=(500, 4)), axis=0).repeat(3, axis=1)
    y = lfilter([1], [1, -0.4], rng.normal(size=(500, 12)), axis=0)
    y += drivers * rng.choice([-1, 1], 12)
    y[1:, 3] += 0.5 * y[:-1, 0]
    fit = kb.Network(y, shape=(4, 3), lags=10).fit(progressbar=False)
    firm = between(fit, firm=True)
    assert firm["confounded"].any()
    assert ["m0__n0", "m1__n0"] in firm.query("~confounded")[["source", "target"]].values.tolist()
    assert not firm.query("~confounded and not target.str.startswith('m1')").size
    assert not fit.edges("module").set_index(["source", "target"])["confounded"]["m0", "m1"]


def test_feedback_between_series_with_independent_noises_is_not_confounded():
    step = np.kron(np.eye(4), [[0.3, 0.35], [0.35, 0.3]])
    y = kb.simulate.series(step[None], rows=500, random_seed=0).y
    edges = between(kb.Network(y, lags=2).fit(progressbar=False), firm=True)
    assert (len(edges), edges["confounded"].sum()) == (8, 0)


@pytest.mark.slow
def test_few_of_the_edges_that_later_rows_deny_are_firm(data_dir):
    y = pd.read_csv(data_dir / "gvar" / "gvar_18x5_levels.csv", index_col=0).diff()[1:]
    early, late = (kb.Network(rows, lags=8).fit(progressbar=False) for rows in (y[:81], y[81:]))
    edges = between(early).merge(between(late, candidates=True), on=["source", "target"])
    denied = edges.query("probability_y < 0.05")
    assert len(denied) > 10
    assert denied["firm_x"].mean() < 0.15
