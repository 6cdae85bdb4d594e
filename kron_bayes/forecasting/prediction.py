"""One-step predictions and their errors."""

import warnings
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.regression import with_presample
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.forecasting.forecast import mean_path, path_with_bands, with_bands
from kron_bayes.forecasting.horizon import last_observed
from kron_bayes.forecasting.intervals import one_step_sd
from kron_bayes.forecasting.outlook import Outlook
from kron_bayes.forecasting.premises import after_fitted_rows
from kron_bayes.forecasting.screening import Suspects
from kron_bayes.records.bands import checked_shares
from kron_bayes.records.readings import fan
from kron_bayes.records.record import Record
from kron_bayes.series import Panel
from kron_bayes.series.tables import Table, has_trials, like, map_trials, read_trials
from kron_bayes.series.trials import Trial

FILLER_MEMORY = 100  # steps, after which a filled gap no longer depends on what came before


def predict(record: Record, y: Any, u: Any, prob: Any = None) -> Any:
    """Each row of `y` from the rows before it: in the form of `y`, or with `prob` as a forecast."""
    panel, prob, found = record.panel, None if prob is None else checked_shares(prob), list[Any]()
    for table, (trial, steps, columns) in zip(read_trials(y, "y"), panel.read(y, u), strict=True):
        whole = with_fitted_past(panel, trial)
        rows = steps + trial.start - whole.start
        paths = _paths(record, whole, rows.min(), None if prob is None else np.ravel(prob))
        if prob is None:
            found.append(np.full((len(table.values), len(columns)), np.nan))
            found[-1][panel.open_rows(table)] = paths[rows][:, np.argsort(columns)]
        else:
            times = times_of(panel, table, trial, steps)
            found.append(fan(paths[:, :, rows], prob, times, panel.columns))
    if prob is None:
        return map_trials(lambda given: like(given, found.pop(0)), y)
    return found if has_trials(y) else found[0]


def times_of(panel: Panel, table: Table, trial: Trial, steps: Ints) -> pd.Index:
    """Of a table's rows: on the fitted clock, unless their own labels are of another kind."""
    if table.index is not None and trial.clock.kind != panel.trials[0].clock.kind:
        return table.index
    return trial.clock.labels(trial.start + steps)


def with_fitted_past(panel: Panel, trial: Trial) -> Trial:
    """Rows between the fitted times have only their own past."""
    with suppress(DataError):
        return after_fitted_rows(panel, trial)
    return trial


def _paths(record: Record, trial: Trial, first: int, probs: Floats | None) -> Floats:
    """(steps, columns) in the data's units, or as `with_bands`, which hold from step `first` on."""
    panel, suspects = record.panel, Suspects.under(record, trial)
    suspects.warn_of_new(stacklevel=4)
    mean = _screened(record, suspects)
    if probs is None:
        paths = panel.transform.recipe.without_logs(mean)
    else:
        sd = one_step_sd(record, suspects.suspected, first)
        paths = with_bands(record, Outlook.of(record), mean, sd, 1.0, trial.start, probs)
    seen = np.flatnonzero(~np.isnan(trial.values[:, : len(panel.columns)]).all(axis=1))
    if 0 < (end := seen.max(initial=-1) + 1) < len(mean):  # Empty last rows are forecast.
        ahead = record, replace(trial, values=trial.values[:end]), trial.values[end:]
        with warnings.catch_warnings(action="ignore", category=KronBayesWarning):
            paths[..., end:, :] = (
                mean_path(*ahead) if probs is None else path_with_bands(*ahead, probs)
            )
    if suspects.new.any() or end < len(mean):
        suspects.warn_of_last(stacklevel=4)
    return paths


def model_residuals(record: Record) -> list[Floats]:
    """(rows, T) a fitted trial, in the model's units; NaN where missing or burnt in."""
    errors: list[Floats] = []
    for at, (outputs, past) in enumerate(
        zip(record.panel.outputs, record.panel.regressors, strict=True)
    ):
        errors.append(outputs - one_step(record, past, record.panel.trials[at].subject))
        errors[-1][: record.estimate.burn_in] = np.nan
    return errors


def predict_trial(record: Record, trial: Trial) -> Floats:
    """(steps, columns) one-step predictions in the data's units, or of their logarithms."""
    return _screened(record, Suspects.under(record, trial))


