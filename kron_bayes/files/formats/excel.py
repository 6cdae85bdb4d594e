"""One sheet of an Excel workbook, .xlsx or .xls, as a grid of text."""

import datetime
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.grid import Grid
from kron_bayes.files.names import select_one
from kron_bayes.files.reading import Reading, listing, setting

Cells = Iterator[Iterable[object]]
_EPOCH_1904 = "1904-01-01"


def duration_text(duration: datetime.timedelta) -> str:
    """As hours, minutes and seconds.

    >>> duration_text(datetime.timedelta(days=1, seconds=90.5))
    '24:01:30.500000'
    """
    minutes, seconds = divmod(round(abs(duration).total_seconds(), 6), 60)
    sign = "-" if duration < datetime.timedelta(0) else ""
    return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")


def read_xlsx(content: bytes, reading: Reading) -> tuple[Grid, Reading]:
    """The sheet's cells, and the options with the day from which the workbook counts."""
    import openpyxl  # Slow to import, and most files are text.

    book, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
        for values in (True, False)
    )
    for sheet in (*book.worksheets, *formulas.worksheets):
        sheet.reset_dimensions()  # The declared size may be wrong, or cover a billion empty cells.
    name = _choose_sheet(
        [each.title for each in book.worksheets], lambda n: book[n].values, reading
    )
    hollow: set[tuple[int, int]] = set()

    def rows() -> Cells:
        for row in book[name].rows:
            # A formula whose stored result is empty text has the type "str".
            valueless = (cell for cell in row if cell.value is None and cell.data_type != "str")
            hollow.update((cell.row, cell.column) for cell in valueless if hasattr(cell, "row"))
            yield [cell.value for cell in row]

    grid = _grid(rows())
    if hollow:
        written = (cell for row in formulas[name].rows for cell in row if cell.data_type == "f")
        _report_formulas(
            [c.coordinate for c in written if (c.row, c.column) in hollow], grid, reading
        )
    return grid, replace(reading, epoch=_EPOCH_1904) if book.epoch.year == 1904 else reading


def _report_formulas(uncached: list[str], grid: Grid, reading: Reading) -> None:
    """Programs other than spreadsheets write formulas without computing them."""
    if not uncached:
        return
    message = (
        f"{len(uncached)} formula(s) have no stored result, and so no value: "
        f"{listing(uncached, 3)}. Open the workbook in Excel or LibreOffice and save it again."
    )
    if not _holds_numbers(row[1:] for row in grid[:1000].rows()):
        raise DataError(message)
    reading.notes.append(message)


def read_xls(content: bytes, reading: Reading) -> tuple[Grid, Reading]:
    """As `read_xlsx`, for the format of Excel 97."""
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in content:
        raise DataError("The workbook is encrypted. Save it without a password.")
    book = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), ragged_rows=True, formatting_info=True
    )

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            if not re.search("(?i)[dy]|mmm", re.sub(r"\[.*?\]", "", style)):
                return datetime.timedelta(days=cell.value)
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return "#N/A"
        return cell.value

    def rows(name: str) -> Cells:
        return (map(value, row) for row in book.sheet_by_name(name).get_rows())

    grid = _grid(rows(_choose_sheet(book.sheet_names(), rows, reading)))
    return grid, replace(reading, epoch=_EPOCH_1904) if book.datemode else reading


def _choose_sheet(names: list[str], rows: Callable[[str], Cells], reading: Reading) -> str:
    if reading.sheet is not None:
        return select_one(reading.sheet, names, "sheet")
    tables = [name for name in names if _holds_numbers(rows(name))]
    if len(tables) > 1:
        reading.notes.append(
            f"Of the sheets {listing(tables)}, only the first was read. Choose with `sheet`, as "
            f"in {setting(sheet=tables[1])}."
        )
    return (tables or names)[0]


def _holds_numbers(rows: Cells) -> bool:
    """Whether a sheet is more than a cover page."""
    numbers = (cell for row in rows for cell in row if re.fullmatch(r"-?[\d.,]+", str(cell)))
    return len(list(islice(numbers, 3))) == 3


def _grid(rows: Cells) -> Grid:
    return Grid.of(([_cell_text(cell) for cell in row] for row in rows), padded=True)


def _cell_text(cell: object) -> str:
    if cell is None:
        return ""
    # Excel keeps times as fractions of a day, which are a little off after a fill-down.
    if isinstance(cell, datetime.datetime):
        return pd.Timestamp(cell).round("10ms").isoformat()
    if isinstance(cell, datetime.timedelta):
        return duration_text(pd.Timedelta(cell).round("10ms"))
    if isinstance(cell, float):
        # A fourth decimal keeps 1.234 from ever being taken for a thousands group.
        return str(int(cell)) if cell.is_integer() else re.sub(r"(\.\d{3})$", r"\g<1>0", str(cell))
    return str(cell)
