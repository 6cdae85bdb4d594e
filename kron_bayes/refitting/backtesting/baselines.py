"""Forecasts that need no network. Each is (mean, lower, upper; steps; columns of y)."""

import numpy as np
from scipy.linalg import solve_triangular, toeplitz

from kron_bayes.arrays import Floats
from kron_bayes.forecasting.horizon import last_observed
from kron_bayes.forecasting.prediction import filled_levels
from kron_bayes.records.bands import half_width
from kron_bayes.series import Panel
from kron_bayes.series.trials import Trial

MOST_LAGS, ROWS_PER_LAG = 13, 8


def random_walk(panel: Panel, trial: Trial, steps: int, prob: float, drift: bool) -> Floats:
    """The last value, as it was given; with `drift`, plus the mean change for every step.

    The error of that mean is the same at every step, so its variance grows with their square.
    """
    count = len(panel.columns)
    changes = np.concatenate([np.diff(each.values[:, :count], axis=0) for each in panel.trials])
    changes = np.ma.masked_invalid(changes)
    slope = changes.mean(axis=0).filled(0) * drift
    seen = np.ma.masked_less_equal(changes.count(axis=0), int(drift))
    variance = ((changes - slope) ** 2).sum(axis=0) / (seen - drift)
    last = last_observed(trial.values[:, :count])
    ahead = len(trial.values) + np.arange(steps)[:, None] - last
    mean = trial.values[last, np.arange(count)] + slope * ahead
    return _with_band(mean, (variance * (ahead + drift * ahead**2 / seen)).filled(np.nan), prob)


class Autoregressions:
    """One for each series, prepared as the network's are, with its order by Akaike's criterion."""

    def __init__(self, panel: Panel) -> None:
        self.panel, count = panel, len(panel.columns)
        trials = [panel.steps(trial)[:, :count] for trial in panel.trials]
        self.lags = int(np.clip(max(map(len, trials)) // ROWS_PER_LAG, 1, MOST_LAGS))
        windows = np.concatenate(
            [t[np.arange(self.lags, len(t))[:, None] - np.arange(self.lags + 1)] for t in trials]
        )
        seen = np.concatenate([_seen(panel, trial)[self.lags :] for trial in panel.trials])
        fits = [_least_squares(windows[seen[:, at], :, at]) for at in range(count)]
        # (lags + 1, columns): the constant, then the slopes; and (columns,) noise variances.
        self.weights, self.noise = (np.array(part).T for part in zip(*fits, strict=True))

    def forecast(self, trial: Trial, steps: int, prob: float) -> Floats:
        panel, count, transform = self.panel, len(self.noise), self.panel.transform
        rows = list(np.pad(panel.steps(trial)[-self.lags :, :count], [(self.lags, 0), (0, 0)]))
        for _ in range(steps):
            rows.append(self.weights[0] + (self.weights[1:] * rows[: -self.lags - 1 : -1]).sum(0))
        phases = panel.period or 1
        lead, phase = trial.end % phases, (trial.end + np.arange(steps)) % phases
        path = np.array(rows[-steps:]) * transform.spread[phase, :count]
        framed = np.pad(path, [(lead, -(lead + steps) % phases), (0, 0)])
        mean = panel.decode(framed.reshape(-1, phases * count), trial.end, trial)[:steps]
        differenced = transform.recipe.differenced[:count]
        level = filled_levels(panel, trial, panel.encode(trial)[1])[-1]
        mean = np.where(differenced, level + mean.cumsum(axis=0), mean)

        unit = (transform.scale * transform.spread * ~transform.flat)[phase, :count]
        variance = np.zeros(mean.shape)
        for at in range(count):
            polynomial = np.pad(np.append(1, -self.weights[1:, at]), (0, steps))[:steps]
            responses = solve_triangular(toeplitz(polynomial), np.eye(steps), lower=True)
            effects = responses * unit[:, at, None]
            effects = effects.cumsum(axis=0) if differenced[at] else effects
            variance[:, at] = self.noise[at] * (effects**2).sum(axis=1)
        return transform.recipe.without_logs(_with_band(mean, variance, prob))


def _seen(panel: Panel, trial: Trial) -> np.ndarray:
    """(steps, columns): where the transformed series has a value of its own."""
    steps = panel.encode(trial)[0].reshape(-1, len(panel.columns))
    return ~np.isnan(steps[trial.start % (panel.period or 1) :][: len(trial.values)])


def _least_squares(windows: Floats) -> tuple[Floats, float]:
    """From (rows, 1 + lags) values, each followed by its past: the weights and the noise."""
    rows, size = windows.shape
    regressors, best = np.column_stack([np.ones(rows), windows[:, 1:]]), np.inf
    found = np.zeros(size), 1.0
    for used in range(1, min(size, rows // 2) + 1):
        weights = np.linalg.lstsq(regressors[:, :used], windows[:, 0])[0]
        squares = float(((windows[:, 0] - regressors[:, :used] @ weights) ** 2).sum()) + 1e-300
        if (criterion := rows * np.log(squares) + 2 * used) < best:
            best, found = criterion, (np.pad(weights, (0, size - used)), squares / (rows - used))
    return found


def _with_band(mean: Floats, variance: Floats, prob: float) -> Floats:
    reach = half_width(prob) * np.sqrt(variance)
    return np.stack([mean, mean - reach, mean + reach])
