"""Put stamped rows in order: the window, the time zone, repeated stamps and the step."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.errors import DataError
from kron_bayes.files.reading import TEXT, Reading
from kron_bayes.files.times.dates import parse_dates
from kron_bayes.files.times.resampling import bins, suitable_step
from kron_bayes.files.times.serials import calendar_codes
from kron_bayes.files.times.weeks import numbered_week


@dataclass(frozen=True)
class Rows:
    """Each row's time, group and values. A group is a module's or a node's rows in one trial."""

    times: pd.Index
    groups: Ints
    values: Floats

    def __getitem__(self, rows: Ints) -> "Rows":
        return Rows(self.times[rows], self.groups[rows], self.values[rows])

    def slots(self) -> Ints:
        """A number for each pair of a group and a time, which sorts by both."""
        return self.groups * len(self.times) + pd.factorize(self.times, sort=True)[0]

    def merged(self, how: str) -> "Rows":
        """Sorted, with the "mean", "first" or "last" value of each slot."""
        if (
            self.groups.min() == self.groups.max()
            and self.times.is_monotonic_increasing
            and self.times.is_unique
        ):
            return self
        slots = self.slots()
        _, firsts = np.unique(slots, return_index=True)
        if len(firsts) == len(slots):
            return self[firsts]
        values = pd.DataFrame(self.values).groupby(slots).agg(how)
        return replace(self[firsts], values=values.to_numpy(float))


def in_window(stamps: pd.Index, reading: Reading) -> tuple[Bools, pd.Index]:
    """Which stamps lie between `start` and `end`, to the precision of those; and the stamps."""
    if isinstance(stamps, pd.DatetimeIndex):
        stamps = stamps if stamps.unit == "us" else stamps.as_unit("us")
        if reading.timezone and stamps.tz is not None:
            stamps = stamps.tz_convert(reading.timezone)
    keep = np.ones(len(stamps), dtype=bool)
    for option, text in (("start", reading.start), ("end", reading.end)):
        if text is None:
            continue
        try:
            keep &= _inside(stamps, text.strip(), option == "start", reading)
        except ValueError as error:
            raise DataError(
                f"`{option}` {text!r} is not a time like the table's {stamps[0]}. Write a date as "
                "2012-05-14."
            ) from error
    if not keep.any():
        raise DataError(
            f"No rows lie between `start` and `end`: the times run from {stamps.min()} to "
            f"{stamps.max()}."
        )
    return keep, stamps if keep.all() else stamps[keep]


def put_in_order(
    rows: Rows,
    describe: Callable[[int], str],
    advise: Callable[[Ints, bool], str | None],
    reading: Reading,
) -> Rows:
    """Sort the rows by group and time, so that each time occurs once in a group.

    If rows of one time differ, `describe` names their group, and `advise` is asked for a setting
    that tells the rows of each slot apart.
    """
    if isinstance(rows.times, pd.DatetimeIndex) and rows.times.tz is None and reading.timezone:
        parts = pd.Series(rows.groups).groupby(rows.groups).indices.values()
        first, *rest = (_localize(rows.times[part], reading) for part in parts)
        rows = replace(rows, times=first.append(rest)[np.concatenate(list(parts)).argsort()])
    merged = rows.merged(reading.duplicates or "first")
    if len(merged.times) < len(rows.times) and not reading.duplicates:
        _require_agreement(rows, describe, advise, reading)
    # Only now, so that the rows of different series are never averaged unawares.
    if reading.resample is not None:
        merged = replace(merged, times=bins(merged.times, reading.resample)).merged("mean")
    elif isinstance(merged.times, pd.DatetimeIndex):
        merged = _as_days(merged, reading)
    return replace(merged, times=_whole_steps(merged.times))


def _inside(stamps: pd.Index, text: str, is_start: bool, reading: Reading) -> Bools:
    if written := re.fullmatch(r"(?i)(\d{4})[- ]?w(\d\d?)", text):
        year, week = map(int, written.groups())
        if reading.counted and stamps.dtype.kind in "if":  # Stata's weeks
            text = str(52 * (year - 1960) + week - 1)
        elif isinstance(stamps, pd.PeriodIndex) and stamps.freqstr.startswith("W"):
            text = str(numbered_week(year, week, stamps).start_time.date())
    if not isinstance(stamps, pd.DatetimeIndex | pd.PeriodIndex):
        return stamps >= float(text) if is_start else stamps <= float(text)
    if re.fullmatch(r"\d{4}", text):
        bound = pd.Period(text, "Y")
    elif re.fullmatch(r"\d{4}\.\d+|\d{5,}", text):  # As the file itself may spell its times.
        bound = _numeric_bound(float(text))
    else:
        bound = parse_dates(pd.Series([text], dtype=TEXT), replace(reading, notes=[]))[0]
    if isinstance(bound, pd.Timestamp) and bound == bound.normalize() and ":" not in text:
        bound = bound.to_period("D")
    if isinstance(bound, pd.Period):
        bound = bound.start_time if is_start else bound.end_time
    if isinstance(stamps, pd.PeriodIndex):
        stamps = stamps.end_time if is_start else stamps.start_time
    if stamps.tz is None and bound.tz is not None and reading.timezone:
        bound = bound.tz_convert(reading.timezone)
    if stamps.tz is None or bound.tz is None:
        stamps, bound = stamps.tz_localize(None), bound.tz_localize(None)
    return stamps >= bound if is_start else stamps <= bound


