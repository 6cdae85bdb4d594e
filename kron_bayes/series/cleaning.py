"""Bad values, which are taken as gaps."""

from dataclasses import replace

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.series.panel import Panel
from kron_bayes.series.preparation import fitted_panel
from kron_bayes.series.spikes import find_spikes


def without_spikes(panel: Panel) -> Panel:
    """The panel with the spikes of its series taken as gaps; the same one if there are none."""
    recipe, count = panel.transform.recipe, len(panel.columns)
    parts = [recipe.logs(trial.values) for trial in panel.trials]
    if recipe.differenced.any():
        parts = [np.where(recipe.differenced, np.diff(p, axis=0, prepend=np.nan), p) for p in parts]
    if recipe.per_trial:
        parts = [p - panel.transform.level(t) for p, t in zip(parts, panel.trials, strict=True)]
    values = parts[0] if len(parts) == 1 else np.concatenate(parts)
    found = find_spikes(values[:, :count])
    if found.any() and panel.same_step:  # A rare holiday is no spike.
        acting = values[:, count:][:, np.isin(panel.input_columns, panel.same_step)]
        found &= find_spikes(_unexplained(values[:, :count], acting))
    if not found.any():
        return panel
    by_trial = np.split(found, np.cumsum(list(map(len, parts)))[:-1])
    trials = [
        replace(trial, spikes=tuple((step, at) for step, at in np.argwhere(flags).tolist()))
        for trial, flags in zip(panel.trials, by_trial, strict=True)
    ]
    try:
        cleaned = fitted_panel(panel.y_columns, panel.u_columns, trials, recipe)
    except DataError:  # too little would be left
        return panel
    return replace(cleaned, messages=panel.messages, same_step=panel.same_step)


def _unexplained(series: Floats, inputs: Floats) -> Floats:
    """(steps, columns) less what the inputs of the same step explain of their changes."""
    moves, changes = (np.nan_to_num(np.diff(values, axis=0)) for values in (inputs, series))
    return series - np.nan_to_num(inputs) @ np.linalg.lstsq(moves, changes)[0]
