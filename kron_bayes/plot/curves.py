"""Impulse responses, shock responses and forecasts, each with its band."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.forecasting.premises import starting_point
from kron_bayes.plot.canvas import (
    BLUE,
    GREY,
    INK,
    frame,
    panel_count,
    panels,
    say,
)
from kron_bayes.plot.cells import cells_of, checked_result
from kron_bayes.plot.labels import arrow, literal, position, positions
from kron_bayes.plot.times import mark_times, on_axis
from kron_bayes.records.bands import half_width
from kron_bayes.records.subjects import for_subject
from kron_bayes.results.result import Result
from kron_bayes.results.standing import LABELS
from kron_bayes.series.checks import checked_count
from kron_bayes.series.subjects import label_of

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
        unit = result.units(row, column)
        mean = result.estimate.responses.at(row, column) * unit
        reach = result.estimate.responses_sd.at(row, column) * unit * width
        size = np.abs(mean) + reach
        # Lag 0 exists only from an earlier phase of a period, or an input of the same step.
        last = max(np.flatnonzero(size > 0.02 * size.max()).max(initial=0) + 1, 5)
        lags = np.arange(0 if size[0] else 1, min(last, result.lags) + 1)
        _response(each, lags, mean[lags], (mean - reach)[lags], (mean + reach)[lags])
        title = arrow(result.sources[column], targets[row])
        if standing := cells.standing[row, column]:
            title += f"\n({LABELS[standing]})"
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
    kind: str = "unit",
    order: Sequence[str] | None = None,
    level: str | None = None,
    in_levels: bool = False,
) -> np.ndarray:
    """How a shock to one series, module or node spreads through the network, one target a panel.

    By default the targets are the six that move most, for their size. For the last four arguments,
    see `Fit.shock_response`.
    """
    names, _ = checked_result(result).members_of(level)
    column = position(source, names, "source")
    chosen = None if targets is None else positions(targets, names)
    found = result.shock_response(steps, prob, kind, order, level=level, in_levels=in_levels)
    found = found.isel(source=column)
    if chosen is None:
        spread = 1 if level else (result.panel.scale * result.panel.spread)[: len(names)]
        first = 0 if result.panel.period or kind != "unit" else 1
        moved = np.abs(found["mean"].values[first:]).sum(axis=0) / spread
        count = min(panel_count(ax, min(PANELS, int(np.count_nonzero(moved)) or 1)), len(names))
        chosen = np.argsort(-moved, kind="stable")[:count].tolist()
    axes = panels(ax, len(chosen), PANEL_SIZE)
    for each, row in zip(axes, chosen, strict=True):
        _response(each, found["step"].values, *_band_of(found, row))
        x = _in_periods(f"steps after the {'' if kind == 'unit' else kind + ' '}shock", result)
        y = f"{'level' if in_levels else 'response'}{' in sd' * bool(level)}, {100 * prob:g}% band"
        frame(each, arrow(names[column], names[row]), x, y)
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
    subject: Any = None,
) -> np.ndarray:
    """The end of the data and `result.forecast(steps, u, prob, y, given, subject)`, by target.

    By default the targets are the first six, and the `history` is three times `steps` rows.
    """
    names = checked_result(result).panel.columns
    first = range(min(panel_count(ax, PANELS), len(names)))
    chosen = first if targets is None else positions(targets, names)
    if subject is None and y is None:
        subject = result.panel.trials[-1].subject
    found = result.forecast(steps, u, prob, y, given, subject)
    trial, _ = starting_point(for_subject(result, subject).panel, y, u, steps)
    whose = "" if subject is None else f", subject {literal(label_of(subject), 18)}"
    rows = max(3 * steps, 20) if history is None else checked_count(history, "history")
    ticks = np.arange(max(trial.start, trial.end - rows), trial.end)
    ticks = ticks[trial.clock.occurs(ticks)]
    past, future = on_axis(trial.clock.labels(ticks)), on_axis(found.indexes["time"])
    axes = panels(ax, len(chosen), (5.0, 2.4), columns=2)
    for each, column in zip(axes, chosen, strict=True):
        each.plot(past, trial.values[ticks - trial.start, column], color=INK, linewidth=1)
        _curve(each, future, *_band_of(found, column))
        frame(each, literal(names[column]) + whose, y=f"data; forecast, {100 * prob:g}% band")
        mark_times(each, found.indexes["time"])
    return axes


def _band_of(found: Any, target: int) -> list[Floats]:
    return [found[name].values[:, target] for name in ("mean", "lower", "upper")]


def _in_periods(name: str, result: Result) -> str:
    return f"{name}, in periods" if result.panel.period else name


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
