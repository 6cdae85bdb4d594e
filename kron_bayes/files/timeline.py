"""Put stamped rows in order: the time zone, the window and repeated stamps."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from kron_bayes.arrays import Bools
from kron_bayes.errors import DataError
from kron_bayes.files.dates import parse_dates
from kron_bayes.files.reading import TEXT, Reading


def in_window(stamps: pd.Index, reading: Reading) -> Bools:
    """Which stamps lie between `start` and `end`. Both are included, to their own precision."""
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
    return keep


def _inside(stamps: pd.Index, text: str, is_start: bool, reading: Reading) -> Bools:
    if not isinstance(stamps, pd.DatetimeIndex | pd.PeriodIndex):
        return stamps >= float(text) if is_start else stamps <= float(text)
    if re.fullmatch(r"\d{4}", text):
        bound = pd.Period(text, "Y")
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


def whole_steps(stamps: pd.Index) -> pd.Index:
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
            f"The times are not evenly spaced after {unique[uneven.argmax()]:g}. Resample the "
            "series, or check `time`."
        )
    first = round(unique[0] * counts.round().sum() / gaps.sum())
    positions = first + np.concatenate([[0], counts.round().cumsum()]).astype("int64")
    return pd.Index(positions[np.searchsorted(unique, times)])


def put_in_order(rows: pd.DataFrame, where: str, reading: Reading) -> pd.DataFrame:
    """Sort the rows of one module and trial, so that each time occurs once."""
    if isinstance(rows.index, pd.DatetimeIndex):
        rows = rows.set_axis(_localize(rows.index.as_unit("us"), reading))
    rows = rows.rename_axis("time").sort_index(kind="stable")
    repeated = rows.index.duplicated()
    if not repeated.any():
        return rows
    what = f"{repeated.sum()} row(s){where} repeat an earlier time, first {rows.index[repeated][0]}"
    groups = rows.groupby(level=0)
    if reading.duplicates:
        return groups.agg(reading.duplicates)
    if (groups.nunique() <= 1).all(axis=None):
        reading.notes.append(f"{what}. Their values agree, so each time was kept once.")
        return groups.first()
    if 10 * repeated.sum() > len(rows):
        remedy = "Name the column that tells them apart with `trial`, `module`, `node` or `time`"
    else:
        remedy = "If the clocks went back then, set `timezone`, such as Europe/Rome"
    raise DataError(
        f"{what}, with other values. {remedy}; otherwise set `duplicates` to mean, first or last."
    )


def _localize(stamps: pd.DatetimeIndex, reading: Reading) -> pd.DatetimeIndex:
    """Read local times as instants. Of an hour that occurs twice, the first is summer time."""
    zone = reading.timezone
    if zone is None or stamps.tz is not None:
        return stamps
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
