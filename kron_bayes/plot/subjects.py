"""How an edge differs between subjects, and the edges on which groups of them differ."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from kron_bayes.errors import DataError
from kron_bayes.plot.canvas import GREY, INK, PALETTE, SMALL, frame, panels, size_in_points
from kron_bayes.plot.cells import checked_result
from kron_bayes.plot.intervals import draw_intervals, in_deviations
from kron_bayes.plot.labels import arrow, literal, position
from kron_bayes.records.bands import half_width
from kron_bayes.records.subjects import subjects_of
from kron_bayes.results.result import Result
from kron_bayes.series.checks import checked_count
from kron_bayes.series.subjects import label_of

MOST_NAMED = 40  # subjects, for whose names a new figure makes room
MARKERS = "os^Dv"  # which tell more groups apart than the colours alone


def spread(
    result: Result, source: Any, target: Any, *, prob: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Each subject's effect on one edge with its band, the highest first, beside the common effect.

    Effects are in the data's units, and coloured by group. They are shrunk towards the common one,
    so they lie closer together than those of separate fits would.
    """
    subjects, panel = subjects_of(checked_result(result)), result.panel
    at = position(target, panel.targets, "target"), position(source, result.sources, "source")
    if not result.structure.allowed[at]:
        raise DataError(f"The edge {source!r} → {target!r} was not allowed. Name another.")
    count, units = len(panel.subjects), result.units(*at)
    rows = np.arange(count) * len(panel.targets) + at[0]
    effect = subjects.responses.at(rows, np.full(count, at[1])).sum(axis=0) * units
    reach = half_width(prob) * subjects.effect_sd[:, *at] * units
    order = np.argsort(-effect, kind="stable")
    names, effect, reach = [panel.subjects[k] for k in order], effect[order], reach[order]

    (axes,) = panels(ax, 1, (6.4, height_of_spread(count)))
    pitch = (size_in_points(axes)[1] - 20) / count  # points a row, about
    key = {}
    groups = np.array([panel.groups.get(name, "") for name in names])
    for group, colour, marker in zip(panel.group_names or [""], cycle(PALETTE), cycle(MARKERS)):
        own = np.flatnonzero(groups == group)
        ends = effect[own] - reach[own], effect[own] + reach[own]
        axes.hlines(own, *ends, color=colour, alpha=0.4, linewidth=np.clip(0.6 * pitch, 0.5, 3))
        size = np.clip(pitch, 2, 4) ** 2
        axes.scatter(effect[own], own, s=size, color=colour, marker=marker, zorder=3)
        if panel.groups:
            line = Line2D([], [], color=colour, marker=marker, markersize=4)
            key[line] = f"group {literal(group, 18)}"
    common = result.estimate.responses.at(*at).sum() * units
    axes.axvline(0, color=GREY, linewidth=0.7, zorder=0)
    key[axes.axvline(common, color=INK, linewidth=1, linestyle="--")] = "common effect"
    # Beside the plot, since the bands can fill any corner of it.
    axes.legend(
        key, key.values(), fontsize=SMALL, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    named = pitch >= 0.9 * SMALL
    axes.set_yticks(range(count * named), [literal(name) for name in names if named])
    axes.set_ylim(count - 0.5 + 0.01 * count, -0.5 - 0.01 * count)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    words = (
        f"effect in the data's units, {100 * prob:g}% band\n"
        f"spread{' within groups' * bool(panel.groups)} {subjects.spread[at] * units:.2g}; "
        f"varies with probability {_chance(subjects.varies[at])}"
    )
    title = f"{arrow(result.sources[at[1]], panel.targets[at[0]])}, by subject"
    frame(axes, title, words, "" if named else f"{count:,} subjects")
    return axes


def contrast(
    result: Result, a: Any, b: Any, *, most: int = 10, prob: float = 0.9, ax: Axes | None = None
) -> Axes:
    """The effect in group `b` less that in `a`, for the `most` edges likeliest to differ.

    Those that `result.contrast(a, b)` does not list are hollow. So that they can be compared, the
    differences are those between standardised series.
    """
    table = checked_result(result).contrast(a, b, prob=prob, candidates=True)
    table = table.head(checked_count(most, "most"))
    (axes,) = panels(ax, 1, (6.4, 1.6 + 0.22 * max(len(table), 4)))
    names = [
        f"{literal(edge.source)} → {literal(edge.target)} ({_chance(edge.probability)})"
        for edge in table.itertuples()
    ]
    unlisted = table["probability"].to_numpy() <= 0.5
    centre, lower, upper = in_deviations(result, table, "difference")
    draw_intervals(axes, names, centre, lower, upper, hollow=unlisted)
    key = f"in standard deviations, if they differ; {100 * prob:g}% band"
    key += "\nin brackets: the probability that they do"
    key += "\nhollow: probably no difference" * bool(unlisted.any())
    first, second = (literal(label_of(group), 18) for group in (a, b))
    frame(axes, f"Group {second} less group {first}", key)
    return axes


def height_of_spread(subjects: int) -> float:
    """In inches."""
    return 1.6 + 0.17 * max(subjects, 8) if subjects <= MOST_NAMED else 5.0


def _chance(probability: float) -> str:
    """Never a certainty."""
    return (
        "> 0.99" if probability > 0.99 else "< 0.01" if probability < 0.01 else f"{probability:.2f}"
    )
