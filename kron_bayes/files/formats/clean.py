"""The quick way through a text file that is one header line above rows of plain numbers.

Arrow parses the numbers as it splits the lines. Whatever is not proved clean is left to the
general reader, and both give the same table.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from kron_bayes.errors import DataError
from kron_bayes.files.formats.encodings import to_text
from kron_bayes.files.formats.text import choose_separator, split_lines
from kron_bayes.files.grid import Row
from kron_bayes.files.header import count_code_rows, find_header, is_summary, is_value
from kron_bayes.files.limits import MOST_SERIES
from kron_bayes.files.names import label_columns
from kron_bayes.files.numbers import MISSING, is_missing, is_number, shows_decimal_point
from kron_bayes.files.reading import Reading, text_columns
from kron_bayes.files.times.dates import looks_like_date

_SAMPLE_LINES = 14  # The header, the most rows of codes, and three of data.
_NULLS = sorted({*MISSING, *map(str.upper, MISSING), "NaN", "None"})
_PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def read_clean(content: bytes, reading: Reading) -> pd.DataFrame | None:
    """The table, with its numbers as floats; None if the file needs a closer look."""
    if reading.header not in (None, (1,)) or reading.table is not None or reading.decimal == ",":
        return None
    own = replace(reading, notes=[])
    if reading.encoding or not content.isascii() or b"\0" in content or b"\x1a" in content[-2:]:
        content = to_text(content, own).encode()
    try:
        table = _read(content, replace(reading, notes=[]))
    except (DataError, pa.ArrowInvalid):
        return None
    if table is not None:
        reading.notes.extend(own.notes)
    return table


def _read(content: bytes, reading: Reading) -> pd.DataFrame | None:
    end = len(content)
    while content.endswith((b"\n", b"\r"), 0, end):
        end -= 1
    head = re.match(rb"(?:[^\r\n]*\r?\n){2,%d}" % _SAMPLE_LINES, content)
    if not head or (b"#" in content and (content[:1] == b"#" or b"\n# " in content)):
        return None
    lines = (head[0] + content[content.rfind(b"\n", 0, end) + 1 : end]).decode().split("\n")
    separator = choose_separator(reading.separator, lines)
    if lines[0].count(separator) > MOST_SERIES:  # Arrow takes 15 kB for each column.
        return None
    rows = [[cell.strip() for cell in row] for row in split_lines(lines, separator)]
    if separator == " " or not separator.isascii() or not _looks_clean(rows, reading):
        return None
    names = [" ".join(name.split()) or "column1" for name in rows[0]]
    sample = dict(zip(names, zip(*rows[1:], strict=True), strict=True))
    labels = label_columns(names, reading)
    numeric = {
        name: cells for name, cells in sample.items() if name not in labels and _is_plain(cells)
    }
    dressed = (any(map(is_number, sample[name])) for name in sample.keys() - numeric - labels)
    if len(sample) < len(names) or not numeric or any(dressed):
        return None

    types = {name: pa.float64() if name in numeric else pa.large_string() for name in names}
    block = max(1 << 20, 500 * len(lines[1]))  # Each block costs time for every column.
    parsed = csv.read_csv(
        pa.BufferReader(pa.py_buffer(content)[:end]),
        csv.ReadOptions(block_size=block, skip_rows=1, column_names=names),
        csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
        csv.ConvertOptions(check_utf8=False, column_types=types, null_values=_NULLS),
    )
    # A quotation mark that is left open swallows lines.
    if b'"' in content and parsed.num_rows != content.count(b"\n", 0, end):
        return None
    if not (reading.decimal or _points_are_decimal(numeric, parsed, content)):
        return None
    return _to_frame(parsed, list(numeric))


def _looks_clean(rows: list[Row], reading: Reading) -> bool:
    """From the header, the first rows and the last."""
    header, last = rows[0], rows[-1]
    if len({len(row) for row in rows}) > 1 or len(header) < 2 or not all(header[1:]):
        return False
    if is_summary(last) or not any(map(is_value, last)) or count_code_rows(rows[1:]):
        return False
    found = find_header(rows[:6], reading)
    return found == ([header], 1) and not reading.notes and bool(header[0] or rows[1][0])


def _is_plain(cells: tuple[str, ...]) -> bool:
    return all(_PLAIN.fullmatch(cell) or is_missing(cell) for cell in cells)


def _points_are_decimal(
    sample: dict[str, tuple[str, ...]], parsed: pa.Table, content: bytes
) -> bool:
    """Whether 1.234 is beyond doubt: some cell settles it, or no column has it beside 567."""
    cells = (cell for column in sample.values() for cell in column if not is_missing(cell))
    if any(map(shows_decimal_point, cells)):
        return True
    pointed = [parsed[name] for name, column in sample.items() if "." in "".join(column)]
    return content.count(b".", content.index(b"\n")) == sum(len(c) - c.null_count for c in pointed)


def _to_frame(parsed: pa.Table, numeric: list[str]) -> pd.DataFrame | None:
    table = parsed.select(numeric).to_pandas()
    table.index = pd.RangeIndex(2, len(table) + 2)
    bare = np.flatnonzero(np.isnan(table.to_numpy()).all(axis=1))
    for position, field in enumerate(parsed.schema):
        if field.type != pa.float64():
            cells = pc.utf8_trim_whitespace(parsed[position])
            table.insert(position, field.name, pd.arrays.ArrowStringArray(cells))
    # A row without numbers may be blank, or a title, unless it has a time.
    if len(bare):
        worded = [table[name].iloc[bare] for name in text_columns(table)]
        if not any(all(map(looks_like_date, cells.unique())) for cells in worded):
            return None
    return table
