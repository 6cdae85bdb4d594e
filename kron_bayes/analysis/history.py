"""The historical decomposition: what each shock has added to each series, row by row."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.fft import irfft, next_fast_len, rfft

from kron_bayes.analysis.shocks import Shocks, System
from kron_bayes.analysis.shocks.identification import shocks_in
from kron_bayes.analysis.shocks.systems import ROW_COST
from kron_bayes.arrays import Floats
from kron_bayes.design.lagged import lagged_sum
from kron_bayes.design.regression import with_presample
from kron_bayes.forecasting.prediction import one_step
from kron_bayes.records.readings import banded, units_of
from kron_bayes.records.record import Record
from kron_bayes.records.timeline import as_dim, row_ticks, time_coords

WRAPPED = 1e-10  # the share of a path that wraps around; a smaller one would magnify rounding


def contributions(response: Floats, impact: Floats, shocks: Floats) -> Floats:
    """(rows, T, K) from (L + 1, T, S) responses, (T, K) impacts and the (rows, K) shocks.

    By frequency the loop is one solve, whatever the lags. All is damped beforehand, so that nothing
    wraps around even in a random walk.
    """
    rows, count = len(shocks), len(impact)
    size, response = next_fast_len(rows * 3 // 2 + 1, real=True), response[:rows, :, :count]
    damping = WRAPPED ** (np.arange(rows) / size)[:, None, None]
    loop = np.eye(count) - rfft(response * damping[: len(response)], size, axis=0)
    moved = np.linalg.solve(loop, impact[None]) * rfft(shocks[:, None] * damping, size, axis=0)
    return irfft(moved, size, axis=0)[:rows] / damping


def growth(response: Floats, rows: int) -> float:
    """By how much a row a shock grows, from the first half of so many rows to the second."""
    impact = np.random.default_rng(0).standard_normal((response.shape[1], 1))
    sizes = np.abs(contributions(response, impact, np.eye(rows, 1))).max(axis=(1, 2))
    return float((sizes[rows // 2 :].max() / sizes[: rows // 2 + 1].max()) ** (2 / rows))


def decomposition(shocks: Shocks, prob: float) -> xr.Dataset:
    """A gap counts as the value that the fit filled in, and the burn-in has no shocks."""
    record, panel, count = shocks.record, shocks.record.panel, len(shocks.order)
    data, estimate = _data(record, shocks.in_levels), record.estimate
    errors = [past[:, :count] - one_step(record, past) for past in panel.regressors]
    pasts = [with_presample(past, panel, record.lags).T for past in panel.regressors]
    longest = max(map(len, errors))
    most = max(growth(estimate.total, longest), 1)

    def added(system: System) -> Floats:
        response, covariance, impact = system
        # Under a draw that explodes, huge contributions would cancel a huge rest. So its roots are
        # moved in, which keeps the signs of all its responses.
        if (excess := growth(response, longest) / most) > 1:
            response = response / excess ** np.arange(len(response))[:, None, None]
        change, parts = response - estimate.total[: len(response)], []
        for error, past in zip(errors, pasts, strict=True):
            own = error - lagged_sum(change, past).T[record.lags :]
            own[: estimate.burn_in] = 0
            moved = contributions(response, impact, shocks_in(own, covariance, impact))
            parts.append(shocks.in_units(moved))
        return np.concatenate(parts)

    cost = data.size * count * (8 * count + 1_000) + len(errors) * 30 * ROW_COST
    draws = min(shocks.affordable(len(data)), record.affordable_draws(cost))
    parts = shocks.read(added, prob, record.lags, draws)
    coords = as_dim(time_coords(record, *row_ticks(record, 0)))
    coords |= {"target": list(panel.targets), "source": list(shocks.names)}
    dims, units = ("time", "target", "source"), units_of(record, shocks.in_levels)
    found = banded(parts, dims, coords, prob=prob, units=units, **shocks.attrs)
    return found.assign(rest=(dims[:2], data - parts[0].sum(axis=2)))


def _data(record: Record, in_levels: bool) -> Floats:
    """(rows, T) of all the trials, bad values included, after the logarithms and differences."""
    panel, recipe = record.panel, record.panel.transform.recipe
    if in_levels:
        recipe = replace(recipe, transforms=tuple(np.where(recipe.logged, "log", "none")))
    framed = np.concatenate([recipe.framed(replace(trial, spikes=())) for trial in panel.trials])
    return framed[..., : len(panel.columns)].reshape(len(framed), -1)
