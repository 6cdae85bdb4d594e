"""Forecasts, their possible paths and one-step predictions, beside the data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.forecasting.premises import starting_point
from kron_bayes.plot.bands import draw_curve, held_by, parts_of
from kron_bayes.plot.canvas import BLUE, INK, ORANGE, PANELS, frame, panel_count, panels
from kron_bayes.plot.cells import checked_result
from kron_bayes.plot.labels import literal, positions
from kron_bayes.plot.times import mark_times, on_axis
from kron_bayes.records.readings import DATA_UNITS
from kron_bayes.records.subjects import for_subject
from kron_bayes.results.result import Result
from kron_bayes.series.checks import checked_count
from kron_bayes.series.subjects import label_of
from kron_bayes.series.tables import is_trial_list

PANEL_SIZE = (5.0, 2.4)


def forecast(
    result: Result,
    steps: int,
    u: Any = None,
    *,
    targets: Sequence[str] | None = None,
    history: int | None = None,
    prob: float | Sequence[float] = 0.9,
    ax: Any = None,
    y: Any = None,
    given: Any = None,
    subject: Any = None,
) -> np.ndarray:
    """The end of the data and `result.forecast(steps, u, prob, y, given, subject)`, by target.

    By default the targets are the first six, and the `history` is three times `steps` rows.
    A list of `prob` gives a fan chart.
    """
    chosen = _chosen(result, targets, ax)
    found = result.forecast(steps, u, prob, y, given, subject)
    times, label = found.indexes["time"], f"forecast, {held_by(found)}"
    axes = _after_history(result, chosen, times, label, history, y, u, subject, ax)
    for each, column in zip(axes, chosen, strict=True):
        draw_curve(each, on_axis(times), *parts_of(found, target=column))
    return axes


def forecast_paths(
    result: Result,
    steps: int,
    draws: int = 50,
    u: Any = None,
    *,
    targets: Sequence[str] | None = None,
    history: int | None = None,
    ax: Any = None,
    y: Any = None,
    given: Any = None,
    subject: Any = None,
    random_seed: Any = 0,
) -> np.ndarray:
    """As `forecast`, with a line for each of `result.forecast_paths`.

    The first stands out, so that one future can be followed through all the panels.
    """
    chosen = _chosen(result, targets, ax)
    found = result.forecast_paths(steps, draws, u, y, given, subject, random_seed)
    times, label = found.indexes["time"], f"possible paths: {draws:,}"
    axes = _after_history(result, chosen, times, label, history, y, u, subject, ax)
    x, marker, tint = on_axis(times), "o" * (len(times) == 1), float(np.clip(10 / draws, 0.03, 0.6))
    for each, column in zip(axes, chosen, strict=True):
        paths = found.values[..., column]
        lines = each.plot(x, paths.T, color=BLUE, alpha=tint, linewidth=0.7, marker=marker, ms=3)
        lines[0].set(color=ORANGE, alpha=1, linewidth=1.1, zorder=3)
    return axes


def predict(
    result: Result,
    y: Any,
    u: Any = None,
    *,
    targets: Sequence[str] | None = None,
    prob: float | Sequence[float] = 0.9,
    ax: Any = None,
    subject: Any = None,
) -> np.ndarray:
    """The rows `y` as dots, over `result.predict(y, u, subject, prob)`, by target.

    Those outside the widest band are orange, and the title says how many lie inside it.
    By default the targets are the first six.
    """
    chosen = _chosen(result, targets, ax)
    rows = new_rows(result, y, u).values
    if prob is None:
        raise DataError("This plot draws bands. Give `prob` a probability, or leave it out.")
    found = result.predict(y, u, subject, prob)
    order = found.indexes["time"].argsort()
    found, rows = found.isel(time=order), rows[order]
    x = on_axis(times := found.indexes["time"])
    axes = panels(ax, len(chosen), PANEL_SIZE, columns=2)
    for each, column in zip(axes, chosen, strict=True):
        values, (mean, lower, upper) = rows[:, column], parts_of(found, target=column)
        draw_curve(each, x, mean, lower, upper)
        low, high = np.atleast_2d(lower).min(axis=0), np.atleast_2d(upper).max(axis=0)
        outside, judged = (values < low) | (values > high), np.isfinite(values + low).sum()
        for at, colour in (~outside, INK), (outside, ORANGE):
            each.plot(x[at], values[at], ".", color=colour, markersize=4 if len(x) <= 150 else 2.5)
        title = (
            f"{_title(result, column, subject)}: {judged - outside.sum():,} of {judged:,} inside"
        )
        frame(each, title, y=f"one step ahead, {held_by(found)}\nin {DATA_UNITS}")
        mark_times(each, times)
    return axes


def new_rows(result: Result, y: Any, u: Any) -> pd.DataFrame:
    """One trial by its times, with the fitted series for columns."""
    panel = checked_result(result).panel
    (trial, steps, _), *others = panel.read(y, u)
    if others or is_trial_list(y):
        raise DataError("This plot draws one trial. Pass one table as y, not a list.")
    values = trial.values[steps, : len(panel.columns)]
    return pd.DataFrame(values, trial.clock.labels(trial.start + steps), panel.columns)


def _chosen(result: Result, targets: Sequence[str] | None, ax: Any) -> Sequence[int]:
    names = checked_result(result).panel.columns
    first = range(min(panel_count(ax, PANELS), len(names)))
    return first if targets is None else positions(targets, names)


def _title(result: Result, column: int, subject: Any) -> str:
    whose = "" if subject is None else f", subject {literal(label_of(subject), 18)}"
    return literal(result.panel.columns[column]) + whose


def _after_history(
    result: Result,
    chosen: Sequence[int],
    future: pd.Index,
    label: str,
    history: int | None,
    y: Any,
    u: Any,
    subject: Any,
    ax: Any,
) -> np.ndarray:
    """A panel for each chosen series, with the rows that lead up to the `future` times."""
    if subject is None and y is None:
        subject = result.panel.trials[-1].subject
    trial, _ = starting_point(for_subject(result, subject).panel, y, u, len(future))
    rows = max(3 * len(future), 20) if history is None else checked_count(history, "history")
    ticks = np.arange(max(trial.start, trial.end - rows), trial.end)
    ticks = ticks[trial.clock.occurs(ticks)]
    past = on_axis(trial.clock.labels(ticks))
    axes = panels(ax, len(chosen), PANEL_SIZE, columns=2)
    for each, column in zip(axes, chosen, strict=True):
        each.plot(past, trial.values[ticks - trial.start, column], color=INK, linewidth=1)
        frame(each, _title(result, column, subject), y=f"{label}\nin {DATA_UNITS}")
        mark_times(each, future)
    return axes
