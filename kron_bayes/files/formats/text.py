"""Split a delimited text file into cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from kron_bayes.errors import DataError
from kron_bayes.files.formats.row_names import short_header
from kron_bayes.files.grid import Grid, Row
from kron_bayes.files.reading import Reading

# Commas and spaces also occur inside numbers and dates, so they are tried last.
_SEPARATORS = "\t;|, "
_SAMPLE_LINES = 200
_SAMPLE_ROWS = 20  # Enough to get past titles, and seldom as far as footnotes.


def split_text(text: str, reading: Reading) -> Grid:
    """The cells of a text file."""
    lines = io.StringIO(text).readlines()
    separator = reading.separator
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)):
        separator, lines[0] = separator or declared[1], ""
    separator = choose_separator(separator, lines)
    lines = _without_comments(lines, separator)
    _name_first_column(lines, separator, reading)
    return Grid.of(split_lines(lines, separator))


def choose_separator(given: str | None, lines: list[str]) -> str:
    """The separator that was given, or else the one that the first lines show."""
    separator = "\t" if given in ("tab", "\\t") else given or _find_separator(lines[:_SAMPLE_LINES])
    if len(separator) != 1 or separator in '"\r\n':
        raise DataError(f"`separator` must be one character or 'tab', not {separator!r}.")
    return separator


def split_lines(lines: list[str], separator: str) -> Iterator[Row]:
    """The cells of each row, not yet trimmed."""
    if separator == " ":
        lines = [line.strip() for line in lines]
    reader, done = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    with suppress(csv.Error):  # A cell of enormous length, which has the same cause.
        for row in reader:
            spanned = lines[done : reader.line_num]
            if len(spanned) > 1 and "".join(spanned).count('"') % 2:
                break
            done = reader.line_num
            yield row
    if done < len(lines):
        raise DataError(f"Line {done + 1} opens a quotation mark that is not closed. Correct it.")


def _name_first_column(lines: list[str], separator: str, reading: Reading) -> None:
    """Give row names the empty heading that other programs write."""
    rows = list(islice(split_lines(lines, separator), _SAMPLE_ROWS))
    if (at := short_header(rows, lines, separator)) is not None:
        if not lines[at].startswith((" ", '"')):
            reading.notes.append(
                "The header is one cell short, so the first column was taken for row names. If it "
                "is another column that has no name, name it."
            )
        lines[at] = f'""{separator}{lines[at].lstrip(" ")}'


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
        if len({len(row) for row in split_lines([header, lines[first]], separator)}) == 1:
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
