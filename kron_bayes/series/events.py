"""Rare events among the inputs, such as holidays. They look like spikes, but the series respond.

Arrays are (steps, columns), NaN where missing, with the trials one after another.
"""

import numpy as np
from scipy.special import ndtri

from kron_bayes.arrays import Bools, Floats
from kron_bayes.series.spikes import WINDOW

DELAYS = 2 * WINDOW  # steps within which a response is looked for
FALSE_ALARM = 0.01  # the chance that a bad value passes for an event
RARE_JUMP = 10.0  # times an input's median change, which a Gaussian one does not reach


def unanswered(inputs: Floats, far: Bools, instant: Bools, series: Floats, spikes: Bools) -> Bools:
    """Those of the inputs' `far` values to which no series responds.

    `instant` (inputs,) marks those that act in their own step. `spikes` are those of the series.
    An input's values are tested together, less the largest ones if those spoil the match.
    """
    bad, errors = far.copy(), _innovations(series, spikes)
    limit = -ndtri(FALSE_ALARM / 2 / DELAYS / errors.shape[1])
    for at in np.flatnonzero(far.any(axis=0)).tolist():
        steps = np.flatnonzero(far[:, at])
        sizes = inputs[steps, at] - np.nanmedian(inputs[:, at])
        order = np.argsort(np.abs(sizes))
        later = steps[order, None] + np.arange(not instant[at], DELAYS + 1)
        replies = np.pad(errors, ((0, DELAYS), (0, 0)))
        if not instant[at]:  # A fault that hits a whole row is no response.
            replies[steps] *= ~spikes[steps]
        sums = (sizes[order, None, None] * replies[later]).cumsum(axis=0)
        scores = np.abs(sums).max(axis=(1, 2)) / np.hypot.accumulate(np.abs(sizes[order]) + 1e-300)
        # Errors with heavy tails are often large by chance, as the other rows show.
        others = np.delete(np.abs(replies).max(axis=1), later.ravel())
        if scores.max() > max(
            limit, np.quantile(np.append(others, 0), 1 - 5 * FALSE_ALARM / DELAYS)
        ):
            matching = np.flatnonzero(scores >= scores.max() / np.sqrt(2))[-1]
            bad[steps[order[: matching + 1]], at] = False
    return bad


def unexplained(
    series: Floats, spikes: Bools, fences: Floats, inputs: Floats, instant: Bools
) -> Bools:
    """Those of the series' `spikes` that the inputs do not bring back within their fences."""
    left, columns = spikes.copy(), np.flatnonzero(spikes.any(axis=0))
    parts = _explained(series[:, columns], inputs, instant)
    for at, part in zip(columns.tolist(), parts.T, strict=True):
        steps = np.flatnonzero(spikes[:, at])
        others = np.flatnonzero(~spikes[:, at] & ~np.isnan(series[:, at]))
        size, rest = (
            np.abs(each[steps] - np.interp(steps, others, each[others]))
            for each in (series[:, at], series[:, at] - part)
        )
        left[steps, at] = ~(rest < np.minimum(fences[at], size / 2))
    return left


def _explained(series: Floats, inputs: Floats, instant: Bools) -> Floats:
    """The part of the series that is due to events, and to inputs that act in their own step."""
    inputs = np.where(np.isnan(inputs), np.nanmedian(inputs, axis=0), inputs)
    inputs = inputs - np.median(inputs, axis=0)
    changes = np.abs(np.diff(inputs, axis=0))
    events = inputs[:, changes.max(axis=0) > RARE_JUMP * np.median(changes, axis=0)]
    delayed = [np.pad(events, ((lag, 0), (0, 0)))[:-lag] for lag in range(1, WINDOW + 1)]
    causes = np.hstack([inputs[:, instant], *delayed])
    causes /= np.abs(causes).max(axis=0) + 1e-300
    moves, changes = (np.nan_to_num(np.diff(values, axis=0)) for values in (causes, series))
    return causes @ np.linalg.lstsq(moves, changes)[0]


def _innovations(series: Floats, spikes: Bools) -> Floats:
    """Standardised errors of first-order autoregressions that leave the spikes out; 0 in gaps."""
    ordinary = np.where(spikes, np.nan, series)
    mean = np.nanmean(ordinary, axis=0)
    past = np.pad(np.nan_to_num(ordinary - mean), ((1, 0), (0, 0)))[:-1]
    root = np.nansum((ordinary - mean) * past, axis=0) / ((past**2).sum(axis=0) + 1e-300)
    errors = np.nan_to_num(series - mean - root * past)
    sd = np.sqrt(np.mean(errors**2, axis=0, where=~spikes))
    return np.divide(errors, sd, out=np.zeros(errors.shape), where=sd > 0)
