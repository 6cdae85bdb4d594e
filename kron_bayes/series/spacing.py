"""Work out the clock behind a time index."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timezone
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.series.calendars import named_calendar, seen_calendar
from kron_bayes.series.clock import Clock


def time_index(index: pd.Index | None, role: str) -> pd.Index | None:
    """An index as times or numbers, or None if its labels say nothing about time."""
    if index is None:
        return None
    if isinstance(index, pd.MultiIndex):
        raise DataError(
            f"The rows of {role} have a MultiIndex. Keep time as the only index: unstack the "
            "modules into columns, and pass trials as a list of tables."
        )
    if isinstance(index.dtype, pd.ArrowDtype | pd.CategoricalDtype):
        index = pd.Index(index.tolist())
    if index.dtype.kind == "O" and not isinstance(index, pd.PeriodIndex):
        index = _parsed(index)
    if index is None or index.dtype.kind == "b":
        return None
    if index.hasnans or (index.dtype.kind == "f" and np.isinf(index).any()):
        raise DataError(f"Some rows of {role} have no time. Drop them, or give them one.")
    if not index.is_unique:
        repeated = index[index.duplicated()]
        raise DataError(
            f"{role} has duplicate time stamps ({len(repeated):,}; the first is {repeated[0]}). "
            "Average them with groupby(level=0).mean(), or pass separate recordings as a list of "
            "trials. If daylight saving repeats an hour, use tz_localize(zone, ambiguous='infer')."
        )
    return index


def infer_clock(
    index: Any, period: int | None, season: Sequence[float] = (), others: Sequence[pd.Index] = ()
) -> Clock:
    """The grid on which most rows are one step apart. `others` are the other trials' times."""
    if isinstance(index, pd.PeriodIndex):
        clock = infer_clock(index.to_timestamp(), period, season, others)
        return replace(clock, frequency=index.freqstr)
    if isinstance(index, pd.DatetimeIndex):
        plain = _plain_clock(index.sort_values(), period)
        own = _own_calendar(index, plain, others)
        cycles = [*season, period] if period else season
        return plain if own is None or _counts_shut_times(cycles, own, plain, index) else own
    if isinstance(index, pd.TimedeltaIndex):
        return _stepped(Clock("duration", unit=index.unit), index)
    if index.dtype.kind != "f" or (index == np.rint(index)).all():
        return _stepped(Clock(), index)
    gaps = np.diff(np.sort(index.to_numpy(float)))
    if not len(gaps):
        return Clock("float", 1.0)
    steps = np.rint(gaps / np.quantile(gaps, 0.25, method="lower")).sum()
    return Clock("float", float(gaps.sum() / steps))


def _parsed(index: Any) -> pd.Index | None:
    """Only ISO dates are read from text: any other spelling could be misread."""
    held = index.inferred_type
    if held in ("integer", "floating") or (
        held == "string" and index.str.fullmatch(r"\d{1,9}").all()
    ):
        return pd.Index(pd.to_numeric(index))
    if held in ("date", "datetime") or (held == "string" and "-" in str(index[0])):
        for utc in (False, True):  # Offsets that change with daylight saving need UTC.
            try:
                return pd.to_datetime(index, format="ISO8601", utc=utc)
            except (ValueError, TypeError):
                continue
    return None


def _stepped(clock: Clock, index: pd.Index) -> Clock:
    gaps, often = np.unique(np.diff(np.sort(clock.counts(index))), return_counts=True)
    gaps, often = gaps[gaps > 0], often[gaps > 0]
    if not len(gaps):
        return clock
    # The smallest gap is the step unless it is rare: one stray row must not halve the step.
    usual = gaps[0] if often[0] >= 0.25 * often.max() else gaps[np.argmax(often)]
    return replace(clock, step=int(usual))


def _fits(clock: Clock, index: pd.Index) -> bool:
    return not (np.diff(clock.counts(index)) % clock.step).any()


