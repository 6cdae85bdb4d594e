"""The historical decomposition of one series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from kron_bayes.analysis.shocks import Instrument, Signs
from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.plot.bands import draw_curve, held_by, parts_of
from kron_bayes.plot.canvas import GREY, INK, PALETTE, frame, key_below, panels
from kron_bayes.plot.captions import evidence_of, shock_in_words, unit_of
from kron_bayes.plot.cells import checked_result
from kron_bayes.plot.labels import literal, position
from kron_bayes.plot.times import mark_times, on_axis
from kron_bayes.results.result import Result
from kron_bayes.series.checks import checked_count

OTHERS = "#c8c8c8"


def decomposition(
    result: Result,
    target: str,
    kind: str | Signs | Instrument = "orthogonal",
    order: Sequence[str] | None = None,
    *,
    level: str | None = None,
    most: int = len(PALETTE),
    prob: float = 0.9,
    in_levels: bool = False,
    ax: Any = None,
) -> np.ndarray:
    """Two panels of `result.decomposition`: the target's data, and what each shock has added.

    The `most` largest contributions, up to six, are stacked with the sum of the others. `level`
    first sums the shocks of each module or node. A lone shock is drawn with its band.
    """
    row = position(target, checked_result(result).panel.targets, "target")
    labels, members = result.members_of(level)
    if checked_count(most, "most") > len(PALETTE):
        raise DataError(f"most can be {len(PALETTE)} at most, one for each colour. Try `level`.")
    if level is not None and isinstance(kind, Signs | Instrument):
        raise DataError("These shocks belong to no module or node. Leave out level.")
    found = result.decomposition(kind, order, prob, in_levels=in_levels)
    added, lower, upper = parts_of(found, target=row)
    rest, several = found["rest"].values[:, row], "trial" in found.coords
    times = pd.RangeIndex(len(rest)) if several else found.indexes["time"]
    x, unit = on_axis(times), f"in {unit_of(result, row, in_levels)}"

    top, bottom = axes = panels(ax, 2, (9, 3.0), columns=1)
    (data,) = top.plot(x, rest + added.sum(axis=1), color=INK, linewidth=0.9, zorder=3)
    (without,) = top.plot(x, rest, color=GREY, linewidth=0.9, linestyle="--")
    key_below(top, [("data", data), ("without the shocks below", without)])
    frame(top, literal(target), y=unit)
    names = found["source"].values.tolist()
    if len(names) == 1:
        draw_curve(bottom, x, added[:, 0], lower[:, 0], upper[:, 0])
        title = f"What the {shock_in_words(found)} of {literal(names[0])} added, {held_by(found)}"
        # Draws that explode over a long record would flatten the curve.
        room = np.nanmax(rest + added[:, 0]) - np.nanmin(rest + added[:, 0])
        low, high = added.min() - room, added.max() + room
        if lower.min() < low or upper.max() > high:
            bottom.set_ylim(max(lower.min(), low), min(upper.max(), high))
            title += " (cut off)"
    else:
        _stack(bottom, x, added @ members.T if level else added, labels if level else names, most)
        title = f"What the {shock_in_words(found)}s added"
    bottom.axhline(0, color=GREY, linewidth=0.7, zorder=0)
    frame(bottom, title + evidence_of(found), y=unit)
    bottom.sharex(top)
    for each in axes:
        mark_times(each, times, "row, trial after trial" if several else "time")
        each.margins(x=0)
    return axes


def _stack(ax: Axes, x: np.ndarray, added: Floats, names: Sequence[str], most: int) -> None:
    """(rows, K) contributions: gains upwards from zero and losses downwards, the largest first."""
    ranked = np.argsort(-(added**2).sum(axis=0), kind="stable")
    layers = [
        (literal(names[at]), added[:, at], colour)
        for at, colour in zip(ranked[:most], PALETTE, strict=False)
    ]
    if len(others := ranked[most:]):
        layers.append((f"others ({len(others):,})", added[:, others].sum(axis=1), OTHERS))
    labels, values, colours = zip(*layers, strict=True)
    for clipped in np.minimum(values, 0), np.maximum(values, 0):
        areas = ax.stackplot(x, clipped, colors=colours, linewidth=0, step="mid")
    (total,) = ax.plot(x, added.sum(axis=1), color=INK, linewidth=0.7 if len(x) <= 500 else 0.3)
    key_below(ax, [*zip(labels, areas, strict=True), ("their sum", total)])
