"""A shock by an external instrument (Stock and Watson, 2012; Mertens and Ravn, 2013)."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from kron_bayes.analysis.shocks.identification import FirstStage, first_stage, instrumented
from kron_bayes.analysis.shocks.restrictions import Instrument
from kron_bayes.analysis.shocks.systems import Measure, Shocks, System
from kron_bayes.arrays import Floats, Ints
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.files.names import select_one
from kron_bayes.records.record import Record
from kron_bayes.series.spacing import time_index
from kron_bayes.series.tables import Table, read_trials
from kron_bayes.series.trials import Trial, is_positional, require_finite
from kron_bayes.series.wording import counted

WEAK = 10  # a first-stage F, by Staiger and Stock's rule of thumb
FEWEST_ROWS = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class InstrumentedShocks(Shocks):
    """One shock, from the n rows that have the instrument."""

    series: int
    rows: Ints  # (n,) of the design
    z: Floats  # (n,) about its mean
    strength: FirstStage

    @classmethod
    def of(cls, plain: Shocks, instrument: Instrument) -> Self:
        record, names = plain.record, plain.record.panel.targets
        if record.panel.period:
            raise DataError("An Instrument needs a fit without a `period`. Use `season` instead.")
        series = names.index(select_one(str(instrument.series), names, "series"))
        z, errors = _on_rows(record, instrument.z), record.errors[:, series]
        rows = np.flatnonzero(~np.isnan(z + errors))
        if len(rows) < FEWEST_ROWS or not (np.ptp(z[rows]) and np.ptp(errors[rows])):
            raise DataError(
                f"The instrument and {names[series]!r} share {counted(len(rows), 'fitted row')}. "
                f"They need {FEWEST_ROWS} or more, in which both vary. Check their times."
            )
        strength = first_stage(errors[rows], z[rows])
        if min(strength.f, strength.robust_f) < WEAK:
            warnings.warn(
                f"The instrument is weak: its first-stage F for {names[series]!r} is "
                f"{strength.f:.1f}, or {strength.robust_f:.1f} with robust errors, and should "
                f"reach {WEAK}. The responses may be biased, and their bands too narrow. Find a "
                "stronger instrument, or name the series that it moves most.",
                KronBayesWarning,
                stacklevel=4,
            )
        known = record, "instrument", plain.order, plain.in_levels
        return cls(*known, series=series, rows=rows, z=z[rows] - z[rows].mean(), strength=strength)

    @property
    def names(self) -> tuple[str, ...]:
        return (self.record.panel.targets[self.series],)

    @property
    def attrs(self) -> dict[str, Any]:
        figures = {f"first_stage_{name}": value for name, value in self.strength._asdict().items()}
        return super().attrs | figures | {"instrument_rows": len(self.rows)}

    def read(
        self, measure: Measure, prob: float, lags: int, count: int, centred: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """Errors shrink a draw once it is scaled to one sd, so the draws give only the width."""
        return super().read(measure, prob, lags, count, centred=True)

    def draws(self, lags: int, count: int) -> Iterator[System]:
        """The errors follow the drawn responses, and a Bayesian bootstrap weighs the rows."""
        design, mean, rng = self.record.design, self.record.estimate.total, np.random.default_rng(3)
        values, times = design.values[: mean.shape[2]], design.times[self.rows]
        past = np.array([values[:, times - lag] @ self.z for lag in range(self.reach + 1)])
        for response, covariance in self._reduced_forms(self.reach, count):
            change = np.einsum("lts,ls->t", response - mean[: len(response)], past)
            slopes = self._slopes(rng.exponential(size=len(self.z))) - change / (self.z @ self.z)
            yield System(response, covariance, instrumented(covariance, slopes, self.series))

    def _impact(self, response: Floats, covariance: Floats) -> Floats:
        return instrumented(covariance, self._slopes(np.ones(len(self.z))), self.series)

    def _slopes(self, weights: Floats) -> Floats:
        """(T,) of the errors on the instrument, each over the rows that it has."""
        errors = self.record.errors[self.rows]
        seen, errors = ~np.isnan(errors), np.nan_to_num(errors)
        errors -= seen * errors.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        return weights * self.z @ errors / (self.z**2 @ seen + 1e-300)


def _on_rows(record: Record, z: Any) -> Floats:
    """(N,) for the rows of the design; NaN where the instrument has no value."""
    tables, trials = read_trials(z, "The instrument"), record.panel.trials
    if len(tables) != len(trials) or any(table.values.shape[1] != 1 for table in tables):
        raise DataError(
            "The instrument must be one series"
            + (f", as a list with one for each of the {len(trials):,} trials." * (len(trials) > 1))
            + ". Choose one column." * (len(trials) == 1)
        )
    steps = [
        _on_steps(*pair)[record.estimate.burn_in :] for pair in zip(tables, trials, strict=True)
    ]
    return np.concatenate(steps)


def _on_steps(table: Table, trial: Trial) -> Floats:
    """(steps,): by time where the table has times, and else by position."""
    index, values = time_index(table.index, "the instrument"), table.values[:, 0]
    require_finite(table.values, ("the instrument",))
    if len(values) == len(trial.values) and (index is None or is_positional(index)):
        return values
    if index is None or not trial.clock.reads(index):
        raise DataError(
            f"The instrument has {counted(len(values), 'row')}, which cannot be matched with the "
            f"{len(trial.values):,} fitted steps from {trial.times[0]} to {trial.times[-1]}. Give "
            "it an index of the same kind as y has, or a value for each step, with NaN in the gaps."
        )
    steps, is_open = np.full(len(trial.values), np.nan), trial.clock.is_open(index)
    at = trial.clock.place(index[is_open])[1] - trial.start
    inside = (at >= 0) & (at < len(steps))
    steps[at[inside]] = values[is_open][inside]
    return steps
