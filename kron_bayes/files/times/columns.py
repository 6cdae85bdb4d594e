"""Find the columns that hold the time, and combine them into one stamp for each row."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.names import plain, select_one
from kron_bayes.files.numbers import is_missing, is_number, parse_columns
from kron_bayes.files.reading import TEXT, Reading, first_cell, listing
from kron_bayes.files.times import serials
from kron_bayes.files.times.dates import CLOCK, MONTHS, add_clock, looks_like_date, parse_dates
from kron_bayes.files.times.weeks import week_periods
from kron_bayes.files.times.yearless import count_without_year, lacks_year, steps_like_days

_UNIT_NAMES = {
    "year": ("year", "yr", "yyyy"),
    "quarter": ("quarter", "qtr"),
    "month": ("month", "mnth", "mo"),
    "day": ("day", "dy"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute",),
    "second": ("second", "sec"),
}
UNITS = {name: unit for unit, names in _UNIT_NAMES.items() for name in names}
_CLOCK_UNITS = {"hour": (3600, 24), "minute": (60, 59), "second": (1, 59)}  # Seconds; the largest.
_COUNTERS = ("date", "datetime", "timestamp", "time", "t", "step", "period")
TIME_NAMES = frozenset({*_COUNTERS, *UNITS})
_NUMBERING = "(?:(?:iso|epi|mmwr|calendar)[ _.]?)?"
_WEEK_YEAR = re.compile(f"{_NUMBERING}(?:year|yr|yyyy)")
_WEEK = re.compile(f"{_NUMBERING}(?:week|wk)(?:[ _.]?(?:no|nr|num|number|of[ _.]?year))?")
_DAY_OF_YEAR = re.compile("doy|yday|jday|day[ _.]?of[ _.]?year|julian[ _.]?day")
_YEAR_HEADING = re.compile(rf"(?:x|yr?)?{serials.YEAR}(?: \[yr\d+\])?", re.IGNORECASE)
_DURATION = r"(?:\d{1,5} days?,? )?\d{1,6}:[0-5]\d:[0-5]\d(?:\.\d+)?"
_SAMPLE_ROWS = 20


def is_time_axis(names: Sequence[str]) -> bool:
    """Whether a row holds three or more times and nothing else. Bare years must step evenly."""
    if len(set(names)) < 3 or not all(map(time_heading, names)):
        return False
    years = [int(found[1]) for name in names if (found := _YEAR_HEADING.fullmatch(name))]
    if len(years) < len(names):
        return True
    steps, often = np.unique(np.diff(years), return_counts=True)
    return bool(steps[0] * steps[-1] > 0 and often.max() >= 0.75 * often.sum())


def time_heading(name: str) -> str | None:
    """The time that a column's name stands for, if it stands for one."""
    if year := _YEAR_HEADING.fullmatch(name):
        return year[1]
    return name if looks_like_date(name) else None


def find_time_columns(table: pd.DataFrame, reading: Reading) -> list[str]:
    """The columns that hold the time, coarsest first. Without any, the rows' order is the time."""
    names = table.columns.tolist()
    if reading.time is not None:
        return [select_one(name, names, "time") for name in reading.time]
    bare = {name: plain(re.split("[(:]", name)[0]) for name in names}
    # SDMX's name for the time. Its files have other dates too, such as that of the last update.
    if standard := [name for name in names if bare[name] == "time_period"]:
        return standard[:1]
    units = {UNITS[plain(name)]: name for name in names if plain(name) in UNITS}
    clock = [units[unit] for unit in _CLOCK_UNITS if unit in units and "hour" in units]
    worded = [name for name, dtype in zip(names, table.dtypes, strict=True) if dtype.kind in "OM"]
    dated = next((name for name in worded if _holds_dates(table[name])), None)
    for name in reading.counted:
        if name in names and (not dated or table[name].nunique() >= table[dated].nunique()):
            return [name]
    if dated:
        if any(":" in cell and "00:00:00" not in cell for cell in _sample(table[dated])):
            return [dated]
        clocks = [name for name in worded if _holds_clock(table[name])][:1] or clock
        # Beside dates that do not repeat, a clock time may be a measurement, such as sunrise.
        repeats = bool(clocks) and table[dated].duplicated().any()
        return [dated, *(name for name in clocks if repeats or plain(name) == "time")]
    if "day" not in units and (within := _year_and_part(table, "month" in units)):
        return within + clock if _DAY_OF_YEAR.fullmatch(plain(within[1])) else within
    if "year" in units:
        calendar = ["quarter"] if "month" not in units else ["month", "day"]
        found = [units[unit] for unit in ("year", *calendar) if unit in units]
        return found + clock if "day" in units else found
    # A capital T is as often a temperature, unless it leads the table.
    named = [name for name in names if bare[name] in _COUNTERS and name != "T"]
    # Only now, since labels such as the ages "5-9" look the same.
    yearless = [name for name in (named or names)[:1] if lacks_year(table[name])]
    if yearless and (named or steps_like_days(table[yearless[0]], reading)):
        repeats = table[yearless[0]].duplicated().any()
        return yearless + [name for name in worded if repeats and _holds_clock(table[name])][:1]
    if named or not names or plain(names[0]) in TIME_NAMES:
        return named[:1] or names[:1]
    coded = [name for name, numbers in _steady(table).items() if serials.spells_time(numbers)]
    if coded:
        finest = max(coded, key=lambda name: table[name].nunique())
        if finest != names[0]:
            reading.notes.append(f"The numbers in {finest!r} were taken as the time. See `time`.")
        return [finest]
    first = table[names[0]]
    kinds = (_counts_rows, _holds_clock, _holds_durations)
    return names[:1] if any(holds(first) for holds in kinds) else []


