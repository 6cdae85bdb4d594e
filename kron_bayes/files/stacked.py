"""What stands around a table in a grid: further tables under it, and a preamble above it."""

import re
from collections.abc import Iterator
from itertools import pairwise, takewhile

import numpy as np

from kron_bayes.files.grid import Grid, Row
from kron_bayes.files.header import is_value, is_word
from kron_bayes.files.names import choose_table
from kron_bayes.files.reading import Reading, listing
from kron_bayes.files.times.columns import is_time_axis

_NEARLY_A_NUMBER = r"^[^\pL\d]*\d[^\pL]*(?:[eE][-+]?\d+)?(?: [a-z]{1,3})?$"
_NINES = r"(?:-99+|999+)(?:\.9+)?"


def one_table(grid: Grid, reading: Reading) -> Grid:
    """The rows of the table that `table` asks for, with its title and header."""
    found = dict(_breaks(grid, reading)) if reading.header is None else {}
    titles = [_title(grid, 0), *found.values()] if found else [""]
    start, end = list(pairwise([0, *found, len(grid)]))[choose_table(titles, reading)]
    return grid[start:end].trimmed() if found else grid


def _breaks(grid: Grid, reading: Reading) -> Iterator[tuple[int, str]]:
    """The position and title of each table after the first.

    One begins under rows of data, after a blank row or a title, and has a header of its own.
    """
    filled = grid.filled.sum(axis=1)
    after_blank = np.diff(grid.numbers, prepend=0) > 1
    if not (after_blank | (filled == 1)).any():
        return
    # Asking for two cells keeps a number in a line of the preamble from being taken for data.
    is_data = grid.matches(_NEARLY_A_NUMBER).any(axis=1) & (filled > 1)
    data = np.flatnonzero(is_data)
    first = data[0] if len(data) else 0
    for at in np.flatnonzero(np.diff(data) > 1).tolist():
        last, following = data[at], data[at + 1]
        if at == 0 or data[at - 1] != last - 1:  # One row of numbers is no table, but a note.
            continue
        gap = slice(last + 1, following)
        if not (after_blank[gap] | (filled[gap] == 1)).any():
            continue
        before, *between, after = grid[last : following + 1].rows()
        if _is_header(between[-1], after):
            continues = len(between) == 1 and between[0] in grid[:first].rows()
            if continues and not _starts_again(grid[first : first + 1].rows()[0], after, reading):
                continue  # Files that were pasted together repeat their header.
        elif not (filled[following - 1] == 1 and _is_header_of_numbers(after, before)):
            continue
        yield last + 1, _title(grid, last + 1)


def _is_header(row: Row, data: Row) -> bool:
    above_values = [name for name, cell in zip(row, data, strict=True) if is_value(cell)]
    names = set(filter(is_word, above_values))
    return any(row[1:]) and not any(map(is_value, row)) and 0 < len(above_values) <= 2 * len(names)


def _is_header_of_numbers(row: Row, data: Row) -> bool:
    """As ",1,2,3" above rows that begin with a time, or "country,2001,2002,2003"."""
    return (not row[0] and is_value(data[0])) or is_time_axis([cell for cell in row[1:] if cell])


def _starts_again(first: Row, later: Row, reading: Reading) -> bool:
    """Whether two rows of a wide table have one time but other values."""
    wide = not any(map(is_word, later)) and not (reading.duplicates or reading.keys)
    return wide and first[0] == later[0] and first != later


def _title(grid: Grid, start: int) -> str:
    above = _preamble(grid, start)
    return ", ".join(filter(None, above[-1])) if above else ""


def _preamble(grid: Grid, start: int) -> list[Row]:
    """The lines above the header of the table that begins at `start`."""
    rows = (grid[at : at + 1].rows()[0] for at in range(start, min(start + 100, len(grid))))
    return list(takewhile(lambda row: sum(map(is_value, row)) < 2, rows))[:-1]


def declared_codes(grid: Grid, reading: Reading) -> tuple[str, ...]:
    """The codes of a preamble such as "Missing data are indicated by -99.99", if they occur."""
    lines = (" ".join(row) for row in _preamble(grid, 0))
    declared = (line for line in lines if re.search(r"(?i)\b(missing|gaps?)\b.* ", line))
    codes = [
        code for line in declared for code in re.findall(rf"(?<![\w.-]){_NINES}(?!\.?\w)", line)
    ]
    used = [
        code
        for code in dict.fromkeys(codes)
        if code not in reading.missing and grid.matches(rf"^{re.escape(code)}\.?0*$").any()
    ]
    if used:
        reading.notes.append(
            f"{listing(used)} counts as missing, as the lines above the table say."
        )
    return tuple(used)
