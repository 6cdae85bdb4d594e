"""Labelled matrices, edge tables and displays."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.api import VAR

import kron_bayes as kb

NAMES = ["a__x", "a__y", "b__x", "b__y"]


@pytest.fixture(scope="module")
def frame(simulate):
    return pd.DataFrame(simulate(500) * [1, 100, 0.01, 5], columns=NAMES)


@pytest.fixture(scope="module")
def fit(frame, least_squares):
    u = pd.DataFrame({"sun": np.random.default_rng(5).normal(0, 7, size=500)})
    return least_squares(frame, u, allowed={"module": [[1, 0], [1, 1]]})


def test_coefficients_are_in_the_datas_units(frame, least_squares):
    fit, peer = least_squares(frame, detrend=None), VAR(frame.to_numpy()).fit(2, trend="n")
    assert fit.coefficients.dims == ("lag", "target", "source")
    assert fit.coefficients["lag"].values.tolist() == [1, 2]
    assert_allclose(fit.coefficients, peer.coefs, rtol=1e-7)
    assert_allclose(fit.noise_variance, np.mean(peer.resid**2, axis=0))
    deviation = frame.std().to_numpy()
    assert_allclose(fit.coefficients_sd[0], 0.01 * np.outer(deviation, 1 / deviation))
    assert fit.input_coefficients.shape == (2, 4, 0)
    assert fit.input_adjacency.shape == fit.input_edge_scale.shape == (4, 0)


def test_periodic_lags_start_at_zero(frame, least_squares):
    coefficients = least_squares(frame, period=2).coefficients
    assert coefficients["lag"].values.tolist() == [0, 1, 2]
    assert coefficients.sel(lag=0, source="0__a__x", target="1__a__y") == pytest.approx(40, rel=0.4)


def test_matrices_are_target_by_source(fit):
    assert fit.graphs["module"].sel(source="a", target="b")
    assert not fit.graphs["module"].sel(source="b", target="a")
    assert_array_equal(fit.adjacency, np.kron(fit.graphs["module"], fit.graphs["node"]))
    assert_array_equal(fit.adjacency, fit.edge_scale > 0)
    assert fit.graphs["input_node"].dims == fit.input_adjacency.dims == ("target", "input")
    assert list(fit.scales) == ["module", "node", "input_module", "input_node"]
    assert np.trace(fit.kernel) == pytest.approx(1)


def test_changing_a_returned_array_does_not_change_the_result(fit):
    fit.adjacency[:] = False
    fit.scales["node"][:] = 0
    assert fit.adjacency.any()
    assert fit.scales["node"].all()


def test_edges_are_sorted_and_levels_sum_them(fit):
    edges = fit.edges()
    assert list(edges)[:5] == ["source", "target", "strength", "log_bayes_factor", "probability"]
    assert list(edges)[5:9] == ["effect", "effect_lower", "effect_upper", "delay"]
    assert list(edges)[9:] == ["sign_probability", "firm", "confounded"]
    assert len(edges) == 12 + 4
    assert edges["strength"].is_monotonic_decreasing
    across = edges[edges["source"].str.startswith("a") & edges["target"].str.startswith("b")]
    modules = fit.edges("module").set_index(["source", "target"])
    assert modules.loc[("a", "b"), "strength"] == pytest.approx(across["strength"].sum())
    with pytest.raises(kb.DataError, match="module, node"):
        fit.edges("modules")


def test_strength_does_not_depend_on_standardising(frame, least_squares):
    """The probability does, as the prior is then one on coefficients in the data's units."""
    both = (least_squares(frame, standardize=flag).edges() for flag in (True, False))
    by_prior = ["probability", "sign_probability", "firm", "effect_lower", "effect_upper"]
    pd.testing.assert_frame_equal(*(edges.drop(columns=by_prior) for edges in both))


def test_networkx_edges_point_from_source_to_target(fit, frame, least_squares, tmp_path):
    assert set(fit.to_networkx("module").edges) == {("a", "a"), ("a", "b"), ("b", "b")}
    graph = fit.to_networkx()
    assert graph.nodes["b__x"] == {"kind": "series", "module": "b", "node": "x"}
    assert graph.nodes["sun"] == {"kind": "input"}
    nx.write_graphml(graph, tmp_path / "graph.xml")
    periodic = least_squares(frame[NAMES[:2]], frame[NAMES[2:]], period=2)
    assert ("input 0", "1") in periodic.to_networkx("input_module").edges


def test_an_empty_graph_has_empty_tables(frame, least_squares, few_draws):
    empty = least_squares(frame, scale=0)
    assert empty.edges().empty
    assert len(empty.to_networkx()) == 4
    assert "0 of 16 possible edges" in empty.summary()
    assert "Series edges: 0" in empty._repr_html_()
    assert_allclose(empty.forecast(2)["mean"][1], frame.mean())
    assert_array_equal(empty.shock_response(1)["upper"], [np.eye(4), np.zeros((4, 4))])


def test_posterior_edges_are_selected_by_probability(frame, least_squares, as_posterior):
    post = as_posterior(least_squares(frame))
    edges = post.edges()
    assert len(edges) == post.adjacency.sum() == 8
    assert (edges["probability"] > 0.5).all()
    assert_allclose(edges["probability_error"], edges["probability"] / 100)
    assert edges["strength"].between(edges["strength_lower"], edges["strength_upper"]).all()
    assert (edges["strength_upper"] > edges["strength_lower"]).all()
    assert len(post.edges(candidates=True)) == 16
    # The chances of being false are 0, 1/15, 2/15, …: the first four average 0.1.
    assert len(post.edges(fdr=0.11)) == 4
    assert len(post.edges("node", fdr=0.01)) == 1
    assert_array_equal(post.graphs["node"], post.inclusion["node"] > 0.5)
    assert post.input_edge_probability.shape == post.input_edge_probability_error.shape == (4, 0)
    for arguments in ({"fdr": 5}, {"fdr": 0.1, "candidates": True}, {"level": "edge"}):
        with pytest.raises(kb.DataError, match=next(iter(arguments))):
            post.edges(**arguments)


def test_displays_say_what_was_read_and_escape_labels(frame, least_squares, as_posterior):
    y = frame.set_axis(["<script>", "b\x1b[2J", "c", "d"], axis=1)
    y["d"] = 10 * y["<script>"]
    fit = least_squares(y)
    for result in (fit, as_posterior(fit)):
        summary = result.summary()
        assert repr(summary) == summary == repr(result)
        assert "500 rows" in summary
        assert "copies of each other" in summary
        assert "\x1b" not in summary
        for html in (result._repr_html_(), summary._repr_html_()):
            assert "<script>" not in html
            assert "&lt;script&gt;" in html


def test_sure_edges_leave_no_room_for_an_improbable_one(frame, least_squares, as_posterior):
    post = as_posterior(least_squares(frame))
    probability = np.append(np.ones(14), [0.6, 0.3]).reshape(4, 4)
    estimate = replace(post.estimate, edge_probability=probability)
    listed = kb.Posterior(post.panel, post.structure, estimate, {}).edges(fdr=0.1)
    assert sorted(listed["probability"]) == [0.6, *[1] * 14]
