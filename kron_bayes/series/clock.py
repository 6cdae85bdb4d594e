"""A regular time grid: from labels to whole steps ("ticks"), and back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.arrays import Bools, Ints
from kron_bayes.errors import DataError
from kron_bayes.series.wording import counted

MONDAY = np.datetime64("1970-01-05")  # Counting from here puts phase 0 at midnight on a Monday.
# Business days count from before any closed day, so that one more moves only the ticks after it.
EPOCH = np.datetime64("1601-01-01")
EPOCH_COUNT = -int(np.busday_count(EPOCH, MONDAY))
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
DATED = ("instant", "wall", "business", "month")
FLOAT_TOLERANCE = 0.1  # of a step: printed times such as 0.333 are rounded
LONGEST_CLOSURE = 7  # weekdays, as at the Chinese New Year; a longer absence is a gap


@dataclass(frozen=True)
class Clock:
    """Tick k stands for the count `k × step + offset`. What is counted depends on `kind`:

    "integer", "float": the labels themselves; "duration": `unit`s; "instant": `unit`s of UTC;
    "wall": `unit`s of local time; "business": weekdays but those `closed`; "month": months.
    """

    kind: str = "integer"
    step: Any = 1
    offset: Any = 0
    unit: str = "ns"
    zone: str | None = None
    frequency: str | None = None  # of a PeriodIndex, which is counted by its periods' starts
    day: int = 1  # of the month; 31 is its last
    roll: str | None = None  # "forward" or "backward", if that day avoids weekends
    time_of_day: int = 0  # in `unit`s, where days or months are counted
    closed: tuple[int, ...] | None = None  # days since 1970; None if absent weekdays are gaps

    @property
    def holidays(self) -> np.ndarray:
        return np.array(self.closed or (), dtype="M8[D]")

    def closing(self, index: pd.Index) -> "Clock":
        """With the weekdays that an index passes over as closed, and those that it has as open."""
        if self.closed is None:
            return self
        days = np.sort(self.stamps(index).astype("M8[D]"))
        counts = np.busday_count(MONDAY, days)
        short = np.flatnonzero((np.diff(counts) > 1) & (np.diff(counts) <= LONGEST_CLOSURE + 1))
        absent = [count for at in short for count in range(counts[at] + 1, counts[at + 1])]
        closed = np.union1d(self.holidays, np.busday_offset(MONDAY, np.array(absent, dtype=int)))
        return replace(self, closed=tuple(np.setdiff1d(closed, days).astype(int).tolist()))

    def is_open(self, index: pd.Index) -> Bools:
        """False for the labels that fall on a closed day."""
        if not self.closed:
            return np.ones(len(index), dtype=bool)
        return ~np.isin(self.stamps(index).astype("M8[D]"), self.holidays)

    @property
    def day_length(self) -> int:
        return int(np.timedelta64(1, "D") / np.timedelta64(1, self.unit))  # type: ignore[call-overload]

    def reads(self, index: pd.Index) -> bool:
        """Whether an index holds the sort of label that this clock counts."""
        if self.kind in DATED:
            return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        return index.dtype.kind in ("m" if self.kind == "duration" else "iuf")

    def counts(self, index: Any) -> np.ndarray:
        """The labels as numbers."""
        if self.kind in ("integer", "float"):
            return index.to_numpy(float if index.dtype.kind == "f" else np.int64)
        if self.kind == "duration":
            return index.as_unit(self.unit).asi8
        stamps = self.stamps(index)
        if self.kind == "month":
            return stamps.astype("M8[M]").astype(np.int64)
        if self.kind == "business":
            days = stamps.astype("M8[D]")
            # Half a step marks a weekend as off the grid.
            counts = np.busday_count(EPOCH, days, holidays=self.holidays) + EPOCH_COUNT
            return counts - np.where(np.is_busday(days, holidays=self.holidays), 0, 0.5)
        return (stamps - MONDAY).astype(np.int64)

    def stamps(self, index: Any) -> np.ndarray:
        """Dates without their time zone: in UTC for an "instant" clock, else as on the wall."""
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        if index.tz is not None:
            zone = "UTC" if self.kind == "instant" else self.zone or index.tz
            index = index.tz_convert(zone).tz_localize(None)
        elif self.kind == "instant":
            raise DataError(f"The fitted times are in the zone {self.zone}; these have no zone.")
        return index.as_unit(self.unit).to_numpy()

    def place(self, index: pd.Index) -> tuple["Clock", Ints]:
        """The tick of every label, and the clock with the offset that they share."""
        counts = self.counts(index)
        if self.kind == "float":
            first = np.rint(counts.min() / self.step)
            offset = counts.min() - first * self.step
            exact = (counts - offset) / self.step
            ticks = np.rint(exact)
            astray = np.abs(exact - ticks) > FLOAT_TOLERANCE
        else:
            ticks, rest = np.divmod(counts, self.step)
            offset = 0 if self.kind == "business" else np.sort(rest)[len(rest) // 2]
            astray = rest != offset
        if astray.any():
            raise DataError(
                f"The rows are not evenly spaced: the step is {self.describe()}, but "
                f"{index[np.argmax(astray)]} is off that grid. Round the times or resample the "
                "table; to take the rows as they come, use reset_index(drop=True)."
            )
        return replace(self, offset=np.asarray(offset).item()), ticks.astype(np.int64)

    def labels(self, ticks: Ints) -> pd.Index:
        """The labels of any ticks, past or future."""
        counts = ticks * self.step + self.offset
        if self.kind in ("integer", "float"):
            return pd.Index(counts)
        if self.kind == "duration":
            return pd.TimedeltaIndex(counts.astype(f"m8[{self.unit}]"))
        index = pd.DatetimeIndex(self._dates(counts))
        if self.frequency:
            return index.to_period(self.frequency)
        if self.kind == "instant":
            return index.tz_localize("UTC").tz_convert(self.zone)
        # A repeated hour is taken the first time round; a skipped one moves to the change.
        first = np.ones(len(index), dtype=bool)
        return index.tz_localize(self.zone, ambiguous=first, nonexistent="shift_forward")

    def occurs(self, ticks: Ints) -> Bools:
        """False for the times of day that daylight saving skips."""
        if self.kind != "wall" or self.zone is None or self.step >= self.day_length:
            return np.ones(len(ticks), dtype=bool)
        shown = self.labels(ticks).tz_localize(None)
        return np.asarray(shown == self._dates(ticks * self.step + self.offset))

    def following(self, tick: int, count: int) -> Ints:
        """The next `count` ticks that occur, from `tick` on."""
        ticks = tick + np.arange(count)
        while (found := self.occurs(ticks)).sum() < count:
            ticks = tick + np.arange(len(ticks) + count - found.sum())
        return ticks[found]

    def _dates(self, counts: Ints) -> np.ndarray:
        if self.kind in ("instant", "wall"):
            return MONDAY + counts.astype(f"m8[{self.unit}]")
        if self.kind == "business":
            days = np.busday_offset(EPOCH, counts - EPOCH_COUNT, holidays=self.holidays)
        else:
            first, following = (m.astype("M8[M]").astype("M8[D]") for m in (counts, counts + 1))
            one = np.timedelta64(1, "D")
            days = np.minimum(first + (self.day - 1) * one, following - one)
            if self.roll:
                days = np.busday_offset(days, 0, self.roll)  # type: ignore[call-overload]
        return days + np.array(self.time_of_day, dtype=f"m8[{self.unit}]")

    def describe(self) -> str:
        """The step in words, such as "15 minutes"."""
        if self.kind in ("integer", "float"):
            return f"{self.step:g}"
        if self.kind == "business":
            return counted(self.step, "business day")
        if self.kind == "month":
            amount, units = self.step, {"year": 12, "quarter": 3, "month": 1}
        else:
            amount = self.step * (86_400 * 10**9 // self.day_length)
            seconds = {"week": 604_800, "day": 86_400, "hour": 3600, "minute": 60, "second": 1}
            units = {name: size * 10**9 for name, size in seconds.items()}
            units |= {"millisecond": 10**6, "microsecond": 10**3, "nanosecond": 1}
        name = next(name for name, size in units.items() if amount % size == 0)
        return counted(amount // units[name], name)

    def phases(self, period: int) -> tuple[str, ...]:
        """Names for the phases: from the calendar where it has some, else 0, 1, …"""
        known = {
            ("1 day", 7): WEEKDAYS,
            ("1 business day", 5): WEEKDAYS[:5],
            ("1 month", 12): MONTHS,
            ("1 quarter", 4): ("Q1", "Q2", "Q3", "Q4"),
        }
        numbers = tuple(map(str, range(period)))
        return known.get((self.describe(), period), numbers) if self.kind in DATED else numbers
