"""How far the errors of one-step predictions are expected to reach."""

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.design.lagged import lagged_sum
from kron_bayes.design.regression import with_presample
from kron_bayes.forecasting.volatility import predicted_sd
from kron_bayes.records.record import Record
from kron_bayes.series.trials import Trial

DRAWS = 50  # enough for the coefficients' part, which is small


def one_step_sd(record: Record, trial: Trial, first: int = 0) -> Floats:
    """(steps, columns) in the data's units, or of their logarithms. It holds from step `first` on.

    The variance is that of the noise at its predicted volatility, of the coefficients, and of the
    gaps that a row is predicted from.
    """
    panel, recipe, count = record.panel, record.panel.transform.recipe, len(record.panel.columns)
    missing, row = np.isnan(recipe.framed(trial)), first // recipe.phases
    variance = predicted_sd(record, (trial,))[0] ** 2
    if recipe.per_trial:  # The level is the mean of the rows so far.
        variance *= 1 + 1 / np.maximum(np.arange(len(variance)), 1)[:, None]
    past = with_presample(panel.encode(trial)[1], panel, record.lags)
    variance[row:] += _of_coefficients(record, past[row:].T)
    variance = with_gaps(variance, record.estimate.total, panel.fold(missing), panel.spread**2)
    steps = (variance * record.output_unit**2).reshape(-1, count)[trial.start % recipe.phases :]
    steps = steps[: len(trial.values)]
    unanchored = (np.isnan(trial.measured(recipe.differenced)) & recipe.differenced)[:, :count]
    return np.sqrt(_summed(steps, unanchored, _persistence(record)) if unanchored.any() else steps)


def _summed(variance: Floats, unanchored: Bools, persistence: Floats) -> Floats:
    """(steps, C) of levels. After a gap, a change adds to a level that is itself predicted."""
    total, covariance = variance.copy(), np.zeros(variance.shape)  # of a change with that level
    for step in np.flatnonzero(unanchored[:-1].any(axis=1)):
        covariance[step + 1] = persistence * (variance[step] + covariance[step]) * unanchored[step]
        total[step + 1] += total[step] * unanchored[step] + 2 * covariance[step + 1]
    return np.maximum(total, variance)


def _persistence(record: Record) -> Floats:
    """(C,): the fitted series' autocorrelation at one step."""
    steps = np.nan_to_num(np.concatenate(record.panel.outputs))
    steps = steps.reshape(-1, len(record.panel.columns))
    return (steps[1:] * steps[:-1]).sum(axis=0) / ((steps**2).sum(axis=0) + 1e-300)


def with_gaps(variance: Floats, response: Floats, missing: Bools, usual: Floats) -> Floats:
    """(rows, T) variances, and what the (rows, S) filled cells pass on through the responses.

    A filled series errs as its prediction does. An input, and a row before the first, has its
    (S,) `usual` variance. The errors of different cells are taken as independent.
    """
    (rows, count), lags, variance = variance.shape, len(response) - 1, variance.copy()
    unknown = np.vstack([np.tile(usual, (lags, 1)), missing * usual])
    squares = (response[::-1] ** 2).swapaxes(0, 1).reshape(count, -1)
    reached = np.convolve(unknown.any(axis=1), np.ones(lags + 1))[lags : lags + rows]
    for row in np.flatnonzero(reached):
        variance[row] += squares @ unknown[row : row + lags + 1].ravel()
        unknown[row + lags, :count] = missing[row, :count] * variance[row]
    return variance


def _of_coefficients(record: Record, past: Floats) -> Floats:
    """(rows, T), from the (S, L + rows) sources."""
    mean = record.estimate.total
    count = min(DRAWS, record.affordable_draws(2.0 * mean.size * past.shape[1]))
    squares = sum(lagged_sum(draw - mean, past) ** 2 for draw in record.draws(True, most=count))
    return np.transpose(squares)[record.lags :] / record.drawn(count)