def _screened(record: Record, suspects: Suspects) -> Floats:
    """Each stretch of rows without the spikes that are known by then."""
    panel, recipe, parts = record.panel, record.panel.transform.recipe, []
    memory = record.lags * (panel.period or 1) + FILLER_MEMORY
    whole = recipe.per_trial or len(panel.trials) > 1  # Then it matters where a trial began.
    for begin, end in pairwise(suspects.turns):
        trial = suspects.before(begin)
        levels = last_observed(trial.values[:begin, recipe.differenced])  # which changes add to
        first = 0 if whole else max(int(levels.min(initial=begin)) - memory, 0)
        spikes = tuple((step - first, at) for step, at in trial.spikes if first <= step < end)
        recent = Trial(trial.values[first:end], trial.clock, trial.start + first, spikes)
        parts.append(from_own_rows(record, recent)[begin - first :])
    return np.concatenate(parts)


def from_own_rows(record: Record, trial: Trial) -> Floats:
    """As `predict_trial`, but every value counts that the trial does not mark as a spike."""
    panel, recipe = record.panel, record.panel.transform.recipe
    if recipe.per_trial:
        trial = replace(trial, level=_first_level(panel, trial))
    _, regressors = panel.encode(trial)
    rows = one_step(record, regressors)
    if recipe.per_trial:
        rows += _from_running_level(record, trial)
    predicted = restored(panel, trial, rows, regressors)
    predicted[0, recipe.differenced[: len(panel.columns)] | recipe.per_trial] = np.nan
    return predicted


def restored(panel: Panel, trial: Trial, rows: Floats, regressors: Floats) -> Floats:
    """(rows, T) one-step predictions as (steps, columns), with all but the logarithms undone."""
    predicted = panel.decode(rows, trial.start, trial)[: len(trial.values)]
    if (differenced := panel.transform.recipe.differenced[: len(panel.columns)]).any():
        predicted[1:, differenced] += filled_levels(panel, trial, regressors)[:-1, differenced]
    return predicted


def one_step(record: Record, regressors: Floats, subject: str | None = None) -> Floats:
    """(rows, T) predictions from (rows, S) regressors, in the model's units."""
    estimate, rows = record.estimate, len(regressors)
    if estimate.subjects and subject is not None:
        own = estimate.subjects.of(record.panel.subjects.index(subject))
        return own.applied_to(regressors.T).T
    if record.panel.walks:
        regressors = with_presample(regressors, record.panel, record.lags)
    return estimate.predict(regressors.T).T[-rows:] + record.intercept


def _first_level(panel: Panel, trial: Trial) -> Floats:
    """(columns,): the level that each column's first value suggests, which no later one moves."""
    transform = panel.transform
    framed = transform.apply(replace(trial, level=np.zeros(trial.values.shape[1])))
    steps = (framed * transform.scale).reshape(-1, framed.shape[-1])
    return np.nan_to_num(steps[np.isnan(steps).argmin(axis=0), np.arange(steps.shape[1])])


def _from_running_level(record: Record, trial: Trial) -> Floats:
    """(rows, T): what predictions gain if the trial's level is the mean of the rows before each."""
    panel, scale = record.panel, record.panel.transform.scale
    framed = panel.transform.apply(trial) * scale
    totals, counts = np.nansum(framed, axis=1), (~np.isnan(framed)).sum(axis=1)
    means = (totals.cumsum(axis=0) - totals) / np.maximum(counts.cumsum(axis=0) - counts, 1)
    shifts = panel.fold(means[:, None] / scale)
    gains = record.estimate.total.cumsum(axis=0)  # of a level that has held for so many rows
    carried = shifts @ gains[-1].T
    early = min(len(gains), len(shifts)) * (not panel.walks)
    carried[:early] = np.einsum("rts,rs->rt", gains[:early], shifts[:early])
    return shifts[:, : len(panel.targets)] - carried


def filled_levels(panel: Panel, trial: Trial, regressors: Floats) -> Floats:
    """The series with each gap continued from its last value by the filled differences."""
    recipe = panel.transform.recipe
    levels = recipe.logs(trial.measured(recipe.differenced)[:, : len(panel.columns)])
    missing = np.isnan(levels)
    if not missing.any():
        return levels
    changes = panel.decode(regressors[:, : len(panel.targets)], trial.start, trial)[: len(levels)]
    walked = np.cumsum(changes * missing, axis=0)
    last = np.maximum.accumulate(np.where(missing, 0, np.arange(len(levels))[:, None]), axis=0)
    return np.take_along_axis(levels - walked, last, axis=0) + walked
