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


def set_aside(record: Record, sizes: Sizes | None) -> np.ndarray:
    """An `OUTLIER` for each spike, and for each row and cell that `sizes` weights down."""
    found = [
        (number, trial.start + step, column, 0.0)
        for number, trial in enumerate(record.panel.trials)
        for step, column in trial.spikes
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
    found, phases = set_aside(record, sizes), panel.period or 1
    paths = None if sizes is None else relative_sd(record, sizes)
    size = np.zeros(len(found))
    for number, at in groups_of(found["trial"]):
        trial, columns = panel.trials[number], found["column"][at]
        given, _ = panel.encode(replace(trial, spikes=()))
        errors = given - one_step(record, panel.regressors[number])
        errors /= np.sqrt(record.estimate.noise) * (1 if paths is None else paths[number])
        rows, phase = np.divmod(found["tick"][at] - trial.start // phases * phases, phases)
        whole = np.sqrt(np.nanmean(errors[rows] ** 2, axis=1))
        cell = errors[rows, phase * len(panel.columns) + columns]
        size[at] = np.where(columns == WHOLE_ROW, whole, cell)
    series = np.array([*panel.columns, "all"])[found["column"]]
    when = time_coords(record, found["trial"], found["tick"])
    return pd.DataFrame(when | {"series": series, "size": size, "weight": found["weight"]})
