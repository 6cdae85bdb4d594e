"""From new rows to the table of their surprises."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.analysis.surprises.origins import Sensors, causes, culprits
from kron_bayes.analysis.surprises.scores import Yardstick
from kron_bayes.arrays import Floats, Ints
from kron_bayes.errors import DataError
from kron_bayes.forecasting.intervals import one_step_sd
from kron_bayes.forecasting.prediction import (
    from_own_rows,
    model_residuals,
    times_of,
    with_fitted_past,
)
from kron_bayes.forecasting.volatility import predicted_sd
from kron_bayes.records.readings import units_of
from kron_bayes.records.record import Record
from kron_bayes.series.tables import has_trials, read_trials
from kron_bayes.series.trials import Trial
from kron_bayes.threads import one_blas_thread

TRACED = 0.1  # a tail probability; above it a value is listed only for its score, without a cause


def surprises(whole: Record, record: Record, y: Any, u: Any, threshold: Any) -> pd.DataFrame:
    """The `whole` result gives the standard, and `record` is its view for the rows' subject."""
    if not isinstance(threshold, Real) or threshold is True or not 0 < float(threshold) <= 1:
        raise DataError(
            f"`threshold` is the share of ordinary rows to flag, above 0 and up to 1, not "
            f"{threshold!r}."
        )
    panel, fitted = record.panel, map(np.divide, model_residuals(whole), predicted_sd(whole))
    trials = panel.read(y, u)
    with one_blas_thread():
        yardstick = Yardstick.of(np.concatenate(list(fitted)), panel.period or 1)
        tables = []
        for given, (trial, steps, _) in zip(read_trials(y, "y"), trials, strict=True):
            longer = replace(with_fitted_past(panel, trial), spikes=())
            rows = steps + trial.start - longer.start
            table = _of_trial(record, longer, rows, yardstick, float(threshold))
            if (times := times_of(panel, given, trial, steps)) is given.index:
                own = pd.Series(times, trial.clock.labels(trial.start + steps))
                table = table.assign(time=table["time"].map(own), since=table["since"].map(own))
            tables.append(table)
    if has_trials(y):
        for number, table in enumerate(tables):
            table.insert(1, "trial", number)
    found = pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)
    found.attrs = {"threshold": threshold, "units": "standard deviations of the one-step error"}
    found.attrs["errors_in"] = units_of(record)
    return found


def _of_trial(
    record: Record, trial: Trial, steps: Ints, yardstick: Yardstick, threshold: float
) -> pd.DataFrame:
    """Of these steps. The fitted ones just before them are traced too, for their echoes."""
    panel, phases, count = record.panel, record.panel.period or 1, len(record.panel.columns)
    first = max(steps.min() - record.lags * phases, 0)
    errors, sd = _errors(record, trial, first)
    start = trial.start + first - (trial.start + first) % phases  # the tick of their first step
    sizes = errors / sd
    alone, given = (
        c.reshape(-1, count) for c in yardstick.chances(sizes.reshape(-1, phases * count))
    )
    chance, traced = np.fmin(alone, given), min(threshold, TRACED)

    limits = np.moveaxis(yardstick.limits(traced).reshape(2, 2, phases, count), 2, 0)
    precisions = np.einsum("pipj->pij", yardstick.precision.reshape(2 * (phases, count)))
    response = (record.estimate.total * record.to_data_units)[..., : phases * count]
    sensors = Sensors(response, panel.transform.recipe.differenced[:count])
    listed, began, source = chance <= threshold, np.full(sd.shape, -1), np.full(sd.shape, -1)
    loud = np.fmin.reduce(chance, axis=1) <= traced
    for step, found in causes(errors, sd, precisions, limits, sensors, loud):
        began[step], source[step] = np.transpose([(each.step, each.series) for each in found])
        # A sound sensor seems odd beside a faulty one, but only until that is left out.
        odd = [
            at for at, _ in culprits(sizes[step], precisions[step % phases], limits[step % phases])
        ]
        listed[step] &= (alone[step] <= threshold) | np.isin(range(count), odd)
    listed[~np.isin(start + np.arange(len(listed)), trial.start + steps)] = False

    rows, columns = at = np.nonzero(listed)
    names, known = np.array(panel.columns, object), (source[at] >= 0) & (chance[at] <= traced)
    table = pd.DataFrame(
        {
            "time": trial.clock.labels(start + rows),
            "series": names[columns],
            "size": sizes[at],
            "tail_probability": chance[at],
            "origin": known & (source[at] == columns),
            "cause": np.where(known, names[source[at]], None),
            "since": pd.Series(trial.clock.labels(start + began[at])).where(known),
        }
    )
    return table.iloc[np.lexsort([-np.abs(sizes[at]), chance[at], ~table["origin"], rows])]


def _errors(record: Record, trial: Trial, first: int) -> tuple[Floats, Floats]:
    """(steps, C) one-step errors and their sds, from step `first` on, in whole periods."""
    recipe, count = record.panel.transform.recipe, len(record.panel.columns)
    errors = recipe.logs(trial.values[:, :count]) - from_own_rows(record, trial)
    sd = one_step_sd(record, trial, first)
    errors, sd = np.where(sd > 0, errors, np.nan), np.where(sd > 0, sd, 1)
    ends = ((trial.start + first) % recipe.phases, -trial.end % recipe.phases), (0, 0)
    return np.pad(errors[first:], ends, constant_values=np.nan), np.pad(sd[first:], ends, "edge")
