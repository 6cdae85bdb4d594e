"""Times along the x axis."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from kron_bayes.plot.canvas import SMALL


def on_axis(times: pd.Index) -> np.ndarray:
    """Times as matplotlib can place them; dates by the local clock."""
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if isinstance(times, pd.DatetimeIndex):
        times = times.tz_localize(None)
    return np.asarray(times.total_seconds() if isinstance(times, pd.TimedeltaIndex) else times)


def mark_times(ax: Axes, times: pd.Index, label: str = "time") -> None:
    """Short ticks for dates, and for anything else the `label`."""
    if isinstance(times, pd.PeriodIndex | pd.DatetimeIndex):
        locator = AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        ax.xaxis.get_offset_text().set_fontsize(SMALL)
    else:
        ax.set_xlabel(label + " (s)" * isinstance(times, pd.TimedeltaIndex), fontsize=SMALL)
