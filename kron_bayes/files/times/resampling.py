"""Coarser steps for times that are too fine or irregular."""

import re

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.reading import setting

_FIXED = {"ms": "ms", "s": "s", "min": "min", "h": "h", "H": "h", "d": "D", "D": "D"}
_CALENDAR = {"W": "W", "w": "W", "M": "M", "Q": "Q", "Y": "Y", "A": "Y"}
_USUAL = "1ms 10ms 100ms 1s 10s 1min 5min 10min 15min 30min 1h 3h 6h 1D 1W 1M 1Q 1Y 10Y 100Y"


def bins(times: pd.Index, step: str) -> pd.Index:
    """The start of the step that each time lies in; from weeks up, its period."""
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        return _numeric_bins(times, step)
    # pandas marks a month's start or end as "MS" or "ME". A period has both.
    found = re.fullmatch(
        r"([1-9]\d{0,4})? ?(ms|min|[shHdDwW]|[MQYA](?=[SE]?$))(?:(?<=[MQYA])[SE])?", step
    )
    if not found:
        raise DataError(
            f"`resample` must be a step such as 15min, 1h, 1D, 1W, 1M, 1Q or 1Y, not {step!r}."
        )
    count, unit = int(found[1] or 1), found[2]
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    wall = times.tz_localize(None)
    if unit in _CALENDAR:
        ordinals = wall.to_period(_CALENDAR[unit]).asi8
        return pd.PeriodIndex.from_ordinals(ordinals - ordinals % count, freq=_CALENDAR[unit])
    starts = wall.floor(f"{count}{_FIXED[unit]}")
    if times.tz is None:
        return starts
    if pd.Timedelta(count, _FIXED[unit]) <= pd.Timedelta(hours=1):
        return times - (wall - starts)  # The hour that the clocks repeat stays two hours.
    first = np.ones(len(starts), dtype=bool)
    return starts.tz_localize(times.tz, ambiguous=first, nonexistent="shift_forward")


def suitable_step(times: pd.Index) -> str:
    """A setting of `resample`: the finest usual step at which few steps have no row."""
    times = times.unique().sort_values()
    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        steps = _USUAL.split()
    else:
        least = int(np.floor(np.log10(np.diff(times).min())))
        steps = [
            f"{digit * 10.0**power:g}" for power in range(least, least + 12) for digit in (1, 2, 5)
        ]
    for step in steps:
        # Three quarters lets weekdays pass as days.
        if np.mean(_gaps(bins(times, step).unique(), step) < 1.5) >= 0.75:
            return setting(resample=step)
    return "`resample`"


def _gaps(starts: pd.Index, step: str) -> np.ndarray:
    """The distances between bins, in steps. A single bin has one that is endless."""
    if len(starts) < 2:
        return np.array([np.inf])
    if isinstance(starts, pd.PeriodIndex):
        return np.diff(starts.asi8) / int(step[:-1])
    if isinstance(starts, pd.DatetimeIndex):
        return np.asarray((starts[1:] - starts[:-1]) / pd.Timedelta(step))
    return np.diff(starts) / float(step)


def _numeric_bins(times: pd.Index, step: str) -> pd.Index:
    size = pd.to_numeric(step, errors="coerce")
    if not 0 < size < np.inf:
        raise DataError(
            f"The times are plain numbers such as {times[0]}, so `resample` must be a positive "
            f"number too, not {step!r}."
        )
    return pd.Index(np.floor(times.to_numpy() / size + 1e-9) * size)  # 0.3 / 0.1 is just under 3.
