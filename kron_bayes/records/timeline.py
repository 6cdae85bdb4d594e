"""The rows of the model, back at the times of the data.

A row of the model is a step of the data, or with a period a whole period.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from kron_bayes.arrays import Floats, Ints, groups_of
from kron_bayes.records.record import Record


def by_trial(record: Record, rows: Floats, fill: float = np.nan) -> list[Floats]:
    """The (N, T) rows of `record.design` as (rows, T) a trial, with `fill` in the burn-in."""
    lengths = np.array([len(trial) for trial in record.panel.outputs])
    burnt = np.minimum(lengths, record.estimate.burn_in)
    parts = np.split(rows, np.cumsum(lengths - burnt)[:-1])
    return [
        np.vstack([np.full((count, rows.shape[1]), fill), part])
        for count, part in zip(burnt, parts, strict=True)
    ]


def row_ticks(record: Record, first: int) -> tuple[Ints, Ints]:
    """The trial and the first tick of every row, from row `first` of each trial."""
    panel, phases = record.panel, record.panel.period or 1
    ticks = [
        (trial.start // phases + np.arange(first, len(rows))) * phases
        for trial, rows in zip(panel.trials, panel.outputs, strict=True)
    ]
    return np.repeat(np.arange(len(ticks)), list(map(len, ticks))), np.concatenate(ticks)


def time_coords(record: Record, trials: Ints, ticks: Ints) -> dict[str, Any]:
    """`time`, and `trial` if there are several, for ticks that are sorted by trial."""
    clocks = [trial.clock for trial in record.panel.trials]
    parts = [clocks[number].labels(ticks[at]) for number, at in groups_of(trials)]
    times = parts[0].append(parts[1:]) if parts else clocks[0].labels(ticks)
    return {"time": times, "trial": trials} if len(clocks) > 1 else {"time": times}


def as_dim(coords: dict[str, Any]) -> dict[str, Any]:
    """`time_coords` as xarray takes them."""
    return {name: labels if name == "time" else ("time", labels) for name, labels in coords.items()}


def over_time(record: Record, rows: Sequence[Floats], name: str) -> xr.DataArray:
    """(rows, T) a trial in the model's units, as one (time, target) in the data's."""
    panel, parts, ticks = record.panel, [], []
    for trial, values in zip(panel.trials, rows, strict=True):
        steps = (values * record.output_unit).reshape(-1, len(panel.columns))
        occurs = np.flatnonzero(trial.clock.occurs(np.arange(trial.start, trial.end)))
        parts.append(steps[trial.start % (panel.period or 1) + occurs])
        ticks.append(trial.start + occurs)
    trials = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    coords = as_dim(time_coords(record, trials, np.concatenate(ticks)))
    coords["target"] = list(panel.columns)
    return xr.DataArray(np.concatenate(parts), coords, ("time", "target"), name)


def dated(record: Record, trial: int, *ticks: int) -> str:
    """One time, or the two ends of a stretch, in words."""
    trials = record.panel.trials
    times = " to ".join(trials[trial].clock.labels(np.array(ticks)).astype(str))
    if (subject := trials[trial].subject) is not None:
        number = sum(each.subject == subject for each in trials[:trial])
        return f"{times} of trial {number} of subject {subject}"
    return f"{times} of trial {trial}" if len(trials) > 1 else times
