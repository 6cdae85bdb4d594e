"""From the columns of a panel to their baseline."""

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh

from kron_bayes.arrays import Bools, Floats
from kron_bayes.series.baseline.course import course_times, mean_course, with_course
from kron_bayes.series.baseline.regression import FEWEST_ROWS, Series, Timeline, usable_rows
from kron_bayes.series.baseline.seasons import find_seasons
from kron_bayes.series.baseline.steps import find_steps
from kron_bayes.series.baseline.terms import Baseline

COMPONENTS, SERIES_PER_COMPONENT = 2, 4
STILL = 0.9  # the share of its steps at which a column without noise keeps to a straight line
# The share of its variance that a baseline must leave of a series, and of an input.
LEFT_OF_SERIES, LEFT_OF_INPUT = 1e-6, 0.01
DELAYS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)  # between which an input's response is level
MOST_RUNS = 48  # of those, over all the inputs; but each has its first two


def find_baseline(values: Floats, timeline: Timeline, inputs: int = 0) -> Baseline:
    """`values` is (N, columns), NaN where missing, and its last `inputs` columns are inputs.

    An input that is a function of time, as a dummy is, keeps what it explains. Any other input is
    searched as a series is.
    """
    spread = np.nanstd(values, axis=0)
    values = (values - np.nanmean(values, axis=0)) / np.where(spread > 0, spread, 1)
    noisy = np.array([_is_noisy(column, timeline) for column in values.T])
    given = np.arange(len(noisy)) >= len(noisy) - inputs
    if inputs:
        noisy[given] &= ~_scheduled(values[:, given], timeline, noisy[given])
        schedules = values.T[given & ~noisy]
        runs = max(MOST_RUNS // max(len(schedules), 1), 2)
        known = [_delayed(column, timeline)[:runs] for column in schedules]
        timeline = replace(timeline, known=np.vstack([timeline.known, *known]))
    found = _search(values, timeline, noisy, values[:, given])
    if found and (spent := noisy & (_left(values, timeline, found) < LEFT_OF_SERIES)).any():
        found = _search(values, timeline, noisy & ~spent, values[:, given])
    return replace(
        found,
        waves=found.waves * spread if len(found.waves) else found.waves,
        steps=tuple((tick, at, size * float(spread[at])) for tick, at, size in found.steps),
        course=found.course * spread if len(found.course) else found.course,
    )


def remainder(values: Floats, timeline: Timeline, baseline: Baseline) -> Floats:
    """(N, columns) less the baseline."""
    ticks = timeline.ticks
    if baseline.course_start is None and len(baseline.course):
        values = values - baseline.course[timeline.positions]
        baseline = replace(baseline, course=baseline.course[:0])
    return values - baseline.at(ticks, values.shape[1], 0)


def _search(values: Floats, timeline: Timeline, searched: Bools, inputs: Floats) -> Baseline:
    """Seasons and steps. If the trials still share a course, that comes first and they second."""
    if not searched.any():
        return Baseline()
    found, panel = _terms(values, timeline, searched)
    if len(timeline.lengths) == 1 or not with_course(panel).any():
        return found
    times = course_times(timeline)
    if any(np.nanvar(u - mean_course(u, times)[times]) < LEFT_OF_INPUT for u in inputs.T):
        return Baseline()  # The course is the response to an input that repeats in every trial.
    panel = _panel(values[:, searched], timeline)
    course, has = np.zeros((times.max() + 1, len(searched))), np.zeros_like(searched)
    has[searched] = with_course(panel)[: searched.sum()]
    if not has.any():
        return found
    for at in np.flatnonzero(has):
        course[:, at] = mean_course(values[:, at], times)
    found = _terms(values - course[times], timeline, searched)[0]
    start = int(timeline.ticks.min()) if timeline.overlaps else None
    return replace(found, course=course, course_start=start)


def _terms(values: Floats, timeline: Timeline, searched: Bools) -> tuple[Baseline, list[Series]]:
    """The seasons and steps of the columns that are searched, and the series that have them."""
    panel = _panel(values[:, searched], timeline)
    find_seasons(panel, panel)
    if not timeline.overlaps:
        find_steps(panel)
        # A step may have hidden a line, or faked one.
        if stepping := [series for series in panel if series.model.steps]:
            find_seasons(panel, stepping)
    models = dict(zip(np.flatnonzero(searched).tolist(), (s.model for s in panel), strict=False))
    frequencies = np.unique(np.concatenate([model.frequencies for model in models.values()]))
    waves = np.zeros((len(searched), len(frequencies)), dtype=complex)
    for at, model in models.items():
        np.add.at(waves[at], frequencies.searchsorted(model.frequencies), model.amplitudes.conj())
    steps = sorted(
        (int(timeline.ticks[row]), at, float(size))
        for at, model in models.items()
        for row, size in zip(model.steps, model.sizes, strict=True)
    )
    return Baseline(timeline.origin, 1 / frequencies, waves.view(float).T, tuple(steps)), panel


def _panel(values: Floats, timeline: Timeline) -> list[Series]:
    """The columns, and then their first principal components, which show what is weak in each."""
    panel = [Series(column, timeline) for column in np.ascontiguousarray(values.T)]
    count = min(len(panel) // SERIES_PER_COMPONENT, COMPONENTS)
    seen = np.isnan(values).mean(axis=1) < 0.5
    if count and usable_rows(seen, timeline).sum() >= FEWEST_ROWS:
        scores = _components(np.nan_to_num(values.T), count)
        panel += [Series(np.where(seen, score, np.nan), timeline) for score in scores]
    return panel


def _components(rows: Floats, count: int) -> Floats:
    """(count, N) of (series, N) values, at variance 1."""
    wide = len(rows) <= rows.shape[1]
    gram = rows @ rows.T if wide else rows.T @ rows
    axes = eigh(gram, subset_by_index=(len(gram) - count, len(gram) - 1))[1].T
    scores = axes @ rows if wide else axes
    spread = scores.std(axis=1)
    kept = spread > 1e-6 * spread.max()
    return scores[kept] / spread[kept, None]


def _is_noisy(column: Floats, timeline: Timeline) -> bool:
    """Whether a standardised column has enough rows, and a noise to judge a term against."""
    usable = usable_rows(~np.isnan(column), timeline)
    bends = np.abs(np.diff(column, 2)[usable[2:]])
    enough = len(bends) >= FEWEST_ROWS + 2 * len(timeline.known)
    return enough and bool(np.mean(bends < 1e-6) < STILL)


def _scheduled(inputs: Floats, timeline: Timeline, noisy: Bools) -> Bools:
    """(inputs,): dummies, and those that are all but a sum of sinusoids and steps."""
    low, high = np.nanmin(inputs, axis=0), np.nanmax(inputs, axis=0)
    searched = noisy & ((inputs > low + 1e-6) & (inputs < high - 1e-6)).any(axis=0)
    found = _search(inputs, timeline, searched, inputs[:, :0])
    return ~searched | (_left(inputs, timeline, found) < LEFT_OF_INPUT)


def _left(values: Floats, timeline: Timeline, baseline: Baseline) -> Floats:
    return np.nanvar(remainder(values, timeline, baseline), axis=0)


def _delayed(column: Floats, timeline: Timeline) -> Floats:
    """(K, N) an input's means over ever longer runs of its past."""
    delays = [delay for delay in DELAYS if delay <= timeline.lengths.max() // 8 + 2]
    rows, column = np.arange(len(column)), np.nan_to_num(column)
    first = rows - timeline.positions
    totals = np.append(0, (column - column[first]).cumsum())
    sums = np.array([totals[np.maximum(rows + 1 - delay, first)] for delay in delays])
    return -np.diff(sums, axis=0) / np.diff(delays)[:, None] + column[first]