def _year_and_part(table: pd.DataFrame, has_months: bool) -> list[str]:
    """The columns of a year and of its days or weeks; empty if there are none."""
    years, days, weeks = (
        [name for name in table.columns.tolist() if pattern.fullmatch(plain(name))]
        for pattern in (_WEEK_YEAR, _DAY_OF_YEAR, _WEEK)
    )
    # Beside months, a few numbers are the weeks of a month.
    parts = days + [name for name in weeks if not has_months or table[name].nunique() > 6]
    return [years[-1], parts[0]] if years and parts and not table[years[-1]].is_unique else []


def note_other_times(
    values: pd.DataFrame, stamps: pd.Index, reading: Reading, also: Callable[[str], bool] | None
) -> None:
    """Warn of series that look like time, by their values or, if there are no dates, their name."""
    suspects = [
        name
        for name, numbers in _steady(values).items()
        if serials.spells_time(numbers) or serials.counts_time(numbers)
    ]
    if stamps.dtype.kind in "if":
        timely = (TIME_NAMES | {"week"}) - {"t"}
        suspects += [name for name in values.columns.tolist() if plain(name) in timely]
    suspects += filter(also, values.columns) if also else []
    if suspects := [
        name for name in dict.fromkeys(suspects) if name not in (reading.columns or ())
    ]:
        reading.notes.append(
            f"Read as series, although they look like time: {listing(suspects)}. Give such a "
            "column as `time`, or leave it out of `columns`."
        )


def stamp_rows(table: pd.DataFrame, reading: Reading) -> pd.Index:
    """Each row's time, from the time's columns: dates, periods or plain numbers."""
    if table.columns.empty:
        if blank := table.index[-1] - table.index[0] + 1 - len(table):
            reading.notes.append(
                f"{blank} blank row(s) were skipped, and there is no time column. If they stand "
                "for missing values, write NA in them."
            )
        return pd.RangeIndex(len(table))
    columns = [column for _, column in table.items()]
    for column in columns:
        if len(blank := column.index[column == "" if column.dtype == TEXT else column.isna()]):
            raise DataError(f"Row {blank[0]} has no time in {column.name!r}. Fill or delete it.")
    if len(columns) == 2 and lacks_year(columns[0]) and _holds_clock(columns[1]):
        columns = [(columns[0] + " " + columns[1]).rename(columns[0].name)]
    stamps = _one_column(columns[0], reading)
    if len(columns) == 1:
        return stamps
    if not isinstance(stamps, pd.DatetimeIndex):
        return _from_calendar(columns)
    return _with_time_of_day(stamps, columns[1:])


def _sample(column: pd.Series) -> list[str]:
    return [cell for cell in map(str, column.array[:_SAMPLE_ROWS].tolist()) if not is_missing(cell)]


def _steady(table: pd.DataFrame) -> dict[str, pd.Series]:
    """The few columns of numbers worth a closer look: large, and at first seldom turning back."""
    head = table.head(_SAMPLE_ROWS).to_numpy()
    first = (
        pd.to_numeric(head[0], errors="coerce").astype(float) if head.dtype == object else head[0]
    )
    steady = {}
    for at in np.flatnonzero(first >= 1600):
        steps = np.diff(pd.to_numeric(head[:, at], errors="coerce").astype(float))
        if min((steps < 0).sum(), (steps > 0).sum()) <= len(steps) / 5:
            column = table.iloc[:, at]
            numbers = pd.to_numeric(column, errors="coerce").astype(float)
            if np.isfinite(numbers).all():
                steady[str(column.name)] = numbers
    return steady


def _holds_dates(column: pd.Series) -> bool:
    if column.dtype != TEXT:
        return column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype)
    cells = _sample(column)
    return 2 * sum(map(looks_like_date, cells)) > len(cells)


def _holds_clock(column: pd.Series) -> bool:
    cells = _sample(column)
    return bool(cells) and all(re.fullmatch(CLOCK, c.lower()) and not is_number(c) for c in cells)


def _holds_durations(column: pd.Series) -> bool:
    if column.dtype != TEXT or not re.fullmatch(_DURATION, column.iloc[0]):
        return False
    return bool(column.str.fullmatch(_DURATION).all())


