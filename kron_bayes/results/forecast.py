"""Forecasts of whole paths, with bands."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.results.bands import band, half_width
from kron_bayes.results.dynamics import Loop
from kron_bayes.results.outlook import Outlook
from kron_bayes.results.record import Record
from kron_bayes.series.checks import is_count
from kron_bayes.series.spikes import WINDOW
from kron_bayes.series.tables import read_trials
from kron_bayes.series.trials import Trial, inputs_at, require_finite
from kron_bayes.series.wording import quoted

RECENT_ROWS = 100  # Gaps at the end of the data are forecast too, from at most this far back.
PATHS_AT_ONCE = 128


def forecast(record: Record, steps: int, u: Any, prob: float) -> xr.Dataset:
    """Continue the last trial. The noise's share of the bands is exact; the rest is drawn."""
    if not is_count(steps, 1):
        raise DataError(f"steps must be a positive whole number, not {steps!r}.")
    width, trial = half_width(prob), record.panel.trials[-1]
    # Only what follows a value can show it to be a spike, and not a shock that lasts.
    proven = len(trial.values) - WINDOW // 2
    trial = replace(trial, spikes=tuple(spike for spike in trial.spikes if spike[0] < proven))
    ticks = trial.clock.following(trial.end, steps)
    horizon = Horizon(record, _extended(record, trial, ticks, u), ticks[-1] + 1 - trial.end)
    loop = Loop(record.estimate.total)
    mean = horizon.path(loop)
    paths = (horizon.path(Loop(draw)) for draw in record.draws(total=True))
    # From quantiles, since one explosive draw would swamp a variance.
    lower, upper = band(mean, paths, record.draw_count, 0.9)
    drawn = (upper - lower) / (2 * half_width(0.9))
    outlook = Outlook.of(record)
    variance, newest = horizon.noise_variance(loop, outlook)
    variance = variance + drawn**2
    # The tails are those of one error. As errors add up, their sum comes nearer to a normal one.
    tails = outlook.tail_factor(prob).reshape(-1, len(record.panel.columns))
    tails = tails[np.arange(trial.end, ticks[-1] + 1) % len(tails)]
    share = np.divide(newest, variance, out=np.ones(variance.shape), where=variance > 0)
    reach = width * np.sqrt(variance) * (1 + (tails - 1) * np.minimum(share, 1))
    values = {"mean": mean, "lower": mean - reach, "upper": mean + reach}
    return xr.Dataset(
        {name: (("time", "target"), value[ticks - trial.end]) for name, value in values.items()},
        {"time": trial.clock.labels(ticks), "target": list(record.panel.columns)},
        {"prob": prob},
    )


