"""What a forecast starts from: new rows, future inputs and a scenario, checked and laid out."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.arrays import Floats, Ints
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.forecasting.horizon import Horizon
from kron_bayes.forecasting.screening import Suspects
from kron_bayes.forecasting.volatility import outlook_after
from kron_bayes.records.record import Record
from kron_bayes.series import Panel
from kron_bayes.series.spacing import time_index
from kron_bayes.series.tables import Table, read_trials
from kron_bayes.series.trials import Trial, inputs_at, is_positional, require_finite
from kron_bayes.series.wording import counted, quoted


def starting_point(panel: Panel, y: Any, u: Any, steps: int) -> tuple[Trial, Table | None]:
    """The trial to continue, and the inputs if they go on beyond it."""
    if u is not None and not panel.input_columns:
        raise DataError(
            "The network was fitted without inputs: leave out u. To fix the future of a series, "
            "use `given`."
        )
    inputs = None if u is None else read_trials(u, "u")[-1]
    trial = panel.trials[-1]
    if y is not None:
        trial, inputs = _new_rows(panel, read_trials(y, "y")[-1], inputs, steps)
    Suspects.of(panel, trial).warn_of_last(stacklevel=4)
    return trial, inputs


def _new_rows(panel: Panel, y: Table, u: Table | None, steps: int) -> tuple[Trial, Table | None]:
    rows, count = len(y.values), len(panel.columns)
    if panel.input_columns and u is None:
        raise DataError(
            f"The network has the inputs {quoted(panel.input_columns)}: pass them as `u`, for the "
            "new rows and then for the forecast's."
        )
    trial, at = panel.lay_out(y, None)
    if u is not None:
        index = time_index(u.index, "u")
        unlabelled = is_positional(index) or time_index(y.index, "y") is None
        if unlabelled and len(u.values) in (rows, rows + steps):
            values = panel.u_columns.take(u, "u")
            trial.values[at, count:] = values[:rows][panel.open_rows(y)]
            u = replace(u, values=u.values[rows:], index=None) if len(values) > rows else None
        elif index is None:
            raise DataError(
                f"u has {counted(len(u.values), 'row')}, but needs {rows + steps:,}: one for each "
                f"of the {rows:,} rows of y, and then one for each of the forecast's {steps:,}."
            )
        else:
            ticks = np.arange(trial.start, trial.end)
            trial.values[:, count:] = inputs_at(u, panel.u_columns, trial.clock, ticks)
            ahead = trial.clock.counts(index).max() >= trial.clock.counts(_next_time(trial))[0]
            u = u if ahead else None
    require_finite(trial.values, panel.columns + panel.input_columns)
    panel.require_positive([trial])
    return after_fitted_rows(panel, trial), u


def after_fitted_rows(panel: Panel, trial: Trial) -> Trial:
    """A new trial with the fitted rows before it, if it goes on with the only fitted one."""
    fitted, clock = panel.trials[0], trial.clock
    if len(panel.trials) > 1 or (clock.kind, clock.step) != (fitted.clock.kind, fitted.clock.step):
        return trial
    before = trial.start - fitted.start
    if abs(clock.offset - fitted.clock.offset) > 0.1 * clock.step * (clock.kind == "float"):
        first, last = fitted.times[[0, -1]]
        raise DataError(
            f"The rows of y, such as {trial.times[0]}, fall between the fitted ones, which run "
            f"from {first} to {last} in steps of {clock.describe()}. Put them on the same times."
        )
    if not 0 <= before <= 2 * len(fitted.values):  # After a longer pause they tell nothing.
        return trial
    values = np.full((before + len(trial.values), trial.values.shape[1]), np.nan)
    values[: min(before, len(fitted.values))], values[before:] = (
        fitted.values[:before],
        trial.values,
    )
    return Trial(values, clock, fitted.start)


def future_rows(panel: Panel, trial: Trial, ticks: Ints, u: Table | None, given: Any) -> Floats:
    """(steps, columns of y and u) from the trial's end to the last tick; NaN where not known."""
    rows, count = ticks - trial.end, len(panel.columns)
    future = np.full((rows[-1] + 1, trial.values.shape[1]), np.nan)
    if u is not None:
        future[rows, count:] = inputs_at(u, panel.u_columns, trial.clock, ticks)
    if given is not None:
        for table in _tables(given, len(ticks)):
            columns = _given_columns(panel, table)
            future[rows[:, None], columns] = _given_rows(table, trial, ticks)
    require_finite(future, panel.columns + panel.input_columns)
    panel.require_positive([Trial(future, trial.clock, trial.end)])
    return future


