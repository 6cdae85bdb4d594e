"""A diary's time: a day, and a counter of the prompts."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from kron_bayes.arrays import Ints
from kron_bayes.errors import DataError
from kron_bayes.files.diaries import REPEATS, is_counter, is_diary_time, is_prompt
from kron_bayes.files.labels import Labels
from kron_bayes.files.names import plain
from kron_bayes.files.numbers import absent_keys, is_number, parse_columns
from kron_bayes.files.reading import TEXT, Reading, first_cell
from kron_bayes.files.times.columns import UNITS, stamp_rows
from kron_bayes.files.times.dates import looks_like_date

_CLOCK_NAMES = ("h", "hours", "min", "minutes", "time", "clock")


@dataclass(frozen=True)
class Prompts:
    """Each row's day and prompt."""

    days: pd.Index  # dates, numbers, or names such as "Mon"
    counts: Ints

    @classmethod
    def read(cls, times: pd.DataFrame, reading: Reading) -> "Prompts":
        """From the columns of the day, and then the counter's."""
        counts = _numbers(times.iloc[:, -1], reading)
        if len(bad := times.iloc[:, -1][~((counts % 1 == 0) & (np.abs(counts) < 2**31))]):
            raise DataError(f"{first_cell(bad)} is not a prompt's number. Correct it.")
        first = str(times.iloc[0, 0])
        if times.dtypes.iloc[0] == TEXT and not (is_number(first) or looks_like_date(first)):
            days = pd.Index(times.iloc[:, 0].astype(object))
        else:
            days = stamp_rows(times.iloc[:, :-1], reading)
        if isinstance(days, pd.DatetimeIndex):
            days = days.tz_localize(None).normalize()
        return cls(days, counts.astype(int))

    @property
    def slots(self) -> pd.Index:
        """A number for each pair of a day and a prompt."""
        return pd.Index(pd.factorize(self.days)[0] * (np.ptp(self.counts) + 1) + self.counts)

    def by_day(self, labels: Labels) -> Labels:
        """With a trial for each day of each trial, in the order of time."""
        day, names = pd.factorize(self.days, sort=self.days.dtype != object)
        order = day
        if self._runs_on(labels):  # A day of the month would put the 1st before the 28th.
            order = pd.Series(self.counts).groupby([labels.trial, day]).transform("min").to_numpy()
        names = [name.removesuffix(".0") for name in names.astype(str)]
        return labels.split(order, np.array(names, dtype=object)[day])

    def across_nights(self, labels: Labels, reading: Reading) -> pd.Index:
        """Steps in which the first prompt of a day follows the last of the day before."""
        if self._runs_on(labels):
            return pd.Index(self.counts)
        if isinstance(self.days, pd.DatetimeIndex):
            elapsed = (self.days - self.days.min()).days
        elif self.days.dtype.kind in "if" and not (self.days % 1).to_numpy().any():
            elapsed = self.days - self.days.min()
            self._note_days_of_month(labels, reading)
        else:
            raise DataError(
                f"Days such as {str(self.days[0])!r} do not tell which one follows which. Give "
                "their numbers or dates in `time`, or make each a trial, with `trial`."
            )
        return pd.Index(elapsed.to_numpy(int) * (np.ptp(self.counts) + 1) + self.counts)

    def _note_days_of_month(self, labels: Labels, reading: Reading) -> None:
        """Such as 29, 30, 31, 1, 2, which would be put in the wrong order."""
        days = pd.Series(self.days).groupby(labels.trial)
        spans = (days.min() == 1) & days.max().between(28, 31)
        if self.days.max() <= 31 and (spans & (2 * days.nunique() < days.max())).any():
            reading.notes.append(
                "The days look like those of two months, but were put in the order of their "
                "numbers. If they are, give their dates in `time`."
            )

    def _runs_on(self, labels: Labels) -> bool:
        """Whether the counter goes on from day to day, and does not start again."""
        rows = pd.DataFrame({"trial": labels.trial, "count": self.counts, "day": self.days})
        return rows.drop_duplicates().duplicated(["trial", "count"]).mean() <= REPEATS


def day_columns(times: pd.DataFrame, reading: Reading) -> int:
    """How many of the time's columns, before a last one that counts prompts, give the day.

    0 if the time is that of a calendar or a clock. Without subjects, a date is followed by an hour,
    unless the column is named like a prompt.
    """
    if times.shape[1] < 2:
        return 0
    units = [UNITS.get(name, "hour" * (name in _CLOCK_NAMES)) for name in map(plain, times)]
    if units[-1] not in ("", "day"):
        return 0
    head = times[~absent_keys(times.iloc[:, -1], reading)].head(20)
    head = head[~absent_keys(head.iloc[:, 0], reading)]
    if head.empty or not all(is_number(str(cell)) for cell in head.iloc[:, -1]):
        return 0
    first = _numbers(head.iloc[:, 0], reading)
    prompted = reading.by_subject or is_prompt(times.columns[-1])
    if ((first >= 1000) & (first < 3000)).all():  # year, month, day
        return 3 * (prompted and len(units) == 4)
    if (first >= 3000).all() or looks_like_date(str(head.iloc[0, 0])):
        return int(prompted and len(units) == 2)
    # Columns such as "YY" and "MM" are a calendar's, of which the year is refused.
    named = is_counter(times.columns[-1]) or (is_diary_time(times.columns[0]) and len(units) == 2)
    years = not is_counter(times.columns[-1]) and (_numbers(head.iloc[:, -1], reading) > 1000).all()
    return int(set(units) <= {"", "day"} and bool(prompted or reading.trial or named) and not years)


def answered(table: pd.DataFrame, clock: list[str], reading: Reading) -> pd.DataFrame:
    """Without the rows that have no time, as a diary's unanswered prompts often have none."""
    for name in clock:
        absent = absent_keys(table[name], reading)
        if absent.all():
            raise DataError(f"The column {name!r} is empty. Check `time`.")
        if absent.any():
            reading.notes.append(
                f"{absent.sum()} row(s) with no {name!r} were left out, first row "
                f"{table.index.get_level_values(0)[absent][0]}."
            )
            table = table[~absent]
    return table


def with_unanswered(trials: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """With an empty row for each count that a trial skips, since a few rows show no step."""
    if trials[0].index.dtype.kind != "i":
        return trials
    step = np.gcd.reduce(np.concatenate([np.diff(table.index) for table in trials])) or 1

    def filled(table: pd.DataFrame) -> pd.DataFrame:
        steps = pd.RangeIndex(table.index[0], table.index[-1] + 1, step, name="time")
        return table.reindex(steps) if len(table) < len(steps) <= 20 * len(table) else table

    return list(map(filled, trials))


def _numbers(column: pd.Series, reading: Reading) -> np.ndarray:
    """All NaN for a column of text."""
    parsed = parse_columns(column.to_frame(), replace(reading, missing=(), notes=[]))
    return np.full(len(column), np.nan) if parsed.empty else parsed.to_numpy()[:, 0]