class Horizon:
    """The rows to be computed: those to forecast, and the recent ones that end in a gap."""

    def __init__(self, record: Record, trial: Trial, steps: int) -> None:
        """The last `steps` rows of `trial` are the future."""
        panel, phases = record.panel, record.panel.period or 1
        self.record, self.differenced = record, panel.transform.recipe.difference
        outputs, regressors = panel.encode(trial)
        lead, columns = trial.start % phases, len(panel.columns)
        levels = trial.values[:, :columns]
        first_gap = (_last_observed(outputs.reshape(-1, columns)).min() + 1) // phases
        first_row = max(first_gap, (lead + len(levels) - steps) // phases - RECENT_ROWS)

        self.unknown = np.isnan(outputs[first_row:])
        self.state = np.zeros((record.lags + len(self.unknown), regressors.shape[1], 1))
        recent = regressors[-len(self.state) :]
        self.state[-len(recent) :, :, 0] = recent
        ahead = self.state[record.lags :, : len(panel.targets), 0]
        np.copyto(ahead, record.estimate.intercept, where=self.unknown)

        skipped = first_row * phases - lead  # steps of the trial before the first one computed
        self.start = trial.start + skipped
        self.future = slice(len(levels) - skipped - steps, len(levels) - skipped)
        last = _last_observed(levels)
        # (steps computed, columns): what comes after each column's last value.
        self.after = np.arange(len(self.unknown) * phases)[:, None] > last - skipped
        # What the differences are added to, and its variance.
        self.level, self.level_variance = levels[last, np.arange(columns)], np.zeros(columns)
        if self.differenced and last.min() + 1 < skipped:
            filled = panel.decode(regressors[:first_row, : len(panel.targets)], trial.start)
            self._cross(filled, gap=np.arange(skipped)[:, None] > last)

    def _cross(self, changes: Floats, gap: Bools) -> None:
        """Carry the level over an older gap by the filled differences, taken as independent."""
        unit = self.record.output_unit
        variance = (unit * self.record.panel.spread[: len(unit)]) ** 2
        self.level += (changes * gap).sum(axis=0)
        self.level_variance = gap.sum(axis=0) * variance.reshape(-1, len(self.level)).mean(axis=0)

    def path(self, loop: Loop) -> Floats:
        """(steps, columns) in the data's units, without noise."""
        rows = loop.run(self.state.copy(), self.unknown)[..., 0]
        values = self.record.panel.decode(rows, self.start)
        if self.differenced:
            values = self.level + np.cumsum(values * self.after, axis=0)
        return values[self.future]

    def noise_variance(self, loop: Loop, outlook: Outlook) -> tuple[Floats, Floats]:
        """(steps, columns): what the noise in all unknown cells adds up to, and its newest part.

        The covariance of a row's noise starts as it is now, and fades to the usual one.
        """
        fading, rows = outlook.persistence, len(self.unknown)
        variance = self._spread(loop, outlook.usual, 1.0) + self.level_variance
        if fading:
            variance += self._spread(loop, outlook.now, fading)
            variance -= self._spread(loop, outlook.usual, fading)
        left = fading ** np.arange(rows)[:, None]
        newest = (left * outlook.now + (1 - left) * outlook.usual) * self.record.output_unit**2
        return variance[self.future], newest.reshape(variance.shape)[self.future]

    def _spread(self, loop: Loop, noise: Floats, fading: float) -> Floats:
        """(steps computed, columns), for (T,) variances that shrink by `fading` with each row."""
        correlation, rows = self.record.estimate.correlation, len(self.unknown)
        variance = np.zeros(self.after.shape)
        # From this row on nothing is known, so every row's noise acts alike, only later.
        blind = rows - int(self.after.reshape(rows, -1).all(axis=1).sum())
        for row in range(min(blind + 1, rows)):
            cells = np.flatnonzero(self.unknown[row])
            root = np.linalg.cholesky(correlation[np.ix_(cells, cells)])
            for shocks in _batches(np.sqrt(noise[cells, None] * fading**row) * root):
                state = loop.blank(rows, shocks.shape[1])
                state[loop.lags + row, cells] = shocks
                squares = self._squared_effect(loop.run(state, self.unknown)).reshape(rows, -1)
                if row == blind:
                    squares = lfilter([1], [1, -fading], squares, axis=0)
                variance += squares.reshape(variance.shape)
        return variance

    def _squared_effect(self, effect: Floats) -> Floats:
        steps = (effect * self.record.output_unit[:, None]).reshape(*self.after.shape, -1)
        if self.differenced:
            steps = np.cumsum(steps * self.after[..., None], axis=0)
        return np.einsum("tcp,tcp->tc", steps, steps)


def _batches(shocks: Floats) -> Iterator[Floats]:
    return (shocks[:, at : at + PATHS_AT_ONCE] for at in range(0, len(shocks), PATHS_AT_ONCE))


def _last_observed(values: Floats) -> np.ndarray:
    """Each column's last row that is not NaN, or -1."""
    seen = ~np.isnan(values)
    return np.where(seen.any(axis=0), len(values) - 1 - seen[::-1].argmax(axis=0), -1)


def _extended(record: Record, trial: Trial, ticks: Ints, u: Any) -> Trial:
    """The trial continued to the last of the ticks, by rows that are empty but for the inputs."""
    panel, count = record.panel, len(record.panel.columns)
    rows = ticks - trial.end
    future = np.full((rows[-1] + 1, trial.values.shape[1]), np.nan)
    if u is not None:
        if not panel.input_columns:
            raise DataError("The network was fitted without inputs: leave out u.")
        table = read_trials(u, "u")[-1]
        future[rows, count:] = inputs_at(table, panel.u_columns, trial.clock, ticks)
        require_finite(future[:, count:], panel.input_columns)
    if panel.input_columns:
        acting = record.present[:, len(panel.targets) :].reshape(-1, len(panel.input_columns))
        # Inputs act with a delay, so their last row is never needed.
        guessed = np.isnan(future[rows[:-1], count:]).any(axis=0) & acting.any(axis=0)
        if guessed.any():
            warnings.warn(
                f"Future values of {quoted(panel.input_columns, guessed)} were not given, so they "
                "are continued from the past, and the bands leave out that uncertainty. "
                f"Pass u with a row for each of the {len(ticks)} steps.",
                KronBayesWarning,
                stacklevel=4,
            )
    return replace(trial, values=np.concatenate([trial.values, future]))
