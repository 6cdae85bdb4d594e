"""Impulse responses, and those of the network to a shock or an input, each with its band."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from kron_bayes.analysis.shocks import Instrument, Signs
from kron_bayes.errors import DataError
from kron_bayes.plot.bands import draw_response, held_by, parts_of
from kron_bayes.plot.canvas import PANELS, frame, panel_count, panels, say
from kron_bayes.plot.captions import evidence_of, shock_in_words, unit_of
from kron_bayes.plot.cells import cells_of, checked_result
from kron_bayes.plot.labels import arrow, pair_positions, position, positions
from kron_bayes.records.bands import half_width
from kron_bayes.records.readings import UNITS
from kron_bayes.results.result import Result
from kron_bayes.results.standing import LABELS
from kron_bayes.series.wording import quoted

PANEL_SIZE = (3.5, 2.6)


def responses(
    result: Result,
    edges: Sequence[tuple[str, str]] | None = None,
    *,
    prob: float = 0.9,
    ax: Any = None,
) -> np.ndarray:
    """Edges' impulse responses in the data's units, one a panel, until they have died away.

    `edges` lists (source, target) pairs. By default there are six: the strongest firm ones first,
    and self-loops last. The band is normal, from the mean and standard deviation at each lag.
    """
    width, cells = half_width(prob), cells_of(result, None)
    targets = cells.targets
    if edges is None:
        rows, columns = cells.leading(loops=True)
        count = panel_count(ax, min(PANELS, len(rows)) or 1)
        chosen = list(zip(rows[:count], columns[:count], strict=True))
    else:
        chosen = pair_positions(edges, targets, result.sources, "edges")
        count = len(chosen)
    axes = panels(ax, count, PANEL_SIZE)
    for spare in axes[len(chosen) :]:
        spare.set_axis_off()
    if not chosen:
        say(axes[0], "no edges")
    for each, (row, column) in zip(axes, chosen, strict=False):
        unit = result.units(row, column)
        mean = result.estimate.responses.at(row, column) * unit
        reach = result.estimate.responses_sd.at(row, column) * unit * width
        size = np.abs(mean) + reach
        # Lag 0 exists only from an earlier phase of a period, or an input of the same step.
        last = max(np.flatnonzero(size > 0.02 * size.max()).max(initial=0) + 1, 5)
        lags = np.arange(0 if size[0] else 1, min(last, result.lags) + 1)
        draw_response(each, lags, mean[lags], (mean - reach)[lags], (mean + reach)[lags])
        title = arrow(result.sources[column], targets[row])
        if standing := cells.standing[row, column]:
            title += f"\n({LABELS[standing]})"
        frame(each, title, _in_periods("lag", result), f"response, {100 * prob:g}% band")
    return axes


def shock_response(
    result: Result,
    source: str | None = None,
    steps: int = 20,
    *,
    targets: Sequence[str] | None = None,
    prob: float = 0.9,
    ax: Any = None,
    kind: str | Signs | Instrument = "unit",
    order: Sequence[str] | None = None,
    level: str | None = None,
    in_levels: bool = False,
) -> np.ndarray:
    """How a shock to one series, module or node spreads through the network, one target a panel.

    By default the targets are the six that move most, for their size. For the last four arguments,
    see `Fit.shock_response`. With `Signs` the source is a shock's name. It can be left out where
    there is only one, as with an `Instrument`.
    """
    names, _ = checked_result(result).members_of(level)
    chosen = None if targets is None else positions(targets, names)
    if isinstance(kind, str):  # The sources are known, so a wrong one is refused before the draws.
        _source_among(source, names)
    found = result.shock_response(steps, prob, kind, order, level=level, in_levels=in_levels)
    found = found.isel(source=_source_among(source, found["source"].values.tolist()))
    x = _in_periods(f"steps after the {shock_in_words(found)}", result) + evidence_of(found)
    first = 0 if result.panel.period or kind != "unit" else 1  # A unit's own jump does not count.
    return _by_target(result, found, chosen, x, ax, in_levels, level, first)


def input_response(
    result: Result,
    source: str | None = None,
    steps: int = 20,
    *,
    targets: Sequence[str] | None = None,
    prob: float = 0.9,
    ax: Any = None,
    in_levels: bool = False,
) -> np.ndarray:
    """As `shock_response`, for one unit of an input in one step. A lone input needs no name."""
    panel = checked_result(result).panel
    chosen = None if targets is None else positions(targets, panel.targets)
    column = _source_among(source, panel.inputs) if panel.inputs else 0
    found = result.input_response(steps, prob, in_levels=in_levels)
    found = found.isel(input=column).rename(input="source")
    unit = UNITS[panel.transforms[panel.input_columns[column % len(panel.input_columns)]]]
    x = _in_periods("steps after a pulse of 1", result) + f"\nin {unit}"
    return _by_target(result, found, chosen, x, ax, in_levels)


def _source_among(source: str | None, names: Sequence[str]) -> int:
    if source is None and len(names) > 1:
        raise DataError(f"Name the source, as one of: {quoted(names)}.")
    return 0 if source is None else position(source, names, "source")


def _by_target(
    result: Result,
    found: xr.Dataset,
    chosen: list[int] | None,
    x: str,
    ax: Any,
    in_levels: bool,
    level: str | None = None,
    first: int = 0,
) -> np.ndarray:
    """One source's responses: of the chosen targets, or those that move most from step `first`."""
    names = found["target"].values.tolist()
    if chosen is None:
        spread = 1 if level else (result.panel.scale * result.panel.spread)[: len(names)]
        moved = np.abs(found["mean"].values[first:]).sum(axis=0) / spread
        count = min(panel_count(ax, min(PANELS, int(np.count_nonzero(moved)) or 1)), len(names))
        chosen = np.argsort(-moved, kind="stable")[:count].tolist()
    axes = panels(ax, len(chosen), PANEL_SIZE)
    for each, row in zip(axes, chosen, strict=True):
        draw_response(each, found["step"].values, *parts_of(found, target=row))
        unit = found.attrs["units"] if level else unit_of(result, row, in_levels)
        y = f"{'level' if in_levels else 'response'}, {held_by(found)}\nin {unit}"
        frame(each, arrow(found["source"].item(), names[row]), x, y)
    return axes


def _in_periods(name: str, result: Result) -> str:
    return f"{name}, in periods" if result.panel.period else name
