"""Impulse responses, shock responses and forecasts, each with its band."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.plot.canvas import (
    BLUE,
    GREY,
    INK,
    SMALL,
    checked_count,
    frame,
    panel_count,
    panels,
    say,
)
from kron_bayes.plot.cells import cells_of, checked_result
from kron_bayes.plot.labels import arrow, literal, position
from kron_bayes.results.bands import half_width
from kron_bayes.results.premises import starting_point
from kron_bayes.results.result import Result

PANELS = 6
PANEL_SIZE = (3.5, 2.5)


def responses(
    result: Result,
    edges: Sequence[tuple[str, str]] | None = None,
    *,
    prob: float = 0.9,
    ax: Any = None,
) -> np.ndarray:
    """Edges' impulse responses in the data's units, one a panel, until they have died away.

    `edges` lists (source, target) pairs. By default they are the six strongest, self-loops last.
    The band is normal, from the posterior's mean and standard deviation at each lag.
    """
    width, targets = half_width(prob), checked_result(result).panel.targets
    if edges is None:
        rows, columns = cells_of(result, None).strongest(loops=True)
        count = panel_count(ax, min(PANELS, len(rows)) or 1)
        chosen = list(zip(rows[:count], columns[:count], strict=True))
    else:
        if not len(edges) or any(np.shape(edge) != (2,) for edge in edges):
            raise DataError("edges must list (source, target) pairs, such as [('a', 'b')].")
        chosen = [
            (position(target, targets, "target"), position(source, result.sources, "source"))
            for source, target in edges
        ]
        count = len(chosen)
    axes = panels(ax, count, PANEL_SIZE)
    for spare in axes[len(chosen) :]:
        spare.set_axis_off()
    if not chosen:
        say(axes[0], "no edges")
    for each, (row, column) in zip(axes, chosen, strict=False):
        unit = result.to_data_units[row, column]
        mean = result.estimate.mean[:, row, column] * unit
        reach = result.estimate.sd[:, row, column] * unit * width
        size = np.abs(mean) + reach
        # Lag 0 exists only from an earlier phase of a period, or an input of the same step.
        last = max(np.flatnonzero(size > 0.02 * size.max()).max(initial=0) + 1, 5)
        lags = np.arange(0 if size[0] else 1, min(last, result.lags) + 1)
        _response(each, lags, mean[lags], (mean - reach)[lags], (mean + reach)[lags])
        title = arrow(result.sources[column], targets[row])
        frame(each, title, _in_periods("lag", result), f"response, {100 * prob:g}% band")
    return axes


def shock_response(
    result: Result,
    source: str,
    steps: int = 20,
    *,
    targets: Sequence[str] | None = None,
    prob: float = 0.9,
    ax: Any = None,
) -> np.ndarray:
    """How a unit shock to one series spreads through the whole network, one target a panel.

    By default the targets are the six that move most, for their size.
    """
    names = checked_result(result).panel.targets
    column = position(source, names, "source")
    chosen = None if targets is None else _positions(targets, names)
    found = result.shock_response(steps, prob).isel(source=column)
    if chosen is None:
        spread = (result.panel.scale * result.panel.spread)[: len(names)]
        moved = np.abs(found["mean"].values[0 if result.panel.period else 1 :]).sum(axis=0) / spread
        count = min(panel_count(ax, min(PANELS, int(np.count_nonzero(moved)) or 1)), len(names))
        chosen = np.argsort(-moved, kind="stable")[:count].tolist()
    axes = panels(ax, len(chosen), PANEL_SIZE)
    for each, row in zip(axes, chosen, strict=True):
        _response(each, found["step"].values, *_band_of(found, row))
        x = _in_periods("steps after the shock", result)
        frame(each, arrow(names[column], names[row]), x, f"response, {100 * prob:g}% band")
    return axes


def forecast(
    result: Result,
    steps: int,
    u: Any = None,
    *,
    targets: Sequence[str] | None = None,
    history: int | None = None,
    prob: float = 0.9,
    ax: Any = None,
    y: Any = None,
    given: Any = None,
) -> np.ndarray:
    """The end of the data and `result.forecast(steps, u, prob, y, given)`, one target a panel.

    By default the targets are the first six, and the `history` is three times `steps` rows.
    """
    names = checked_result(result).panel.columns
    first = range(min(panel_count(ax, PANELS), len(names)))
    chosen = first if targets is None else _positions(targets, names)
    found = result.forecast(steps, u, prob, y, given)
    trial, _ = starting_point(result.panel, y, u, steps)
    rows = max(3 * steps, 20) if history is None else checked_count(history, "history")
    ticks = np.arange(max(trial.start, trial.end - rows), trial.end)
    ticks = ticks[trial.clock.occurs(ticks)]
    past, future = _on_axis(trial.clock.labels(ticks)), _on_axis(found.indexes["time"])
    axes = panels(ax, len(chosen), (5.0, 2.4), columns=2)
    for each, column in zip(axes, chosen, strict=True):
        each.plot(past, trial.values[ticks - trial.start, column], color=INK, linewidth=1)
        _curve(each, future, *_band_of(found, column))
        frame(each, literal(names[column]), y=f"data; forecast, {100 * prob:g}% band")
        if future.dtype.kind == "M":
            locator = AutoDateLocator(minticks=3, maxticks=7)
            each.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
            each.xaxis.get_offset_text().set_fontsize(SMALL)
        else:
            seconds = isinstance(found.indexes["time"], pd.TimedeltaIndex)
            each.set_xlabel("time (s)" if seconds else "time")
    return axes


def _positions(targets: Sequence[str], names: Sequence[str]) -> list[int]:
    wanted = [targets] if isinstance(targets, str) else list(targets)
    if not wanted:
        raise DataError("targets is empty. Name at least one series, or leave it out.")
    return [position(target, names, "target") for target in wanted]


def _band_of(found: Any, target: int) -> list[Floats]:
    return [found[name].values[:, target] for name in ("mean", "lower", "upper")]


def _in_periods(name: str, result: Result) -> str:
    return f"{name}, in periods" if result.panel.period else name


def _on_axis(times: pd.Index) -> np.ndarray:
    """Times as matplotlib can place them; dates by the local clock."""
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if isinstance(times, pd.DatetimeIndex):
        times = times.tz_localize(None)
    return np.asarray(times.total_seconds() if isinstance(times, pd.TimedeltaIndex) else times)


def _curve(ax: Axes, x: np.ndarray, mean: Floats, lower: Floats, upper: Floats) -> None:
    ax.fill_between(x, lower, upper, color=BLUE, alpha=0.22, linewidth=0)
    if len(x) == 1:  # A band over one point has no width.
        ax.vlines(x, lower, upper, color=BLUE, alpha=0.22, linewidth=8)
    ax.plot(x, mean, color=BLUE, linewidth=1.5, marker="o" if len(x) <= 12 else "", markersize=3)


def _response(ax: Axes, x: np.ndarray, mean: Floats, lower: Floats, upper: Floats) -> None:
    _curve(ax, x, mean, lower, upper)
    ax.axhline(0, color=GREY, linewidth=0.7, zorder=0)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
