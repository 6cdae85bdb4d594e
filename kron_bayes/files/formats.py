"""Open a file of any supported format as a table with named columns."""

import datetime
import gzip
import io
import re
import warnings
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from pathlib import Path

import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.cubes import read_netcdf, read_numpy
from kron_bayes.files.header import name_columns
from kron_bayes.files.names import JOIN, select_one
from kron_bayes.files.reading import TEXT, Reading, listing
from kron_bayes.files.text import grid_of, split_text


def open_table(path: Path, reading: Reading) -> tuple[pd.DataFrame, Reading]:
    """The file's table, indexed by row number, and the options that remain to be applied.

    The format is told from the first bytes, because extensions are often wrong.
    """
    try:
        content = path.expanduser().read_bytes()
    except OSError as error:
        raise DataError(f"Cannot open the file: {error.strerror}. Check the path.") from error
    try:
        return _open(content, reading)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # Each format's library has errors of its own for a damaged file.
        raise DataError(
            f"The file is damaged or is not a table ({error}). Save it again, for example as CSV."
        ) from error


def _open(content: bytes, reading: Reading) -> tuple[pd.DataFrame, Reading]:
    if content.startswith(b"\x1f\x8b"):
        content = gzip.decompress(content)
    zipped = content.startswith(b"PK\x03\x04")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("This is an old or encrypted Excel workbook. Save it as .xlsx or CSV.")
    if content.startswith((b"CDF\x01", b"CDF\x02", b"\x89HDF")):
        table = read_netcdf(content, reading)
        return _numbered(table), replace(reading, module=None, node=None)
    if content.startswith(b"\x93NUMPY") or (zipped and b".npy" in content[:200]):
        return _numbered(read_numpy(content)), reading
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        return _numbered(_read_parquet(content)), reading
    grid = _read_excel(content, reading) if zipped else split_text(content, reading)
    return name_columns(grid, reading), reading


def _numbered(table: pd.DataFrame) -> pd.DataFrame:
    """Make a typed table like one from text: rows count from 1, and labels are trimmed text."""
    table = table.set_axis(pd.RangeIndex(1, len(table) + 1))
    for name in table.columns:
        column = table[name]
        if column.dtype.kind not in "biufM" and not isinstance(column.dtype, pd.PeriodDtype):
            table[name] = column.astype(TEXT).fillna("").str.strip()
    return table


def _read_parquet(content: bytes) -> pd.DataFrame:
    table = pd.read_parquet(io.BytesIO(content))
    table.columns = [
        JOIN.join(str(part) for part in name if part != "")
        if isinstance(name, tuple)
        else str(name)
        for name in table.columns
    ]
    only_counts_rows = table.index.names == [None] and table.index.dtype.kind == "i"
    return table if only_counts_rows else table.reset_index()


def _read_excel(content: bytes, reading: Reading) -> pd.DataFrame:
    import openpyxl  # Slow to import, and most files are text.

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles and other features we do not read.
        book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    tables = [name for name, sheet in sheets.items() if _holds_numbers(sheet.values)]
    if reading.sheet is not None:
        name = select_one(reading.sheet, list(sheets), "sheet")
    else:
        name = (tables or list(sheets))[0]
        if len(tables) > 1:
            reading.notes.append(
                f"Of the sheets {listing(tables)}, only the first was read. Choose with `sheet`."
            )
    return grid_of([_cell_text(cell) for cell in row] for row in sheets[name].values)


def _holds_numbers(rows: Iterable[tuple[object, ...]]) -> bool:
    """Whether a sheet is more than a cover page."""
    numbers = (cell for row in rows for cell in row if re.fullmatch(r"-?[\d.,]+", str(cell)))
    return len(list(islice(numbers, 3))) == 3


def _cell_text(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, datetime.datetime):
        # Excel keeps times as fractions of a day, which are a little off after a fill-down.
        return pd.Timestamp(cell).round("10ms").isoformat()
    if isinstance(cell, float):
        # A fourth decimal keeps 1.234 from ever being taken for a thousands group.
        return str(int(cell)) if cell.is_integer() else re.sub(r"(\.\d{3})$", r"\g<1>0", str(cell))
    return str(cell).strip()
