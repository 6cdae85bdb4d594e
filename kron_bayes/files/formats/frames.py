"""Formats that store one table with typed columns: Parquet and Stata."""

import io

import numpy as np
import pandas as pd

from kron_bayes.files.across import require_few_columns
from kron_bayes.files.names import JOIN, label_columns, plain
from kron_bayes.files.reading import Reading


def read_parquet(content: bytes, reading: Reading) -> pd.DataFrame:
    """The columns, and the index if pandas stored one."""
    from pyarrow.parquet import read_metadata  # Slow to import, and most files are text.

    stored = read_metadata(io.BytesIO(content))
    require_few_columns(stored.schema.names, stored.num_rows, reading)
    return _flattened(pd.read_parquet(io.BytesIO(content)))


def read_stata(content: bytes, reading: Reading) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The variables, and the names of those whose times stay counts.

    Value labels are text, except on a rating scale. %tm, %tq, %th and %ty dates are periods.
    """
    counts = pd.read_stata(io.BytesIO(content), convert_dates=False, convert_categoricals=False)
    try:
        table = pd.read_stata(io.BytesIO(content))
    except ValueError:  # Two values have the same label.
        table = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    keys = label_columns(table.columns.tolist(), reading)
    asked = set(map(plain, reading.columns or ()))
    counted = []
    for name, column in table.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            partly = column.cat.categories.inferred_type != "string"
            if name not in keys and (partly or plain(name) in asked):
                table[name] = counts[name]
        elif column.dtype.kind == "M" and (periods := _periods(column, counts[name])) is not None:
            table[name] = periods
        elif unit := _uneven_unit(column, counts[name]):
            reading.notes.append(f"{name!r} stays Stata's count of {unit}.")
            table[name] = counts[name]
            counted.append(name)
    return with_integers(table), tuple(counted)


def _periods(dates: pd.Series, counts: pd.Series) -> pd.Series | None:
    """pandas gives every date as a timestamp. Its unit shows in the count that the file stores."""
    known = dates.notna().to_numpy()
    for freq, length, origin in (("M", 1, -120), ("Q", 1, -40), ("Q", 2, -40), ("Y", 1, -1970)):
        periods = dates.dt.to_period(freq)
        if np.array_equal(periods.array.asi8[known], length * counts[known].astype(float) + origin):
            return periods
    return None


def _uneven_unit(column: pd.Series, counts: pd.Series) -> str | None:
    """What the counts are of, if their steps are even but those of their dates would not be."""
    if column.dtype == object and counts.dtype.kind in "if":  # pandas leaves %tC unconverted.
        return "milliseconds since 1960, with leap seconds"
    if column.dtype.kind != "M":
        return None
    dates = column.dropna().dt
    weeks = 52 * (dates.year - 1960) + (dates.day_of_year - 1) / 7
    return "weeks since 1960, at 52 a year" if np.array_equal(weeks, counts.dropna()) else None


def _flattened(table: pd.DataFrame) -> pd.DataFrame:
    """With names that are text, and with the index as a column unless it only counts the rows."""
    table.columns = [
        JOIN.join(str(part) for part in name if part != "")
        if isinstance(name, tuple)
        else str(name)
        for name in table.columns
    ]
    only_counts_rows = table.index.names == [None] and table.index.dtype.kind == "i"
    return table if only_counts_rows else table.reset_index()


def with_integers(table: pd.DataFrame) -> pd.DataFrame:
    """Stata, SPSS and R store whole numbers as floats, which would name a module "3.0"."""
    floats = table.select_dtypes("floating")
    whole = floats.columns[((floats % 1 == 0) & (floats.abs() < 1e15)).all()]
    return table.astype(dict.fromkeys(whole, "int64"))
