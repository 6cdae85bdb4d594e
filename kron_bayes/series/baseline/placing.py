"""Where new rows without times belong, on which a season's phase and a step's level depend."""

from collections.abc import Sequence

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.series.transform import Transform
from kron_bayes.series.trials import Trial

COMPARED = 400  # new rows
LONGEST_PAUSE = 10_000  # steps
ODDS = 20.0  # that new rows follow the fitted ones at once


def likeliest_start(values: Floats, fitted: Sequence[Trial], transform: Transform) -> int:
    """The first tick of the (steps, columns of y) new values.

    They begin with the fitted row that they repeat. Otherwise they follow the fitted rows, unless
    they agree far better with the baseline after a pause, or from its start.
    """
    first, recipe, baseline = fitted[0], transform.recipe, transform.baseline
    if len(fitted) > 1 or not baseline:
        return first.start
    count, phases = values.shape[1], recipe.phases
    # The phase of a season or of a period that was asked for goes by the first row, as ever.
    starts = np.arange(first.start, first.end, phases)
    for start in starts[(first.values[::phases, :count] == values[0]).any(axis=1)][:COMPARED]:
        old = first.values[start - first.start :][: min(len(values), COMPARED), :count]
        same = old == values[: len(old)]
        if same.sum() > 0.9 * (~np.isnan(old + values[: len(old)])).sum() and same.sum() > 1:
            return int(start)

    pause = min(np.ceil(baseline.periods.max(initial=1)), len(first.values), LONGEST_PAUSE)
    starts = np.append(first.start, starts[-1] + phases + np.arange(0, int(pause), phases))
    with np.errstate(invalid="ignore", divide="ignore"):
        head = np.pad(values[:COMPARED], [(0, 0), (0, first.values.shape[1] - count)], "edge")
        head = recipe.framed(Trial(head, first.clock, first.start))[..., :count]
    unit = (transform.scale * transform.spread)[:, :count]
    seen, length = np.isfinite(head), len(head)
    zeros = np.zeros((length + len(starts) - 2, phases, count))
    early, late = transform.undo(zeros[:length], starts[0]), transform.undo(zeros, starts[1])
    paths = [early, *(late[at : at + length] for at in range(len(starts) - 1))]
    squares = np.array([np.sum(((head - path) / unit) ** 2, where=seen) for path in paths])
    # The departures may be as persistent as the fitted ones, and so say less than their number.
    rest = np.nan_to_num(transform.apply(first)[..., :count] / transform.spread[:, :count])
    memory = np.clip(np.mean(rest[1:] * rest[:-1]), 0, 1)
    costs = squares / 2 * (1 - memory) / (1 + memory) / max(squares.min() / max(seen.sum(), 1), 1)
    costs[1] -= np.log(ODDS * len(starts))
    return int(starts[costs.argmin()])
