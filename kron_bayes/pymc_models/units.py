"""The cells of a design in the data's own units. A series that was logged stays so."""

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.forecasting.prediction import restored
from kron_bayes.series import Panel


def observed_values(panel: Panel, burn_in: int) -> Floats:
    """(N, T), NaN where missing."""
    count = len(panel.columns)
    steps = [panel.transform.recipe.logs(trial.values[:, :count]) for trial in panel.trials]
    return as_rows(panel, steps, burn_in)


def unexplained_levels(panel: Panel, burn_in: int) -> Floats:
    """(N, T) one-step predictions without any edge: the levels, trends and seasons."""
    steps = [
        restored(panel, trial, np.zeros(outputs.shape), regressors)
        for trial, outputs, regressors in zip(
            panel.trials, panel.outputs, panel.regressors, strict=True
        )
    ]
    return np.nan_to_num(as_rows(panel, steps, burn_in))


def as_rows(panel: Panel, steps: list[Floats], burn_in: int = 0) -> Floats:
    """(N, T) from (steps, columns) a trial. A period that a trial only touches is padded by NaN."""
    rows = []
    for trial, outputs, values in zip(panel.trials, panel.outputs, steps, strict=True):
        framed = np.full(outputs.shape, np.nan).reshape(-1, values.shape[1])
        framed[trial.start % (panel.period or 1) :][: len(values)] = values
        rows.append(framed.reshape(outputs.shape)[burn_in:])
    return np.concatenate(rows)
