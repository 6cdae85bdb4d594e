"""R's `write.table` gives the row names no heading, so its header is one cell short."""

from itertools import pairwise
from statistics import mode

from kron_bayes.files.grid import Row
from kron_bayes.files.names import plain
from kron_bayes.files.numbers import is_missing, is_number
from kron_bayes.files.times.columns import TIME_NAMES
from kron_bayes.files.times.dates import looks_like_date


def short_header(rows: list[Row], lines: list[str], separator: str) -> int | None:
    """The position of a header that lacks its first cell, among the first rows and their lines.

    A header may as well lack its last cell, or decimal commas may have split a number. So the
    first cells must look like row names, and not like what the first heading names.
    """
    widths = [len(row) for row in rows]
    if not any(widths):
        return None
    first = widths.index(width := mode(filter(None, reversed(widths))))
    at = next((at for at in reversed(range(first)) if rows[at]), None)
    if at is None or widths[at] != width - 1:
        return None
    if not any(is_number(cell) or is_missing(cell) for cell in rows[first][1:] if cell):
        return None  # That is the header, under a title.
    body = [row for row in rows[at + 1 :] if len(row) == width]
    names = [row[0] for row in body]
    if len(set(names)) < len(names) or not any(row[-1].strip() for row in body):
        return None
    quoted = all(line.startswith('"') for line in (lines[at], lines[first]))
    numbered = all(map(str.isdecimal, names))
    indented = separator == " " and lines[at].startswith((" ", '"'))
    timed = plain(rows[at][0]) in TIME_NAMES
    if (quoted and numbered) or (indented and (not timed or all(map(is_number, body[0][1:])))):
        return at
    if is_number(rows[at][0]):
        return None
    counts = numbered and names[0] == "1" and all(int(a) < int(b) for a, b in pairwise(names))
    if timed:
        return at if counts and looks_like_date(body[0][1]) else None
    return at if quoted or (counts and len(names) > 2) else None
