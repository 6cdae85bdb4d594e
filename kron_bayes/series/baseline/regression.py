"""One series on its terms, by generalised least squares."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.series.baseline.prior import RESONANCE_PRICE
from kron_bayes.series.baseline.whitening import (
    UNCHANGED,
    Whitener,
    first_order,
    fit_whitener,
    local_variances,
    swings,
)

MOST_LAGS, ROWS_PER_LAG = 26, 8
PAST = 2  # the steps before a row that must have been seen; older gaps hold the last value
SAMPLE = 10_000  # rows, to which an autoregression is fitted at most
FEWEST_ROWS = 30


@dataclass(frozen=True, eq=False)
class Timeline:
    """The N steps of all the trials, one trial after another."""

    ticks: Ints  # (N,)
    lengths: Ints  # (trials,)
    known: Floats  # (K, N) regressors that every series has, besides a constant
    per_trial: bool = False  # whether each trial has lost its own mean
    period: int = 1  # whose harmonics the series have lost

    @cached_property
    def positions(self) -> Ints:
        """(N,) the steps since each trial began."""
        firsts = self.lengths.cumsum() - self.lengths
        return np.arange(len(self.ticks)) - firsts.repeat(self.lengths)

    @cached_property
    def overlaps(self) -> bool:
        """Whether trials run at the same times. They must be in the order of their starts."""
        return bool((np.diff(self.ticks) <= 0).any())

    @cached_property
    def origin(self) -> int:
        return int(self.ticks.min() + self.ticks.max()) // 2

    @cached_property
    def most_lags(self) -> int:
        rows = min(len(self.ticks) // ROWS_PER_LAG, self.lengths.max() // 3)
        return int(np.clip(rows, PAST, MOST_LAGS))

    def step(self, row: int) -> Floats:
        """(N,) one from that row on."""
        step = (np.arange(len(self.ticks)) >= row).astype(float)
        if self.per_trial:
            totals = np.add.reduceat(step, self.lengths.cumsum() - self.lengths)
            step -= (totals / self.lengths).repeat(self.lengths)
        return step

    def waves(self, frequencies: Floats) -> Floats:
        """(2 J, N) the cosine and the sine of each frequency, which is in cycles a step."""
        angles = 2 * np.pi * np.outer(frequencies, self.ticks - self.origin)
        return np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(-1, len(self.ticks))


@dataclass(frozen=True, eq=False)
class Lines:
    """J sinusoids."""

    frequencies: Floats
    waves: Floats  # see `Timeline.waves`

    def only(self, kept: Bools) -> "Lines":
        return self if kept.all() else Lines(self.frequencies[kept], self.waves[kept.repeat(2)])

    def sum(self, amplitudes: np.ndarray) -> Floats:
        """(N,) the real part of Σ amplitude × exp(2πi × frequency × time)."""
        return amplitudes.conj().view(float) @ self.waves


@dataclass(frozen=True, eq=False)
class Model:
    """A series as its terms, and the rest."""

    rest: Floats  # (N,)
    whitener: Whitener
    steps: tuple[int, ...]  # the first row at each new level
    sizes: Floats  # (steps,)
    step_precision: Floats  # (steps,) of those, given the other terms
    frequencies: Floats  # (J,)
    amplitudes: np.ndarray  # (J,) complex
    line_precision: Floats  # (J,) of either part of those, given the other terms
    season: Floats | float  # (N,) the lines' sum

    def occam(self, precision: Floats) -> Floats:
        """The nats that a coefficient costs, if it is expected to be as large as the rest."""
        return np.log1p(precision * self.rest.var()) / 2


class Series:
    """A column, with the weights of its rows and its best model so far."""

    def __init__(self, values: Floats, timeline: Timeline) -> None:
        """`values` (N,) have variance about 1, NaN where missing, and enough `usable_rows`."""
        self.timeline, self.seen = timeline, ~np.isnan(values)
        self.usable = usable_rows(self.seen, timeline)
        self.rows = np.flatnonzero(self.usable)
        self.sampled = len(self.rows) > SAMPLE
        if self.sampled:  # at random, since a stride could keep step with a season
            self.rows = np.sort(np.random.default_rng(0).choice(self.rows, SAMPLE, replace=False))
        self.held: Ints | slice = slice(None)
        if not self.seen.all():
            rows = np.where(self.seen, np.arange(len(values)), self.seen.argmax())
            self.held = np.maximum.accumulate(rows)
        self.values = values[self.held]
        self.weigh(first_order(self.values)(self.values))
        empty = np.zeros(0)
        self.model = Model(self.values, UNCHANGED, (), empty, empty, empty, empty + 0j, empty, 0.0)
        self.adopt(self.fit())

    def weigh(self, errors: Floats) -> None:
        self.local, raised = local_variances(errors, self.usable)
        self.weights = self.usable / raised

    def adopt(self, model: Model) -> None:
        """With the weights that its errors give. Its whitener's evidence is then out of date."""
        errors = self.errors(model.rest, model.whitener)
        self.weigh(errors)
        variance = errors**2 @ self.weights / self.usable.sum() + 1e-20
        self.model = replace(model, whitener=replace(model.whitener, variance=variance))

    def whitener_of(self, rest: Floats) -> Whitener:
        return fit_whitener(rest, self.weights, self.rows, self.timeline.most_lags)

    def errors(self, rest: Floats, whitener: Whitener) -> Floats:
        """(N,) about their weighted mean."""
        errors = whitener(rest)
        return errors - errors @ self.weights / self.weights.sum()

    def gain(
        self, model: Model, rest: Floats, rival: Whitener, frequency: float | None = None
    ) -> float:
        """In log likelihood, over the `rival` autoregression of a `rest` that lacks some term.

        Against a line, the rival may also resonate at its `frequency`.
        """

        errors = self.errors(rest, rival)
        past: Floats = np.zeros((0, len(rest)))
        if frequency is not None:
            past = swings(errors * self.usable, frequency)

        def resonance(rows: Ints | slice) -> float:
            weighted = past[:, rows] * self.weights[rows]
            overlap = np.maximum(weighted @ errors[rows], 0)
            explained = overlap**2 / ((weighted * past[:, rows]).sum(axis=1) + 1e-300)
            return max(float(explained.max(initial=0)) / (2 * rival.variance) - RESONANCE_PRICE, 0)

        gain = model.whitener.evidence - rival.evidence - resonance(self.rows)
        # The likelihood's maximum flatters a short record, whose rows the coefficients use up.
        fitted = len(model.whitener.taps) + 2 * len(model.steps) + 3 * (frequency is not None)
        gain *= max(1 - fitted / len(self.rows), 0)
        if not self.sampled:
            return gain
        # On all the rows, with the rival's whitener for both, which can only favour the rival.
        saved = (errors**2 - self.errors(model.rest, rival) ** 2) @ self.weights
        return max(gain, float(saved) / (2 * rival.variance) - resonance(slice(None)))

    def fit(
        self, steps: Sequence[int] = (), lines: Lines | None = None, more: bool = False
    ) -> Model:
        """The terms and the autoregression in turn.

        Without `lines`, the model's own are held. So they are if the `lines` are `more`, and the
        result then describes only those.
        """
        timeline, held = self.timeline, self.model if lines is None else None
        season = self.model.season if more or held else 0.0
        values = self.values - season
        lines = lines or Lines(np.zeros(0), timeline.known[:0])
        columns = np.vstack([timeline.known, *map(timeline.step, steps)])[:, self.held]
        count, known = len(columns), len(timeline.known)
        sizes: Floats = np.zeros(count)
        amplitudes = np.zeros(len(lines.frequencies), dtype=complex)
        # An autoregression that was fitted without a strong term is blind to it.
        whitener, rest = first_order(values) if len(amplitudes) else UNCHANGED, values
        precision: Floats = np.zeros(count + len(lines.waves))
        gain = np.ones(len(amplitudes))
        for _ in range(2 * bool(len(precision))):
            # A whitened sinusoid is a sinusoid, so the waves need no filter.
            design = np.vstack([np.ones(len(rest)), *map(whitener, columns), lines.waves])
            change, precision = _solve(design, whitener(rest), self.weights, 1 + count)
            sizes, gain = sizes + change[1 : 1 + count], whitener.gain(lines.frequencies)
            if len(amplitudes):
                amplitudes = amplitudes + change[1 + count :].view(complex).conj() / gain
                season = lines.sum(amplitudes)[self.held]
            rest = values - sizes @ columns - (season if len(amplitudes) else 0)
            whitener, precision = self.whitener_of(rest), precision[1:]
        if not len(precision):
            whitener = self.whitener_of(rest)
        precision = precision / whitener.variance
        of_lines = precision[count:].reshape(-1, 2)
        # Near a period of 2 the sine vanishes, and only the cosine is known.
        of_lines = np.where(lines.frequencies == 0.5, of_lines[:, 0], of_lines.min(axis=1))
        found = lines.frequencies, amplitudes, of_lines * np.abs(gain) ** 2
        if held is not None:
            found = held.frequencies, held.amplitudes, held.line_precision
        stepped = tuple(steps), sizes[known:], precision[known:count]
        return Model(rest, whitener, *stepped, *found, season)


def usable_rows(seen: Bools, timeline: Timeline) -> Bools:
    """(N,) those that were seen, as were the `PAST` before them in their trial."""
    usable = seen & (timeline.positions >= PAST)
    for lag in range(1, PAST + 1):
        usable[lag:] &= seen[:-lag]
    return usable


def _solve(design: Floats, response: Floats, weights: Floats, first: int) -> tuple[Floats, Floats]:
    """The coefficients of a (P, N) design, which is overwritten, and each one's precision.

    Where its rows are collinear, the `first` ones take what they can.
    """
    root = np.sqrt(weights)
    design *= root
    gram = design @ design.T
    ridge = 1e-11 * gram.diagonal() + 1e-14 * gram[0, 0]
    ridge[first:] = 1e-8 * gram[0, 0]
    inverse = np.linalg.inv(gram + np.diag(ridge))
    return inverse @ (design @ (response * root)), 1 / inverse.diagonal()
