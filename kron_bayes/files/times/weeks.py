"""Numbered weeks: ISO's, which begin on Monday, and epidemiologists', which begin on Sunday."""

import re

import numpy as np
import pandas as pd

from kron_bayes.arrays import Ints
from kron_bayes.errors import DataError
from kron_bayes.files.reading import first_cell, setting

_ISO, _EPIDEMIOLOGICAL = "W-SUN", "W-SAT"  # pandas names a week after its last day.


def week_periods(years: Ints, weeks: Ints, cells: pd.Series) -> pd.PeriodIndex:
    """In the numbering that has every such week and leaves the fewest gaps.

    The two give a 53rd week to different years. On a tie it is ISO's, unless the name of `cells`
    says otherwise.
    """
    order = [_ISO, _EPIDEMIOLOGICAL]
    if re.search("(?i)epi|mmwr", str(cells.name)):
        order.reverse()
    ordinals = {freq: _first_week(years, freq) + weeks - 1 for freq in order}
    beyond = {freq: ordinals[freq] >= _first_week(years + 1, freq) for freq in order}
    best = min(order, key=lambda freq: (beyond[freq].sum(), np.ptp(ordinals[freq])))
    if beyond[best].any():
        raise DataError(
            f"{first_cell(cells[beyond[best]])} is a 53rd week, but {years[beyond[best]][0]} has "
            f"52 in the numbering of the other rows. Correct it, or take the rows in their order "
            f"with {setting(time=[])}."
        )
    return pd.PeriodIndex.from_ordinals(ordinals[best], freq=best)


def numbered_week(year: int, week: int, stamps: pd.PeriodIndex) -> pd.Period:
    """In the numbering of some weekly stamps."""
    first = _first_week(np.array([year]), stamps.freqstr)[0]
    return pd.Period(ordinal=first + week - 1, freq=stamps.freqstr)


def _first_week(years: Ints, freq: str) -> Ints:
    """The ordinal of each year's first week: the first with four of its days, so with 4 January."""
    fourth = (years - 1970).astype("datetime64[Y]").astype("datetime64[s]") + np.timedelta64(3, "D")
    return pd.DatetimeIndex(fourth).to_period(freq).asi8
