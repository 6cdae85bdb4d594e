"""A panel's baseline, and the panel without it."""

from dataclasses import replace

import numpy as np

from kron_bayes.errors import DataError
from kron_bayes.series.baseline.regression import Timeline
from kron_bayes.series.baseline.search import find_baseline
from kron_bayes.series.baseline.terms import Baseline
from kron_bayes.series.panel import Panel
from kron_bayes.series.preparation import fitted_panel
from kron_bayes.threads import one_blas_thread


def baseline_of(panel: Panel) -> Baseline:
    """What is left to find after the panel's own transform. Its spikes count as gaps."""
    transform, recipe = panel.transform, panel.transform.recipe
    trials, parts = sorted(panel.trials, key=lambda trial: trial.start), []
    for trial in trials:
        framed = transform.apply(trial) * transform.scale
        steps = framed.reshape(-1, framed.shape[-1])
        parts.append(steps[trial.start % recipe.phases :][: len(trial.values)])
    ticks = np.concatenate([np.arange(trial.start, trial.end) for trial in trials])
    # The trend and the seasons that were asked for took a part of any step, and must give it back.
    known = transform.basis.terms(ticks).T[1:]
    lengths = np.array([len(part) for part in parts])
    timeline = Timeline(ticks, lengths, known, recipe.per_trial, recipe.phases)
    with one_blas_thread():
        return find_baseline(np.concatenate(parts), timeline, len(panel.input_columns))


def without_baseline(panel: Panel, baseline: Baseline) -> Panel:
    """With its trend and scale fitted anew; the same panel if there is nothing to remove."""
    if not baseline:
        return panel
    trials, recipe = list(panel.trials), panel.transform.recipe
    try:
        rest = fitted_panel(panel.y_columns, panel.u_columns, trials, recipe, baseline)
    except DataError:  # too little would be left
        return panel
    return replace(panel, transform=rest.transform, filler=rest.filler)
