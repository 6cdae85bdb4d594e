"""Named estimates with their bands, one a row."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from kron_bayes.arrays import Bools, Floats
from kron_bayes.plot.canvas import BLUE, GREY, ORANGE, frame, panels, say
from kron_bayes.plot.cells import CONFOUNDED, checked_result, doubt_of
from kron_bayes.plot.labels import literal
from kron_bayes.records.nouns import noun_of
from kron_bayes.results.result import Result
from kron_bayes.results.standing import firm_first
from kron_bayes.series.checks import checked_count

MOST_ROWS = 20


def effects(
    result: Result,
    level: str | None = None,
    *,
    most: int = MOST_ROWS,
    prob: float = 0.9,
    ax: Axes | None = None,
    firm: bool = False,
) -> Axes:
    """The effects of `most` edges with their bands and delays, the strongest firm ones first.

    The others are hollow, or with `firm` left out, as self-loops are. So that they can be compared,
    the effects are those between standardised series.
    """
    edges = firm_first(checked_result(result).edges(level, prob=prob, firm=firm))
    level = result.key_of(level)
    if level is None or not result.graph(level).from_inputs:
        edges = edges[edges["source"] != edges["target"]]
    edges = edges.head(checked_count(most, "most"))
    values = edges[["effect", "effect_lower", "effect_upper"]].to_numpy().T
    if level is None:
        values = in_deviations(result, edges, "effect")
    (axes,) = panels(ax, 1, (6.4, 1.4 + 0.22 * max(len(edges), 4)))
    names = [
        f"{'* ' * edge.confounded}{literal(edge.source)} → {literal(edge.target)}, lag {edge.delay}"
        for edge in edges.itertuples()
    ]
    centre, lower, upper = values
    draw_intervals(axes, names, centre, lower, upper, hollow=~edges["firm"].to_numpy())
    if edges.empty:
        say(axes, "no firm edges" if firm else "no edges")
    key = f"in standard deviations, {100 * prob:g}% band"
    key += f"\nhollow: {doubt_of(result, level)}" * (not edges["firm"].all())
    key += f"\n* {CONFOUNDED}" * bool(edges["confounded"].any())
    frame(axes, f"Effects, by {literal(noun_of(result, level))}", key)
    return axes


def in_deviations(result: Result, edges: pd.DataFrame, column: str) -> Floats:
    """(3, E): a column of effects and the ends of its band, between standardised series."""
    sd = dict(zip(result.sources, result.panel.scale * result.panel.spread, strict=True))
    values = edges[[column, f"{column}_lower", f"{column}_upper"]].to_numpy().T
    return values * np.array([sd[edge.source] / sd[edge.target] for edge in edges.itertuples()])


def draw_intervals(
    ax: Axes,
    names: Sequence[str],
    centre: Floats,
    lower: Floats,
    upper: Floats,
    hollow: Bools | bool = False,
) -> None:
    """From the top down, coloured by sign."""
    rows, colours = np.arange(len(names)), np.where(centre < 0, ORANGE, BLUE).tolist()
    ax.hlines(rows, lower, upper, colors=colours or None, alpha=0.4, linewidth=3)
    faces = np.where(hollow, "white", colours).tolist()
    ax.scatter(centre, rows, s=16, c=faces or None, edgecolors=colours or None, zorder=3)
    ax.axvline(0, color=GREY, linewidth=0.7, zorder=0)
    ax.set_yticks(rows, names)
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def extremes(values: Floats, most: int = MOST_ROWS) -> np.ndarray:
    """The positions of the values that are largest in size, from the highest down."""
    chosen = np.argsort(-np.abs(values), kind="stable")[:most]
    return chosen[np.argsort(-values[chosen], kind="stable")]
