"""Times that are written as numbers: 200401, 2004.25, and counts of days or seconds."""

import numpy as np
import pandas as pd

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.files.reading import TEXT, Reading
from kron_bayes.files.times.dates import parse_dates

YEAR = r"(1[6-9]\d\d|2[01]\d\d)"
_DAY = rf"{YEAR}(0[1-9]|1[0-2])([0-3]\d)"
_COMPACT = {
    YEAR: r"\1",
    rf"{YEAR}(0[1-9]|1[0-2])": r"\1-\2",
    _DAY: r"\1-\2-\3",
    rf"{_DAY}([01]\d|2[0-3])": r"\1-\2-\3 \4:00",
    rf"{_DAY}([01]\d|2[0-3])([0-5]\d)": r"\1-\2-\3 \4:\5",
}
EXCEL_DAYS, _MATLAB_DAYS = (20_000, 60_000), (657_000, 770_000)  # Roughly 1955 and 1800 onwards.
_MATLAB_1970 = 719_529
_UNIX = {"s": (3e8, 4e9), "ms": (3e11, 4e12)}


def calendar_codes(numbers: pd.Series) -> pd.Index | None:
    """Whole numbers that spell a year, and then perhaps its quarter, month, day and hour."""
    if not (numbers.between(1600, 2.2e11) & (numbers % 1 == 0)).all():
        return None
    text = numbers.astype("int64").astype(TEXT)
    # A few numbers like 20011 could be anything, so quarters must come round.
    quarters = {rf"{YEAR}([1-4])": r"\1q\2"} if numbers.nunique() > 4 else {}
    # Likewise weeks, as in 201452 and 201501.
    turns = (numbers // 100).nunique() > 1 and {1, 52} <= set((numbers % 100).unique())
    weeks = {rf"{YEAR}(0[1-9]|[1-4]\d|5[0-3])": r"\1w\2"} if turns else {}
    for pattern, spelling in (_COMPACT | quarters | weeks).items():
        if text.head(1).str.fullmatch(pattern).all() and text.str.fullmatch(pattern).all():
            if pattern == YEAR:
                return pd.PeriodIndex.from_ordinals(numbers.to_numpy("int64") - 1970, freq="Y")
            return parse_dates(text.str.replace(pattern, spelling, regex=True), Reading())
    return None


def fractional_years(numbers: Floats) -> pd.PeriodIndex | None:
    """Quarters or months as parts of a year, 2004.25, or after a point, 2004.2 and 2004.04."""
    unique = np.unique(numbers)
    if len(unique) < 5 or unique[0] < 1600 or unique[-1] >= 2200 or np.ptp(unique // 1) == 0:
        return None
    step = np.median(np.diff(unique))
    for freq, parts, digits in (("Q", 4, 10), ("M", 12, 100)):
        written = numbers % 1 * digits
        if np.allclose(written, written.round().clip(1, parts), atol=0.02):
            counts = numbers // 1 * parts + written.round() - 1
        elif abs(step * parts - 1) < 0.1:
            counts = np.floor(numbers * parts + 0.25)  # Allows for rounding, and for mid-month.
        else:
            continue
        if len(np.unique(counts)) == len(unique):
            return pd.PeriodIndex.from_ordinals(counts.astype("int64") - 1970 * parts, freq=freq)
    return None


def counted_dates(numbers: pd.Series, dated: bool, reading: Reading) -> pd.DatetimeIndex | None:
    """Unix time; and Excel's or MATLAB's day numbers, if the column is known to be `dated`."""
    for program, span in (("Excel", EXCEL_DAYS), ("MATLAB", _MATLAB_DAYS)):
        if dated and numbers.between(*span).all():
            reading.notes.append(f"The numbers in {numbers.name!r} were read as {program}'s dates.")
            origin = pd.Timestamp(reading.epoch) if program == "Excel" else "unix"
            days = numbers - (0 if program == "Excel" else _MATLAB_1970)
            return pd.DatetimeIndex(pd.to_datetime(days, unit="D", origin=origin)).round("s")
    for unit, span_of_unit in _UNIX.items():
        if numbers.between(*span_of_unit).all():
            reading.notes.append(f"The numbers in {numbers.name!r} were read as Unix time, in UTC.")
            return pd.DatetimeIndex(pd.to_datetime(numbers, unit=unit, utc=True))
    return None


def follows_calendar(numbers: Floats) -> bool:
    """Whether numbers advance like the day numbers of weekdays, months, quarters or years."""
    steps = set(np.abs(np.diff(pd.unique(numbers))).tolist())
    lengths = ({1, 3}, {28, 29, 30, 31}, {89, 90, 91, 92}, {365, 366})
    return len(steps) > 1 and any(steps <= each for each in lengths)


def spells_time(numbers: pd.Series) -> bool:
    """Whether numbers are calendar codes that advance evenly, as no measurement does."""
    try:
        times = calendar_codes(numbers)
    except DataError:
        return False
    times = fractional_years(numbers.to_numpy()) if times is None else times
    if isinstance(times, pd.DatetimeIndex) and times.day.nunique() < 5:
        times = times.to_period("M") if (times == times.normalize()).all() else times
    return times is not None and _advances_evenly(times.asi8)


def counts_time(numbers: pd.Series) -> bool:
    """Whether numbers advance like a program's count of days or seconds."""
    spans = (EXCEL_DAYS, _MATLAB_DAYS, *_UNIX.values())
    values = numbers.to_numpy()
    inside = any(numbers.between(*span).all() for span in spans)
    return inside and (_advances_evenly(values) or follows_calendar(values))


def _advances_evenly(times: np.ndarray) -> bool:
    """Weekends, holidays and the fresh starts of a long table are allowed for."""
    steps = np.diff(times)
    _, often = np.unique(steps[steps != 0], return_counts=True)
    usual = often.max(initial=0)
    return bool(usual >= 2 and usual >= 0.7 * often.sum() and len(np.unique(times)) > 2)
