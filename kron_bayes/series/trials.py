"""Put the rows of y and u on one regular grid."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.series.clock import Clock
from kron_bayes.series.columns import Columns
from kron_bayes.series.spacing import infer_clock, time_index
from kron_bayes.series.tables import Table
from kron_bayes.series.wording import counted, quoted

LARGEST = 1e150  # The square of anything much larger overflows.


@dataclass(frozen=True, eq=False)
class Trial:
    """One unbroken recording in the data's own units."""

    values: Floats  # (steps, columns of y then of u), NaN where missing
    clock: Clock
    start: int  # the tick of the first step
    spikes: tuple[tuple[int, int], ...] = ()  # the (step, column) of each value taken as a gap
    level: Floats | None = None  # (columns,) under detrend="per_trial"; by default its own mean
    subject: str | None = None
    group: str | None = None  # the subject's

    @property
    def end(self) -> int:
        """The tick after the last step."""
        return self.start + len(self.values)

    @property
    def times(self) -> pd.Index:
        return self.clock.labels(np.arange(self.start, self.end))

    @property
    def closed_days(self) -> list[int]:
        """Those between the first step and the last, in days since 1970."""
        if not self.clock.closed:
            return []
        ends = self.clock.labels(np.array([self.start, self.end - 1]))
        first, last = self.clock.days(ends).astype(int)
        return [day for day in self.clock.closed if first < day < last]

    def measured(self, differenced: Bools) -> Floats:
        """`values`, with NaN for the bad ones.

        A spike of a differenced column is a change. Its level is bad if the next change is too.
        """
        if not self.spikes:
            return self.values
        spiked = np.zeros((len(self.values) + 1, self.values.shape[1]), dtype=bool)
        spiked[*np.transpose(self.spikes)] = True
        return np.where(spiked[:-1] & (spiked[1:] | ~differenced), np.nan, self.values)


def by_subject(trials: Sequence[Trial], parts: Sequence[Floats]) -> dict[str, Floats]:
    """An array for each trial, joined along time for each subject. Empty without subjects."""
    found: dict[str, list[Floats]] = {}
    for trial, part in zip(trials, parts, strict=True):
        if trial.subject is not None:
            found.setdefault(trial.subject, []).append(part)
    return {subject: np.concatenate(own) for subject, own in found.items()}


def paired(ys: list[Table], us: list[Table] | None) -> list[tuple[Table, Table | None]]:
    """Each trial's y with its u."""
    if us is not None and len(us) != len(ys):
        raise DataError(
            f"y has {counted(len(ys), 'trial')} but u has {len(us)}. Give one u for each trial."
        )
    return [(y, us[at] if us else None) for at, y in enumerate(ys)]


def shared_clock(tables: list[Table], period: int | None, season: Sequence[float] = ()) -> Clock:
    """The clock of the longest trial, which all the trials must keep."""
    index = time_index(max(tables, key=lambda table: len(table.values)).index, "y")
    others = [table.index for table in tables if table.index is not None]
    return Clock() if index is None else infer_clock(index, period, season, others)


def is_positional(index: pd.Index | None) -> bool:
    """Whether the rows have no labels, or only those that pandas gives by default."""
    return index is None or (index.dtype.kind == "i" and index.equals(pd.RangeIndex(len(index))))


def lay_out(
    y: Table, u: Table | None, columns: Columns, inputs: Columns, clock: Clock, start: int = 0
) -> tuple[Trial, Ints]:
    """A trial, and the step of each row of y in it. Rows without times begin at tick `start`."""
    index = time_index(y.index, "y")
    if index is None:
        ticks: Ints = start + np.arange(len(y.values))
    elif clock.reads(index):
        clock, ticks = clock.closing(index).place(index)
        _require_dense(ticks, index, clock)
    else:
        raise DataError(
            f"The rows of y are labelled like {index[0]}, unlike those of the other data. "
            "Give every table the same kind of time index."
        )
    start = int(ticks.min())
    steps, count = ticks - start, len(columns.names)
    values = np.full((steps.max() + 1, count + len(inputs.names)), np.nan)
    _put(values[:, :count], steps, columns.take(y, "y"))
    trial = Trial(values, clock, start)
    if u is not None:
        if is_positional(time_index(u.index, "u")) or index is None:
            _require_same_length(u, len(steps), "y")
            _put(values[:, count:], steps, inputs.take(u, "u"))
        else:
            values[:, count:] = inputs_at(u, inputs, clock, start + np.arange(len(values)))
    require_finite(values, columns.names + inputs.names)
    return trial, steps


