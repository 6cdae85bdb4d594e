"""A product with exceptions, a probability for every edge, and what the user knows beforehand."""

from dataclasses import asdict, replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import kron_bayes as kb

pytestmark = [
    pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning:kron_bayes"),
    pytest.mark.usefixtures("few_draws"),
]
QUICK = {"draws": 20, "tune": 15, "chains": 1, "progressbar": False, "random_seed": 0}
NAMES = ["a__x", "a__y", "b__x", "b__y"]
STEP = np.array([[0.5, 0, 0, 0], [0, 0.5, 0, 0], [0.5, 0, 0.4, 0], [0, 0.5, 0, 0.4]])


def table(rows=300):
    return pd.DataFrame(kb.simulate.series(STEP[None], rows=rows, random_seed=0).y, columns=NAMES)


def sun(rows=300):
    return pd.DataFrame({"sun": np.random.default_rng(1).normal(size=rows)})


def pairs(edges):
    return set(zip(edges["source"], edges["target"], strict=True))


@cache
def with_exceptions():
    """A product of 23 cross edges, one of which is taken away, and one more outside it.

    One coefficient near zero is likely enough under a normal prior, so a lone gap in a product
    shows only where the kernel expects a response at many lags.
    """
    step = 0.3 * np.kron(np.eye(4) + np.eye(4, k=-1), np.eye(3) + np.eye(3, k=-1))
    step[7, 3], step[2, 9] = 0, 0.3
    step[np.eye(12) == 0] *= np.random.default_rng(0).choice([-1, 1], 132)
    names = [f"{module}__{node}" for module in "abcd" for node in "xyz"]
    y = pd.DataFrame(kb.simulate.series(step[None], rows=3000, random_seed=0).y, columns=names)
    return kb.Network(y, lags=8, kernel=kb.kernels.DC(0.9)), step != 0


@pytest.mark.parametrize("method", ["eb", "map", "sample"])
def test_exceptions_of_both_kinds_are_found_and_named(method, tmp_path):
    network, truth = with_exceptions()
    result = network.sample(**QUICK) if method == "sample" else network.fit(method)
    assert_array_equal(result.adjacency, truth)
    assert pairs(result.edges(candidates=True).query("exception")) == {
        ("d__x", "a__z"),
        ("b__x", "c__y"),
    }
    assert pairs(result.edges().query("exception")) == {("d__x", "a__z")}
    for text in (result.summary(), result.report(tmp_path / "report.html").read_text("utf-8")):
        words = " ".join(text.split())
        assert "describes 22 of the 23 edges between series, with 2 exceptions" in words
        assert "Present outside it: d__x → a__z." in words


def test_a_named_prior_has_no_exceptions():
    fit = kb.Network(table(), prior="kronecker", lags=2).fit()
    assert "exception" not in fit.edges()
    assert "exception" not in fit.summary()


def test_the_summary_says_when_the_product_is_exact_and_when_there_is_none():
    for name, words in [("kronecker", "with no exception"), ("no_pattern", "No Kronecker product")]:
        truth = kb.simulate.world(name, rows=1000, random_seed=0)
        assert words in kb.Network(truth.y, shape=truth.shape, lags=2).fit().summary()


def test_the_same_data_give_the_same_probabilities():
    first, second = (kb.Network(table()).fit().edges(candidates=True) for _ in range(2))
    pd.testing.assert_frame_equal(first, second)


def test_absent_edges_are_ranked_too():
    step = np.diag([0.5] * 5)
    step[1, 0] = 0.07  # too weak to be listed with any confidence
    ranks = []
    for seed in range(4):
        y = kb.simulate.series(step[None], rows=600, random_seed=seed).y
        edges = kb.Network(y, lags=2).fit().edges(candidates=True).query("source != target")
        assert edges["probability"].nunique() == 20
        ranks.append(list(zip(edges["source"], edges["target"], strict=True)).index(("y0", "y1")))
    assert np.median(ranks) <= 4


def layout(name):
    """The arguments of a network, and an edge that it must find."""
    y, edge = table(), ("a__x", "b__x")
    match name:
        case "inputs":
            return (y.add(sun()["sun"].shift(fill_value=0), axis=0), sun()), {}, ("sun", "a__x")
        case "period":
            return (
                (y[["a__x", "b__x"]].set_axis(["p", "q"], axis=1), sun()),
                {"period": 2},
                (
                    "0__p",
                    "1__q",
                ),
            )
        case "trials and gaps":
            y = y.mask(np.random.default_rng(0).random(y.shape) < 0.03)
            return ([y[:100], y[100:]],), {}, edge
        case "three levels":
            both = [y.add_prefix("n__"), table(600)[300:].reset_index(drop=True).add_prefix("s__")]
            return (pd.concat(both, axis=1),), {}, ("n__a__x", "n__b__x")
        case "missing node":
            return (y[NAMES[:3]],), {}, edge
        case "flat":
            return (y.set_axis(list("pqrs"), axis=1),), {}, ("p", "r")
        case "one series":
            return (y[["a__x"]],), {}, ("a__x", "a__x")
    y += 0.5 * np.random.default_rng(2).normal(size=(300, 1))
    y[240:] *= 4
    y.iloc[50, 0] = 500
    return (y,), {"factors": 1}, edge


