"""Firm edges lead in the plots and in the summary, and the graphs are those of the pattern."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import kron_bayes as kb
from kron_bayes.records.parts import View, edges_among, views
from tests.plot import examples
from tests.plot.test_every_kind import assert_legible
from tests.plot.test_graphs import arrows, names, shown

pytestmark = pytest.mark.usefixtures("few_draws")


def test_arrows_lead_with_the_firm_edge_and_mark_the_others():
    fit = examples.mixed()
    assert fit.edges().loc[0, ["source", "target", "firm"]].tolist() == ["a", "b", False]
    assert set(arrows(kb.plot.graph(fit, most=1))) == {("c", "d")}
    ax = kb.plot.graph(fit)
    drawn = arrows(ax)
    firm, confounded, other = (drawn[tuple(ends)] for ends in ("cd", "ef", "ab"))
    assert firm.get_linestyle() == "-"
    assert len({arrow.get_linestyle() for arrow in (firm, confounded, other)}) == 3
    assert other.get_linewidth() < firm.get_linewidth()
    assert "dotted: confounded" in ax.get_xlabel()
    assert "dashed: sign not yet known" in ax.get_xlabel()
    assert set(arrows(kb.plot.graph(fit, firm=True))) == set(drawn) - {("a", "b")}


def test_a_matrix_marks_firm_and_confounded_cells():
    ax = kb.plot.matrix(examples.mixed(), ax=Figure())
    dots, crosses = (
        [at for at in line.get_xydata().tolist() if at[0] != at[1]] for line in ax.lines
    )
    assert (dots, sorted(crosses)) == ([[2, 3]], [[4, 5], [5, 4]])
    only_firm = shown(kb.plot.matrix(examples.mixed(), firm=True, ax=Figure()))
    assert np.isfinite([shown(ax)[1, 0], only_firm[3, 2], only_firm[1, 0]]).tolist() == [1, 1, 0]


def test_effects_and_responses_lead_with_the_firm_edge():
    fit = examples.mixed()
    ax = kb.plot.effects(fit, ax=Figure())
    first, *confounded, last = names(ax.get_yticklabels())
    assert (first, last) == ("c → d, lag 1", "a → b, lag 1")
    assert [name[0] for name in confounded] == ["*", "*"]
    assert (ax.collections[1].get_facecolor() == 1).all(axis=1).tolist() == [0, 0, 0, 1]
    assert last not in names(kb.plot.effects(fit, ax=Figure(), firm=True).get_yticklabels())
    titles = [ax.get_title() for ax in kb.plot.responses(fit, ax=Figure().subplots(4))]
    assert (titles[0], titles[3]) == ("c → d", "a → b\n(not firm)")


def test_the_summary_leads_with_the_firm_edge_and_explains_the_others():
    summary = examples.mixed().summary()
    assert "3 firm edges between series" in summary.splitlines()[0]
    rows = [line.split() for line in summary.splitlines()[4:8]]
    assert [row[6:] for row in rows] == [["firm"], *[["firm,", "confounded"]] * 2, ["not", "firm"]]
    assert (rows[0][0], rows[3][0]) == ("c", "a")
    assert "The other edge may well be there, but its sign is not yet known." in summary
    assert "2 edges are confounded" in summary
    assert "cell" not in summary
    panel = examples.doubted(examples.paper(), *examples.paper().sources[:4])
    assert "may be there only because their cell is" in panel.summary()


def test_a_split_pattern_is_drawn_apart():
    fit = examples.world("split")
    within, like = axes = kb.plot.pattern(fit)
    assert_legible(axes)
    edges = fit.edges(firm=True).query("source != target")
    ends = [(*edge.source.split("__"), *edge.target.split("__")) for edge in edges.itertuples()]
    assert set(arrows(within)) == {(n, k) for m, n, h, k in ends if m == h} != set()
    assert set(arrows(like)) == {(m, h) for m, n, h, k in ends if n == k} != set()
    assert "within one module" in within.get_title()
    assert f"n0 ({sum(n == k == 'n0' for _, n, _, k in ends)})" in like.get_xlabel()
    assert "and 0 between unlike nodes of different modules" in fit.summary()


@pytest.mark.parametrize(
    ("name", "prior", "expected"),
    [
        ("kronecker", "auto", [View("module"), View("node")]),
        ("no_pattern", "auto", [View(None)]),
        ("split", "sparse", [View("node", "within"), View("module", "like")]),
        (
            "kronecker",
            "split",
            [
                View("node", "within"),
                View("module", "like"),
                View("module", "rest"),
                View("node", "rest"),
            ],
        ),
    ],
)
def test_a_product_is_drawn_only_where_there_is_one(name, prior, expected):
    assert views(examples.world(name, prior)) == expected


def test_a_product_whose_edges_lack_a_part_is_drawn_apart():
    fit = examples.world("kronecker")
    probability = fit.estimate.edge_probability * ~edges_among(fit, "like")
    estimate = replace(fit.estimate, edge_probability=probability)
    found = views(kb.Fit(fit.panel, fit.structure, estimate, {}))
    assert [view.among for view in found] == ["within", "rest", "rest"]
