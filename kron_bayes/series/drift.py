"""Warnings about trends, unit roots and trials' levels that the transform has left in.

Series that share these look as if they drove each other. The screens are deliberately blunt:
they should be rare on stationary data, even persistent data.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import fdtri

from kron_bayes.arrays import Bools, Floats
from kron_bayes.series.baseline.regression import Timeline
from kron_bayes.series.baseline.search import find_baseline, remainder
from kron_bayes.series.spikes import WINDOW
from kron_bayes.series.transform import Recipe
from kron_bayes.series.wording import quoted

FEWEST_STEPS = 50
BATCHES = 10
FIRST_SEARCHED = 30  # series
SWITCHES = 6  # the most changes of a dummy variable that could look like drift
# Of the trials' levels: the chance of a false warning, the share of a series' variance that they
# must add, and the AR(1) root beyond which a series is no better than a level of its own.
FALSE_ALARM, NOTABLE, LARGEST_ROOT = 0.001, 0.25, 0.99
UNKNOWN_ROOT = 0.75  # of trials of two rows
AUTOMATIC = (
    "transform='auto', which differences such series unless that would lose a tie between their "
    "levels (cointegration), as difference=True does"
)


def drift(sample: Floats, names: Sequence[str], recipe: Recipe, dummy: Bools) -> Iterator[str]:
    """`sample` is (steps, columns), transformed and with its gaps filled. Dummies are let be."""
    if len(sample) < FEWEST_STEPS:
        return
    centred = _standardised(sample)
    suspect = np.any(_drifting(centred), axis=0) & ~dummy & ~np.array(recipe.chosen or False)
    suspect[suspect] = ~_switching(centred[:, suspect])
    if not suspect.any():
        return
    # A step or a long season looks like either, and is for the fit to find.
    rest, rows = centred[:, suspect], len(sample)
    timeline = Timeline(np.arange(rows), np.array([rows]), np.zeros((0, rows)))
    for count in (FIRST_SEARCHED, None):  # If the first few have none, the warning stands anyway.
        if not (found := find_baseline(rest[:, :count], timeline)):
            break
        if count is None or rest.shape[1] <= count:
            centred[:, suspect] = _standardised(remainder(rest, timeline, found))
            break
    trending, integrated = np.array(_drifting(centred)) & suspect
    if trending.any():
        yield (
            f"A trend in {quoted(names, trending)}. Shared trends create false edges. "
            f"Remove it with detrend='linear', or if the series also wanders, use {AUTOMATIC}."
        )
    if integrated.any():
        remedy = (
            "It is already differenced, so consider logarithms, or difference it again yourself."
            if recipe.differenced[integrated].all()
            else f"Use `season` if it follows a long cycle, and else {AUTOMATIC}."
        )
        yield (
            f"A unit root or slow drift in {quoted(names, integrated)}: it does not return to its "
            f"mean, which can create false edges. {remedy}"
        )


def level_shifts(trials: Sequence[Floats], names: Sequence[str]) -> Iterator[str]:
    """Trials, each (steps, columns), that sit at different levels although they share a mean.

    It is an analysis of variance, against what a first-order autoregression would give. The root
    comes from the changes over one step and over two, which no level enters.
    """
    trials = [trial for trial in trials if len(trial) > 1]
    if len(trials) < 2:
        return
    once, twice = (
        np.concatenate([trial[lag:] - trial[:-lag] for trial in trials]) ** 2 for lag in (1, 2)
    )
    change = once.mean(axis=0) + 1e-300
    root = np.full(len(change), UNKNOWN_ROOT)
    if len(twice):  # It is taken at the high end of its error.
        root = np.clip(twice.mean(axis=0) / change - 1 + 3 / len(twice) ** 0.5, 0, LARGEST_ROOT)
    rows = np.array([len(trial) for trial in trials])[:, None]
    # The variance of a trial's mean, in units of the series'.
    share = (1 + root - 2 * root * (1 - root**rows) / (rows * (1 - root))) / (rows * (1 - root))
    variances = np.array([trial.var(axis=0) for trial in trials])
    variance = (rows * variances).sum(axis=0) / (rows * (1 - share)).sum(axis=0) + 1e-300
    means = np.array([trial.mean(axis=0) for trial in trials])
    squares = (means - np.average(means, axis=0, weights=1 / share)) ** 2 / variance
    limit = (len(trials) - 1) * fdtri(len(trials) - 1, len(once), 1 - FALSE_ALARM / len(names))
    shifted = ((squares / share).sum(axis=0) > limit) & ((squares - share).mean(axis=0) > NOTABLE)
    if shifted.any():
        yield (
            f"The trials sit at different levels in {quoted(names, shifted)}, but one mean is "
            "removed from all, which creates false edges. Use detrend='per_trial', or if they are "
            "of different subjects, say whose they are with `subjects`."
        )


def _drifting(series: Floats) -> tuple[Bools, Bools]:
    """(columns,) each: the standardised series that have a trend, and else a unit root."""
    trending = _trending(series)
    return trending, _like_a_random_walk(series) & series.any(axis=0) & ~trending


def _switching(series: Floats) -> Bools:
    """Like a dummy variable: all but a few of its changes are next to nothing."""
    changes = np.sort(np.diff(median_filter(series, (WINDOW, 1)), axis=0) ** 2, axis=0)
    return changes[-SWITCHES:].sum(axis=0) > 0.9 * changes.sum(axis=0)


def _standardised(series: Floats) -> Floats:
    centred = series - series.mean(axis=0)
    deviation = np.sqrt(np.einsum("tc,tc->c", centred, centred) / len(centred))
    return centred / np.where(deviation > 0, deviation, 1)


def _like_a_random_walk(series: Floats) -> Bools:
    """Still close to where it was a twentieth of the record ago, as a random walk is."""
    lag = len(series) // 20
    moved = series[lag:] - series[:-lag]
    return np.einsum("tc,tc->c", moved, moved) / len(moved) < 0.75


def _trending(series: Floats) -> Bools:
    """Batch means on a line. Batches are nearly independent even where steps are not."""
    length = len(series) // BATCHES
    means = series[: length * BATCHES].reshape(BATCHES, length, -1).mean(axis=1)
    time = np.arange(BATCHES) - (BATCHES - 1) / 2
    explained = (time @ means) ** 2 / (time @ time) / BATCHES
    return (explained > 0.9 * means.var(axis=0)) & (explained > 0.05)