LAYOUTS = [
    "inputs",
    "period",
    "trials and gaps",
    "three levels",
    "missing node",
    "flat",
    "one series",
    "rough",
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "way"),
    [
        *product(LAYOUTS, ["auto", "kronecker"]),
        *product(["inputs", "flat", "rough"], ["sparse", "map"]),
        *product(["period", "three levels", "flat", "one series", "rough"], ["sample"]),
    ],
)
def test_every_layout_has_probabilities_that_survive_saving(name, way, tmp_path):
    data, options, edge = layout(name)
    prior = "auto" if way in ("map", "sample") else way
    network = kb.Network(*data, prior=prior, lags=2, kernel="tc", **options)
    method = "map" if way == "map" else "eb"
    result = network.sample(**QUICK) if way == "sample" else network.fit(method)

    everything = result.edges(candidates=True)
    assert len(everything) == result.adjacency.size + result.input_adjacency.size
    assert everything["probability"].between(0, 1).all()
    assert everything["probability"].is_monotonic_decreasing
    assert everything.set_index(["source", "target"])["probability"][edge] > 0.9
    strict, lenient = result.edges(fdr=0.02), result.edges(fdr=0.3)
    assert edge in pairs(strict) <= pairs(lenient)
    assert 1 - lenient["probability"].mean() <= 0.3
    assert set(result.inclusion) == set(result.graphs)
    for level, probability in result.inclusion.items():
        xr.align(probability, result.graphs[level], join="exact")
        assert len(result.edges(level, candidates=True)) <= probability.size
    if prior == "auto":
        assert_array_equal(result.adjacency, result.edge_probability > 0.5)

    loaded = kb.load(result.save(tmp_path / "result.nc"))
    assert loaded.summary() == result.summary()
    both = (
        replace(r.estimate, groups={}) if way == "sample" else r.estimate for r in (loaded, result)
    )
    np.testing.assert_equal(*map(asdict, both))
    pd.testing.assert_frame_equal(loaded.edges(candidates=True), everything, rtol=1e-8)
    pd.testing.assert_frame_equal(loaded.outliers, result.outliers)
    future = np.zeros(2) if len(data) > 1 else None
    xr.testing.assert_allclose(loaded.forecast(2, future), result.forecast(2, future), rtol=1e-8)


@pytest.mark.parametrize(
    ("required", "way"),
    [
        ([("b__y", "a__x")], "fit"),
        (pd.DataFrame({"target": ["a__x"], "source": ["b__y"]}), "fit"),
        ({"series": [("b__y", "a__x")], "node": np.eye(2)}, "fit"),
        ({"series": [("b__y", "a__x")], "node": np.eye(2)}, "sample"),
    ],
)
def test_a_required_edge_is_present_without_evidence(required, way):
    network = kb.Network(table(), lags=2, required=required)
    result = network.sample(**QUICK) if way == "sample" else network.fit()
    assert result.edge_probability.sel(source="b__y", target="a__x") == pytest.approx(1)
    assert result.adjacency.sum() == np.count_nonzero(STEP) + 1


def test_a_required_cell_is_in_its_graph():
    assert not kb.Network(table(), lags=2).fit().graphs["module"][0, 1]
    fit = kb.Network(table(), lags=2, required={"module": [[0, 1], [0, 0]]}).fit()
    assert fit.inclusion["module"][0, 1] == pytest.approx(1)


@pytest.mark.parametrize("prior", ["auto", "kronecker", "sparse"])
def test_allowed_pairs_leave_the_own_past_and_the_inputs(prior):
    fit = kb.Network(table(), sun(), prior=prior, lags=2, allowed=[("a__x", "b__x")]).fit()
    own = {(name, name) for name in NAMES} | {("a__x", "b__x")}
    assert pairs(fit.edges()) == own
    assert pairs(fit.edges(candidates=True)) == own | {("sun", name) for name in NAMES}
    assert fit.edge_probability.sel(source="a__y", target="b__y") == 0
    assert not fit.coefficients.sel(source="a__y", target="b__y").any()


