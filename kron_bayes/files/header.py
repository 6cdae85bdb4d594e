"""Find the table among a grid's titles, blank rows and notes, and name its columns."""

import re
from collections import Counter
from itertools import accumulate, pairwise

import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.dates import looks_like_date
from kron_bayes.files.names import JOIN, plain
from kron_bayes.files.numbers import is_missing, is_number
from kron_bayes.files.reading import Reading, first_cell, listing
from kron_bayes.files.time_columns import TIME_NAMES, is_time_axis

_SAMPLE_ROWS = 100
_TOTALS = r"(grand )?(totals?|sum|mean|average):?"

Row = list[str]


def name_columns(grid: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The rows of data under their columns' names. The index keeps the file's row numbers."""
    filled = grid.fillna("").ne("").astype(bool)
    grid = grid.loc[filled.any(axis=1), filled.any(axis=0)]
    if grid.empty:
        raise DataError("The file is empty.")
    sample = grid.head(_SAMPLE_ROWS).fillna("")
    rows: list[Row] = sample.to_numpy().tolist()
    if reading.header is None:
        heads, start = _find_header(rows, reading)
        body = grid.iloc[start:]
    elif absent := set(reading.header) - {0, *grid.index}:
        raise DataError(f"`header` names row {min(absent)}, which is empty. Rows count from 1.")
    else:
        heads = [grid.loc[row].fillna("").tolist() for row in reading.header if row]
        body = grid[grid.index > max(reading.header, default=0)]
    for head in heads:  # Files that were pasted together repeat their header.
        suspects = body[body.iloc[:, -1].fillna("") == head[-1]].fillna("")
        body = body.drop(suspects.index[(suspects == head).all(axis=1)])
    names = _join(heads) if heads else [f"column{i + 1}" for i in range(grid.shape[1])]
    return _tidy(_drop_footer(body, reading), names, reading)


def _is_value(cell: str) -> bool:
    return is_number(cell) or looks_like_date(cell)


def _find_header(rows: list[Row], reading: Reading) -> tuple[list[Row], int]:
    """The rows that name the columns, and the position of the first row of data."""
    later = list(zip(*rows[len(rows) // 2 :], strict=True))
    numeric = [i for i, cells in enumerate(later) if _balance(cells, reading) > 0]
    cut = [[row[i] for i in numeric] for row in rows]
    least = min(2, len(numeric))
    start = next(
        (i for i, row in enumerate(cut) if _balance(row, reading) > 0 and _filled(row) >= least),
        None,
    )
    if start is None:
        raise DataError(
            "No rows of numbers were found under a header. If there are some, set `separator` "
            "or `header`."
        )
    labelled = _filled(cut[start]) < len(rows[start])
    if labelled and is_time_axis([cell for cell in cut[start] if cell]):
        return [rows[start]], start + 1
    while start and _awaits_values(cut[start - 1], reading):
        start -= 1
    above = [row for row in rows[:start] if not _is_rule(row)]
    # pandas writes the index's name in a row of its own under a header of several rows.
    index_name = above.pop()[0] if len(above) > 2 and not any(above[-1][1:]) else ""
    if not above or 2 * _filled(above[-1]) < _filled(rows[start]):
        if _names_are_numbers(cut[start]):
            return [rows[start]], start + 1
        reading.notes.append("No header was found, so the columns are numbered. See `header`.")
        return [], start
    is_pandas = index_name and all(all(row[1:]) for row in above)
    heads = above if is_pandas else _header_rows(above, reading)
    return [[index_name or head[0], *head[1:]] for head in heads], start


def _awaits_values(row: Row, reading: Reading) -> bool:
    """Whether a row is data although it has at most a time."""
    words = [cell for cell in row if _is_word(cell) and cell not in reading.missing]
    return not words and not _is_rule(row)


def _is_rule(row: Row) -> bool:
    """Whether a row is only dashes, as under a header or for units that there are none of."""
    return bool(re.fullmatch("[-=]+", "".join(row)))


def _header_rows(above: list[Row], reading: Reading) -> list[Row]:
    """Of the rows above the data, those that are neither a title nor units."""
    heads = [above[-1]]
    for upper in reversed(above[:-1]):
        labels = [cell for cell in upper[1:] if cell]
        spans = len(labels) > len(set(labels)) or (len(labels) > 1 and not upper[0])
        if len(heads) == 1 and _is_units(upper, heads[0]):
            reading.notes.append(
                f"The row of {listing(filter(None, heads[0]), 3)} was taken as units and skipped. "
                "If it holds names, set `header`."
            )
            heads = [upper]
        elif labels and (spans or _repeated(_join(heads))):
            heads.insert(0, upper)
        else:
            break
    return heads


def _is_units(upper: Row, lower: Row) -> bool:
    complete = all(upper[1:]) and len(upper) > 1 and not _repeated(upper)
    timed = plain(lower[0]) in TIME_NAMES and plain(upper[0]) not in TIME_NAMES
    return complete and not timed and not any(map(_is_value, upper))


def _names_are_numbers(row: Row) -> bool:
    """Whether a first row such as "date,101,102" or "0,1,2" is a header."""
    labels = [cell for cell in row if cell]
    if any(map(_is_word, labels)):
        return True
    counts = [int(cell) for cell in labels if cell.isdecimal()]
    steps = {b - a for a, b in pairwise(counts)}
    return len(counts) == len(labels) and steps == {1} and counts[0] == 0


def _is_word(cell: str) -> bool:
    return not is_missing(cell) and not _is_value(cell)


def _balance(cells: Row | tuple[str, ...], reading: Reading) -> int:
    """How many more values than words there are."""
    known = [cell for cell in cells if not is_missing(cell) and cell not in reading.missing]
    return 2 * sum(map(_is_value, known)) - len(known)


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _repeated(names: Row) -> list[str]:
    return [name for name, count in Counter(names).items() if name and count > 1]


def _join(heads: list[Row]) -> Row:
    """Join the header's rows to "module__node". A merged cell spans the blanks to its right."""
    spread = [list(accumulate(head, _cell_or_left)) for head in heads[:-1]]
    names = []
    for position, parts in enumerate(zip(*spread, heads[-1], strict=True)):
        own = [head[position] for head in heads if head[position]]
        stands_alone = position == 0 and (len(set(own)) == 1 or parts[-1] not in heads[-1][1:])
        if not parts[-1] or (stands_alone and heads[0][1:2] not in ([""], [parts[0]])):
            timed = [name for name in own if plain(name) in TIME_NAMES]
            names.append((timed or own or [""])[-1])
        else:
            names.append(JOIN.join(filter(None, parts)))
    return [" ".join(name.split()) for name in names]


def _cell_or_left(left: str, cell: str) -> str:
    return cell or left


def _drop_footer(body: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    while len(body):
        row = body.iloc[-1].fillna("").tolist()
        if re.fullmatch(_TOTALS, plain(row[0])):
            reading.notes.append(f"Row {body.index[-1]}, {row[0]!r}, was skipped as a summary.")
        elif any(map(_is_value, row)) or _filled(row) > 2 or not any(map(_is_word, row)):
            break
        body = body.iloc[:-1]
    return body


def _tidy(body: pd.DataFrame, names: Row, reading: Reading) -> pd.DataFrame:
    """Check that names and cells line up."""
    if body.empty:
        raise DataError("There is a header but no rows of data.")
    if repeated := _repeated(names):
        raise DataError(
            f"More than one column is named {listing(repeated)}. Rename them, or set `header` to "
            "the rows that hold the names."
        )
    table = {}
    for position, name in enumerate(names):
        cells = body.iloc[:, position].rename(name or f"column{position + 1}")
        present = cells[cells.fillna("") != ""]
        if not name and position and any(map(is_number, present.head(_SAMPLE_ROWS))):
            raise DataError(
                f"{first_cell(present)} has no name above it. Name the column, or check "
                "`separator` and `header`; a comma within a number needs quotation marks."
            )
        if name or len(present):
            table[cells.name] = cells
    body = pd.DataFrame(table)
    short = body.index[body[[name for name in names if name][-1:]].isna().any(axis=1)]
    if len(short):
        reading.notes.append(
            f"{len(short)} row(s) have fewer cells than the header, first row {short[0]}. Their "
            "last columns count as missing: check that the file is complete."
        )
    return body.fillna("")
