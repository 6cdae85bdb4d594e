"""Calendars that are regular but not evenly spaced, as `freq` names them or the times show them.

Each function takes sorted local times, and a "business" clock with their unit, zone and first time
of day. It returns that clock filled in, or None.
"""

from dataclasses import replace
from math import gcd
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets

from kron_bayes.series.clock import MONDAY_TO_FRIDAY, RULE_YEARS, Clock

RULES = (
    offsets.SemiMonthBegin,
    offsets.SemiMonthEnd,
    offsets.WeekOfMonth,
    offsets.LastWeekOfMonth,
    offsets.FY5253,
    offsets.FY5253Quarter,
)
FULL = 0.8  # of a calendar's days and times must have a row, or chance might have made it
FEWEST_DAYS = 3  # of a session
FEWEST_WEEKS = 4  # to show a week other than Monday to Friday
FEWEST_DATES = 6  # to show a rule


def named_calendar(freq: Any, local: Any, clock: Clock) -> Clock | None:
    """The calendar of a pandas offset."""
    if freq is None:
        return None
    clock = replace(clock, step=abs(freq.n))
    if isinstance(freq, RULES):
        return _ruled(clock, freq.base, local)
    if (calendar := getattr(freq, "calendar", None)) is not None:
        weekmask = "".join(map(str, calendar.weekmask.astype(int)))
        holidays = tuple(calendar.holidays.astype(int).tolist())
        clock = replace(clock, weekmask=weekmask, holidays=holidays)
    if isinstance(freq, offsets.CustomBusinessMonthBegin):
        return replace(clock, kind="month", day=1, roll="forward")
    if isinstance(freq, offsets.CustomBusinessMonthEnd):
        return replace(clock, kind="month", day=31, roll="backward")
    if isinstance(freq, offsets.BusinessHour):
        return _business_hours(freq, clock)
    return clock if isinstance(freq, offsets.BusinessDay) else None


def seen_calendar(local: Any, clock: Clock) -> Clock | None:
    """The calendar of times that have lost their `freq`, where it is plain."""
    if len(local) < FEWEST_DATES:
        return None
    usual = np.median(np.diff(local.asi8))
    if usual <= clock.day_length / 24:  # A diary's prompts lie further apart.
        return _session(local, clock)
    if (local.asi8 % clock.day_length != clock.time_of_day).any():
        return None
    if usual < 7 * clock.day_length:
        week = _week(clock.days(local), clock)
        return week if week and week.weekmask != MONDAY_TO_FRIDAY else None
    return _rule(local, clock)


def _business_hours(freq: Any, clock: Clock) -> Clock:
    day = clock.day_length
    starts, ends = (
        np.array([(60 * time.hour + time.minute) * (day // 1440) for time in times])
        for times in (freq.start, freq.end)
    )
    lengths, step = (ends - starts) % day, clock.step * day // 24
    # If a day is no whole number of steps, the next day's times fall between this one's.
    first = ((clock.time_of_day - starts) % day).min()
    grain = gcd(step, first, *lengths)
    spans = zip(starts - starts[0], lengths, strict=True)
    session = tuple(time for at, length in spans for time in range(at, at + length, grain))
    return replace(clock, step=step // grain, time_of_day=int(starts[0]), session=session)


def _session(local: Any, clock: Clock) -> Clock | None:
    """The same times on nearly every open day, and some day of the week shut."""
    day = clock.day_length
    reopenings = local.asi8[1:][np.diff(local.asi8) > day] % day
    if not len(reopenings):
        return None
    opening = int(pd.Series(reopenings).mode()[0])
    days, times = np.divmod(local.asi8 - opening, day)
    days, (times, often) = np.unique(days), np.unique(times, return_counts=True)
    if len(days) < FEWEST_DAYS or often.min() < len(days) / 2 or often.mean() < FULL * len(days):
        return None
    clock = replace(clock, time_of_day=opening, session=tuple(times.tolist()))
    return _week(days.astype("M8[D]"), clock)


def _week(days: np.ndarray, clock: Clock) -> Clock | None:
    """With the weekdays on which rising days fall, if they leave some out."""
    seen = np.isin(np.arange(7), pd.DatetimeIndex(days).day_of_week)
    if days[-1] - days[0] >= np.timedelta64(FEWEST_WEEKS, "W"):
        clock = replace(clock, weekmask="".join(map(str, seen.astype(int))))
    elif seen[5:].any() or not np.busday_count(days[0], days[-1], "Sun"):
        return None
    full = len(days) >= FULL * (np.busday_count(days[0], days[-1], clock.weekmask) + 1)
    return clock if full and not seen.all() else None


def _rule(local: Any, clock: Clock) -> Clock | None:
    """Twice a month, or a certain weekday of the month."""
    first, days = local[0], np.unique(local.day)
    rules = [
        offsets.WeekOfMonth(week=min((first.day - 1) // 7, 3), weekday=first.day_of_week),
        offsets.LastWeekOfMonth(weekday=first.day_of_week),
    ]
    months = local.to_period("M").nunique()
    if len(days) > 1 and len(local) >= FULL * 2 * (months - 1):
        halves = (offsets.SemiMonthBegin, days[1]), (offsets.SemiMonthEnd, days[0])
        rules += [half(day_of_month=int(day)) for half, day in halves if day < 28]
    for rule in rules:
        if all(map(rule.is_on_offset, local)):
            return _ruled(clock, rule, local)
    return None


def _ruled(clock: Clock, rule: Any, local: Any) -> Clock | None:
    known = RULE_YEARS[0] <= local[0].year and local[-1].year < RULE_YEARS[1]
    return replace(clock, kind="rule", rule=rule.freqstr) if known else None
