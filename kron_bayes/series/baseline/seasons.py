"""Spectral lines: sinusoids that keep their phase, which a resonance of the dynamics does not."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.series.baseline.prior import PROMISING, members, new_price
from kron_bayes.series.baseline.regression import Lines, Model, Series, Timeline
from kron_bayes.series.baseline.whitening import first_order

FEWEST_CYCLES = 1.75  # of a line, and of its beat with another; two years show a yearly season
NEIGHBOURS = 16  # Fourier frequencies on either side, which show the spectrum about a line
MOST_LINES, MOST_VALUES = 64, 10_000_000  # the second is of lines × rows
SMOOTHED = 1000  # steps of the record for each median that is averaged
ROUNDS = 4
HARMONICS = np.arange(2, 7)
YEARS = (365.25, 365.25 / 7, 365.25 * 24)  # in days, weeks and hours


def find_seasons(panel: Sequence[Series], changed: Sequence[Series]) -> None:
    """Give each series its lines. One series must prove a line; the others need only share it.

    New lines are sought in the `changed` series. Any that the panel has are fitted anew.
    """
    timeline = panel[0].timeline
    grid = Grid(timeline)
    room = int(np.clip(MOST_VALUES // len(timeline.ticks), 8, MOST_LINES))
    found = np.unique(np.concatenate([series.model.frequencies for series in panel]))
    if len(found):
        found = _share(panel, found)
    # The price at which each series has had each frequency tried. Only a lower one is worth a try.
    tried: dict[Series, Floats] = {}
    for _ in range(ROUNDS):
        prices, before = grid.prices(len(panel), found), len(found)
        peaks = [
            (
                series,
                *grid.peaks(series, np.where(prices < tried.get(series, np.inf), prices, np.inf)),
            )
            for series in changed
        ]
        for series, _, peak in sorted(peaks, key=lambda each: -each[1].max(initial=0)):
            if grid.apart(peak := peak[:room], found).any() and len(found) < room:
                found = np.append(found, _proved(series, peak, found, grid, prices))[:room]
                at = grid.nearest(peak)
                tried.setdefault(series, np.full(len(prices), np.inf))[at] = prices[at]
        if len(found) == before:
            break
        found = _share(panel, found)
        changed = [series for series in panel if len(series.model.frequencies)]


class Grid:
    """The times of the periodograms: all, or if the trials lie far apart, the longest one's."""

    def __init__(self, timeline: Timeline) -> None:
        ticks, lengths = timeline.ticks, timeline.lengths
        self.rows, self.period = slice(None), timeline.period
        if np.ptp(ticks) > 4 * len(ticks):
            end = lengths[: lengths.argmax() + 1].sum()
            self.rows = slice(end - lengths.max(), end)
        self.times = ticks[self.rows] - ticks[self.rows].min()
        self.span = int(self.times.max()) + 1
        self.size = 4 * next_fast_len(-(-self.span // 2), real=True)  # half a bin apart

    def spectrum(self, values: Floats) -> tuple[Floats, Floats]:
        """The periodogram, and its usual height about each frequency, which no line raises."""
        power = np.abs(rfft(np.bincount(self.times, values[self.rows]), self.size)) ** 2
        median = median_filter(power[::2], 2 * NEIGHBOURS + 1, mode="mirror")
        # A long record has so many medians that some would be far too low by chance.
        median = np.maximum(median, uniform_filter1d(median, 1 + self.span // SMOOTHED))
        return power, median.repeat(2)[: len(power)] / np.log(2) + 1e-300

    def prices(self, series: int, found: Floats) -> Floats:
        """Of a new line at each frequency. Those that the lines found suggest are few, and cheaper.

        They are their harmonics, sums and differences, as when the day's shape follows the week.
        """
        prices = np.full(self.size // 2 + 1, new_price(series, self.span / 2))
        related = np.hstack([np.outer(found, HARMONICS), found[:, None] + [*found, *-found]])
        related = np.abs(related) * self.size
        near = np.unique([np.floor(related), np.ceil(related)]).astype(int)
        if len(near := near[near < len(prices)]):
            prices[near] = min(new_price(series, len(near) / 2), prices.max())
        return prices

    def peaks(self, series: Series, prices: Floats) -> tuple[Floats, Floats]:
        """The heights and frequencies of the peaks that could pay, the highest first.

        The series is whitened by one lag only, since a longer autoregression hides a strong line.
        """
        weights, rest = series.weights, series.model.rest
        power, usual = self.spectrum(series.errors(rest, first_order(rest)) * weights)
        heights = power / usual
        bar = PROMISING * (prices + np.log(len(weights)))
        at = np.flatnonzero((heights > bar) & (power == maximum_filter1d(power, 9)))
        removed = np.arange(self.period // 2 + 1) / self.period  # with the mean at each phase
        at = at[self.apart(at / self.size, np.append(removed, series.model.frequencies))]
        at = at[np.argsort(-heights[at])]
        left, top, right = np.sqrt(np.append(power, power[-2])[at + np.arange(-1, 2)[:, None]])
        return heights[at], (at + (left - right) / (2 * (left - 2 * top + right))) / self.size

    def nearest(self, frequencies: Floats) -> Ints:
        return np.rint(np.minimum(frequencies, 0.5) * self.size).astype(int)

    def apart(self, frequencies: Floats, others: Floats) -> Bools:
        """Those that the record can tell from all the others."""
        return (
            np.abs(frequencies[:, None] - others).min(axis=1, initial=1) * self.span > FEWEST_CYCLES
        )


def _proved(series: Series, peaks: Floats, found: Floats, grid: Grid, prices: Floats) -> Floats:
    """The new lines that pay. All are fitted together, since each would hide the others."""
    timeline, steps = series.timeline, series.model.steps
    peaks = np.where(peaks > 0.5 - 0.25 / grid.span, 0.5, peaks)
    lines = _lines(timeline, peaks)
    slope, information = _frequency_scores(series, series.fit(steps, lines, more=True), lines)
    peaks = peaks + np.clip(slope / information, -0.25 / grid.span, 0.25 / grid.span)
    lines = _lines(timeline, np.minimum(peaks, 0.5))
    model = series.fit(steps, lines, more=True)

    # An autoregression can miss a narrow hump of the spectrum, which the neighbours show.
    weights, whitener = series.weights, model.whitener
    usual = grid.spectrum(series.errors(model.rest, whitener) * weights)[1]
    nearest = grid.nearest(lines.frequencies)
    costs = prices[nearest] + 2 * model.occam(model.line_precision)
    # Occam's factor for the frequency, which a line that just pays fixes to a part of a bin.
    costs += np.log(costs) / 2
    costs *= np.maximum(usual[nearest] / (whitener.variance * weights[grid.rows].sum()), 1)
    margins, proved = _wald(model) - costs, grid.apart(peaks, found)
    # The hopeless ones first, and then the others from the weakest, each against its own rival.
    hopeless, numbers = proved & (margins < 0), np.arange(len(peaks))
    turns = [numbers == at for at in np.argsort(margins) if proved[at] and not hopeless[at]]
    for turn in [hopeless] * bool(turns and hopeless.any()) + turns:
        rest = model.rest + lines.only(turn).sum(model.amplitudes[turn])[series.held]
        rival, at = series.whitener_of(rest), turn.argmax()
        # A resonance has no reason to lie where the other lines point.
        frequency = lines.frequencies[at] if prices[nearest[at]] == prices.max() else None
        if hopeless[at] or series.gain(model, rest, rival, frequency) < costs[at]:
            proved[turn], model = False, replace(model, rest=rest, whitener=rival)
    return lines.frequencies[proved & ~hopeless]


def _wald(model: Model) -> Floats:
    """(J,) the lines' gains in log likelihood, with the whitener held."""
    return np.abs(model.amplitudes) ** 2 * model.line_precision / 2


def _share(panel: Sequence[Series], frequencies: Floats) -> Floats:
    """Fit the lines to the series that have them, at the frequencies that suit them all."""
    lines, scores = _lines(panel[0].timeline, frequencies), []
    for series in panel:
        model = series.fit(series.model.steps, lines)
        evidence = _wald(model) - 2 * model.occam(model.line_precision)
        scores.append([evidence, *_frequency_scores(series, model, lines)])
    evidence, slope, information = np.swapaxes(scores, 0, 1)
    has = members(evidence)
    slope, information = slope * has, information * has + 1e-300
    frequencies = np.minimum(frequencies + slope.sum(axis=0) / information.sum(axis=0), 0.5)
    # The series' noises may be alike, so the error is that of the best one alone.
    frequencies = _rounded(frequencies, information.max(axis=0) ** -0.5)
    lines = _lines(panel[0].timeline, frequencies)
    for series, own in zip(panel, has, strict=True):
        if own.any() or len(series.model.frequencies):
            series.adopt(series.fit(series.model.steps, lines.only(own)))
    return frequencies[has.any(axis=0)]


def _frequency_scores(series: Series, model: Model, lines: Lines) -> tuple[Floats, Floats]:
    """(J,) each: the log likelihood's slope in the frequencies, and their information."""
    whitener = model.whitener
    weights = series.weights / whitener.variance
    time = 2 * np.pi * (series.timeline.ticks - series.timeline.origin)
    time -= time @ weights / weights.sum()
    pull = (lines.waves @ (series.errors(model.rest, whitener) * weights * time)).view(complex)
    whitened = model.amplitudes * whitener.gain(lines.frequencies)
    slope = -(whitened * pull).imag * (lines.frequencies < 0.5)
    return slope, np.abs(whitened) ** 2 / 2 * (weights @ time**2) + 1e-300


def _rounded(frequencies: Floats, errors: Floats) -> Floats:
    """A year, a harmonic of another line or a whole number of steps, where the errors allow it."""
    frequencies, done = frequencies.copy(), list[float]()
    for at in np.argsort(errors / frequencies):
        own = frequencies[at]
        related = [o * round(own / o) if own > o else o / round(o / own) for o in done]
        usual = [*(1 / year for year in YEARS), *related, 1 / round(1 / own)]
        frequencies[at] = next((f for f in usual if abs(f - own) < 3 * errors[at]), own)
        done.append(frequencies[at])
    return np.minimum(frequencies, 0.5)


def _lines(timeline: Timeline, frequencies: Floats) -> Lines:
    return Lines(frequencies, timeline.waves(frequencies))