def horizon_after(record: Record, trial: Trial, future: Floats) -> Horizon:
    """For `future`, see `Horizon`."""
    suspects = Suspects.under(record, trial)
    suspects.warn_of_new(stacklevel=5)
    return Horizon(
        record, suspects.starting_rows, future, outlook_after(record, suspects.suspected)
    )


def warn_of_guessed_inputs(record: Record, future: Floats) -> None:
    """`future` has the forecast's steps."""
    names, count = record.panel.input_columns, len(record.panel.columns)
    if not names:
        return
    acting = record.present[:, len(record.panel.targets) :].reshape(-1, len(names)).any(axis=0)
    missing = np.isnan(future[:, count:])
    missing[-1] &= np.isin(names, record.panel.same_step)  # The others act with a delay.
    if (guessed := missing.any(axis=0) & acting).any():
        warnings.warn(
            f"Future values of {quoted(names, guessed)} were not given, so they are continued "
            "from the past, and the bands leave out that uncertainty. "
            f"Pass `u` with a row for each step of the forecast.",
            KronBayesWarning,
            stacklevel=4,
        )


def _next_time(trial: Trial) -> pd.Index:
    return trial.clock.labels(trial.clock.following(trial.end, 1))


def _tables(given: Any, steps: int) -> list[Table]:
    """A dictionary has a path for each series, or one number for all its steps."""
    if not isinstance(given, Mapping):
        return read_trials(given, "given")[-1:]
    paths = {name: [path] * steps if np.isscalar(path) else path for name, path in given.items()}
    return [
        read_trials(pd.Series(path, name=str(name)), "given")[0] for name, path in paths.items()
    ]


def _given_columns(panel: Panel, table: Table) -> list[int]:
    if not table.named:
        return np.argsort(panel.y_columns.find_in(table, "given")).tolist()
    if inputs := [name for name in table.names if name in panel.input_columns]:
        raise DataError(f"`given` names the input {quoted(inputs)}. Pass its future with `u`.")
    if unknown := [name for name in table.names if name not in panel.columns]:
        raise DataError(
            f"`given` names {quoted(unknown)}, which is unknown. The series are "
            f"{quoted(panel.columns)}."
        )
    return [panel.columns.index(name) for name in table.names]


def _given_rows(table: Table, trial: Trial, ticks: Ints) -> Floats:
    """(ticks, the table's columns). Rows without times begin with the forecast's first step."""
    index, clock = time_index(table.index, "given"), trial.clock
    times = clock.labels(ticks)
    first, last = times[[0, -1]].astype(str)
    if index is None or is_positional(index):
        at = np.arange(len(table.values))
        at[len(ticks) :] = -1
    elif clock.reads(index):
        wanted = pd.Index(clock.counts(times))
        near = {"method": "nearest", "tolerance": 0.1 * clock.step} if clock.kind == "float" else {}
        at = wanted.get_indexer(clock.counts(index), **near)
    else:
        at = np.full(len(index), -1)
    if (outside := (at < 0) & ~np.isnan(table.values).all(axis=1)).any():
        row = int(outside.argmax())
        where = f"in row {row + 1}"
        if index is not None and not is_positional(index):
            where = f"at {index.astype(str)[row]}"
        raise DataError(
            f"`given` has a value {where}, outside the forecast's horizon of "
            f"{counted(len(ticks), 'step')}, from {first} to {last}. Leave it out, or for "
            "a later time raise `steps`. Values that have been observed belong in `y`."
        )
    values = np.full((len(ticks), table.values.shape[1]), np.nan)
    values[at[at >= 0]] = table.values[at >= 0]
    return values
