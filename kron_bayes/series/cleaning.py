"""Bad values of the series and of the inputs, which are taken as gaps."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.errors import DataError
from kron_bayes.series.events import unanswered, unexplained
from kron_bayes.series.panel import Panel
from kron_bayes.series.preparation import fitted_panel
from kron_bayes.series.spikes import fences_of, is_rare, lone_spikes, spike_runs
from kron_bayes.series.transform import Recipe
from kron_bayes.series.trials import Trial

UNSEEN = 2.0  # A new spike is at least so many times the largest change that the fit kept.


def without_spikes(panel: Panel) -> Panel:
    """The panel with its spikes taken as gaps; the same one if there are none."""
    recipe = panel.transform.recipe
    screen, views = Screen.of(panel), [_view(recipe, trial) for trial in panel.trials]
    found = screen.spikes(views)
    if found.any() and panel.input_columns:
        found = _less_events(panel, screen, views, found)
    if not found.any():
        return panel
    trials = [
        replace(trial, spikes=tuple((step, at) for step, at in np.argwhere(flags).tolist()))
        for trial, flags in zip(panel.trials, _by_trial(found, views), strict=True)
    ]
    try:
        cleaned = fitted_panel(panel.y_columns, panel.u_columns, trials, recipe)
    except DataError:  # too little would be left
        return panel
    return replace(cleaned, messages=panel.messages, same_step=panel.same_step)


@dataclass(frozen=True, eq=False)
class Screen:
    """Finds spikes in a view of V columns: the transformed ones, then the differenced levels."""

    recipe: Recipe
    fences: Floats  # (V,)

    @classmethod
    def of(cls, panel: Panel) -> Self:
        recipe = panel.transform.recipe
        return cls(recipe, fences_of(_joined(recipe, [_view(recipe, t) for t in panel.trials])))

    def widened(self, panel: Panel) -> Self:
        """For new rows, in which whatever is like the fitted ones is no spike."""
        recipe, largest = self.recipe, np.zeros(len(self.fences))
        for trial in panel.trials:
            kept = trial.values.copy()
            kept[*np.reshape(trial.spikes, (-1, 2)).T.astype(int)] = np.nan
            view = _view(recipe, replace(trial, values=kept))
            largest = np.fmax(largest, np.fmax.reduce(np.abs(np.diff(view, axis=0)), initial=0))
        return replace(self, fences=np.maximum(self.fences, UNSEEN * largest))

    def spikes(self, views: list[Floats]) -> Bools:
        """(steps of all the trials, columns), with hindsight."""
        lone = np.concatenate([lone_spikes(view, self.fences) > 0 for view in views])
        runs = np.concatenate(
            [  # Backwards in time, a run at the start is one that has not ended.
                (spike_runs(view, self.fences) > 0)
                | (spike_runs(view[::-1], self.fences)[::-1] > len(view))
                for view in views
            ]
        )
        seen = sum((~np.isnan(view)).sum(axis=0) for view in views)
        found = lone | runs & is_rare((runs & ~lone).sum(axis=0), seen)
        return np.concatenate([self._in_columns(flags) for flags in _by_trial(found, views)]) > 0

    def proofs(self, trial: Trial) -> Ints:
        """(steps, columns): see `spikes.py`."""
        view = _view(self.recipe, trial)
        return self._in_columns(
            _sooner(lone_spikes(view, self.fences), spike_runs(view, self.fences))
        )

    def _in_columns(self, proofs: Ints | Bools) -> Ints:
        """(steps, columns) from (steps, V). A bad level spoils the changes to it and from it."""
        differenced = self.recipe.differenced
        own, levels = np.split(proofs.astype(int), [len(differenced)], axis=1)
        levels[1:] = _sooner(levels[1:], levels[:-1])
        own[:, differenced] = _sooner(own[:, differenced], levels)
        return own


def _less_events(panel: Panel, screen: Screen, views: list[Floats], found: Bools) -> Bools:
    """Without the inputs' real events, and the spikes of the series that those explain."""
    count, values = len(panel.columns), _joined(screen.recipe, views)
    series, inputs = values[:, :count], values[:, count : found.shape[1]]
    instant, spikes = np.isin(panel.input_columns, panel.same_step), found[:, :count]
    bad = unanswered(inputs, found[:, count:], instant, series, spikes)
    causes = np.where(bad, np.nan, inputs)
    return np.hstack([unexplained(series, spikes, screen.fences[:count], causes, instant), bad])


def _view(recipe: Recipe, trial: Trial) -> Floats:
    """A new (steps, V) array, after any logarithm."""
    levels, differenced = recipe.logs(trial.values), recipe.differenced
    view = np.hstack([levels, levels[:, differenced]])
    view[:, np.flatnonzero(differenced)] = np.diff(levels[:, differenced], axis=0, prepend=np.nan)
    return view


def _joined(recipe: Recipe, views: list[Floats]) -> Floats:
    """One after another, and about their own medians if each has its own level."""
    if recipe.per_trial:
        views = [
            view - np.ma.median(np.ma.masked_invalid(view), axis=0).filled(0) for view in views
        ]
    return views[0] if len(views) == 1 else np.concatenate(views)


def _by_trial(rows: np.ndarray, views: list[Floats]) -> list[np.ndarray]:
    return np.split(rows, np.cumsum(list(map(len, views)))[:-1])


def _sooner(first: Ints, second: Ints) -> Ints:
    """Of two proofs for each value, where 0 is none."""
    return np.where((first == 0) | ((second > 0) & (second < first)), second, first)
