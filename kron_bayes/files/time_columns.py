"""Find the columns that hold the time, and combine them into one stamp for each row."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.dates import CLOCK, MONTHS, add_clock, looks_like_date, parse_dates
from kron_bayes.files.names import plain, select_one
from kron_bayes.files.numbers import decimal_mark, is_missing, is_number, to_floats
from kron_bayes.files.reading import TEXT, Reading, first_cell, listing

_UNIT_NAMES = {
    "year": ("year", "yr", "yyyy"),
    "quarter": ("quarter", "qtr"),
    "month": ("month", "mnth", "mo"),
    "day": ("day", "dy"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute",),
    "second": ("second", "sec"),
}
_UNITS = {name: unit for unit, names in _UNIT_NAMES.items() for name in names}
_CLOCK_UNITS = {"hour": (3600, 24), "minute": (60, 59), "second": (1, 59)}  # Seconds; the largest.
_COUNTERS = ("date", "datetime", "timestamp", "time", "t", "step", "period")
TIME_NAMES = frozenset({*_COUNTERS, *_UNITS})
_YEAR = r"(1[6-9]\d\d|2[01]\d\d)"
_YEAR_HEADING = re.compile(rf"(?:x|yr?)?{_YEAR}(?: \[yr\d+\])?", re.IGNORECASE)


def is_time_axis(names: Sequence[str]) -> bool:
    """Whether a row holds three or more dates, or years at equal steps, and nothing else."""
    years = [int(found[1]) for name in names if (found := _YEAR_HEADING.fullmatch(name))]
    if len(years) == len(names):
        return len(set(years)) > 2 and len(set(np.diff(years))) == 1
    return len(set(names)) > 2 and all(map(looks_like_date, names))


def time_heading(name: str) -> str | None:
    """The time that a column's name stands for, if it stands for one."""
    if year := _YEAR_HEADING.fullmatch(name):
        return year[1]
    return name if looks_like_date(name) else None


def find_time_columns(table: pd.DataFrame, reading: Reading) -> list[str]:
    """The columns that hold the time, coarsest first. Without any, the rows' order is the time."""
    names = list(table.columns)
    if reading.time is not None:
        return [select_one(name, names, "time") for name in reading.time]
    units = {_UNITS[plain(name)]: name for name in names if plain(name) in _UNITS}
    clock = [units[unit] for unit in _CLOCK_UNITS if unit in units and "hour" in units]
    if dated := next((name for name in names if _holds_dates(table[name])), None):
        if any(":" in cell and "00:00:00" not in cell for cell in _sample(table[dated])):
            return [dated]
        clocks = [name for name in names if _holds_clock(table[name])][:1] or clock
        # Beside dates that do not repeat, a clock time may be a measurement, such as sunrise.
        repeats = table[dated].duplicated().any()
        return [dated, *(name for name in clocks if repeats or plain(name) == "time")]
    if "year" in units:
        calendar = ["quarter"] if "month" not in units else ["month", "day"]
        found = [units[unit] for unit in ("year", *calendar) if unit in units]
        return found + clock if "day" in units else found
    # A capital T is as often a temperature, unless it leads the table.
    named = [n for n in names if plain(n.split("(")[0]) in _COUNTERS and n != "T"]
    if named or plain(names[0]) in TIME_NAMES or _counts_rows(table[names[0]]):
        return named[:1] or names[:1]
    return [name for name in names[:1] if _holds_clock(table[name])]


def stamp_rows(table: pd.DataFrame, names: list[str], reading: Reading) -> pd.Index:
    """Each row's time: dates, periods or plain numbers."""
    if not names:
        if blank := table.index[-1] - table.index[0] + 1 - len(table):
            reading.notes.append(
                f"{blank} blank row(s) were skipped, and there is no time column. If they stand "
                "for missing values, write NA in them."
            )
        return pd.RangeIndex(len(table))
    columns = [table[name] for name in names]
    for column in columns:
        if len(blank := column.index[column.isna() | (column.astype(TEXT) == "")]):
            raise DataError(f"Row {blank[0]} has no time in {column.name!r}. Fill or delete it.")
    stamps = _one_column(columns[0], reading)
    if len(columns) == 1:
        return stamps
    if not isinstance(stamps, pd.DatetimeIndex):
        return _from_calendar(columns)
    return _with_time_of_day(stamps, columns[1:])


def _sample(column: pd.Series) -> list[str]:
    return [cell for cell in column.head(20).astype(TEXT).fillna("") if not is_missing(cell)]


def _holds_dates(column: pd.Series) -> bool:
    if column.dtype != TEXT:
        return column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype)
    cells = _sample(column)
    return 2 * sum(map(looks_like_date, cells)) > len(cells)


def _holds_clock(column: pd.Series) -> bool:
    cells = _sample(column)
    return bool(cells) and all(re.fullmatch(CLOCK, c.lower()) and not is_number(c) for c in cells)


