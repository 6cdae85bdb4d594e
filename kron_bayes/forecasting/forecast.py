"""Forecasts of whole paths, with bands or as draws."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from kron_bayes.arrays import Floats, Ints
from kron_bayes.errors import DataError
from kron_bayes.forecasting.horizon import Horizon
from kron_bayes.forecasting.outlook import Outlook
from kron_bayes.forecasting.premises import (
    future_rows,
    horizon_after,
    starting_point,
    warn_of_guessed_inputs,
)
from kron_bayes.inference.sizes import require_memory
from kron_bayes.records.bands import band, checked_shares, half_width
from kron_bayes.records.dynamics import Loop
from kron_bayes.records.readings import DATA_UNITS, fan
from kron_bayes.records.record import Record
from kron_bayes.series.checks import checked_count, checked_steps, is_count
from kron_bayes.series.trials import Trial


def forecast(record: Record, steps: int, u: Any, prob: Any, y: Any, given: Any) -> xr.Dataset:
    """Continue the last trial, or the new rows `y`."""
    prob = checked_shares(prob)
    trial, future, ticks = _premises(record, steps, u, y, given)
    paths = path_with_bands(record, trial, future, np.ravel(prob))[:, :, ticks - trial.end]
    return fan(paths, prob, trial.clock.labels(ticks), record.panel.columns)


def forecast_paths(
    record: Record, steps: int, draws: int, u: Any, y: Any, given: Any, random_seed: Any
) -> xr.DataArray:
    """Each has a posterior draw of the responses, and a noise of its own."""
    if isinstance(random_seed, Real) and not is_count(random_seed, 0):
        raise DataError(f"`random_seed` must be a whole number, 0 or more, not {random_seed!r}.")
    draws, rng = checked_count(draws, "`draws`"), np.random.default_rng(random_seed)
    trial, future, ticks = _premises(record, steps, u, y, given)
    columns, what = record.panel.columns, f"{draws:,} paths of {steps:,} steps"
    require_memory(32.0 * draws * future.size, what, "Take fewer `draws` or `steps`.")
    horizon, paths = horizon_after(record, trial, future), []
    shifts, responses = _intercept_errors(record, trial, horizon), record.draws(True, most=draws)
    each = -(-draws // record.drawn(draws))
    for loop, shift in zip(map(Loop, responses), shifts, strict=False):
        paths.append(horizon.path(loop, shift) + horizon.departures(loop, each, rng))
    values = record.panel.transform.recipe.without_logs(np.concatenate(paths))
    coords = {"draw": np.arange(draws), "time": trial.clock.labels(ticks), "target": list(columns)}
    values = values[rng.permutation(len(values))[:draws]][:, ticks - trial.end]
    return xr.DataArray(values, coords, tuple(coords), "paths", {"units": DATA_UNITS})


def _premises(record: Record, steps: int, u: Any, y: Any, given: Any) -> tuple[Trial, Floats, Ints]:
    """The trial to continue, what is known of the steps after it, and the forecast's ticks."""
    steps, panel = checked_steps(steps), record.panel
    trial, inputs = starting_point(panel, y, u, steps)
    ticks = trial.clock.following(trial.end, steps)
    future = future_rows(panel, trial, ticks, inputs, given)
    warn_of_guessed_inputs(record, future[ticks - trial.end])
    return trial, future, ticks


def mean_path(record: Record, trial: Trial, future: Floats) -> Floats:
    """(steps, columns) in the data's units. For `future`, see `Horizon`."""
    horizon = horizon_after(record, trial, future)
    return record.panel.transform.recipe.without_logs(horizon.path(horizon.loop))


def path_with_bands(record: Record, trial: Trial, future: Floats, probs: Iterable[float]) -> Floats:
    """(bands, `PARTS`, steps, columns). The noise's share of a band is exact; the rest is drawn."""
    horizon = horizon_after(record, trial, future)
    mean = horizon.path(horizon.loop)
    draws = zip(record.draws(total=True), _intercept_errors(record, trial, horizon), strict=False)
    paths = (horizon.path(Loop(draw), shift) for draw, shift in draws)
    # From quantiles, since one explosive draw would swamp a variance.
    lower, upper = band(mean, paths, record.draw_count, 0.9)
    variance, newest = horizon.noise_variance()
    variance = variance + ((upper - lower) / (2 * half_width(0.9))) ** 2
    share = np.divide(newest, variance, out=np.ones(variance.shape), where=variance > 0)
    spread = np.sqrt(variance), np.minimum(share, 1), trial.end
    return with_bands(record, horizon.outlook, mean, *spread, probs)


def with_bands(
    record: Record,
    outlook: Outlook,
    mean: Floats,
    sd: Floats,
    newest: Floats | float,
    start: int,
    probs: Iterable[float],
) -> Floats:
    """(bands, `PARTS`, steps, columns), with the logarithms undone, from the tick `start`.

    The share `newest` of the variance is one error's, and has its tails. As errors add up, only
    the doubt about their size is left.
    """
    bands = []
    for prob in probs:
        far, tails = outlook.far_factor(prob), outlook.tail_factor(prob).reshape(-1, mean.shape[1])
        tails = tails[(start + np.arange(len(mean))) % len(tails)]
        reach = half_width(prob) * sd * (far + (tails - far) * newest)
        bands.append([mean, mean - reach, mean + reach])
    return record.panel.transform.recipe.without_logs(np.array(bands))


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
