"""The plots of effects, links, shocks, spillover, the series and their factors."""

import numpy as np
import pytest
from matplotlib.dates import date2num
from matplotlib.figure import Figure

import kron_bayes as kb
from tests.plot import examples
from tests.plot.test_graphs import names, shown

pytestmark = pytest.mark.usefixtures("few_draws")


def test_effects_are_named_with_their_delays():
    ax = kb.plot.effects(examples.signed(), most=1)
    assert names(ax.get_yticklabels()) == ["north__rain → north__sales, lag 3"]
    (lower, _), (upper, _) = ax.collections[0].get_segments()[0]
    assert lower < ax.collections[1].get_offsets()[0, 0] < upper < 0


def test_links_are_the_only_coloured_cells():
    fit = examples.signed()
    values, (link,) = shown(kb.plot.links(fit)), fit.links()["partial_correlation"]
    assert np.argwhere(np.isfinite(values)).tolist() == [[0, 3], [3, 0]]
    assert values[0, 3] == pytest.approx(link)
    assert kb.plot.links(fit, "module").get_title().endswith("by city")


def test_spillover_shows_its_table_and_its_net_flows():
    fit = examples.signed()
    (table, net), found = kb.plot.spillover(fit, 5, "measure"), fit.spillover(5, "node")
    np.testing.assert_allclose(shown(table), found["table"])
    np.testing.assert_allclose(shown(kb.plot.variance_shares(fit, 5, "node")), found["table"])
    order = found.sortby("net", ascending=False)
    assert names(net.get_yticklabels()) == order["name"].values.tolist()
    np.testing.assert_allclose(net.collections[1].get_offsets()[:, 0], order["net"])


def test_a_shock_of_any_kind_to_a_module():
    fit, options = examples.signed(), {"kind": "generalized", "level": "city"}
    (ax,) = kb.plot.shock_response(fit, "north", 4, targets=["south"], **options)
    expected = fit.shock_response(4, **options)["mean"].sel(source="north", target="south")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected)


def test_the_storm_is_shaded_and_the_slip_marked():
    ax = kb.plot.series(examples.signed(), "south__calls")
    first = date2num(np.datetime64("2024-01-01"))
    (storm,) = ax.patches
    ends = storm.get_x() - first + np.array([0, storm.get_width()])
    np.testing.assert_allclose(ends, [300, 360], atol=12)
    (marks,) = (line for line in ax.lines if line.get_marker() == "o")
    assert first + 100 in date2num(marks.get_xdata())


def test_each_factor_has_its_path():
    fit = kb.Network(examples.chain(list("abcd")), factors=1, lags=1).fit(progressbar=False)
    path, weights = kb.plot.common_factors(fit)
    np.testing.assert_allclose(path.lines[0].get_ydata(), fit.common_factors["series"][:, 0])
    assert sorted(names(weights.get_yticklabels())) == list("abcd")
    assert names(kb.plot.common_factors(examples.signed())[0].texts) == ["no common factor"]


@pytest.mark.parametrize("kind", [examples.hostile, examples.empty, examples.periodic])
@pytest.mark.filterwarnings("ignore:Glyph")
def test_effects_and_links_draw_for_odd_results(kind):
    for plot in kb.plot.effects, kb.plot.links:
        ax = plot(kind(), ax=Figure())
        ax.figure.draw_without_rendering()
        assert ax.get_title().endswith("by series")
