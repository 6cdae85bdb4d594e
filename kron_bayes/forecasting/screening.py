"""Spikes in the rows that a prediction starts from, as far as those rows show them."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from kron_bayes.arrays import Bools, Ints
from kron_bayes.errors import KronBayesWarning
from kron_bayes.records.record import Record
from kron_bayes.series import Panel
from kron_bayes.series.cleaning import Screen
from kron_bayes.series.spikes import WINDOW
from kron_bayes.series.trials import Trial
from kron_bayes.series.wording import listed

NEVER = np.iinfo(int).max


@dataclass(frozen=True, eq=False)
class Suspects:
    """The n far-out values of a trial. Each counts as it is for some rows, and else as a gap."""

    panel: Panel
    trial: Trial
    cells: Ints  # (n, 2) steps and columns
    new: Bools  # (n,) those that the fit has not set aside
    # (n,) each: the first row whose prediction trusts the value, and the first that no longer does
    trusted: Ints
    proven: Ints

    @classmethod
    def of(cls, panel: Panel, trial: Trial, screens_new_rows: bool = True) -> Self:
        """Fitted values keep the fit's verdict. New ones are judged from the rows so far."""
        # It holds a copy of the panel, since the panel itself would never be freed.
        known = _FITTED.get(panel) or _FITTED.setdefault(panel, _Fitted(replace(panel)))
        fitted = known.original_of(trial)
        same, shift = _unchanged(trial, fitted), fitted.start - trial.start
        old = np.reshape(fitted.spikes, (-1, 2)).astype(int) + np.array([shift, 0])
        old = old[(old[:, 0] >= 0) & (old[:, 0] < len(same))]
        old = old[same[*old.T]]
        # The fit set its last values aside before anything could show them to be spikes.
        end = min(len(same), len(fitted.values) + shift)
        last, proven = old[:, 0] >= len(fitted.values) + shift - WINDOW, np.zeros(len(old), int)
        if last.any():
            proofs = known.screen.proofs(trial)[*old[last].T]
            proven[last] = np.where(proofs > 0, proofs, NEVER)
        fresh = np.zeros((0, 0), dtype=int)
        if screens_new_rows and not same.all():
            fresh = known.wider_screen.proofs(trial) * ~same
        new = np.argwhere(fresh)
        return cls(
            panel,
            trial,
            np.vstack([old, new]),
            new=np.repeat([False, True], [len(old), len(new)]),
            trusted=np.append(np.full(len(old), end), new[:, 0] + 1),
            proven=np.append(proven, fresh[*new.T]),
        )

    @classmethod
    def under(cls, record: Record, trial: Trial) -> Self:
        """Only a result that has looked for spikes does so in new rows."""
        return cls.of(record.panel, trial, seeks_outliers(record))

    def before(self, row: int) -> Trial:
        """The trial, with the spikes that the prediction of a row takes as gaps."""
        return self._with((row < self.trusted) | (row >= self.proven))

    @property
    def starting_rows(self) -> Trial:
        """The trial as a forecast from its end takes it."""
        return _as_gaps(self.panel, self.before(len(self.trial.values)))

    @property
    def suspected(self) -> Trial:
        """The trial with every spike that later rows have not shown to be a shock."""
        return self._with(self.proven < NEVER)

    @property
    def turns(self) -> list[int]:
        """The rows at which `before` changes for an earlier value, between 0 and the end."""
        doubted, end = self.trusted < self.proven, len(self.trial.values)
        rows = np.concatenate([[0, end], self.trusted[doubted], self.proven[doubted]])
        return np.unique(np.minimum(rows, end)).tolist()

    def warn_of_new(self, stacklevel: int) -> None:
        if (found := self.new & (self.proven <= len(self.trial.values))).any():
            # The change back from a bad level is a spike too, but it ends at a good value.
            bad = np.isnan(self.suspected.measured(self.panel.transform.recipe.differenced))
            steps, columns = self.cells.T
            found &= bad[steps, columns] | ~bad[steps - 1, columns]
        if found.any():
            warnings.warn(
                f"Bad values in the new rows: {self._named(found)}. Each is taken as a gap, but "
                "only once later rows show that it did not last. Replace it by NaN to leave it "
                "out from the start.",
                KronBayesWarning,
                stacklevel=stacklevel + 1,
            )

    def warn_of_last(self, stacklevel: int) -> None:
        if (found := (self.proven > len(self.trial.values)) & (self.proven < NEVER)).any():
            warnings.warn(
                f"The last rows lie far from those before them: {self._named(found)}. It is too "
                "soon to tell a bad value from a shock that lasts, so what follows is predicted "
                "from them as they are. To drop such a value, replace it by NaN in the rows that "
                "you pass as `y`.",
                KronBayesWarning,
                stacklevel=stacklevel + 1,
            )

    def _with(self, chosen: Bools) -> Trial:
        spikes = tuple((step, column) for step, column in self.cells[chosen].tolist())
        return self.trial if spikes == self.trial.spikes else replace(self.trial, spikes=spikes)

    def _named(self, chosen: Bools) -> str:
        trial, names = self.trial, self.panel.columns + self.panel.input_columns
        steps, columns = self.cells[chosen].T
        times = trial.clock.labels(trial.start + steps).astype(str)
        return listed(
            f"{names[column]!r} is {trial.values[step, column]:g} at {time}"
            for step, column, time in zip(steps, columns, times, strict=True)
        )


def seeks_outliers(record: Record) -> bool:
    """Whether the estimator looked for spikes, outliers and volatility."""
    settings = record.settings
    robust = settings.get("noise_model") == "auto" and settings.get("noise") != "known"
    return robust and settings.get("refine", True) and not settings.get("subjects")


def _as_gaps(panel: Panel, trial: Trial) -> Trial:
    """With NaN for the bad values. Only the jumps of differenced series remain as spikes."""
    values = trial.measured(panel.transform.recipe.differenced).copy()
    for step, column in trial.spikes:
        if column >= len(panel.columns):
            values[step, column] = np.nan
    jumps = tuple(cell for cell in trial.spikes if not np.isnan(values[cell]))
    return replace(trial, values=values, spikes=jumps)


@dataclass(frozen=True, eq=False)
class _Fitted:
    """What is worked out once for a result's panel, however many trials are predicted."""

    panel: Panel

    @cached_property
    def screen(self) -> Screen:
        return Screen.of(self.panel)

    @cached_property
    def wider_screen(self) -> Screen:
        return self.screen.widened(self.panel)

    def original_of(self, trial: Trial) -> Trial:
        """The fitted trial that begins as this one does; or else the first."""
        return self._by_beginning.get(_beginning(trial), self.panel.trials[0])

    @cached_property
    def _by_beginning(self) -> dict[tuple[int, bytes], Trial]:
        return {_beginning(trial): trial for trial in self.panel.trials}


_FITTED: WeakKeyDictionary[Panel, _Fitted] = WeakKeyDictionary()


def _beginning(trial: Trial) -> tuple[int, bytes]:
    return trial.start, trial.values[: 4 * WINDOW].tobytes()


def _unchanged(trial: Trial, fitted: Trial) -> Bools:
    """(steps, columns): the cells that are missing, or have the value that was fitted."""
    same = np.isnan(trial.values)
    if (first := max(trial.start, fitted.start)) < (end := min(trial.end, fitted.end)):
        now, then = (slice(first - each.start, end - each.start) for each in (trial, fitted))
        same[now] |= trial.values[now] == fitted.values[then]
    return same
