"""Read dates, clock times and periods in their many spellings, without guessing."""

import datetime
import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa

from kron_bayes.errors import DataError
from kron_bayes.files.reading import Reading, first_cell
from kron_bayes.files.times.weeks import week_periods

# Spelled out because the `calendar` module's names follow the locale.
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, None)
}
_FILLER = re.compile(
    r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b|[年月日]|(?<=\d)[md](?=\d)"
)
CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:.h](?P<minute>[0-5]\d)(?:[:.](?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r"\s*(?P<half>[ap]\.?m\.?)?\s*(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)?"
)
_STAMP = re.compile(
    rf"(?P<date>.{{6,}}?)(?:(?:,?\s+|t|_)(?=\d\d?(?:[:.h]\d\d|\s*[ap]\.?m)){CLOCK})?"
)
_YEAR, _MONTH = r"(?P<year>[12]\d{3})", r"(?P<part>0?[1-9]|1[0-2]|[a-z]{3,9})"
_WEEK = re.compile(rf"{_YEAR}[- ]?w(?P<part>0?[1-9]|[1-4]\d|5[0-3])")
_PERIODS = [
    ("quarter", re.compile(rf"{_YEAR}[-/: ]?q(?P<part>[1-4])")),
    ("quarter", re.compile(rf"q(?P<part>[1-4])[-/ ]?{_YEAR}")),
    ("half-year", re.compile(rf"{_YEAR}[- ]?[sh](?P<part>[12])")),
    ("week", _WEEK),
    ("month", re.compile(rf"{_YEAR}(?:[-/: ]|[-:]?m){_MONTH}")),
    ("month", re.compile(rf"{_MONTH}[-/ ]{_YEAR}")),
    ("month", re.compile(r"(?P<part>[a-z]{3,9})[- ](?P<year>\d\d)")),
]
# A half-year is labelled by its first quarter, since pandas has no such period.
_FREQUENCIES = {"month": "M", "quarter": "Q", "half-year": "Q"}
_MONTHS_IN = {"month": 1, "quarter": 3, "half-year": 6}
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_BEGINS_A_DATE = re.compile(rf"[^a-z]|q\d|mon|tue|wed|thu|fri|sat|sun|{'|'.join(MONTHS)}")


def looks_like_date(cell: str) -> bool:
    """Whether a cell is a date, with or without a clock time, or a period."""
    return _kind(cell) not in (None, "year")


def kinds_of_time(cells: pd.Series) -> pd.Series | None:
    """Whether each cell is a "year", a "month" and so on; None unless all are times, and mixed."""
    kinds = {cell: _kind(cell) for cell in cells.unique()}
    found = set(kinds.values())
    return cells.map(kinds) if len(found) > 1 and None not in found else None


def parse_dates(cells: pd.Series, reading: Reading) -> pd.Index:
    """A column of text as a PeriodIndex, or as a DatetimeIndex in the zone that it states."""
    if (stamps := _iso_stamps(cells)) is not None:
        return stamps
    codes, _ = pd.factorize(cells)
    cells = cells.drop_duplicates()  # A long table has each time many times over.
    lower = cells.str.lower()
    if _period(lower.iloc[0]):
        return _periods(lower, cells)[codes]
    parts = _extract(lower, _STAMP)
    _require(cells, parts["date"].notna(), "a date")
    days = _choose_order(parts["date"], cells, reading)
    return _at_clock(days, parts, cells, keep_offsets=reading.timezone is not None)[codes]


def add_clock(days: pd.DatetimeIndex, cells: pd.Series) -> pd.DatetimeIndex:
    """Add a column of clock times, such as "18:30", "18.00.00" or "6 pm", to dates."""
    parts = _extract(cells.str.lower(), re.compile(CLOCK))
    _require(cells, parts["hour"].notna(), "a time of day")
    return _at_clock(days, parts, cells)


def _kind(cell: str) -> str | None:
    if len(cell) > 80 or not _BEGINS_A_DATE.match(cell := cell.lower()):
        return None
    if re.fullmatch(_YEAR, cell):
        return "year"
    if period := _period(cell):
        return period[0]
    stamp = _STAMP.fullmatch(cell)
    return "date" if stamp and any(_date(stamp["date"], order) for order in _ORDERS) else None


def _iso_stamps(cells: pd.Series) -> pd.DatetimeIndex | None:
    """The commonest spelling, by Arrow's parser, which is a hundred times as fast as ours."""
    first = re.fullmatch(r"\d{4}-\d\d-\d\d(?:[T ][\d:.]{5,}(Z|[+-]\d\d:\d\d)?)?", cells.iloc[0])
    if not first or ((zone := first[1]) and not cells.str.endswith(zone).all()):
        return None
    with suppress(ValueError):
        parsed = pa.array(cells).cast(pa.timestamp("us", zone and "UTC"))
        stamps = pd.DatetimeIndex(parsed.to_numpy(zero_copy_only=False))
        return stamps.tz_localize("UTC").tz_convert(_fixed_zone(_offset(zone))) if zone else stamps
    return None


def _periods(lower: pd.Series, cells: pd.Series) -> pd.PeriodIndex:
    kinds, days = zip(*(_period(cell) or (None, None) for cell in lower.tolist()), strict=True)
    _require(cells, [kind == kinds[0] for kind in kinds], "a period")
    if kinds[0] == "week":
        years, weeks = _extract(lower, _WEEK).to_numpy(int).T
        return week_periods(years, weeks, cells)
    starts = pd.DatetimeIndex(np.array(days, dtype="datetime64[us]"))
    _require_one_century(starts.year, cells)
    if ":" in lower.iloc[0] and kinds[0] == "month" and starts.month.max() == 4 < len(starts):
        # Econometrics packages write both quarters and months as 1979:2.
        return pd.PeriodIndex.from_ordinals(
            4 * (starts.year.to_numpy("int64") - 1970) + starts.month.to_numpy() - 1, freq="Q"
        )
    return starts.to_period(_FREQUENCIES[kinds[0]])


def _extract(cells: pd.Series, pattern: re.Pattern[str]) -> pd.DataFrame:
    return cells.astype(object).str.extract(f"^{pattern.pattern}$")


def _require(cells: pd.Series, good: object, what: str) -> None:
    bad = cells[~np.asarray(good, dtype=bool)]
    if len(bad):
        raise DataError(f"{first_cell(bad)} is not {what}. Correct it, or check `time`.")


def _full_year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 50 else 1900)


