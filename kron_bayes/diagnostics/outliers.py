"""The rows and the cells that a fit set aside."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kron_bayes.arrays import groups_of
from kron_bayes.forecasting.prediction import one_step
from kron_bayes.forecasting.volatility import relative_sd
from kron_bayes.noise.roughness import Sizes
from kron_bayes.records.record import Record
from kron_bayes.records.timeline import row_ticks, time_coords

WHOLE_ROW = -1  # in place of a column
OUTLIER = np.dtype([("trial", int), ("tick", int), ("column", int), ("weight", float)])


def set_aside(record: Record, sizes: Sizes | None, inputs: bool = False) -> np.ndarray:
    """An `OUTLIER` for each spike, and for each row and cell that `sizes` weights down.

    With `inputs`, their spikes too, in the columns after those of the series.
    """
    found = [
        (number, trial.start + step, column, 0.0)
        for number, trial in enumerate(record.panel.trials)
        for step, column in trial.spikes
        if inputs or column < len(record.panel.columns)
    ]
    if sizes is not None:
        trials, ticks = row_ticks(record, record.estimate.burn_in)
        weights, rows = sizes.row_weights, np.flatnonzero(sizes.row_weights < 1)
        found += zip(trials[rows], ticks[rows], [WHOLE_ROW] * len(rows), weights[rows], strict=True)
        rows, targets = np.nonzero(sizes.cell_weights < 1)
        phases, columns = np.divmod(targets, len(record.panel.columns))
        weights = weights[rows] * sizes.cell_weights[rows, targets]
        found += zip(trials[rows], ticks[rows] + phases, columns, weights, strict=True)
    return np.array(sorted(found), OUTLIER)


def outlier_table(record: Record) -> pd.DataFrame:
    """`time`, `trial` if there are several, `series`, `size` and `weight`, in order of time."""
    panel, sizes = record.panel, record.noise_sizes
    found, phases = set_aside(record, sizes, inputs=True), panel.period or 1
    paths = None if sizes is None else relative_sd(record, sizes)
    size, count = np.zeros(len(found)), len(panel.columns)
    for number, at in groups_of(found["trial"]):
        trial, columns = panel.trials[number], found["column"][at]
        raw = replace(trial, spikes=(), level=panel.transform.level(trial))
        given = panel.transform.apply(raw)
        errors = given[..., :count].reshape(len(given), -1)
        errors = errors - one_step(record, panel.regressors[number])
        errors /= np.sqrt(record.estimate.noise) * (1 if paths is None else paths[number])
        rows, phase = np.divmod(found["tick"][at] - trial.start // phases * phases, phases)
        cells = given / panel.transform.spread  # An input has no error, so this is its size.
        cells[..., :count] = errors.reshape(len(given), phases, count)
        size[at], whole = cells[rows, phase, columns], columns == WHOLE_ROW
        size[at[whole]] = np.sqrt(np.nanmean(errors[rows[whole]] ** 2, axis=1))
    series = np.array([*panel.columns, *panel.input_columns, "all"])[found["column"]]
    when = time_coords(record, found["trial"], found["tick"])
    return pd.DataFrame(when | {"series": series, "size": size, "weight": found["weight"]})