def test_allowed_pairs_that_name_an_input_restrict_the_inputs():
    fit = kb.Network(table(), sun(), lags=2, allowed=[("sun", "b__x")]).fit()
    assert pairs(fit.edges(candidates=True).query("source != target")) == {("sun", "b__x")}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise_model": "garch"}, "'auto' or 'constant'"),
        ({"noise_model": None}, "'auto' or 'constant'"),
        *(({"factors": count}, "from 0 to 3") for count in (4, -1, 1.5, True, "many", None)),
        ({"required": [("a__x", "c__x")]}, "'c__x', which is not a series"),
        ({"allowed": [("a__x", "sun")]}, "nothing drives an input"),
        ({"allowed": ("a__x", "b__x")}, "pairs of names"),
        ({"allowed": np.eye(2, dtype=bool)}, "dictionary of masks"),
        ({"required": 3}, "dictionary of masks"),
        ({"required": pd.DataFrame({"from": ["a__x"], "to": ["b__x"]})}, "source and target"),
        ({"required": {"modules": np.eye(2)}}, "the graphs are"),
        ({"required": {"node": np.eye(3)}}, r"shape \(2, 2\)"),
        ({"required": [("a__x", "b__y")], "allowed": {"node": np.eye(2)}}, "rules it out"),
        ({"required": {"node": np.ones((2, 2))}, "allowed": {"node": np.eye(2)}}, "rules it out"),
        ({"required": [("a__x", "b__y")], "prior": "kronecker"}, "Use prior='auto'"),
    ],
)
def test_unusable_arguments_are_refused(options, message):
    with pytest.raises(kb.DataError, match=message):
        kb.Network(table(), sun(), **options)


def test_methods_that_cannot_hold_a_required_edge_say_so():
    network = kb.Network(table(), required=[("a__x", "b__y")])
    with pytest.raises(kb.DataError, match="Keep prune and refine"):
        network.fit(prune=False)
    with pytest.raises(kb.DataError, match="Leave out `required`"):
        network.sample(**QUICK, indicators=False)


def test_the_papers_steps_are_those_of_the_strict_product():
    default, strict = (
        kb.Network(table(), prior=prior).fit(prune=False, refine=False)
        for prior in ("auto", "kronecker")
    )
    xr.testing.assert_equal(default.coefficients, strict.coefficients)


def test_hyperpriors_move_the_scales_of_a_map_fit():
    network = kb.Network(table(), lags=2)
    small, large = (
        network.fit("map", hyperpriors=pm.LogNormal.dist(np.log(median), 0.3)).scales["module"][
            1, 0
        ]
        for median in (0.1, 2)
    )
    assert large > 4 * small > 0


@pytest.mark.slow
def test_the_sampler_takes_hyperpriors_and_densities():
    post = kb.Network(table(), lags=2).sample(
        **QUICK, hyperpriors={"node": pm.Uniform.dist(0.5, 2)}, density={"module": (900, 100)}
    )
    draws = post.idata.posterior
    assert float(draws["density"].sel(level="module").mean()) == pytest.approx(0.9, abs=0.02)
    slabs = [draws[name] for name in draws.data_vars if name.startswith("node") and "slab" in name]
    assert slabs
    assert all(((slab >= 0.5) & (slab <= 2)).all() for slab in slabs)
    assert_allclose(post.edge_probability.values[STEP != 0], 1, atol=0.01)


@pytest.mark.slow
def test_the_draws_have_the_rates_and_every_edges_inclusion():
    draws = kb.Network(table(), sun(), lags=2).sample(**QUICK).idata.posterior
    for name in ("missing_rate", "extra_rate"):
        assert draws[name]["edge_kind"].values.tolist() == ["series", "own", "inputs"]
    assert draws["edge_indicator"].sel(edge="a__x → b__x").all()
    assert_array_equal(draws["edge_scale"] > 0, draws["edge_indicator"] > 0)
    assert draws["input_node_scale"].shape == (1, 20, 2, 1)


def test_a_phase_is_not_shrunk_towards_its_own_last_period():
    walk = np.random.default_rng(0).normal(size=(900, 1)).cumsum(axis=0)
    fit = kb.Network(walk, period=3, lags=2).fit()
    assert np.argwhere(fit.adjacency.values).tolist() == [[0, 2], [1, 0], [2, 1]]


def test_a_series_that_a_walk_drives_is_not_taken_for_one():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(600, 3))
    y[:, 0] = y[:, 0].cumsum()
    y[1:, 1] += 2 * y[:-1, 0]
    network = kb.Network(y, lags=5)
    assert network._default.panel.walks == (0, 1)
    fit = network.fit()
    assert fit.panel.walks == (0,)
    assert fit.adjacency.values.astype(int).tolist() == [[1, 0, 0], [1, 0, 0], [0, 0, 0]]
    assert float(fit.coefficients[0, 1, 0]) == pytest.approx(2, abs=0.1)
    assert network._panel_of(fit).walks == (0,)