def _counts_rows(column: pd.Series) -> bool:
    """Whether a column is 0, 1, 2, ... or 1, 2, 3, ..., as an exported index is."""
    numbers = pd.to_numeric(column, errors="coerce").astype(float).to_numpy()
    return len(numbers) > 2 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _one_column(column: pd.Series, reading: Reading) -> pd.Index:
    if column.dtype != TEXT and _holds_dates(column):
        return pd.Index(column)
    text, name = column.astype(TEXT), plain(str(column.name))
    if _holds_clock(column):
        return pd.Index(add_clock(pd.DatetimeIndex([0] * len(text)), text).as_unit("ms").asi8 / 1e3)
    if not is_number(text.iloc[0]):
        return parse_dates(text, reading)
    month, day = "(0[1-9]|1[0-2])", "([0-3][0-9])"
    compact = {f"{_YEAR}{month}{day}": r"\1-\2-\3", f"{_YEAR}{month}": r"\1-\2"}
    for pattern, spelling in compact.items():
        if name not in ("t", "step") and text.str.fullmatch(pattern).all():
            return parse_dates(text.str.replace(pattern, spelling, regex=True), reading)
    numbers = _numbers(column, reading.decimal)
    if name not in ("t", "step") and text.str.fullmatch(_YEAR).all():
        return pd.PeriodIndex(text.astype(object), freq="Y")
    dated = "date" in name or ("time" in name and (numbers % 1 != 0).any())
    if dated and numbers.between(20_000, 60_000).all():
        reading.notes.append(f"The numbers in {column.name!r} were read as Excel's dates.")
        return pd.DatetimeIndex(pd.to_datetime(numbers, unit="D", origin="1899-12-30")).round("s")
    for unit, scale in (("s", 1), ("ms", 1000)):
        if numbers.between(3e8 * scale, 4e9 * scale).all():
            reading.notes.append(f"The numbers in {column.name!r} were read as Unix time, in UTC.")
            return pd.DatetimeIndex(pd.to_datetime(numbers, unit=unit, utc=True))
    return pd.Index(numbers)


def _numbers(column: pd.Series, decimal: str | None = ".") -> pd.Series:
    numbers = to_floats(column, decimal_mark(column.to_frame()), Reading(decimal=decimal))
    bad = column if numbers is None else column[~np.isfinite(numbers)]
    if len(bad):
        raise DataError(f"{first_cell(bad)} is not a time. Correct it, or check `time`.")
    return numbers


def _within(column: pd.Series, low: int, high: int, unit: str) -> pd.Series:
    if column.dtype == TEXT:
        words = {name: str(number) for name, number in MONTHS.items()}
        column = column.str.lower().replace(words).str.removeprefix("q")
    numbers = _numbers(column)
    bad = column[~numbers.between(low, high) | ((numbers % 1 != 0) & (unit != "hour"))]
    if len(bad):
        raise DataError(
            f"{first_cell(bad)} is not a valid {unit} ({low} to {high}). List in `time` a date "
            "and a time of day, or year, month, day, hour."
        )
    return numbers


def _with_time_of_day(days: pd.DatetimeIndex, columns: list[pd.Series]) -> pd.DatetimeIndex:
    if len(columns) > len(_CLOCK_UNITS):
        raise DataError(f"`time` has too many columns: {listing(c.name for c in columns)}.")
    for column, (unit, (seconds, largest)) in zip(columns, _CLOCK_UNITS.items(), strict=False):
        if column.dtype == TEXT and not column.head(20).map(is_number).all():
            days = add_clock(days, column)
        else:
            elapsed = _within(column, 0, largest, unit).to_numpy() * seconds
            days = days + pd.to_timedelta(elapsed.round(), unit="s")
    return days


def _from_calendar(columns: list[pd.Series]) -> pd.Index:
    """Year and quarter; or year, month, and then perhaps day and time of day."""
    years = _within(columns[0], 1000, 2999, "year").astype(int).to_numpy()
    second = columns[1]
    if _UNITS.get(plain(str(second.name))) == "quarter" or str(second.iloc[0])[0] in "qQ":
        quarters = _within(second, 1, 4, "quarter").astype(int).to_numpy()
        return pd.PeriodIndex.from_fields(year=years, quarter=quarters, freq="Q")
    months = _within(second, 1, 12, "month").astype(int).to_numpy()
    if len(columns) == 2:
        return pd.PeriodIndex.from_fields(year=years, month=months, freq="M")
    fields = {"year": years, "month": months, "day": _within(columns[2], 1, 31, "day").to_numpy()}
    days = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(fields), errors="coerce"))
    if days.hasnans:
        raise DataError(f"{first_cell(columns[2][days.isna()])} is not a day of its month.")
    return _with_time_of_day(days, columns[3:])
