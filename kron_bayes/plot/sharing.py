"""What the series share: links within a step, and the shocks behind their forecast errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from kron_bayes.arrays import Floats
from kron_bayes.plot.canvas import SMALL, TITLE, frame, panels, say
from kron_bayes.plot.cells import checked_result
from kron_bayes.plot.heatmaps import block_order, heat, largest, mark_cells, mark_series
from kron_bayes.plot.intervals import draw_intervals, extremes
from kron_bayes.plot.labels import literal
from kron_bayes.records.nouns import noun_of
from kron_bayes.results.result import Result
from kron_bayes.series.wording import counted


def links(result: Result, level: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The partial correlations of `result.links(level)` as a heat map. White is no link."""
    found = checked_result(result)._links.at(result, level)
    values = np.where(found.probability > 0.5, found.partial_correlation, np.nan)
    (axes,) = panels(ax, 1, _size(values))
    high = largest(values, but_diagonal=False)
    heat(axes, values, "partial correlation", -high, high)
    _name(axes, result, level, found.names, "")
    if np.isnan(values).all():
        say(axes, "no links")
    axes.set_title(f"Links within a step, by {literal(noun_of(result, level))}", fontsize=TITLE)
    return axes


def variance_shares(
    result: Result,
    steps: int = 10,
    level: str | None = None,
    *,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """`result.variance_shares` as a heat map, whose scale leaves out each one's own share."""
    found = checked_result(result).spillover(steps, level, **options)
    (axes,) = panels(ax, 1, _size(found["table"].values))
    draw_shares(axes, result, level, found)
    return axes


def spillover(
    result: Result, steps: int = 10, level: str | None = None, *, ax: Any = None, **options: Any
) -> np.ndarray:
    """Two panels of `result.spillover`: its table, and the largest net flows with their bands."""
    found = checked_result(result).spillover(steps, level, **options)
    axes = panels(ax, 2, (4.6, 5.2), widths=[1.4, 1])
    draw_shares(axes[0], result, level, found)
    draw_net(axes[1], found)
    return axes


def draw_shares(ax: Axes, result: Result, level: str | None, spillover: xr.Dataset) -> None:
    table = spillover["table"].values
    heat(ax, table, "share, %", 0, largest(table, but_diagonal=True))
    _name(ax, result, level, spillover["name"].values.tolist(), "shocks of (source)")
    ax.set_ylabel("forecast error of (target)", fontsize=SMALL)
    ahead = counted(spillover.attrs["steps"], "period" if result.panel.period else "step")
    ax.set_title(f"Variance shares, {ahead} ahead", fontsize=TITLE)


def draw_net(ax: Axes, spillover: xr.Dataset) -> None:
    shown = spillover.isel(name=extremes(spillover["net"].values))
    names = [literal(name) for name in shown["name"].values]
    draw_intervals(ax, names, *(shown[f"net{end}"].values for end in ("", "_lower", "_upper")))
    total, lower, upper = (float(spillover[f"total{end}"]) for end in ("", "_lower", "_upper"))
    title = f"Total spillover {total:.1f}% ({lower:.1f} to {upper:.1f})"
    frame(ax, title, f"given less taken, in points; {100 * spillover.attrs['prob']:g}% band")


def _size(values: Floats) -> tuple[float, float]:
    return (7.5, 6.6) if len(values) > 16 else (5.2, 4.4)


def _name(ax: Axes, result: Result, level: str | None, names: Sequence[str], label: str) -> None:
    if level is None:
        mark_series(ax, result, inputs=False)
        label += block_order(ax, result)
    else:
        mark_cells(ax, names, names)
    ax.set_xlabel(label.strip(), fontsize=SMALL)
