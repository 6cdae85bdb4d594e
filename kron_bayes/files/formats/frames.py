"""Formats that store one table with typed columns: Parquet and Stata."""

import io

import numpy as np
import pandas as pd

from kron_bayes.files.across import require_few_columns
from kron_bayes.files.names import JOIN
from kron_bayes.files.reading import Reading


def read_parquet(content: bytes, reading: Reading) -> pd.DataFrame:
    """The columns, and the index if pandas stored one."""
    from pyarrow.parquet import read_metadata  # Slow to import, and most files are text.

    stored = read_metadata(io.BytesIO(content))
    require_few_columns(stored.schema.names, stored.num_rows, reading)
    return _flattened(pd.read_parquet(io.BytesIO(content)))


def read_stata(content: bytes) -> pd.DataFrame:
    """The variables, with value labels as text, and %tm, %tq and %ty dates as periods."""
    counts = pd.read_stata(io.BytesIO(content), convert_dates=False, convert_categoricals=False)
    try:
        table = pd.read_stata(io.BytesIO(content))
    except ValueError:  # Two values have the same label.
        table = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    # pandas gives every date as a timestamp. Its unit shows in the count that the file stores.
    for name in table.select_dtypes("datetime"):
        for freq, origin in (("M", -120), ("Q", -40), ("Y", -1970)):
            periods = table[name].dt.to_period(freq)
            if np.array_equal(periods.array.asi8, counts[name].to_numpy(float) + origin):
                table[name] = periods
                break
    return with_integers(table)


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
    """Stata and R store whole numbers as floats, which would name a module "3.0"."""
    floats = table.select_dtypes("floating")
    whole = floats.columns[((floats % 1 == 0) & (floats.abs() < 1e15)).all()]
    return table.astype(dict.fromkeys(whole, "int64"))
