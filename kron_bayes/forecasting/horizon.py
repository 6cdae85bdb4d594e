"""The rows ahead, and the recent ones that end in a gap, as one Gaussian vector.

Its cells are linear in the noise. What is known of them, be it the rest of a ragged last row or a
scenario's future, is a linear constraint on that noise. So forecasts, nowcasts and scenarios are
the same conditioning. All values here are after any logarithm, and before any difference.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.regression import with_presample
from kron_bayes.forecasting.outlook import Outlook
from kron_bayes.records.dynamics import Loop
from kron_bayes.records.record import Record
from kron_bayes.series.trials import Trial

# The window reaches back over so many rows and known cells at most. Older gaps are filled as in
# the fit.
RECENT_ROWS, RECENT_CELLS = 100, 1_000
PATHS_AT_ONCE = 128
DIFFUSE = 1e6  # the variance of a level of which nothing is known, in those of one change


class Horizon:
    """A window of R rows of the model, which are R × phases steps of the C columns of y."""

    def __init__(self, record: Record, trial: Trial, future: Floats, outlook: Outlook) -> None:
        """`future` (steps, columns of y and u) follows the trial: NaN, or what is given."""
        panel, count, phases = record.panel, len(record.panel.columns), record.panel.period or 1
        self.record, self.outlook, recipe = record, outlook, panel.transform.recipe
        self.differenced = recipe.differenced[:count]
        blind = np.where(np.arange(future.shape[1]) < count, np.nan, future)
        level = panel.transform.level(trial)
        self.trial = replace(trial, values=np.concatenate([trial.values, blind]), level=level)
        outputs, regressors = panel.encode(self.trial)

        lead, end = trial.start % phases, trial.start % phases + len(trial.values)
        values = np.full((len(outputs) * phases, count), np.nan)
        values[lead:end] = recipe.logs(trial.values[:, :count])
        for step, column in trial.spikes:
            if not self.differenced[column]:  # whose level lasts, whatever its change was
                values[lead + step, column] = np.nan
        gap = int(last_observed(outputs.reshape(values.shape)).min()) + 1
        first = max(gap // phases, _earliest_row(values[:end], phases))
        skipped, self.rows = first * phases, len(outputs) - first
        self.start = trial.start - lead + skipped  # the tick of the window's first step
        self.future = slice(end - skipped, end - skipped + len(future))
        self.unit = np.tile(record.output_unit, self.rows).reshape(-1, count)
        # The first row's whole phases act through the responses, and their noise says no more.
        self.settled = np.arange(len(panel.targets)) < (gap - skipped) * count
        self._noise(seen=-(-(last_observed(values).max() + 1) // phases) - first)
        self._anchor(values[:end], skipped, regressors)

        self.state = with_presample(regressors, panel, record.lags)[first:, :, None]
        self.state[record.lags :, : len(panel.targets), 0] = record.intercept
        self.values = values[skipped:]
        self.values[self.future] = recipe.logs(future[:, :count])
        self.known = np.nonzero(~np.isnan(self.values) & (self.unit > 0))
        self.loop = Loop(record.estimate.total)
        self.gain, self.factor = np.zeros((len(future), count, 0)), np.zeros((0, 0))
        if len(self.known[0]):
            self._condition()

    def path(self, loop: Loop, shift: Floats | float = 0.0) -> Floats:
        """(steps, C) of the future: its mean, given what is known, under these responses.

        `shift` (T,) is added to the intercept. The path is exact for the mean responses, and for a
        draw it borrows their gain.
        """
        values = self._run(loop, shift)
        path = values[self.future] + self.gain @ self._innovations(values)
        path[:, self.no_level] = np.nan
        return np.where(np.isnan(self.values[self.future]), path, self.values[self.future])

    def departures(self, loop: Loop, count: int, rng: np.random.Generator) -> Floats:
        """(count, steps, C): draws of what the noise adds to `path`, given what is known.

        Each is a free draw, less what its own known cells would predict of it (Matheron's rule).
        """
        state, sd = loop.blank(self.rows, count), np.sqrt(self.anchor_variance)
        if (past := self._past_shocks) is None:
            shocks = rng.standard_normal((self.rows, count, loop.count))
        else:
            shocks = rng.choice(past, (self.rows, count))
        state[loop.lags :, : loop.count] = self._roots @ shocks.mT
        effect = self._in_steps(loop.run(state, from_rest=True))
        effect += sd[:, None] * rng.standard_normal((len(sd), count))
        known = solve_triangular(self.factor, effect[self.known], trans="T", check_finite=False)
        effect = np.moveaxis(effect[self.future] - self.gain @ known, -1, 0)
        return effect * np.isnan(self.values[self.future])

    def noise_variance(self) -> tuple[Floats, Floats]:
        """(steps, C) each: what the noise adds up to, given what is known, and its newest part."""
        outlook, variance = self.outlook, np.zeros(self.unit.shape) + self.anchor_variance
        changing = np.zeros((self.rows, len(outlook.now)))
        for effect in self._effects(self.usual):
            squares = _squares(effect)
            changing -= squares
            variance += squares.cumsum(axis=0).reshape(variance.shape)
        if outlook.now is not outlook.usual:
            changing += sum(map(_squares, self._effects(self.now)))
            total, kept = changing.cumsum(axis=0), self.rows - self.fades_from
            fading = changing.copy()
            for row in range(1, self.rows):
                fading[row] += outlook.persistence * fading[row - 1]
            total[self.fades_from :] += (fading - changing.cumsum(axis=0))[:kept]
            variance += total.reshape(variance.shape)
        if self.settled.any():
            apart, tied = (sum(map(_squares, self._effects(c))) for c in (self.first, self.now))
            variance += np.reshape(apart - tied, variance.shape)
        variance = np.maximum(variance[self.future] - _squares(self.gain), 0)
        newest = np.outer(self.left, outlook.now) + np.outer(1 - self.left, outlook.usual)
        newest = newest.reshape(self.unit.shape) * self.unit**2
        return variance * np.isnan(self.values[self.future]), newest[self.future]

    def _noise(self, seen: int) -> None:
        """The noise is as it is now in the `seen` rows that have data, and then fades."""
        outlook, self.fades_from = self.outlook, max(seen, 0)
        self.left = outlook.persistence ** np.maximum(np.arange(self.rows) - self.fades_from, 0)
        # (T, T) covariances: in the long run, at present, and in the first row.
        self.usual, self.now = (
            self.record.estimate.correlation * np.sqrt(np.outer(variance, variance))
            for variance in (outlook.usual, outlook.now)
        )
        self.first = self.now * (self.settled == self.settled[:, None])

    def _roots_of(self, rows: int) -> Floats:
        """(rows, T, T) of the noise's covariance in the first rows."""
        later = self.usual + self.left[1:rows, None, None] * (self.now - self.usual)
        return np.linalg.cholesky(np.concatenate([self.first[None], later]))

    @cached_property
    def _roots(self) -> Floats:
        return self._roots_of(self.rows)

    @cached_property
    def _past_shocks(self) -> Floats | None:
        """(N, T) uncorrelated at variance 1: the fitted errors, unless the noise is normal."""
        if (errors := self.outlook.standardised) is None:
            return None
        root = np.linalg.cholesky(self.record.estimate.correlation)
        normal = np.random.default_rng(0).standard_normal(errors.shape) @ root.T
        errors = np.where(np.isnan(errors), normal, errors)
        return solve_triangular(root, (errors - errors.mean(axis=0)).T, lower=True).T

    def _anchor(self, past: Floats, skipped: int, regressors: Floats) -> None:
        """Each differenced column's level just before the window, and the variance of that."""
        panel, columns = self.record.panel, np.arange(past.shape[1])
        self.no_level = np.isnan(past).all(axis=0) & self.differenced  # with no level to start from
        last = last_observed(past[:skipped])
        first = (~np.isnan(past)).argmax(axis=0)
        self.anchor = past[np.where(last < 0, first, last), columns]
        # Over an older gap the level moves by the filled changes, taken as independent.
        gap = (np.arange(skipped)[:, None] > last) & (last >= 0) & self.differenced
        if gap.any():
            rows = regressors[: skipped // (panel.period or 1), : len(panel.targets)]
            self.anchor += (panel.decode(rows, self.start - skipped, self.trial) * gap).sum(axis=0)
        change = (self.record.output_unit * panel.spread[: len(panel.targets)]) ** 2
        steps = np.where(last < 0, DIFFUSE, gap.sum(axis=0)) * self.differenced
        self.anchor_variance = steps * change.reshape(-1, len(columns)).mean(axis=0)
        self.anchor = np.where(self.differenced & ~self.no_level, self.anchor, 0)

    def _condition(self) -> None:
        """With K known cells = M ξ for standard normal ξ, and Mᵀ = QR, the gain is ξ = Q's effect.

        M comes from running the transposed loop backwards in time, one path a known cell.
        """
        steps, columns = self.known
        count, size, at = len(self.now), len(steps), np.arange(len(steps))
        rows = steps.max() // (self.record.panel.period or 1) + 1
        weights = np.zeros((rows * count // self.unit.shape[1], self.unit.shape[1], size))
        step = np.arange(len(weights))[:, None]
        weights[:, columns, at] = np.where(self.differenced[columns], step <= steps, step == steps)
        weights *= self.unit[: len(weights), :, None]
        # With the series in reverse order too, the transpose of lag 0 is again lower triangular.
        back = Loop(self.record.estimate.total[:, :, :count].mT[:, ::-1, ::-1])
        state = back.blank(rows, size)
        state[back.lags :] = weights.reshape(rows, count, size)[::-1, ::-1]
        by_noise = back.run(state)[::-1, ::-1]

        roots = self._roots_of(rows)
        anchors = np.diag(np.sqrt(self.anchor_variance))
        loadings = np.vstack([(roots.mT @ by_noise).reshape(-1, size), anchors[:, columns]])
        directions, self.factor = np.linalg.qr(loadings)
        in_rows, in_anchors = np.split(directions, [rows * count])

        noise = np.zeros((self.rows, count, size))
        noise[:rows] = roots @ in_rows.reshape(rows, count, size)
        state, shifts = self.loop.blank(self.rows, size), anchors @ in_anchors
        state[self.loop.lags :, :count] = noise
        self.gain = (self._in_steps(self.loop.run(state)) + shifts)[self.future]
        # The noise now has a mean, which goes through the drawn responses too.
        innovations = self._innovations(self._run(self.loop))
        self.state[self.loop.lags :, :count, 0] += noise @ innovations
        self.anchor += shifts @ innovations

    def _run(self, loop: Loop, shift: Floats | float = 0.0) -> Floats:
        """(R × phases, C) with the noise at its mean."""
        state = self.state.copy()
        state[loop.lags :, : loop.count, 0] += shift
        if loop is not self.loop and self.settled.any():  # They stay as they are under a draw.
            first = self.state[: loop.lags + 1].copy()
            self.loop.run(first)
            change = (self.loop.predict(first) - loop.predict(first))[:, 0] - shift
            state[loop.lags, : loop.count, 0] += change * self.settled
        rows = loop.run(state)[..., 0]
        values = self.record.panel.decode(rows, self.start, self.trial)
        return np.where(self.differenced, self.anchor + values.cumsum(axis=0), values)

    def _innovations(self, values: Floats) -> Floats:
        """(K,): how far the known cells lie from a path, as independent standard scores."""
        miss = self.values[self.known] - values[self.known]
        return solve_triangular(self.factor, miss, trans="T", check_finite=False)

    def _effects(self, covariance: Floats) -> Iterator[Floats]:
        """(R, T, paths) in batches: how independent shocks in the first row move every cell."""
        root = np.linalg.cholesky(covariance)
        for at in range(0, len(root), PATHS_AT_ONCE):
            effect = self.loop.respond(root[:, at : at + PATHS_AT_ONCE], self.rows)
            yield self._in_steps(effect).reshape(effect.shape)

    def _in_steps(self, effect: Floats) -> Floats:
        """(R × phases, C, paths) in the series' units, from (R, T, paths) in the model's."""
        steps = effect.reshape(*self.unit.shape, -1) * self.unit[..., None]
        steps[:, self.differenced] = steps[:, self.differenced].cumsum(axis=0)
        return steps


def _earliest_row(past: Floats, phases: int) -> int:
    """How far back the window may reach into the (steps, C) past."""
    last = (len(past) - 1) // phases
    known = (~np.isnan(past))[::-1].sum(axis=1).cumsum()
    affordable = (len(past) - np.count_nonzero(known <= RECENT_CELLS)) // phases
    return min(max(last + 1 - RECENT_ROWS, int(affordable)), last)


def last_observed(values: Floats) -> Ints:
    """Each column's last row that is not NaN, or -1."""
    rows = np.arange(len(values))[:, None]
    return np.where(np.isnan(values), -1, rows).max(axis=0, initial=-1)


def _squares(paths: Floats) -> Floats:
    return np.einsum("tcp,tcp->tc", paths, paths)
