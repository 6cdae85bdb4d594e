"""One-step predictions and their errors."""

from typing import Any

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.lagged import lagged_sum
from kron_bayes.results.record import Record
from kron_bayes.series import Panel
from kron_bayes.series.tables import is_trial_list, like
from kron_bayes.series.trials import Trial


def predict(record: Record, y: Any, u: Any) -> Any:
    """Each row of `y` from the rows before it, in the form in which `y` was given."""
    several = is_trial_list(y)
    predictions = []
    for given, (trial, steps, columns) in zip(
        y if several else [y], record.panel.read(y, u), strict=True
    ):
        predicted = predict_trial(record, trial)
        predictions.append(like(given, predicted[steps][:, np.argsort(columns)]))
    return predictions if several else predictions[0]


def model_residuals(record: Record) -> list[Floats]:
    """(rows, T) a fitted trial, in the model's units; NaN where missing or burnt in."""
    errors: list[Floats] = []
    for outputs, regressors in zip(record.panel.outputs, record.panel.regressors, strict=True):
        errors.append(outputs - one_step(record, regressors))
        errors[-1][: record.estimate.burn_in] = np.nan
    return errors


def predict_trial(record: Record, trial: Trial) -> Floats:
    """(steps, columns) one-step predictions in the data's units."""
    panel = record.panel
    _, regressors = panel.encode(trial)
    predicted = panel.decode(one_step(record, regressors), trial.start)
    predicted = predicted[: len(trial.values)]
    if panel.transform.recipe.difference:
        predicted[1:] += _filled_levels(panel, trial, regressors)[:-1]
        predicted[0] = np.nan
    return predicted


def one_step(record: Record, regressors: Floats) -> Floats:
    """(rows, T) predictions from (rows, S) regressors, in the model's units."""
    estimate = record.estimate
    factors = estimate.factors.weights @ regressors.T[: len(estimate.intercept)]
    total = lagged_sum(estimate.mean, regressors.T) + lagged_sum(estimate.factors.mean, factors)
    return total.T + estimate.intercept


def _filled_levels(panel: Panel, trial: Trial, regressors: Floats) -> Floats:
    """The series with each gap continued from its last value by the filled differences."""
    levels = trial.values[:, : len(panel.columns)]
    missing = np.isnan(levels)
    if not missing.any():
        return levels
    changes = panel.decode(regressors[:, : len(panel.targets)], trial.start)[: len(levels)]
    walked = np.cumsum(changes * missing, axis=0)
    last = np.maximum.accumulate(np.where(missing, 0, np.arange(len(levels))[:, None]), axis=0)
    return np.take_along_axis(levels - walked, last, axis=0) + walked