def _numeric_bound(number: float) -> pd.Period:
    if number < 10_000:
        return pd.Period(ordinal=int((number - 1970) * 12 + 0.25), freq="M")
    times = calendar_codes(pd.Series([number]))
    if times is None:
        raise ValueError(number)
    return times[0]


def _whole_steps(stamps: pd.Index) -> pd.Index:
    """Numeric times as integers. Fractional ones, such as seconds, are counted in steps."""
    if stamps.dtype.kind != "f":
        return stamps
    times = stamps.to_numpy()
    if (times % 1 == 0).all():
        return stamps.astype("int64")
    unique = np.unique(times)
    gaps = np.diff(unique) if len(unique) > 1 else np.ones(1)
    counts = gaps / np.median(gaps[gaps < 1.5 * gaps.min()])
    if (uneven := np.abs(counts - counts.round()) > 0.2).any():
        raise DataError(
            f"The times are not evenly spaced after {unique[uneven.argmax()]:g}. Check `time`, or "
            f"average them over even steps with {suitable_step(stamps)}."
        )
    first = round(unique[0] * counts.round().sum() / gaps.sum())
    positions = first + np.concatenate([[0], counts.round().cumsum()]).astype("int64")
    return pd.Index(positions[np.searchsorted(unique, times)])


def _require_agreement(
    rows: Rows,
    describe: Callable[[int], str],
    advise: Callable[[Ints, bool], str | None],
    reading: Reading,
) -> None:
    slots = rows.slots()
    by_slot = pd.DataFrame(rows.values).groupby(slots)
    differs = (by_slot.max() > by_slot.min()).any(axis=1)
    repeated = pd.Index(slots).duplicated()
    first = np.flatnonzero(
        repeated & np.isin(slots, differs.index[differs]) if differs.any() else repeated
    )[0]
    time = str(rows.times[first]).removesuffix(".0")
    what = (
        f"{repeated.sum()} row(s) repeat an earlier time, first {time}"
        f"{describe(rows.groups[first])}"
    )
    if not differs.any():
        reading.notes.append(f"{what}. Their values agree, so each time was kept once.")
        return
    dated = rows.times.dtype.kind not in "iuf"
    hourly = isinstance(rows.times, pd.DatetimeIndex) and rows.times.hour.nunique() > 1
    if (
        hourly
        and 10 * repeated.sum() <= len(slots)
        and len(np.unique(rows.times[repeated].hour)) == 1
    ):
        remedy = "If the clocks went back then, set `timezone`, such as Europe/Rome"
    else:
        remedy = "Name the column that tells them apart with `trial`, `module`, `node` or `time`"
        if advice := advise(pd.factorize(slots)[0], dated):
            remedy = (
                "Tell them apart with `module`, `node`, `subject`, `trial`, `time` or `where`: "
                f"here, {advice}"
            )
    raise DataError(
        f"{what}, with other values. {remedy}; otherwise set `duplicates` to mean, first or last."
    )


def _as_days(rows: Rows, reading: Reading) -> Rows:
    """Drop the time of day from daily or weekly rows that are stamped at varying hours."""
    day = np.timedelta64(1, "D")
    within = rows.groups[1:] == rows.groups[:-1]
    if within.sum() < 4 or (within[:2].all() and rows.times[2] - rows.times[0] < day):
        return rows
    wall = rows.times.tz_localize(None).to_numpy()
    days = wall.astype("datetime64[D]")
    gaps = np.diff(days)[within] / day
    if gaps.min() not in (1, 7) or np.mean(gaps == gaps.min()) < 0.6:
        return rows
    hours = pd.unique(wall - days)
    ticks = np.diff(rows.times.asi8)[within]
    # Steps of 25 hours are even as they stand, and so are steps of 24 across daylight saving.
    if len(hours) == 1 or (not (ticks % ticks.min()).any() and rows.groups[0] == rows.groups[-1]):
        return rows
    reading.notes.append(
        "There is at most one row a day, stamped at varying hours, so only the dates were kept."
    )
    return replace(rows, times=bins(rows.times, "1D"))


def _localize(stamps: pd.DatetimeIndex, reading: Reading) -> pd.DatetimeIndex:
    """Read local times as instants. Of an hour that occurs twice, the first is summer time."""
    zone = reading.timezone
    summer = ~stamps.duplicated(keep="first" if stamps[0] <= stamps[-1] else "last")
    local = stamps.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
    if local.hasnans:
        raise DataError(
            f"{stamps[local.isna()][0]} never occurred in {zone}, where the clocks skipped it. "
            "If the times ignore daylight saving, leave `timezone` out."
        )
    twice = stamps.tz_localize(zone, ambiguous="NaT").isna()
    ordered = local.is_monotonic_increasing or local.is_monotonic_decreasing
    unsure = twice & ~(stamps.duplicated(keep=False) & ordered)
    if unsure.any():
        reading.notes.append(
            f"{stamps[unsure][0]} occurred twice in {zone}, and the order of the rows does not "
            "tell which is meant. Its first row was taken as summer time."
        )
    return local