def without_shut_rows(y: Table, u: Table | None, is_open: Bools) -> tuple[Table, Table | None]:
    """New rows at shut times are no steps. If all are, `Clock.place` is left to refuse them."""
    if y.index is None or is_open.all() or not is_open.any():
        return y, u
    if len(lost := y.index[~is_open & ~np.isnan(y.values).all(axis=1)]):
        warnings.warn(
            f"Left out: {counted(len(lost), 'row')} of y outside the calendar of the fitted rows; "
            f"the first is at {lost[0]}. To count such times as steps, fit a table that has empty "
            "rows for them, as `asfreq` gives it.",
            KronBayesWarning,
            stacklevel=2,
        )
    if u is not None and is_positional(time_index(u.index, "u")):
        _require_same_length(u, len(is_open), "y")
        u = replace(u, values=u.values[is_open], index=None)
    return replace(y, values=y.values[is_open], index=y.index[is_open]), u


def inputs_at(u: Table, inputs: Columns, clock: Clock, wanted: Ints) -> Floats:
    """The inputs at rising ticks: picked by time where u has times, else by position."""
    index = time_index(u.index, "u")
    if index is None or (is_positional(index) and len(index) == len(wanted)):
        _require_same_length(u, len(wanted), "the forecast")
        return inputs.take(u, "u")
    start, steps = wanted[0], wanted[-1] - wanted[0] + 1
    first, last = clock.labels(np.array([start, start + steps - 1]))
    mismatch = DataError(
        f"u runs from {index.min()} to {index.max()}, but is needed from {first} to {last} in "
        f"steps of {clock.describe()}. Reindex it to those times, with NaN where it is unknown, "
        "or give an array, whose rows are taken by position."
    )
    if not clock.reads(index):
        raise mismatch
    rows = np.flatnonzero(clock.is_open(index))
    if not len(rows):
        raise mismatch
    own, ticks = clock.place(index[rows])
    shifted = abs(own.offset - clock.offset) > (0.1 * clock.step if clock.kind == "float" else 0)
    if shifted or ticks.min() > start or ticks.max() < start + steps - 1:
        raise mismatch
    values = np.full((steps, len(inputs.names)), np.nan)
    inside = (ticks >= start) & (ticks < start + steps)
    _put(values, ticks[inside] - start, inputs.take(u, "u")[rows[inside]])
    return values[wanted - start]


def require_finite(values: Floats, names: tuple[str, ...]) -> None:
    """Refuse infinities, and numbers that would become infinite."""
    if np.fmax.reduce(values, None) > LARGEST or np.fmin.reduce(values, None) < -LARGEST:
        raise DataError(
            f"Infinite or astronomically large values in "
            f"{quoted(names, (np.abs(values) > LARGEST).any(axis=0))}. Replace them by NaN to "
            "treat them as missing; a logarithm of zero is the usual cause."
        )


def _put(grid: Floats, steps: Ints, values: Floats) -> None:
    if len(steps) == len(grid) and (np.diff(steps) == 1).all():
        grid[:] = values
    else:
        # Two rows share a step only in the hour that daylight saving repeats: keep the first.
        steps, rows = np.unique(steps, return_index=True)
        grid[steps] = values[rows]


def _require_same_length(u: Table, rows: int, other: str) -> None:
    if len(u.values) != rows:
        raise DataError(
            f"u has {counted(len(u.values), 'row')} but {other} has {rows:,}. "
            "Give one row of inputs for each, with time running down the rows."
        )


def _require_dense(ticks: Ints, index: pd.Index, clock: Clock) -> None:
    order = np.argsort(ticks, kind="stable")
    gaps = np.diff(ticks[order])
    if len(gaps) > 3 and gaps.min() > 1:
        raise DataError(
            f"No two rows of this table are one step ({clock.describe()}) apart. "
            "Resample the tables so that all have the same step, with read_table's `resample`."
        )
    if gaps.sum() > max(20 * len(ticks), 1000):
        at = np.argmax(gaps)
        raise DataError(
            f"With a step of {clock.describe()}, the {len(ticks):,} rows of y would be spread "
            f"over {gaps.sum() + 1:,} steps; the widest gap is from {index[order[at]]} to "
            f"{index[order[at + 1]]}. Correct that time, resample with read_table's `resample`, "
            "or pass separate trials, for example with read_table's `trial`."
        )
