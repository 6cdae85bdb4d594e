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
_PREAMBLE_ROWS = 100
_NINES = r"(?:-99+|999+)(?:\.9+)?"


def one_table(grid: Grid, reading: Reading) -> Grid:
    """The rows of the table that `table` asks for, with its title and header."""
    starts = [0, *_breaks(grid, reading)] if reading.header is None else [0]
    tables = [grid[start:end] for start, end in pairwise([*starts, len(grid)])]
    while len(tables) > 1 and _is_metadata(*tables[:2]):
        del tables[0]
    chosen = tables[choose_table([_title(table) for table in tables], reading)]
    return chosen.trimmed() if len(starts) > 1 else chosen


def _is_metadata(block: Grid, following: Grid) -> bool:
    """A few lines such as "Latitude,59.9", or a single row of numbers, above a longer table."""
    if len(block) >= min(len(following), _PREAMBLE_ROWS):
        return False
    numbers = list(filter(_is_numbers, block.rows()))
    return len(numbers) < 2 or all(is_word(row[0]) and not any(row[2:]) for row in numbers)


def _breaks(grid: Grid, reading: Reading) -> Iterator[int]:
    """The position of each table after the first.

    One begins under rows of data, after a blank row or a title, and has a header of its own.
    """
    filled = grid.filled.sum(axis=1)
    after_blank = np.diff(grid.numbers, prepend=0) > 1
    if not (after_blank | (filled == 1)).any():
        return
    is_data = grid.matches(_NEARLY_A_NUMBER).any(axis=1) & (filled > 1)
    data = np.flatnonzero(is_data)
    first = data[0] if len(data) else 0  # The first row of data in the current table.
    for at in np.flatnonzero(np.diff(data) > 1).tolist():
        last, following = data[at], data[at + 1]
        gap = slice(last + 1, following)
        if not (after_blank[gap] | (filled[gap] == 1)).any():
            continue
        before, *between, after = grid[last : following + 1].rows()
        if _is_header(between[-1], after):
            continues = len(between) == 1 and between[0] in grid[max(first - 3, 0) : first].rows()
            if continues and not _starts_again(grid[first : first + 1].rows()[0], after, reading):
                continue  # Files that were pasted together repeat their header.
        elif not (filled[following - 1] == 1 and _is_header_of_numbers(after, before)):
            continue
        first = following
        yield last + 1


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


def _title(table: Grid) -> str:
    above = _preamble(table)
    return ", ".join(filter(None, above[-1])) if above else ""


def _preamble(table: Grid) -> list[Row]:
    """The lines above a table's header."""
    rows = (table[at : at + 1].rows()[0] for at in range(min(_PREAMBLE_ROWS, len(table))))
    return list(takewhile(lambda row: not _is_numbers(row), rows))[:-1]


def _is_numbers(row: Row) -> bool:
    return any(map(is_value, row[1:])) and len(row[0].split()) < 4


def declared_codes(grid: Grid, reading: Reading) -> tuple[str, ...]:
    """The codes of a preamble such as "Missing data are indicated by -99.99", if they occur."""
    lines = (" ".join(row) for row in _preamble(grid))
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