def _counts_rows(column: pd.Series) -> bool:
    """Whether a column is 0, 1, 2, ... or 1, 2, 3, ..., as an exported index is."""
    numbers = pd.to_numeric(column, errors="coerce").astype(float).to_numpy()
    return len(numbers) > 2 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _one_column(column: pd.Series, reading: Reading) -> pd.Index:
    if column.name in reading.counted:
        return pd.Index(_numbers(column))
    if lacks_year(column):
        return count_without_year(column, reading)
    if column.dtype != TEXT:
        return _typed_dates(column) if _holds_dates(column) else _from_numbers(column, reading)
    if _holds_durations(column):
        return pd.Index(pd.to_timedelta(column.astype(object)).dt.total_seconds())
    if _holds_clock(column):
        midnights = pd.DatetimeIndex([0] * len(column))
        return pd.Index(add_clock(midnights, column).as_unit("ms").asi8 / 1e3)
    return (
        _from_numbers(column, reading)
        if is_number(column.iloc[0])
        else parse_dates(column, reading)
    )


def _typed_dates(column: pd.Series) -> pd.Index:
    """A binary file can hold counts that are beyond any calendar."""
    times = pd.Index(column)
    if isinstance(column.dtype, pd.ArrowDtype):
        times = pd.DatetimeIndex(times.tolist())
    years = (times.tz_convert(None) if getattr(times, "tz", None) else times).year
    if len(beyond := column.index[(years < 1) | (years > 9999)]):
        raise DataError(f"Row {beyond[0]} has a time outside the years 1 to 9999. Correct it.")
    return times


def _from_numbers(column: pd.Series, reading: Reading) -> pd.Index:
    """Plain steps, unless the numbers spell or count dates and the name does not say otherwise."""
    numbers, name = _numbers(column, reading.decimal), plain(str(column.name))
    times = None
    if name not in ("t", "step"):
        times = serials.calendar_codes(numbers)
    if times is None and name not in ("t", "step", "time"):
        times = serials.fractional_years(numbers.to_numpy())
    if times is None:
        dated = "date" in name or ("time" in name and (numbers % 1 != 0).any())
        dated = dated or (
            name not in ("t", "step") and serials.follows_calendar(numbers.to_numpy())
        )
        times = serials.counted_dates(numbers, dated, reading)
    return pd.Index(numbers) if times is None else times


def _numbers(column: pd.Series, decimal: str | None = ".") -> pd.Series:
    parsed = parse_columns(column.to_frame(), Reading(decimal=decimal))
    numbers = pd.Series(
        np.nan if parsed.empty else parsed.to_numpy()[:, 0], column.index, name=column.name
    )
    if len(bad := column[~(numbers.abs() < 2**62).to_numpy()]):  # Steps are 64-bit integers.
        raise DataError(f"{first_cell(bad)} is not a time. Correct it, or check `time`.")
    return numbers


def _within(column: pd.Series, low: int, high: int, unit: str) -> pd.Series:
    if column.dtype == TEXT:
        words = {name: str(number) for name, number in MONTHS.items()}
        column = column.str.lower().replace(words).str.replace(r"^[qw](\d)", r"\1", regex=True)
    numbers = _numbers(column)
    bad = column[~numbers.between(low, high) | ((numbers % 1 != 0) & (unit != "hour"))]
    if len(bad):
        raise DataError(
            f"{first_cell(bad)} is not a valid {unit} ({low} to {high}). List in `time` a date "
            "and a time of day; year, month, day, hour; year and week; or a day and a prompt "
            "counter."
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
    """A year and its quarter, week, month or day; after a month its day; then the time of day."""
    years = _within(columns[0], 1000, 2999, "year").astype(int).to_numpy()
    second = columns[1]
    if UNITS.get(plain(str(second.name))) == "quarter" or str(second.iloc[0])[0] in "qQ":
        quarters = _within(second, 1, 4, "quarter").astype(int).to_numpy()
        return pd.PeriodIndex.from_fields(year=years, quarter=quarters, freq="Q")
    name, distinct = plain(str(second.name)), second.nunique()
    if _DAY_OF_YEAR.fullmatch(name) or distinct > 53:
        elapsed = _within(second, 1, 366, "day of the year").to_numpy(int) - 1
        days = pd.DatetimeIndex((years - 1970).astype("datetime64[Y]") + elapsed.astype("m8[D]"))
        if (beyond := days.year != years).any():
            raise DataError(f"{first_cell(second[beyond])} is not a day of its year.")
        return _with_time_of_day(days, columns[2:])
    if len(columns) == 2 and (_WEEK.fullmatch(name) or (name not in UNITS and distinct >= 52)):
        return week_periods(years, _within(second, 1, 53, "week").to_numpy(int), second)
    months = _within(second, 1, 12, "month").astype(int).to_numpy()
    if len(columns) == 2:
        return pd.PeriodIndex.from_fields(year=years, month=months, freq="M")
    fields = {"year": years, "month": months, "day": _within(columns[2], 1, 31, "day").to_numpy()}
    days = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(fields), errors="coerce"))
    if days.hasnans:
        raise DataError(f"{first_cell(columns[2][days.isna()])} is not a day of its month.")
    return _with_time_of_day(days, columns[3:])
