"""A regular time grid: from labels to whole steps ("ticks"), and back."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.arrays import Bools, Ints
from kron_bayes.errors import DataError
from kron_bayes.series.wording import counted

MONDAY = np.datetime64("1970-01-05")  # Counting from here puts phase 0 at midnight on a Monday.
# Business days count from before any closed day, so that one more moves only the ticks after it.
EPOCH = np.datetime64("1601-01-01")
MONDAY_TO_FRIDAY = "1111100"
RULE_YEARS = 1680, 2260  # about those that pandas can hold in nanoseconds
RULE_STEPS = {"SMS": "half month", "SME": "half month", "RE": "year", "REQ": "quarter"}
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
DATED = ("instant", "wall", "business", "month", "rule")
FLOAT_TOLERANCE = 0.1  # of a step: printed times such as 0.333 are rounded
LONGEST_CLOSURE = 7  # weekdays, as at the Chinese New Year; a longer absence is a gap


@dataclass(frozen=True)
class Clock:
    """Tick k stands for the count `k × step + offset`. What is counted depends on `kind`:

    "integer", "float": the labels themselves; "duration": `unit`s; "instant": `unit`s of UTC;
    "wall": `unit`s of local time; "month": months; "rule": the dates of a pandas offset;
    "business": the days of `weekmask` but those `closed`, or each time of their `session`.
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
    weekmask: str = MONDAY_TO_FRIDAY  # 1 for each open day, from Monday
    holidays: tuple[int, ...] = ()  # days since 1970 that the index's `freq` names, future ones too
    session: tuple[int, ...] = ()  # a day's times, in `unit`s after it opens at `time_of_day`
    rule: str | None = None  # such as "SMS-15" or "WOM-3FRI"

    def closing(self, index: pd.Index) -> "Clock":
        """With the weekdays that an index passes over as closed, and those that it has as open."""
        if self.closed is None or (self.step > 1 and not self.session):
            return self
        days = np.unique(self.days(index))
        counts = np.busday_count(EPOCH, days, self.weekmask)
        short = np.flatnonzero((np.diff(counts) > 1) & (np.diff(counts) <= LONGEST_CLOSURE + 1))
        absent = [count for at in short for count in range(counts[at] + 1, counts[at + 1])]
        passed = np.busday_offset(EPOCH, np.array(absent, dtype=int), "forward", self.weekmask)
        closed = np.union1d(np.array(self.closed, dtype="M8[D]"), passed)
        return replace(self, closed=tuple(np.setdiff1d(closed, days).astype(int).tolist()))

    def is_open(self, index: pd.Index) -> Bools:
        """False for the labels that fall on a closed day, or outside the session."""
        if self.kind != "business":
            return np.ones(len(index), dtype=bool)
        return self.counts(index) % 1 == 0

    def days(self, index: pd.Index) -> np.ndarray:
        """The day of each label. A session that runs past midnight has the day that it opens."""
        opening = np.array(self.time_of_day if self.session else 0, dtype=f"m8[{self.unit}]")
        return (self.stamps(index) - opening).astype("M8[D]")

    @property
    def day_length(self) -> int:
        return int(np.timedelta64(1, "D") / np.timedelta64(1, self.unit))  # type: ignore[call-overload]

    @property
    def times_a_day(self) -> int:
        return len(self.session) or 1

    @property
    def _days_to_monday(self) -> int:
        return int(np.busday_count(EPOCH, MONDAY, self.weekmask))

    def _calendar(self, shut: tuple[int, ...] | None) -> np.busdaycalendar:
        return np.busdaycalendar(self.weekmask, np.array(shut or (), dtype="M8[D]"))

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
        if self.rule and "WOM" in self.rule:  # One date a month, which any other day stands for.
            return (stamps.astype("M8[M]") - np.datetime64(f"{RULE_YEARS[0]}-01")).astype(np.int64)
        if self.kind == "rule":
            return _positions(self.days(index), _rule_dates(self.rule))
        if self.kind == "business":
            days, calendar = self.days(index), self._calendar(self.closed)
            counts = np.busday_count(EPOCH, days, busdaycal=calendar) - self._days_to_monday
            since_opening = (stamps - days).astype(np.int64) - self.time_of_day
            within = _positions(since_opening, np.array(self.session)) if self.session else 0
            within = np.where(np.is_busday(days, busdaycal=calendar), within, -0.5)
            return counts * self.times_a_day + within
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
            offset = np.sort(rest)[len(rest) // 2]
            offset = int(offset) if self.kind in ("business", "rule") else offset
            astray = rest != offset
        if astray.any() and not (is_open := self.is_open(index)).all():
            raise DataError(
                f"{index[np.argmin(is_open)]} lies outside the calendar of the other rows, which "
                "have no such day or time. Drop that row; or, to count every step, fit a table "
                "that has empty rows for them, as `asfreq` gives it."
            )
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
        """False for the times of day that daylight saving skips, and for holidays that are gaps."""
        if self.kind == "business" and self.holidays and self.closed is None:
            return ~np.isin(self.days(self.labels(ticks)).astype(int), self.holidays)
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
        time = np.array(self.time_of_day)
        if self.kind == "business":
            counts, within = np.divmod(counts, self.times_a_day)
            calendar = self._calendar(self.closed)
            days = np.busday_offset(
                EPOCH, counts + self._days_to_monday, "forward", busdaycal=calendar
            )
            time = time + np.array(self.session or (0,))[within]
        elif self.kind == "rule":
            dates = _rule_dates(self.rule)
            if ((counts < 0) | (counts >= len(dates))).any():
                raise DataError(
                    f"The dates of {self.rule} are known from {dates[0]} to {dates[-1]}. Take "
                    "fewer steps, or number the rows with reset_index(drop=True)."
                )
            days = dates[counts]
        else:
            first, following = (m.astype("M8[M]").astype("M8[D]") for m in (counts, counts + 1))
            one = np.timedelta64(1, "D")
            days = np.minimum(first + (self.day - 1) * one, following - one)
            if self.roll:
                calendar = self._calendar(self.holidays)
                days = np.busday_offset(days, 0, self.roll, busdaycal=calendar)  # type: ignore[call-overload]
        return days + time.astype(f"m8[{self.unit}]")

    def describe(self) -> str:
        """The step in words, such as "15 minutes"."""
        if self.kind in ("integer", "float"):
            return f"{self.step:g}"
        if self.kind == "business" and len(self.session) > 1:
            length = self.step * int(np.median(np.diff(self.session)))
            return Clock("wall", length, unit=self.unit).describe().replace(" ", " business ")
        if self.kind == "business":
            return counted(self.step, "business day")
        if self.rule:
            return counted(self.step, RULE_STEPS.get(self.rule.partition("-")[0], "month"))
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
        open_days = tuple(compress(WEEKDAYS, map(int, self.weekmask)))
        known = {
            ("1 day", 7): WEEKDAYS,
            ("1 business day", len(open_days)): open_days,
            ("1 month", 12): MONTHS,
            ("1 quarter", 4): ("Q1", "Q2", "Q3", "Q4"),
        }
        numbers = tuple(map(str, range(period)))
        return known.get((self.describe(), period), numbers) if self.kind in DATED else numbers


@cache
def _rule_dates(rule: str) -> np.ndarray:
    """Every date of a pandas offset, from a January on, so that phase 0 begins a year."""
    name, _, weekday = rule.partition("-")
    if name == "LWOM":  # which pandas 2 writes, but cannot read
        freq = pd.offsets.LastWeekOfMonth(weekday=WEEKDAYS.index(weekday.title()))
    else:
        freq = rule
    return pd.date_range(*map(str, RULE_YEARS), freq=freq).to_numpy().astype("M8[D]")


def _positions(values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Where values lie in a rising grid. Half a step marks those that are off it."""
    return np.searchsorted(grid, values) - np.where(np.isin(values, grid), 0, 0.5)
