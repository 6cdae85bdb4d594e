"""Warnings about trends, unit roots and seasons that the transform has left in.

Series that share these look as if they drove each other. The screens are deliberately blunt:
they should be rare on stationary data, even persistent data.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import fdtri

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.series.spikes import WINDOW
from kron_bayes.series.transform import Recipe
from kron_bayes.series.wording import quoted

FEWEST_STEPS = 50
BATCHES = 10
SIDE = 10  # the fewest steps on either side of a change of level
ABRUPT = 8.0  # twice the log likelihood by which a step must beat a cubic curve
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
    centred = _standardised(sample) * ~dummy
    seasonal = _seasonal(centred)
    open_choice = ~np.array(recipe.chosen) if recipe.chosen else True
    trending = _trending(centred) & open_choice
    integrated = (
        _like_a_random_walk(centred) & centred.any(axis=0) & ~seasonal & ~trending & open_choice
    )
    if (suspect := trending | integrated).any():
        suspect[suspect] = ~_only_steps(centred[:, suspect])
        trending, integrated = trending & suspect, integrated & suspect
    if seasonal.any():
        length = _cycle_length(centred[:, seasonal])
        asked = [float(f"{value:.5g}") for value in (*recipe.season, length)]
        advice = f"{asked}" if recipe.season else f"{length:g}"
        yield (
            f"A season in {quoted(names, seasonal)}, the strongest about {length:g} steps long. "
            f"Shared seasons create false edges. Remove it with season={advice} (give the exact "
            "length if you know it), or model a short cycle with `period`."
        )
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
            "removed from all, which creates false edges. Use detrend='per_trial'."
        )


def find_steps(series: Floats) -> Ints:
    """(columns,) the first step at a new level, or 0 where the mean has no abrupt, lasting change.

    The best split into two means must be significant against the long-run variance of what it
    leaves, be large enough to matter, and explain the series better than a smooth curve does.
    """
    length, series = len(series), _standardised(series)
    splits = np.arange(SIDE, length - SIDE + 1)
    explained = series.cumsum(axis=0)[splits - 1] ** 2 / (splits * (1 - splits / length))[:, None]
    at = splits[explained.argmax(axis=0)]

    rest, span = _without_step(series, at), length // (2 * BATCHES)
    root, innovation = _autoregression(rest)
    totals = rest.cumsum(axis=0)
    by_batches = ((totals[span:] - totals[:-span]) ** 2).mean(axis=0) / span
    long_run = np.maximum(innovation / (1 - root) ** 2, by_batches)
    # The largest of n squared normal numbers is near 2 log n, and seldom 8 above that.
    significant = explained.max(axis=0) / long_run > 2 * np.log(series.size) + 8
    large = explained.max(axis=0) / (at * (1 - at / length)) > rest.var(axis=0)

    cubic = np.linalg.qr(np.vander(np.linspace(-1, 1, length), 4))[0]
    _, smooth = _autoregression(series - cubic @ (cubic.T @ series))
    return at * (significant & large & (length * np.log(smooth / innovation) > ABRUPT))


def _autoregression(series: Floats) -> tuple[Floats, Floats]:
    """Each centred column's AR(1) coefficient, which is below 1, and its innovation variance."""
    now, before = series[1:], series[:-1]
    root = np.minimum((now * before).sum(axis=0) / ((before**2).sum(axis=0) + 1e-12), 0.999)
    return root, ((now - root * before) ** 2).mean(axis=0) + 1e-12


def _only_steps(series: Floats) -> Bools:
    """A dummy variable, or a series that is at rest but for one step, which a fit's checks date."""
    changes = np.sort(np.diff(median_filter(series, (WINDOW, 1)), axis=0) ** 2, axis=0)
    dummy = changes[-SWITCHES:].sum(axis=0) > 0.9 * changes.sum(axis=0)
    steps = find_steps(series)
    rest = _standardised(_without_step(series, steps))
    return dummy | ((steps > 0) & ~_trending(rest) & ~_like_a_random_walk(rest))


def _without_step(series: Floats, at: Ints) -> Floats:
    """Centred series less the mean before, and the mean from, each one's step."""
    after = np.arange(len(series))[:, None] >= at
    total = (series * after).sum(axis=0)
    return series - np.where(after, total / (len(series) - at), -total / np.maximum(at, 1))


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


def _seasonal(series: Floats) -> Bools:
    """A spectral line: a resonance is also strong, but wide."""
    power = 2 * np.abs(np.fft.rfft(series, axis=0) / len(series)) ** 2
    peak, columns = power.argmax(axis=0), np.arange(power.shape[1])
    around = peak + np.array([*range(-10, -2), *range(3, 11)])[:, None]
    around = np.clip(around, 1, None)
    beside = np.where(around < len(power), power[around % len(power), columns], 0).max(axis=0)
    return (power[peak, columns] > np.maximum(15 * beside, 0.1)) & (peak >= 2)


def _cycle_length(series: Floats) -> float:
    """In steps, from a padded transform of the first few series."""
    size = 32 * len(series)
    power = (np.abs(np.fft.rfft(series[:, :8], size, axis=0)) ** 2).sum(axis=1)
    length = size / max(int(power.argmax()), 1)
    uncertainty = length**2 / len(series) / 10
    for usual in (365.25, 365.25 / 7, round(length)):
        if abs(length - usual) <= uncertainty:
            return round(usual, 2)
    return float(f"{length:.4g}")
