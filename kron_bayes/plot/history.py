"""The record itself: the series with what was unusual in them, and their common factors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from kron_bayes.arrays import Floats, Ints
from kron_bayes.diagnostics.examination import Examination
from kron_bayes.diagnostics.outliers import WHOLE_ROW, set_aside
from kron_bayes.diagnostics.turbulence import stretches
from kron_bayes.plot.canvas import (
    BLUE,
    INK,
    ORANGE,
    PALETTE,
    SMALL,
    frame,
    panel_count,
    panels,
    say,
)
from kron_bayes.plot.cells import checked_result
from kron_bayes.plot.intervals import draw_intervals, extremes
from kron_bayes.plot.labels import literal, positions
from kron_bayes.plot.times import mark_times, on_axis
from kron_bayes.records.timeline import row_ticks
from kron_bayes.results.result import Result

SERIES = 8  # by default
MOST_POINTS = 1_200  # of a line; more would not show
MOST_MARKS = 100  # of each kind, the weightiest


def series(result: Result, targets: Sequence[str] | None = None, *, ax: Axes | None = None) -> Axes:
    """The data, one above the other, with turbulent stretches shaded and outliers marked.

    Each series is scaled to its range. By default up to eight are shown: of more, those with the
    most outliers and others spread over the panel. Trials stand one after another.
    """
    panel, exam = checked_result(result).panel, Examination(result)
    outliers = np.sort(set_aside(result, exam.sizes), order="weight")
    chosen = (
        _telling(outliers["column"], len(panel.columns))
        if targets is None
        else positions(targets, panel.columns)
    )
    (axes,) = panels(ax, 1, (9, 1.4 + 0.5 * len(chosen)))
    line = _Timeline(result)
    values = np.concatenate([trial.values[:, chosen] for trial in panel.trials])
    low, high = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    heights = 0.86 * ((values - low) / (high - low) - 0.5) - np.arange(len(chosen))
    for height in heights.T:
        line.draw(axes, line.x, height, INK)

    marks = {}
    for trial, first, last, _ in stretches(exam)[:MOST_MARKS]:
        ends = line.x[line.steps(np.array([trial, trial]), np.array([first, last]))]
        marks["turbulent"] = axes.axvspan(*ends, color=PALETTE[4], alpha=0.25, linewidth=0)
    steps = line.steps(outliers["trial"], outliers["tick"])
    for step in steps[outliers["column"] == WHOLE_ROW][:MOST_MARKS]:
        marks["outlier row"] = axes.axvline(line.x[step], color=ORANGE, linewidth=0.8, zorder=1)
    for row, column in enumerate(chosen):
        if len(at := steps[outliers["column"] == column][:MOST_MARKS]):
            (marks["outlier"],) = axes.plot(
                line.x[at], heights[at, row], "o", color=ORANGE, markersize=3
            )
    axes.set_yticks(-np.arange(len(chosen)), [literal(panel.columns[at]) for at in chosen])
    some = (
        f"{len(chosen)} of the {len(panel.columns):,}"
        if len(chosen) < len(panel.columns)
        else "The"
    )
    frame(axes, f"{some} series, each scaled to its range")
    line.mark(axes)
    axes.set_ylim(0.5 - len(chosen), 0.5 + 0.5 * bool(marks))
    if marks:
        axes.legend(
            marks.values(),
            marks,
            fontsize=SMALL,
            ncols=3,
            loc="upper right",
            borderaxespad=0,
            borderpad=0.2,
            edgecolor="none",
        )
    return axes


def common_factors(result: Result, *, ax: Any = None) -> np.ndarray:
    """For each common factor two panels: its path, and the series that carry it most."""
    if not (count := len(checked_result(result).estimate.factors.weights)):
        axes = panels(ax, panel_count(ax, 1), (4, 2))
        for each in axes:
            each.set_axis_off()
        say(axes[0], "no common factor")
        return axes
    axes = panels(ax, 2 * count, (3.6, 3.4), columns=2, widths=[1.6, 1])
    for factor, (path, bars) in enumerate(axes.reshape(count, 2)):
        draw_factor(path, result, factor)
        draw_weights(bars, result, factor)
    return axes


def draw_factor(ax: Axes, result: Result, factor: int) -> None:
    line = _Timeline(result)
    x = line.x[line.steps(*row_ticks(result, first=0))]
    line.draw(ax, x, result.common_factors["series"].values[:, factor], BLUE)
    frame(ax, f"Common factor {factor}")
    line.mark(ax)


def draw_weights(ax: Axes, result: Result, factor: int) -> None:
    panel, weights = result.panel, result.estimate.factors.weights[factor]
    weights = weights * panel.spread[: len(weights)]
    at = extremes(weights, most=12)
    shown = weights[at]
    draw_intervals(ax, [literal(panel.targets[i]) for i in at], shown, 0 * shown, shown)
    frame(ax, f"What carries factor {factor}", "weight of the standardised series")


def _telling(outliers: Ints, count: int) -> list[int]:
    """Up to half of the columns by their number of outliers, and the rest evenly spaced."""
    counts = np.bincount(outliers[outliers != WHOLE_ROW], minlength=count)
    odd = [at for at in np.argsort(-counts, kind="stable")[: SERIES // 2].tolist() if counts[at]]
    others = np.setdiff1d(np.arange(count), odd)
    spaced = np.linspace(0, len(others) - 1, min(SERIES - len(odd), len(others))).round()
    return sorted([*odd, *others[spaced.astype(int)].tolist()])


class _Timeline:
    """All the steps of a result along one axis. Several trials are numbered through."""

    def __init__(self, result: Result) -> None:
        trials = result.panel.trials
        self._starts = np.array([trial.start for trial in trials])
        self._lengths = np.array([len(trial.values) for trial in trials])
        self._times: pd.Index = pd.RangeIndex(self._lengths.sum())
        if len(trials) == 1:
            self._times = trials[0].clock.labels(np.arange(trials[0].start, trials[0].end))
        self.x = on_axis(self._times)

    def steps(self, trials: Ints, ticks: Ints) -> Ints:
        """Positions in `x`. A period may begin before the data do."""
        within = np.clip(ticks - self._starts[trials], 0, self._lengths[trials] - 1)
        return within + (self._lengths.cumsum() - self._lengths)[trials]

    def draw(self, ax: Axes, x: np.ndarray, y: Floats, colour: str) -> None:
        """A line; of many points, through the lowest and the highest of each run of them."""
        if len(x) > MOST_POINTS:
            starts = np.linspace(0, len(x), MOST_POINTS // 2, endpoint=False).astype(int)
            bounds = np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)
            x, y = x[starts].repeat(2), np.column_stack(bounds).ravel()
        ax.plot(x, y, color=colour, linewidth=0.6)

    def mark(self, ax: Axes) -> None:
        several = len(self._lengths) > 1
        mark_times(ax, self._times, "step, trial after trial" if several else "time")
        ax.set_xlim(self.x[0], self.x[-1])