def _own_calendar(index: Any, plain: Clock, others: Sequence[pd.Index]) -> Clock | None:
    """The calendar that `freq` names, or else that the times show, if every trial keeps it."""
    local = index.tz_localize(None).sort_values()
    time_of_day = int(local.asi8[0] % plain.day_length)
    blank = Clock("business", unit=plain.unit, zone=plain.zone, time_of_day=time_of_day)
    indexes = [index, *(other.dropna() for other in others if plain.reads(other))]
    named = named_calendar(index.freq, local, blank)
    if named and all(_holds(named, each) for each in indexes):
        return named
    seen = seen_calendar(local, blank)
    if seen and seen.rule:  # Four weeks may pass for a month, for a while.
        seen = None if plain.kind != "month" and _fits(plain, index) else _stepped(seen, index)
    return seen if seen and all(_holds(seen, each) for each in indexes) else None


def _holds(clock: Clock, index: pd.Index) -> bool:
    """Whether all the labels lie on one grid of the clock. Holidays may be among its steps."""
    counts = replace(clock, closed=clock.holidays if clock.step > 1 else None).counts(index)
    return not (counts % 1).any() and not (np.diff(counts) % clock.step).any()


def _counts_shut_times(cycles: Sequence[float], own: Clock, plain: Clock, index: pd.Index) -> bool:
    """Whether cycles are in plain steps, as 168 hours are, and not in open days or weeks."""
    if not cycles or own.kind != "business" or not _fits(plain, index):
        return False
    if plain.kind == "business" and plain.weekmask == own.weekmask:
        return False
    day = own.times_a_day / own.step
    whole_week = 7 * plain.day_length / plain.step
    return whole_week in cycles or not {day, day * own.weekmask.count("1")} & set(cycles)


def _plain_clock(index: Any, period: int | None) -> Clock:
    wall = _stepped(Clock("wall", unit=index.unit, zone=_zone_name(index.tz)), index)
    local, day = index.tz_localize(None), wall.day_length
    time_of_day = int(wall.counts(index[:1])[0] % day)
    if wall.step >= 25 * day:
        date = int(np.median(local.day))
        regular = local.is_month_end.all() or (local.day == date).all()
        if regular or not _fits(wall, index):
            monthly = replace(wall, kind="month", time_of_day=time_of_day, day=date)
            return _stepped(_anchored(monthly, local), index)
    if wall.step == day and _fits(wall, index) and _skips_weekends(local, period):
        return replace(wall, kind="business", step=1, time_of_day=time_of_day)
    if index.tz is None:
        return wall
    instant = _stepped(replace(wall, kind="instant"), index)
    # Phases and whole days follow the wall clock; otherwise an hour is an hour.
    by_wall = period or wall.step >= day or not _fits(instant, index)
    return wall if by_wall and _fits(wall, index) else instant


def _skips_weekends(local: pd.DatetimeIndex, period: int | None) -> bool:
    long_enough = (local[-1] - local[0]).days >= 7
    return bool(long_enough and period != 7 and (local.day_of_week < 5).all())


def _anchored(clock: Clock, local: pd.DatetimeIndex) -> Clock:
    """Recognise months that are dated by their last day, or their first or last weekday."""
    months = clock.counts(local)
    for day, roll in ((31, None), (clock.day, None), (31, "backward"), (1, "forward")):
        candidate = replace(clock, day=day, roll=roll)
        if replace(candidate, step=1, zone=None).labels(months).equals(local):
            return candidate
    return clock


def _zone_name(zone: Any) -> str | None:
    """A name that pandas reads back, so that a clock is plain data."""
    if zone is None:
        return None
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return name
    if "zoneinfo/" in (file := getattr(zone, "_filename", "")):
        return file.rpartition("zoneinfo/")[2]
    return str(timezone(datetime.now(UTC).astimezone(zone).utcoffset()))  # type: ignore[arg-type]