def _period(cell: str) -> tuple[str, datetime.date] | None:
    """A period's kind and first day."""
    for unit, pattern in _PERIODS:
        if not (found := pattern.fullmatch(cell)):
            continue
        year = _full_year(found["year"])
        try:
            part = MONTHS.get(found["part"]) or int(found["part"])
            if unit == "week":
                return unit, datetime.date.fromisocalendar(year, 1, 1) + datetime.timedelta(
                    weeks=part - 1
                )
            return unit, datetime.date(year, _MONTHS_IN[unit] * (part - 1) + 1, 1)
        except ValueError:
            return None
    return None


def _date(text: str, order: str) -> datetime.date | None:
    """One date, read in the given order unless its spelling settles the order."""
    parts = re.split(r"[-/.,\s]+", _FILLER.sub(" ", text).strip(" ,."))
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdecimal():
        order = "ymd"
    elif parts[0] in MONTHS:
        order = "mdy"
    elif parts[1] in MONTHS or re.fullmatch(r"\d+\.\s?\d+\.\s?\d{4}", text):
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2 or len(month) > 9:
        return None
    try:
        return datetime.date(_full_year(year), MONTHS.get(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return None


def _choose_order(texts: pd.Series, cells: pd.Series, reading: Reading) -> pd.DatetimeIndex:
    """Read a whole column in the one order of day, month and year that suits it."""
    codes, unique = pd.factorize(texts)
    orders = {None: list(_ORDERS), True: ["dmy"], False: ["mdy"]}[reading.dayfirst]
    read = {order: tuple(_date(text, order) for text in unique) for order in orders}
    best = min(read.values(), key=lambda days: days.count(None))
    _require(cells, np.array([day is not None for day in best])[codes], "a date like the others")
    valid = {days: order for order, days in reversed(read.items()) if None not in days}
    if len(valid) > 1:
        best, second, *_ = sorted(valid, key=_evenness, reverse=True)
        differs = np.array([a != b for a, b in zip(best, second, strict=True)])[codes]
        example, code = first_cell(cells[differs]), codes[differs][0]
        if _evenness(best) < max(0.6, 2 * _evenness(second)):
            raise DataError(
                f"{example} may be {best[code]} or {second[code]}. Say whether the day or the "
                "month comes first with `dayfirst`."
            )
        reading.notes.append(
            f"{example} was read as {best[code]}: only with the {_ORDERS[valid[best]]} are the "
            "dates evenly spaced. To be explicit, set `dayfirst`."
        )
    days = pd.DatetimeIndex(np.array(best, dtype="datetime64[us]")[codes])
    _require_one_century(days.year, cells)
    return days


def _require_one_century(years: pd.Index, cells: pd.Series) -> None:
    """Two-digit years that run through 1950 would jump from 2049 back to it."""
    if years.max() == 2049 and years.min() == 1950 and not (years == 2000).any():
        raise DataError(
            f"{first_cell(cells[years == 2049])} may be in 1949 or 2049. Write four-digit years."
        )


def _evenness(days: tuple[datetime.date | None, ...]) -> float:
    """The share of a regular grid, of days or of months, that some dates fill."""
    dates = np.unique(np.array(days, dtype="datetime64[D]"))
    months = dates.astype("datetime64[M]")
    steps = np.diff(months if len(np.unique(months)) == len(dates) else dates).astype(int)
    return float(len(steps) * np.gcd.reduce(steps) / steps.sum()) if len(steps) > 1 else 0.0


def _at_clock(
    days: pd.DatetimeIndex, parts: pd.DataFrame, cells: pd.Series, keep_offsets: bool = True
) -> pd.DatetimeIndex:
    hour, minute, second = (
        parts[name].fillna("0").str.replace(",", ".").astype(float).to_numpy()
        for name in ("hour", "minute", "second")
    )
    half = parts["half"].fillna("").str[:1].to_numpy()
    _require(cells, hour <= np.where(half == "", 24, 12), "a time of day")
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    stamps = days + pd.to_timedelta(3600 * hour + 60 * minute + second, unit="s").round("us")
    if parts["zone"].isna().all():
        return stamps
    _require(cells, parts["zone"].notna(), "marked with a UTC offset, as the other times are")
    minutes = parts["zone"].map({zone: _offset(zone) for zone in parts["zone"].unique()})
    instants = (stamps - pd.to_timedelta(minutes.to_numpy(int), unit="min")).tz_localize("UTC")
    if minutes.nunique() == 1:
        return instants.tz_convert(_fixed_zone(int(minutes.iloc[0])))
    # Local midnights are evenly spaced days, but in UTC they move with daylight saving.
    daily = (stamps - stamps.normalize()).nunique() == 1 and stamps.is_unique
    return stamps if daily and not keep_offsets else instants


def _fixed_zone(minutes: int) -> datetime.timezone:
    if abs(minutes) >= 24 * 60:
        raise DataError(f"The times are {minutes // 60} hours off UTC. Correct their offset.")
    return datetime.timezone(datetime.timedelta(minutes=minutes))


def _offset(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (60 * int(digits[:2]) + int(digits[2:])) * (-1 if "-" in zone else 1)
