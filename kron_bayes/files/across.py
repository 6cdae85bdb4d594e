"""Tables whose columns are times, as statistical offices publish them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files import limits
from kron_bayes.files.keys import assign_roles, filter_rows, select_keys, telling_apart
from kron_bayes.files.names import matching
from kron_bayes.files.numbers import absent_cells
from kron_bayes.files.reading import TEXT, Reading, listing, setting
from kron_bayes.files.times.columns import is_time_axis, time_heading
from kron_bayes.files.times.dates import kinds_of_time

# The leading space keeps these from being the name of any column in a file.
TIME, VALUE = " time", " value"


def time_headings(names: list[str], reading: Reading) -> dict[str, str]:
    """The time that each column stands for; empty unless time runs across the columns."""
    # Among columns numbered 1, 2, 3 and so on, those from 1600 are not years.
    if reading.time or {"3", "4", "5"} <= {name.lstrip("xyXY") for name in names}:
        return {}
    headings = {name: time for name in names if (time := time_heading(name))}
    return headings if is_time_axis(list(headings)) else {}


def require_few_columns(names: list[str], rows: int, reading: Reading) -> None:
    """Refuse too many series by the header alone, before any work on each column."""
    too_many = reading.columns is None and len(names) > limits.MOST_SERIES + 1
    if too_many and not time_headings(names, reading):
        limits.require_few_series(len(names), rows, "columns")


def lengthen(
    table: pd.DataFrame, headings: dict[str, str], reading: Reading
) -> tuple[pd.DataFrame, Reading]:
    """A long table of the other columns, `TIME` and `VALUE`, and the options that read it."""
    others = [name for name in table.columns.tolist() if name not in headings]
    now = {name: values for name, values in reading.where.items() if matching(name, others)}
    table = filter_rows(table, now)
    times = pd.Series(list(headings.values()), dtype=TEXT)
    rows = np.tile(np.arange(len(table)), len(headings))
    long = table[others].astype("category").take(rows).reset_index(drop=True)
    long[TIME] = times.array.repeat(len(table))
    long[VALUE] = pd.concat([table[name] for name in headings], ignore_index=True)
    long.index = pd.MultiIndex.from_product([list(headings), table.index]).swaplevel()
    long = filter_rows(long, {key: reading.where[key] for key in reading.where.keys() - now})
    if mixed := kinds_of_time(times) is not None:
        # Each row may have values only under the headings of its own frequency.
        long = long[~absent_cells(long[VALUE], reading)]
        if long.empty:
            raise DataError("The rows have no values. Check `where` and `missing`.")
        mixed = kinds_of_time(long[TIME]) is not None
    if not (reading.module or reading.node or mixed):  # A mix is refused later, with its remedy.
        reading = _with_keys(table.loc[long.index.unique(0), others], reading)
    return long, replace(reading, time=(TIME,))


def _with_keys(labels: pd.DataFrame, reading: Reading) -> Reading:
    """Name the rows by the first column that tells them apart, or else by two."""
    trial = [name for names in select_keys(list(labels), reading).values() for name in names]
    spare = labels.drop(columns=trial)
    for name in spare:
        if not labels.duplicated([name, *trial]).any():
            return replace(reading, node=name)
    groups = labels.groupby(trial).ngroup().to_numpy() if trial else np.zeros(len(labels), int)
    options = assign_roles(spare, telling_apart(spare, groups), reading, dated=True)
    if options and "where" not in options:
        reading.notes.append(f"The rows were named as by {setting(**options)}.")
        return replace(reading, **options)
    raise DataError(
        "Time runs across the columns, and no one or two columns name the rows. Choose among "
        f"{listing(spare)} with `module` and `node`, and keep some rows with `where`"
        + (f", as in {setting(**options)}." if options else ".")
    )
