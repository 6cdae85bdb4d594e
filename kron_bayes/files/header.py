"""Find the table among a grid's titles, blank rows and notes, and name its columns."""

import re
from collections import Counter
from itertools import accumulate, pairwise

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.across import require_few_columns
from kron_bayes.files.grid import Grid, Row
from kron_bayes.files.names import JOIN, plain, told_apart
from kron_bayes.files.numbers import is_missing, is_number
from kron_bayes.files.reading import Reading, first_cell, listing
from kron_bayes.files.times.columns import TIME_NAMES, is_time_axis
from kron_bayes.files.times.dates import looks_like_date

_SAMPLE_ROWS = 100
_SAMPLE_CELLS = 200_000
_MOST_CODE_ROWS = 10
_TOTALS = r"(grand )?(totals?|sum|mean|average):?"


def name_columns(grid: Grid, reading: Reading) -> pd.DataFrame:
    """The rows of data under their columns' names. The index keeps the file's row numbers."""
    width = grid.positions.shape[1]
    if reading.header is None:
        rows = grid[: min(_SAMPLE_ROWS, max(12, _SAMPLE_CELLS // width))].rows()
        if reading.only_labels and not any(is_value(cell) for row in rows for cell in row):
            at = rows.index(max(rows, key=_filled))  # under any title
            return _tidy(grid[at + 1 :], rows[at], reading)
        heads, start = find_header(rows, reading)
        body = grid[start:]
    elif absent := set(reading.header) - {0, *grid.numbers.tolist()}:
        raise DataError(f"`header` names row {min(absent)}, which is empty. Rows count from 1.")
    else:
        heads = [grid[grid.numbers == row].rows()[0] for row in reading.header if row]
        body = grid[grid.numbers > max(reading.header, default=0)]
    for head in heads:  # Files that were pasted together repeat their header.
        last = max(at for at, name in enumerate(head) if name)
        suspects = np.flatnonzero((body.column(last) == head[last]).to_numpy(bool))
        repeats = suspects[[row == head for row in body[suspects].rows()]]
        body = body[np.delete(np.arange(len(body)), repeats)] if len(repeats) else body
    names = _join(heads) if heads else [f"column{i + 1}" for i in range(width)]
    require_few_columns(list(filter(None, names)), len(body), reading)
    return _tidy(_drop_codes(_drop_footer(body, reading), reading), names, reading)


def is_summary(row: Row) -> bool:
    """Whether a row is a total or the like."""
    return bool(re.fullmatch(_TOTALS, plain(row[0])))


def count_code_rows(rows: list[Row]) -> int:
    """How many leading rows, such as "Transform:,5,2", have a word where the rest have a time."""
    labels = [row[0] for row in rows[: _MOST_CODE_ROWS + 3]]
    count = next((i for i, label in enumerate(labels) if is_value(label)), 0)
    worded = all(is_word(label) and label[0].isalpha() for label in labels[:count])
    later = labels[count:]
    timed = all(
        looks_like_date(label) or re.fullmatch(r"[12]\d{3}(\d\d){0,2}", label) for label in later
    )
    return count if worded and timed and len(later) > 2 else 0


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a time."""
    return is_number(cell) or looks_like_date(cell)


def find_header(rows: list[Row], reading: Reading) -> tuple[list[Row], int]:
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
    while start and (_awaits_values(cut[start - 1], reading) or _is_dated_like(rows, start)):
        start -= 1
    above = [row for row in rows[:start] if not _is_rule(row)]
    # pandas writes the index's name in a row of its own under a header of several rows.
    index_name = above.pop()[0] if len(above) > 2 and not any(above[-1][1:]) else ""
    if not above or 2 * _filled(above[-1]) < _filled(rows[start]):
        lacks_time = not rows[start][0] and all(is_value(row[0]) for row in rows[start + 1 :][:3])
        if lacks_time or _names_are_numbers(cut[start]):
            return [rows[start]], start + 1
        reading.notes.append("No header was found, so the columns are numbered. See `header`.")
        return [], start
    is_pandas = index_name and all(all(row[1:]) for row in above)
    heads = above if is_pandas else _header_rows(above, reading)
    return [[index_name or head[0], *head[1:]] for head in heads], start


def _awaits_values(row: Row, reading: Reading) -> bool:
    """Whether a row is data although it has at most a time."""
    words = [cell for cell in row if is_word(cell) and cell not in reading.missing]
    return not words and not _is_rule(row)


def _is_dated_like(rows: list[Row], start: int) -> bool:
    """Whether the row above the data is data too, with a fault: it has a date where they do."""
    above, first = rows[start - 1], rows[start]
    dated = any(
        looks_like_date(a) and looks_like_date(b) for a, b in zip(above, first, strict=True)
    )
    return dated and start > 1 and _filled(rows[start - 2]) >= _filled(above) >= _filled(first)


def _is_rule(row: Row) -> bool:
    """Whether a row is only dashes, as under a header or for units that there are none of."""
    return bool(re.fullmatch("[-=]+", "".join(row)))


def _header_rows(above: list[Row], reading: Reading) -> list[Row]:
    """Of the rows above the data, those that are neither a title nor units."""
    heads = [above[-1]]
    for upper in reversed(above[:-1]):
        labels = [cell for cell in upper[1:] if cell]
        if _is_prose(upper, heads[0]):
            break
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


def _is_prose(upper: Row, lower: Row) -> bool:
    """Whether a row is a sentence that its commas have split, above a header of plain names."""
    names = [cell for cell in lower[1:] if cell]
    plain_names = not _repeated(names) and all(re.match(r"[A-Za-z]", name) for name in names)
    return not lower[0] and plain_names and len(upper[0].split()) > 3


def _is_units(upper: Row, lower: Row) -> bool:
    complete = all(upper[1:]) and len(upper) > 1 and not _repeated(upper)
    timed = plain(lower[0]) in TIME_NAMES and plain(upper[0]) not in TIME_NAMES
    return complete and not timed and not any(map(is_value, upper))


def _names_are_numbers(row: Row) -> bool:
    """Whether a first row such as "date,101,102" or "0,1,2" is a header."""
    labels = [cell for cell in row if cell]
    if any(map(is_word, labels)):
        return True
    counts = [int(cell) for cell in labels if cell.isdecimal()]
    steps = {b - a for a, b in pairwise(counts)}
    return len(counts) == len(labels) and steps == {1} and counts[0] == 0


def is_word(cell: str) -> bool:
    """Whether a cell is neither a value nor a mark of a missing one."""
    return not is_missing(cell) and not is_value(cell)


def _balance(cells: Row | tuple[str, ...], reading: Reading) -> int:
    """How many more values than words there are."""
    known = [cell for cell in cells if not is_missing(cell) and cell not in reading.missing]
    return 2 * sum(map(is_value, known)) - len(known)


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


def _drop_codes(body: Grid, reading: Reading) -> Grid:
    rows = body[: _MOST_CODE_ROWS + 3].rows()
    if count := count_code_rows(rows):
        reading.notes.append(
            f"The row(s) {listing(row[0] for row in rows[:count])} under the header have no time, "
            "and were skipped as codes."
        )
    return body[count:]


def _drop_footer(body: Grid, reading: Reading) -> Grid:
    while len(body):
        (row,) = body[-1:].rows()
        if is_summary(row):
            reading.notes.append(f"Row {body.numbers[-1]}, {row[0]!r}, was skipped as a summary.")
        elif (
            any(map(is_value, row))
            or not any(map(is_word, row))
            or (
                _filled(row) > 2
                and (len(row[0].split()) < 3 or any(map(is_missing, filter(None, row))))
            )
        ):
            break
        body = body[:-1]
    return body


def _tidy(body: Grid, names: Row, reading: Reading) -> pd.DataFrame:
    """Check that names and cells line up."""
    if not len(body):
        raise DataError("There is a header but no rows of data.")
    names = told_apart(names, reading)
    table = {}
    for position, name in enumerate(names):
        cells = body.column(position)
        if not name:
            name = f"column{position + 1}"
            present = pd.Series(cells, body.numbers, name=name)[cells != ""]
            if present.empty:
                continue
            if position and any(map(is_number, present.head(_SAMPLE_ROWS))):
                raise DataError(
                    f"{first_cell(present)} has no name above it. Name the column, or check "
                    "`separator` and `header`; a comma within a number needs quotation marks."
                )
        table[name] = cells
    last = [position for position, name in enumerate(names) if name][-1:]
    if len(short := body.numbers[(body.positions[:, last] == 0).any(axis=1)]):
        reading.notes.append(
            f"{len(short)} row(s) have fewer cells than the header, first row {short[0]}. Their "
            "last columns count as missing: check that the file is complete."
        )
    return pd.DataFrame(table, body.numbers, copy=False)
