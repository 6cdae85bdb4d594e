"""A time course that the trials share, such as the response to a stimulus."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.special import logsumexp

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.series.baseline.prior import members, new_price
from kron_bayes.series.baseline.regression import FEWEST_ROWS, Series, Timeline
from kron_bayes.series.baseline.whitening import WINDOW, fit_whitener

# The prior of the whitened course: at a share of the times it has a variance, in those of a mean.
SHARES, VARIANCES = np.array([0.1, 1.0]), np.array([1.0, 4.0, 16.0, 64.0, 256.0])


def course_times(timeline: Timeline) -> Ints:
    """(N,) from 0: by the clock if the trials run at the same times, else from each one's start."""
    return timeline.ticks - timeline.ticks.min() if timeline.overlaps else timeline.positions


def with_course(panel: Sequence[Series]) -> Bools:
    """(series,): those whose rest has a course."""
    evidence = np.array([_log_bayes_factor(series) for series in panel])
    return members(evidence[:, None])[:, 0] & (evidence.max() > new_price(len(panel), 1))


def mean_course(values: Floats, times: Ints) -> Floats:
    """The trials' mean at each time, about the overall mean. `values` (N,) may have NaN.

    One trial alone cannot show a course, so there it is interpolated.
    """
    seen = ~np.isnan(values)
    counts, totals = np.bincount(times[seen]), np.bincount(times[seen], values[seen])
    shown = np.flatnonzero(counts > 1)
    if not len(shown):
        return np.zeros(times.max() + 1)
    course = np.interp(np.arange(times.max() + 1), shown, totals[shown] / counts[shown])
    return course - course[times[seen]].mean()


def _log_bayes_factor(series: Series) -> float:
    """An analysis of variance of the whitened trials, time against time."""
    times, rest = course_times(series.timeline), series.model.rest
    usable = series.usable & (np.bincount(times, series.usable)[times] > 1)
    if usable.sum() < FEWEST_ROWS:
        return -np.inf
    # The departures from the mean have the same autoregression, whatever the course is.
    departures = rest - mean_course(np.where(series.seen, rest, np.nan), times)[times][series.held]
    rows = (
        series.rows[usable[series.rows]] if usable.sum() > len(series.rows) else usable.nonzero()[0]
    )
    whitener = fit_whitener(departures, series.weights, rows, series.timeline.most_lags)
    errors, at = whitener(rest)[usable], np.unique(times[usable], return_inverse=True)[1]
    counts = np.bincount(at)
    means = np.bincount(at, errors) / counts
    within = np.bincount(at, (errors - means[at]) ** 2) / (counts - 1)
    # No lone outlier, and no stretch that is loud in all trials, may pass for a course.
    width = 1 + 2 * int(WINDOW / (counts.mean() - 1) / 2)
    nearby = maximum_filter1d(uniform_filter1d(within, width), width)
    variance = np.maximum(np.maximum(within, nearby), np.average(within, weights=counts - 1))
    squares = (means - np.average(means, weights=counts / (variance + 1e-20))) ** 2
    squares *= counts / (variance + 1e-20)
    ratios = (np.outer(VARIANCES / (1 + VARIANCES), squares) - np.log1p(VARIANCES)[:, None]) / 2
    with np.errstate(divide="ignore"):
        totals = [np.logaddexp(np.log1p(-s), np.log(s) + ratios).sum(axis=1) for s in SHARES]
    return float(logsumexp(totals) - np.log(np.size(totals)))
