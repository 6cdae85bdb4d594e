"""Every picture, of every kind of result, is whole and legible."""

from io import StringIO

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import kron_bayes as kb
from tests.plot import examples

pytestmark = [
    pytest.mark.filterwarnings("ignore:Glyph", "ignore:Future values"),
    pytest.mark.usefixtures("few_draws"),
]

PLOTS = {
    "graph": lambda result, **given: kb.plot.graph(result, None, **given),
    "matrix": kb.plot.matrix,
    "factors": kb.plot.factors,
    "responses": kb.plot.responses,
    "shock_response": lambda r, **given: kb.plot.shock_response(r, r.sources[0], 3, **given),
    "forecast": lambda result, **given: kb.plot.forecast(result, 3, **given),
    "residuals": kb.plot.residuals,
}


def assert_legible(axes):
    """Nothing is cut off at the figure's edge, and no two names overlap."""
    figure = axes[0].figure
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert min(drawn.min) >= 0
    assert (drawn.max <= figure.get_size_inches()).all()
    for ax in axes:
        groups = [[text for text in ax.texts if not text.get_rotation()]]
        if ax.images:
            groups += [ax.get_xticklabels(), ax.get_yticklabels()]
        for names in groups:
            boxes = [name.get_window_extent().padded(-1).get_points() for name in names]
            corners = np.sort(np.reshape(boxes, (-1, 2, 2)), axis=1)
            reaches = (corners[:, None, 0] <= corners[:, 1]).all(axis=2)
            assert not np.triu(reaches & reaches.T, 1).any()


@pytest.mark.parametrize("kind", examples.KINDS)
@pytest.mark.parametrize("name", PLOTS)
def test_a_picture_is_legible(name, kind):
    axes = np.ravel(PLOTS[name](kind()))
    assert list(axes) == plt.gcf().axes
    assert_legible(axes)


@pytest.mark.parametrize("name", ["graph", "matrix", "factors"])
def test_a_thousand_series_stay_legible(name):
    assert_legible(np.ravel(PLOTS[name](examples.thousand_series())))


@pytest.mark.parametrize("name", PLOTS)
def test_given_axes_are_used_and_pyplot_is_left_alone(name):
    count = 1 if name in ("graph", "matrix") else 3
    given = Figure().subplots(1, count)
    assert list(np.ravel(PLOTS[name](examples.paper(), ax=given))) == list(np.ravel(given))
    assert all(ax.has_data() for ax in np.ravel(given))
    assert not plt.get_fignums()


@pytest.mark.parametrize("name", PLOTS)
def test_names_are_not_mathematics(name):
    file = StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        np.ravel(PLOTS[name](examples.hostile()))[0].figure.savefig(file, format="svg")
    assert "$a_b$</text>" in file.getvalue()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: kb.plot.graph(fit, "city"), "Choose None or one of: module, node"),
        (lambda fit: kb.plot.graph(fit, positions={"m0": (0, 0)}), "lacks 'm1', 'm2'"),
        (lambda fit: kb.plot.graph(fit, positions=dict.fromkeys(["m0", "m1", "m2"], 1)), "pair"),
        (lambda fit: kb.plot.graph(fit, most=0), "positive whole number"),
        (lambda fit: kb.plot.graph(fit, among="unlike"), "Choose None, 'within'"),
        (lambda fit: kb.plot.matrix(fit, value="chance"), "'strength' or 'probability'"),
        (lambda fit: kb.plot.factors(fit, value="size"), "'strength' or 'probability'"),
        (lambda fit: kb.plot.factors(fit, ax=Figure().subplots()), "has 3 panels"),
        (lambda fit: kb.plot.matrix(fit, nodes=("n0", "n9")), "node 'n9' is unknown"),
        (lambda fit: kb.plot.responses(fit, ("m0__n1", "m1__n0")), "pairs"),
        (lambda fit: kb.plot.responses(fit, [("m0__n1", "u0")]), "target 'u0' is unknown"),
        (lambda fit: kb.plot.forecast(fit, 3, targets=[]), "targets is empty"),
        (lambda fit: kb.plot.residuals(fit.edges()), "DataFrame cannot be plotted"),
        (kb.plot.trace, "Fit has no chains"),
    ],
)
def test_mistakes_are_named_before_a_figure_opens(call, message):
    with pytest.raises(kb.DataError, match=message):
        call(examples.paper())
    assert not plt.get_fignums()
