"""Dates without a year, as logs have them, counted in days or seconds."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.files.numbers import is_number
from kron_bayes.files.reading import TEXT, Reading, first_cell
from kron_bayes.files.times.dates import CLOCK, MONTHS, add_clock, looks_like_date

_PART = rf"\d\d?|{'|'.join(MONTHS)}"
_STAMP = re.compile(rf"(?P<a>{_PART})[-/. ] *(?P<b>{_PART})\.?(?:,? +(?P<clock>{CLOCK}))?")
_NAMED_DAY = r"^(?P<month>[a-z]+)[- ](?P<day>\d\d)$"
_MONTH_LENGTHS = np.array([31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_LEAP_DAY = 59  # counted from 0


def lacks_year(column: pd.Series) -> bool:
    """Whether a column begins like "19-03 08:00:05" or "Mar 19 08:00"."""
    head = column.head(3)
    if column.dtype != TEXT or not all(_STAMP.fullmatch(cell.lower()) for cell in head):
        return False
    if not any(is_number(cell) or looks_like_date(cell) for cell in head):
        return True
    # "Jan 01" is a month of 2001, unless the number runs to the month's end and the name stays.
    parts = column.drop_duplicates().str.lower().astype(object).str.extract(_NAMED_DAY)
    stays = (parts["month"] == parts["month"].shift()).mean() > 0.5
    return stays and parts["month"].nunique() > 1 and 28 <= pd.to_numeric(parts["day"]).max() <= 31


def steps_like_days(column: pd.Series, reading: Reading) -> bool:
    """Whether cells such as "5-9" are dates, and not ages or scores: in order, on a grid."""
    if ":" in column.iloc[0]:
        return True
    try:
        days = count_without_year(column, replace(reading, notes=[])).unique()
    except DataError:
        return False
    steps = np.abs(np.diff(days))
    in_order = days.is_monotonic_increasing or days.is_monotonic_decreasing
    return in_order and len(steps) > 0 and not (steps % steps.min()).any()


def count_without_year(column: pd.Series, reading: Reading) -> pd.Index:
    """Days since the first date; with clock times, seconds since its midnight."""
    codes, _ = pd.factorize(column)
    cells = column.drop_duplicates()  # Each module of a long table begins the same dates again.
    parts = cells.str.lower().astype(object).str.extract(f"^{_STAMP.pattern}$")
    orders = {None: ["ab", "ba"], True: ["ab"], False: ["ba"]}[reading.dayfirst]  # day, month
    read = [_day_of_year(parts[order[0]], parts[order[1]]) for order in orders]
    if not (valid := [_elapsed(days) for days in read if not np.isnan(days).any()]):
        bad = cells[min(map(np.isnan, read), key=np.sum)]
        raise DataError(f"{first_cell(bad)} is not a date like the others. Correct it.")
    days = min(valid, key=np.max)  # Days that are taken for months lie far apart.
    timed = parts["clock"].notna().any()
    reading.notes.append(
        f"The times in {column.name!r} have no year, so they were counted in "
        f"{'seconds' if timed else 'days'} from the start of the first day, over "
        f"{days.max() + 1:.0f} day(s)."
    )
    if not timed:
        return pd.Index(days[codes])
    clock = parts["clock"].fillna("0:00").astype(TEXT).rename(column.name)
    stamps = add_clock(pd.to_datetime(days, unit="D"), clock)
    return pd.Index(stamps.as_unit("ms").asi8[codes] / 1e3)


def _day_of_year(days: pd.Series, months: pd.Series) -> Floats:
    """From 0, in a leap year. NaN where there is no such day."""
    day = pd.to_numeric(days, errors="coerce").to_numpy(float)
    month = pd.to_numeric(months.map(lambda text: MONTHS.get(text, text))).to_numpy(float)
    known = (month >= 1) & (month <= 12)
    at = np.where(known, month - 1, 0).astype(int)
    exists = known & (day >= 1) & (day <= _MONTH_LENGTHS[at])
    return np.where(exists, (_MONTH_LENGTHS.cumsum() - _MONTH_LENGTHS)[at] + day - 1, np.nan)


def _elapsed(days: Floats) -> Floats:
    """Across New Year, and with a 29 February only if some row has it."""
    leap = bool((days == _LEAP_DAY).any())
    days = np.unwrap(days if leap else days - (days > _LEAP_DAY), period=365 + leap)
    return days - days.min()
