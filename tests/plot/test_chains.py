"""ArviZ's diagnostics, in whichever generation is installed."""

from dataclasses import replace
from io import StringIO

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import kron_bayes as kb
from tests.plot import examples


def with_groups(**changes):
    """The example posterior, with a function applied to a copy of each named group."""
    found = examples.posterior()
    groups = dict(found.estimate.groups)
    groups |= {name: change(groups[name].copy(deep=True)) for name, change in changes.items()}
    return kb.Posterior(found.panel, found.structure, replace(found.estimate, groups=groups), {})


def stuck(draws):
    """The chains disagree about the node edge x → y."""
    draws["node_scale"].values[:, :, 1, 0] = [[0.0], [1.0]]
    return draws


@pytest.mark.parametrize("plot", [kb.plot.trace, kb.plot.rank, kb.plot.energy, kb.plot.forest])
def test_arviz_draws_on_the_given_axes_alone(plot):
    given = Figure().subplots()
    assert list(np.ravel(plot(examples.posterior(), ax=given))) == [given]
    assert given.has_data()
    assert not plt.get_fignums()


@pytest.mark.parametrize("plot", [kb.plot.trace, kb.plot.rank, kb.plot.forest])
def test_names_are_not_mathematics(plot):
    file = StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        plot(examples.posterior(), "module_scale")
        plt.savefig(file, format="svg")
    assert ">module_scale: $a_b$ → c</text>" in file.getvalue()


@pytest.mark.parametrize("plot", [kb.plot.trace, kb.plot.rank])
def test_the_quantity_that_mixes_worst_comes_first(plot):
    titles = [ax.get_title() for ax in plot(with_groups(posterior=stuck))]
    assert titles[0] == "node_scale: x → y"
    assert len(titles) == 6
    assert not any(title.startswith(("slab:", "indicator:", "edge_scale:")) for title in titles)


def test_a_trace_has_every_chain_and_marks_divergences():
    def diverged(stats):
        stats["diverging"].values[0, 5] = True
        return stats

    def calm(stats):
        return stats.assign(diverging=stats["diverging"] & False)

    plain, marked = (
        kb.plot.trace(with_groups(posterior=stuck, sample_stats=change), ax=Figure().subplots())[0]
        for change in (calm, diverged)
    )
    assert [set(line.get_ydata()) for line in plain.lines] == [{0}, {1}]
    assert len(marked.get_children()) > len(plain.get_children())


def test_each_row_of_the_forest_has_its_own_median():
    posterior = examples.posterior()
    ax = kb.plot.forest(posterior, ["node_scale"])
    dots = [line.get_xydata() for line in ax.lines if line.get_marker() == "o"]
    dots += [marks.get_offsets() for marks in ax.collections if hasattr(marks, "get_sizes")]
    at_height = {round(y, 6): x for x, y in np.concatenate(dots)}
    medians = posterior.idata["posterior"]["node_scale"].median(("chain", "draw"))
    assert len(ax.get_yticks()) > 1
    for height, label in zip(ax.get_yticks(), ax.get_yticklabels(), strict=True):
        source, target = label.get_text().removeprefix("node_scale: ").split(" → ")
        expected = medians.sel(node_source=source, node_target=target).item()
        assert at_height[round(height, 6)] == pytest.approx(expected)


def test_mistakes_are_named():
    with pytest.raises(kb.DataError, match=r"must name some of: .*node_scale"):
        kb.plot.trace(examples.posterior(), ["gamma"])
    with pytest.raises(kb.DataError, match="chains=2"):
        kb.plot.rank(with_groups(posterior=lambda draws: draws.isel(chain=[0])))
