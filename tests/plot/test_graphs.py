"""Diagrams and heat maps show the result's edges, in the right direction."""

import numpy as np
import pytest

import kron_bayes as kb
from kron_bayes.analysis.edges import edge_table
from tests.plot import examples

pytestmark = pytest.mark.usefixtures("few_draws")


def names(labels):
    return [label.get_text() for label in labels]


def shown(ax):
    return np.ma.filled(ax.images[0].get_array().astype(float), np.nan)


def arrows(ax):
    """Each arrow by the names at its tail and its head."""
    ax.figure.draw_without_rendering()
    places = np.array([getattr(text, "xy", text.get_position()) for text in ax.texts])

    def nearest(point):
        return ax.texts[np.linalg.norm(places - point, axis=1).argmin()].get_text()

    # The path runs from the tail to the head, whose tip a corner and a closing vertex follow.
    return {tuple(map(nearest, arrow.get_path().vertices[[0, -3]])): arrow for arrow in ax.patches}


@pytest.mark.parametrize("level", ["module", "node", "input_module", "input_node", None])
def test_arrows_point_from_source_to_target(level):
    fit = examples.paper()
    ax, edges = kb.plot.graph(fit, level), fit.edges(level).query("source != target")
    drawn, pairs = arrows(ax), list(zip(edges["source"], edges["target"], strict=True))
    assert set(drawn) == set(pairs) != set()
    widths = [drawn[pair].get_linewidth() for pair in pairs]
    assert widths == sorted(widths, reverse=True)
    assert "source → target" in ax.get_xlabel()


@pytest.mark.parametrize("level", ["node", None])
def test_arrows_show_the_sign(level):
    fit = examples.signed()
    drawn = arrows(kb.plot.graph(fit, level))
    edges = fit.edges(level).query("source != target")
    assert set(np.sign(edges["effect"])) == {-1, 1}
    for edge in edges.itertuples():
        red, _, blue, _ = drawn[edge.source, edge.target].get_edgecolor()
        assert (blue > red) == (edge.effect > 0)


def test_self_loops_do_not_set_the_colours():
    fit = examples.signed()
    edges = fit.edges()
    strongest = edges.query("source != target")["strength"].max()
    assert kb.plot.matrix(fit).images[0].get_clim() == (0, strongest) != (0, edges["strength"][0])
    ax = kb.plot.matrix(fit, value="effect")
    assert ax.images[0].norm(0) == 0.5
    assert shown(ax)[1, 0] < 0 < shown(ax)[2, 1]


def test_self_loops_fill_their_vertices():
    fit = examples.paper()
    faces = kb.plot.graph(fit, "node").collections[0].get_facecolor()
    assert (faces[:, 0] < 0.5).tolist() == fit.graphs["node"].values.diagonal().tolist()


def test_given_positions_are_kept_and_close_names_make_way():
    positions = {"rain": (0, 0), "river": (0.3, 0), "lake": (9, 4), "unused": (5, 5)}
    ax = kb.plot.graph(examples.flat(), positions=positions)
    assert ax.collections[0].get_offsets().tolist() == [[0, 0], [0.3, 0], [9, 4]]
    ax.figure.draw_without_rendering()
    assert not ax.texts[0].get_window_extent().overlaps(ax.texts[1].get_window_extent())


def test_a_large_graph_says_what_it_leaves_out():
    fit = examples.thousand_series()
    ax, edges = kb.plot.graph(fit, None), edge_table(fit, None).query("source != target")
    drawn = arrows(ax)
    assert set(drawn) == set(edges[["source", "target"]][: len(drawn)].itertuples(index=False))
    assert f"the {len(drawn)} leading of {len(edges):,} arrows" in ax.get_xlabel()
    assert f"{len(ax.texts)} of 1,000 names" in ax.get_xlabel()


def test_a_posteriors_arrows_are_dashed_unless_firm():
    posterior = examples.posterior()
    edges = posterior.edges().query("source != target")
    dashed = [arrow.get_linestyle() != "-" for arrow in kb.plot.graph(posterior, None).patches]
    assert dashed[::-1] == sorted(~edges["firm"])


@pytest.mark.parametrize("level", ["module", "input_node", None])
def test_a_column_drives_the_rows(level):
    fit = examples.paper()
    ax, edges = kb.plot.matrix(fit, level), fit.edges(level)
    rows, columns, values = names(ax.get_yticklabels()), names(ax.get_xticklabels()), shown(ax)
    assert np.isfinite(values).sum() == len(edges)
    for edge in edges.itertuples():
        assert values[rows.index(edge.target), columns.index(edge.source)] == edge.strength
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("from (source)\ndot: firm", "to (target)")


def test_a_posterior_shows_probabilities():
    posterior = examples.posterior()
    module, node, series = kb.plot.factors(posterior)
    np.testing.assert_allclose(shown(module), posterior.inclusion["module"])
    np.testing.assert_allclose(shown(series), posterior.edge_probability)
    assert names(node.texts) == [f"{p:.2f}" for p in posterior.inclusion["node"].values.flat]
    assert node.images[0].get_clim() == (0, 1)


def test_module_borders_follow_a_ragged_panel():
    across, _ = kb.plot.matrix(examples.ragged_trials()).collections
    assert [segment[0, 1] for segment in across.get_segments()] == [1.5, 3.5]


def test_a_pair_of_nodes_is_shown_from_phase_to_phase():
    fit = examples.periodic()
    ax = kb.plot.matrix(fit, nodes=("river", "lake"))
    assert names(ax.get_xticklabels())[:2] == ["Mon", "Tue"]
    edge = fit.edges().query("source == 'Mon__river' and target == 'Tue__lake'")
    assert shown(ax)[1, 0] == edge["strength"].item()


def test_a_large_matrix_loses_no_edge():
    fit = examples.thousand_series()
    values = shown(kb.plot.matrix(fit))
    blocks = fit.adjacency.values.reshape(250, 4, 250, 4).any(axis=(1, 3))
    np.testing.assert_array_equal(np.isfinite(values), blocks)
    assert np.nanmax(values) == edge_table(fit, None)["strength"].max()


@pytest.mark.parametrize(
    ("kind", "titles"),
    [
        (examples.flat, ["Series"]),
        (examples.periodic, ["Phase", "Node", "Series"]),
        (examples.three_levels, ["Module", "Level2", "Node", "Series"]),
        (examples.ragged_trials, ["Module", "Node within", "Node between", "Series"]),
    ],
)
def test_there_is_a_panel_for_each_factor(kind, titles):
    assert [ax.get_title().removesuffix(" graph") for ax in kb.plot.factors(kind())] == titles


def test_long_series_names_give_way_to_their_modules():
    columns = [f"weather station {m}__mean daily {n}" for m in "AB" for n in ("rain", "wind")]
    fit = kb.Network(examples.chain(columns), lags=2, kernel="tc").fit(progressbar=False)
    ax = kb.plot.matrix(fit)
    assert names(ax.get_yticklabels()) == ["weather station A", "weather station B"]
    assert "mean daily rain" in ax.get_xlabel()
