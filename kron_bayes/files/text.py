"""Decode a delimited text file and split it into cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, zip_longest

import pandas as pd
from charset_normalizer import from_bytes

from kron_bayes.errors import DataError
from kron_bayes.files.reading import TEXT, Reading, listing

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Commas and spaces also occur inside numbers and dates, so they are tried last.
_SEPARATORS = "\t;|, "
# Those of Windows, where nearly all text that is not Unicode now comes from.
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
_SAMPLE_LINES = 200
_BATCH_ROWS = 20_000


def split_text(content: bytes, reading: Reading) -> pd.DataFrame:
    """The cells of a text file, indexed by row number. Short rows are padded with NA."""
    text = unicodedata.normalize("NFC", _decode(content, reading))
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(
            f"Line {line} has a NUL byte, so the file is damaged or is not text. Give CSV, Excel, "
            "Parquet, netCDF or NumPy data."
        )
    lines = io.StringIO(text, newline=None).readlines()
    separator = {"tab": "\t", "\\t": "\t"}.get(reading.separator or "", reading.separator)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)):
        separator, lines[0] = separator or declared[1], ""
    separator = separator or _find_separator(lines[:_SAMPLE_LINES])
    if len(separator) != 1 or separator in '"\r\n':
        raise DataError(f"`separator` must be one character or 'tab', not {separator!r}.")
    return grid_of(_rows(_without_comments(lines, separator), separator))


def grid_of(rows: Iterator[list[str]]) -> pd.DataFrame:
    """Gather rows of cells in batches, since Python strings take many times Arrow's memory."""
    batches = []
    while batch := list(islice(rows, _BATCH_ROWS)):
        columns = {i: pd.array(cells, TEXT) for i, cells in enumerate(zip_longest(*batch))}
        batches.append(pd.DataFrame(columns, pd.RangeIndex(len(batch))))
    grid = pd.concat(batches, ignore_index=True) if batches else pd.DataFrame()
    return grid.astype(TEXT).set_axis(grid.index + 1)


def _rows(lines: list[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = [line.strip() for line in lines]
    reader, done = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    with suppress(csv.Error):  # A cell of enormous length, which has the same cause.
        for row in reader:
            spanned = lines[done : reader.line_num]
            if len(spanned) > 1 and "".join(spanned).count('"') % 2:
                break
            done = reader.line_num
            yield [cell.strip() for cell in row]
    if done < len(lines):
        raise DataError(f"Line {done + 1} opens a quotation mark that is not closed. Correct it.")


def _without_comments(lines: list[str], separator: str) -> list[str]:
    """Blank the lines that begin with "# ", but keep one that is the header, as NumPy writes it."""
    first = next((i for i, line in enumerate(lines) if not line.startswith("# ")), 0)
    # Further down, a line with all its cells is data whose label happens to begin so.
    cells = lines[-1].count(separator) if lines else 0
    kept = [
        "" if i < first or (line.startswith("# ") and line.count(separator) != cells) else line
        for i, line in enumerate(lines)
    ]
    if first and re.match(r"\s*[-+.\d]", lines[first]):
        header = lines[first - 1][2:]
        if len({len(row) for row in _rows([header, lines[first]], separator)}) == 1:
            kept[first - 1] = header
    return kept


def _find_separator(lines: list[str]) -> str:
    """The first candidate that splits most of the lines, past any title."""
    lines = [line for line in lines if line.strip() and not line.startswith("#")]
    lines = [re.sub(r'"[^"]*"', "x", line).strip(" \n") for line in lines]
    later = lines[len(lines) // 2 :]
    for mark in _SEPARATORS:
        if 2 * sum(mark in line for line in later) > len(later):
            # If commas split the table and a header above it, the mark is only part of labels.
            first = next(i for i, line in enumerate(lines) if mark in line)
            commas = {line.count(",") for line in lines[first - 1 :]}
            return "," if first and len(commas) == 1 and 0 not in commas else mark
    return ","


def _decode(content: bytes, reading: Reading) -> str:
    encoding = reading.encoding or _evident_encoding(content)
    try:
        return content.decode(encoding)
    except LookupError:
        raise DataError(f"`encoding` {encoding!r} is unknown. Try 'cp1252' or 'utf-8'.") from None
    except UnicodeDecodeError as error:
        if reading.encoding or encoding != "utf-8":
            raise DataError(f"The text is not valid {encoding}. Set `encoding`.") from error
        if _is_mostly_utf8(content):
            line = content.count(b"\n", 0, error.start) + 1
            raise DataError(
                f"Line {line} is not UTF-8, although other lines are. Correct it, or set "
                "`encoding`."
            ) from error
    encoding = _guess_code_page(content)
    text = content.decode(encoding, errors="replace")
    example = re.findall(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)[:1]
    reading.notes.append(
        f"The text is not UTF-8. It was read as {encoding}, which gives {listing(example)}. "
        "If that is misspelt, set `encoding`."
    )
    return text


def _evident_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte.
    head = content[:4096]
    for offset, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if 4 * head[offset::2].count(0) > len(head) > 8 * head[1 - offset :: 2].count(0):
            return encoding
    return "utf-8"


def _is_mostly_utf8(content: bytes) -> bool:
    text = content.decode(errors="replace")
    return len(re.findall(r"[^\0-\x7f]", text)) >= 4 * text.count("\ufffd")


def _guess_code_page(content: bytes) -> str:
    found = re.findall(rb"[A-Za-z]{0,20}[\x80-\xff][@-~\x80-\xff]*", content)
    words = b" ".join(islice(dict.fromkeys(found), 500))
    # A few labels are too little for the detector to tell the Latin code pages apart. Accents
    # that stand alone among ASCII letters are taken as the most common of them.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words):
        return "cp1252"
    guess = from_bytes((words + b" ") * 20, cp_isolation=_CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"
