"""From a panel to its lagged regression."""

from dataclasses import replace

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.lagged import Design
from kron_bayes.series import Panel
from kron_bayes.series.gaps import without_restarts
from kron_bayes.series.subjects import unchanging


def design_of(panel: Panel, lags: int, burn_in: int) -> Design:
    """Each series, less the drift of its random walk, on the past of all."""
    outputs, regressors, count = panel.outputs, panel.regressors, len(panel.targets)
    if burn_in:
        outputs = without_restarts(outputs, len(panel.columns), burn_in)
    if panel.subjects:
        flat = unchanging(panel.trials, panel.transform.recipe)
        outputs = [
            np.where(flat[str(trial.subject)][:count], np.nan, rows)
            for trial, rows in zip(panel.trials, outputs, strict=True)
        ]
    if panel.transform.recipe.per_trial:
        levels = panel.level_draws
        outputs = [rows - level[:count] for rows, level in zip(outputs, levels, strict=True)]
        regressors = [rows - level for rows, level in zip(regressors, levels, strict=True)]
    if panel.walks:
        outputs = [rows - drift_of(panel) for rows in outputs]
        regressors = [with_presample(rows, panel, lags) for rows in regressors]
    named = np.isin(panel.columns + panel.input_columns, panel.same_step)
    same_step = panel.fold(np.tile(named, (panel.period or 1, 1)))
    design = Design.from_trials(outputs, regressors, lags, burn_in, panel.period, same_step)
    if not panel.subjects:
        return design
    rows = [len(trial[burn_in:]) for trial in outputs]
    return replace(design, subjects=panel.subject_numbers.repeat(rows))


def with_presample(regressors: Floats, panel: Panel, lags: int) -> Floats:
    """(lags + rows, S): before the first row a series is at its mean, and a walk on its way."""
    before, at = np.zeros((lags, regressors.shape[1])), list(panel.walks)
    before[:, at] = regressors[0, at] + np.outer(np.arange(-lags, 0), panel.drift)
    return np.concatenate([before, regressors])


def drift_of(panel: Panel) -> Floats:
    """(T,): the mean change of each random walk, and zero for the other series."""
    drift = np.zeros(len(panel.targets))
    drift[list(panel.walks)] = panel.drift
    return drift
