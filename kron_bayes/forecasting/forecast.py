"""Forecasts of whole paths, with bands."""

from typing import Any

import numpy as np
import xarray as xr

from kron_bayes.arrays import Floats
from kron_bayes.forecasting.horizon import Horizon
from kron_bayes.forecasting.premises import (
    future_rows,
    horizon_after,
    starting_point,
    warn_of_guessed_inputs,
)
from kron_bayes.records.bands import band, checked_share, half_width
from kron_bayes.records.dynamics import Loop
from kron_bayes.records.record import Record
from kron_bayes.series.checks import checked_count
from kron_bayes.series.trials import Trial

PARTS = ("mean", "lower", "upper")


def forecast(record: Record, steps: int, u: Any, prob: float, y: Any, given: Any) -> xr.Dataset:
    """Continue the last trial, or the new rows `y`."""
    steps, prob = checked_count(steps, "steps"), checked_share(prob, "prob")
    panel = record.panel
    trial, inputs = starting_point(panel, y, u, steps)
    ticks = trial.clock.following(trial.end, steps)
    future = future_rows(panel, trial, ticks, inputs, given)
    warn_of_guessed_inputs(record, future[ticks - trial.end])
    paths = path_with_band(record, trial, future, prob)[:, ticks - trial.end]
    return xr.Dataset(
        {name: (("time", "target"), path) for name, path in zip(PARTS, paths, strict=True)},
        {"time": trial.clock.labels(ticks), "target": list(panel.columns)},
        {"prob": prob},
    )


def mean_path(record: Record, trial: Trial, future: Floats) -> Floats:
    """(steps, columns) in the data's units. For `future`, see `Horizon`."""
    horizon = horizon_after(record, trial, future)
    return record.panel.transform.recipe.without_logs(horizon.path(horizon.loop))


def path_with_band(record: Record, trial: Trial, future: Floats, prob: float) -> Floats:
    """(`PARTS`, steps, columns). The noise's share of the band is exact; the rest is drawn."""
    horizon = horizon_after(record, trial, future)
    mean = horizon.path(horizon.loop)
    draws = zip(record.draws(total=True), _intercept_errors(record, trial, horizon), strict=False)
    paths = (horizon.path(Loop(draw), shift) for draw, shift in draws)
    # From quantiles, since one explosive draw would swamp a variance.
    lower, upper = band(mean, paths, record.draw_count, 0.9)
    variance, newest = horizon.noise_variance()
    variance = variance + ((upper - lower) / (2 * half_width(0.9))) ** 2
    # The tails are those of one error. As errors add up, only the doubt about their size is left.
    far = horizon.outlook.far_factor(prob)
    tails = horizon.outlook.tail_factor(prob).reshape(-1, mean.shape[1])
    tails = tails[(trial.end + np.arange(len(future))) % len(tails)]
    share = np.divide(newest, variance, out=np.ones(variance.shape), where=variance > 0)
    reach = half_width(prob) * np.sqrt(variance) * (far + (tails - far) * np.minimum(share, 1))
    return record.panel.transform.recipe.without_logs(np.stack([mean, mean - reach, mean + reach]))


def _intercept_errors(record: Record, trial: Trial, horizon: Horizon) -> Floats:
    """(draws, T), where they matter: a drift's error adds up, and a trial's level has few rows."""
    panel, recipe = record.panel, record.panel.transform.recipe
    matters = recipe.per_trial or panel.walks or horizon.differenced.any()
    shape = record.draw_count, len(panel.targets)
    # A version 1 file has no such setting, and keeps the bands that it gave.
    if not (matters and recipe.detrend and "noise_model" in record.settings):
        return np.zeros(shape)
    steps = sum(len(each.values) for each in ([trial] if recipe.per_trial else panel.trials))
    root = np.linalg.cholesky(horizon.usual * (panel.period or 1) / steps)
    return np.random.default_rng(1).standard_normal(shape) @ root.T
