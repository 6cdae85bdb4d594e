"""How far the errors of one-step predictions are expected to reach."""

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.lagged import lagged_sum
from kron_bayes.design.regression import with_presample
from kron_bayes.forecasting.volatility import predicted_sd
from kron_bayes.records.record import Record
from kron_bayes.series.trials import Trial

DRAWS, GAP_DRAWS = 50, 256  # of the coefficients, whose part is small, and of the missing values
GAP_MEMORY = 200  # rows; an older gap no longer matters


def one_step_sd(record: Record, trial: Trial, first: int = 0) -> Floats:
    """(steps, columns) in the data's units, or of their logarithms. It holds from step `first` on.

    The variance is that of the noise at its predicted volatility, of the coefficients, and of the
    gaps that a row is predicted from.
    """
    panel, recipe, count = record.panel, record.panel.transform.recipe, len(record.panel.columns)
    noise, row = predicted_sd(record, (trial,))[0], first // recipe.phases
    variance = noise**2
    if recipe.per_trial:  # The level is the mean of the rows so far.
        variance *= 1 + 1 / np.maximum(np.arange(len(variance)), 1)[:, None]
    past = with_presample(panel.encode(trial)[1], panel, record.lags)
    variance[row:] += _of_coefficients(record, past[row:].T)
    variance = (variance * record.output_unit**2).reshape(-1, count)
    variance += _of_gaps(record, trial, noise, max(row - GAP_MEMORY, 0))
    return np.sqrt(variance[trial.start % recipe.phases :][: len(trial.values)])


def _of_coefficients(record: Record, past: Floats) -> Floats:
    """(rows, T), from the (S, L + rows) sources."""
    mean = record.estimate.total
    count = min(DRAWS, record.affordable_draws(2.0 * mean.size * past.shape[1]))
    squares = sum(lagged_sum(draw - mean, past) ** 2 for draw in record.draws(True, most=count))
    return np.transpose(squares)[record.lags :] / record.drawn(count)


def _of_gaps(record: Record, trial: Trial, noise: Floats, first: int) -> Floats:
    """(rows × phases, C) in the data's units, from row `first` on, given the (rows, T) noise sds.

    The errors of the filled values are drawn and followed through the responses. A series' value
    errs as its prediction does. An input's, and those before the first row, err by their spread.
    """
    panel, recipe, lags = record.panel, record.panel.transform.recipe, record.lags
    (rows, series), count, rng = noise.shape, len(panel.columns), np.random.default_rng(0)
    missing, found = (
        panel.fold(np.isnan(recipe.framed(trial))),
        np.zeros((noise.size // count, count)),
    )
    # After a gap, a change adds to a level that is itself predicted.
    unanchored = np.zeros(found.shape, dtype=bool)
    lost = (np.isnan(trial.measured(recipe.differenced)) & recipe.differenced)[:, :count]
    unanchored[trial.start % recipe.phases :][: len(lost)] = lost

    before = np.full((lags, len(panel.spread)), first == 0)
    before[:, list(panel.walks)] = False
    unknown = np.vstack([before, missing[first:]])
    window = np.zeros((lags + 1, len(panel.spread), GAP_DRAWS))  # by row, modulo its length
    window[:lags] = (before * panel.spread)[..., None] * rng.standard_normal(window.shape[1:])
    root, level = np.linalg.cholesky(record.estimate.correlation), np.zeros((count, GAP_DRAWS))
    for row in range(first, rows):
        at = row - first
        if not unknown[at : at + lags + 1].any():
            continue
        now, (ages, sources) = (
            window[(at + lags) % len(window)],
            np.nonzero(unknown[at:][: lags + 1]),
        )
        now[:] = rng.standard_normal(now.shape) if missing[row].any() else 0
        now[:series] = noise[row, :, None] * (root @ now[:series])
        now[series:] *= panel.spread[series:, None]
        for step, phase in enumerate(np.arange(series).reshape(-1, count), row * recipe.phases):
            weights = record.estimate.total[lags - ages, :, sources][:, phase].T
            passed = weights @ window[(at + ages) % len(window), sources]
            now[phase] += passed
            unit = record.output_unit[phase, None]
            found[step] = ((level + unit * passed) ** 2).mean(axis=1)
            level = (level + unit * now[phase]) * unanchored[step, :, None]
    return found
