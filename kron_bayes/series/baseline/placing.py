"""Where new rows without times belong, on which a season's phase and a step's level depend."""

from collections.abc import Sequence

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.series.transform import Transform
from kron_bayes.series.trials import Trial

COMPARED = 400  # new rows
FEWEST_REPEATED = 2  # values
LONGEST_PAUSE = 10_000  # steps
ODDS = 20.0  # that new rows follow the fitted ones at once


def likeliest_start(values: Floats, fitted: Sequence[Trial], transform: Transform) -> int:
    """The first tick of the (steps, columns of y) new values. With a period it keeps the phase.

    They begin with the fitted row that they repeat. Otherwise they follow the fitted rows, unless
    they agree far better with the baseline after a pause, or from its start.
    """
    first, phases = fitted[0], transform.recipe.phases
    if len(fitted) > 1 or not transform.baseline:
        return first.start
    values, old = values[:COMPARED], first.values[:, : values.shape[1]]
    lead = int(np.isnan(values).all(axis=1).argmin())  # the first row that has a value
    same = old[lead:] == values[lead]
    alike = same.any(axis=1) & (same | np.isnan(old[lead:] + values[lead])).all(axis=1)
    for row in phases * np.flatnonzero(alike[::phases]):
        gaps = old[row : row + len(values)] - values[: len(old) - row]
        if (gaps == 0).sum() >= max(np.isfinite(gaps).sum(), FEWEST_REPEATED):
            return first.start + int(row)
    pause = int(min(transform.baseline.periods.max(initial=0), len(old), LONGEST_PAUSE))
    later = first.end + -len(old) % phases + np.arange(0, pause + 1, phases)
    costs = _misfits(values, first, later, transform)
    costs[1] -= np.log(ODDS * len(later))
    return int(np.append(first.start, later)[costs.argmin()])


def _misfits(values: Floats, fitted: Trial, later: Ints, transform: Transform) -> Floats:
    """In nats, of the values from the fitted start, and then from each of the `later` ticks."""
    count = values.shape[1]
    whole = np.pad(values, [(0, 0), (0, fitted.values.shape[1] - count)], constant_values=np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):  # What has no logarithm is refused later.
        framed = transform.recipe.framed(Trial(whole, fitted.clock, fitted.start))[..., :count]
    seen, rows = np.isfinite(framed), len(framed)
    zeros = np.zeros((rows + len(later) - 1, *framed.shape[1:]))
    early, late = transform.undo(zeros[:rows], fitted.start), transform.undo(zeros, later[0])
    unit = (transform.scale * transform.spread)[:, :count]
    paths = [early, *(late[at : at + rows] for at in range(len(later)))]
    squares = np.array([np.sum(((framed - path) / unit) ** 2, where=seen) for path in paths])
    # Departures that are as persistent as the fitted ones say less than their number.
    rest = np.nan_to_num(transform.apply(fitted) / transform.spread)[..., :count]
    memory = np.clip(np.mean(rest[1:] * rest[:-1]), 0, 1)
    variance = max(squares.min() / max(seen.sum(), 1), 1)
    return squares / (2 * variance) * (1 - memory) / (1 + memory)
