"""Values far from their neighbours, which would throw a level, a scale and every lag.

Arrays are (steps, columns), NaN where missing. Only what follows a value tells a spike from a shock
that lasts. So each search returns *proofs*: 0 for an ordinary value, and for a spike the number of
leading steps that show it to be one. That is more than there are, if it is too soon to tell.
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import median_filter

from kron_bayes.arrays import Bools, Floats, Ints

WINDOW = 5  # steps. A lone spike lasts less than half of it, and a shock that lasts fills it.
# Times the 95% quantile of a series' changes: about 8 standard deviations of a Gaussian noise.
FENCE, USUAL = 3.0, 0.95
ROUNDING = 1e-6  # times such a quantile: a smaller change counts as zero
GROSS = 20.0  # times the upper quartile of the changes: about four fences
RARE = 0.1  # Runs that take more than this share of a series are its habit.


def find_spikes(values: Floats) -> Bools:
    """Lone spikes and runs, by the values' own fences."""
    fences = fences_of(values)
    return (lone_spikes(values, fences) > 0) | (spike_runs(values, fences) > 0)


def fences_of(values: Floats) -> Floats:
    """(columns,): how far a spike lies from its neighbours at least. Infinite for a constant.

    Only changes that are not zero set a fence, so showers and pulses are not spikes.
    """
    fences = np.full(values.shape[1], np.inf)
    for at, column in enumerate(values.T):
        series = column[~np.isnan(column)]
        if not (changes := np.abs(np.diff(series))).any():
            continue
        # The changes within a gross run would widen the fence, until the run passed it.
        gross, count = GROSS * _usual_change(changes, 0.75), len(series)
        opening = [(0, end - first) for first, end in _runs(series[::-1], gross) if end == count]
        runs = [*opening, *_runs(series, gross)]
        within = [step for first, end in runs if end - first > 1 for step in range(first, end)]
        few = 2 * (len(runs) - 1) <= (1 - USUAL) * count  # their jumps set no fence
        if within and few and is_rare(len(within), count):
            changes = np.abs(np.diff(np.delete(series, within)))
        fences[at] = FENCE * _usual_change(changes, USUAL)
    return fences


def lone_spikes(values: Floats, fences: Floats) -> Ints:
    """Proofs, by Hampel's filter: of one or two values, a fence from their window's median."""
    proofs = np.zeros(values.shape, dtype=int)
    for at, steps, series in _restless(values, fences / 2):
        median = median_filter(series, WINDOW, mode="mirror")
        # After a shock that lasts, the median is nearer to its peak than to the level before it.
        risen = np.abs(median - np.append(median[0], median[:-1]))
        far = np.abs(series - median) > np.maximum(fences[at], risen)
        last = np.minimum(np.flatnonzero(far) + WINDOW // 2, len(series))
        proofs[steps[far], at] = np.append(steps, len(values))[last] + 1
    return proofs


def spike_runs(values: Floats, fences: Floats) -> Ints:
    """Proofs of values between a jump away from the level and a jump back to it, or the end."""
    proofs = np.zeros(values.shape, dtype=int)
    for at, steps, series in _restless(values, fences):
        for first, end in _runs(series, fences[at]):
            proofs[steps[first:end], at] = 1 + (steps[end] if end < len(steps) else len(values))
    return proofs


def is_rare(count: int | Ints, steps: int | Ints) -> np.ndarray:
    """Whether runs of so many values in all can be faults, and are not a second state."""
    return np.asarray(count <= np.maximum(RARE * steps, WINDOW))


def _runs(series: Floats, fence: float) -> Iterator[tuple[int, int]]:
    """The first position of each, and the one after its last.

    A run must lie one fence further out for each `WINDOW` of its length. One that has not come back
    by the end of the series is a new level, once it is longer than that.
    """
    end = 0
    for first in (np.flatnonzero(np.abs(np.diff(series)) > fence) + 1).tolist():
        if first <= end:
            continue
        level = series[first - 1]
        longest = int(min(WINDOW * abs(series[first] - level), len(series) * fence) / fence)
        away = np.abs(series[first : first + longest + 1] - level)
        reach = fence * (1 + np.arange(len(away) + 1) / WINDOW)
        length = int(np.append(away <= reach[:-1], True).argmax())
        if (after := first + length) < len(series):
            ends = abs(series[after] - series[after - 1]) > reach[length]
        else:
            ends = length <= min(WINDOW, first - 1)
        if ends and away[:length].min() > reach[length]:
            yield first, (end := after)


def _restless(values: Floats, jumps: Floats) -> Iterator[tuple[int, Ints, Floats]]:
    """The columns whose range exceeds their (columns,) jump, with their steps and values seen."""
    ranges = np.fmax.reduce(values) - np.fmin.reduce(values)
    for at in np.flatnonzero(ranges > jumps).tolist():
        steps = np.flatnonzero(~np.isnan(values[:, at]))
        if np.abs(np.diff(series := values[steps, at])).max() > jumps[at]:
            yield at, steps, series


def _usual_change(changes: Floats, share: float) -> float:
    """A quantile of those that are more than rounding; infinite if there are none."""
    moves = changes[changes > ROUNDING * np.quantile(changes, share, method="lower")]
    return float(np.quantile(moves, share, method="lower")) if len(moves) else np.inf
