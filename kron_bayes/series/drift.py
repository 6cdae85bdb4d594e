"""Warnings about trends, unit roots and seasons that the transform has left in.

Series that share these look as if they drove each other. The screens are deliberately blunt:
they should be rare on stationary data, even persistent data.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.series.transform import Recipe
from kron_bayes.series.wording import quoted

FEWEST_STEPS = 50
BATCHES = 10


def drift(sample: Floats, names: Sequence[str], recipe: Recipe) -> Iterator[str]:
    """`sample` is (steps, columns), transformed and with its gaps filled."""
    if len(sample) < FEWEST_STEPS:
        return
    centred = sample - sample.mean(axis=0)
    deviation = np.sqrt(np.einsum("tc,tc->c", centred, centred) / len(centred))
    centred /= np.where(deviation > 0, deviation, 1)
    seasonal = _seasonal(centred)
    trending = _trending(centred)
    wandering = _wandering(centred) & (deviation > 0) & ~seasonal & ~trending
    if seasonal.any():
        length = _cycle_length(centred[:, seasonal])
        asked = [float(f"{value:.5g}") for value in (*recipe.season, length)]
        advice = f"{asked}" if recipe.season else f"{length:g}"
        yield (
            f"A season in {quoted(names, seasonal)}, the strongest about {length:g} steps long. "
            f"Shared seasons create false edges. Remove it with season={advice} (give the exact "
            "length if you know it), or model a short cycle with period."
        )
    if trending.any():
        yield (
            f"A trend in {quoted(names, trending)}. Shared trends create false edges. "
            "Remove it with detrend='linear', or with difference=True if the series also wanders."
        )
    if wandering.any():
        remedy = (
            "It is already differenced, so consider logarithms, or difference it again yourself."
            if recipe.difference
            else "Use difference=True, or `season` if it follows a long cycle."
        )
        yield (
            f"A unit root or slow drift in {quoted(names, wandering)}: it does not return to its "
            f"mean, which can create false edges. {remedy}"
        )


def level_shifts(trials: Sequence[Floats], names: Sequence[str]) -> Iterator[str]:
    """Trials, each (steps, columns), that sit at different levels although they share a mean."""
    long = [trial for trial in trials if len(trial) >= 10]
    if len(long) < 2:
        return
    between = np.var([trial.mean(axis=0) for trial in long], axis=0)
    shifted = between > 2 * np.mean([trial.var(axis=0) for trial in long], axis=0)
    if shifted.any():
        yield (
            f"The trials sit at different levels in {quoted(names, shifted)}, but one mean is "
            "removed from all. Subtract each trial's own mean first, or use difference=True."
        )


def _wandering(series: Floats) -> Bools:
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
