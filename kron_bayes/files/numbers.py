"""Turn cells into floats, whichever marks they use for decimals, thousands and missing values."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from kron_bayes.arrays import Bools, Floats
from kron_bayes.errors import DataError
from kron_bayes.files.reading import TEXT, Reading, first_cell, setting, text_columns

MISSING = frozenset(
    {"", "-", "--", "–", "—", ".", "..", "...", ":", "?", "na", "n/a", "n.a.", "nan", "<na>"}
    | {"nat", "null", "none", "missing", "\\n", "#n/a", "#div/0!", "#value!", "#num!", "#ref!"}
    | {"#name?", "#null!", "#na", "#n/a n/a"}
)
# NaN as C's libraries print it, and the colon of statistical offices with its reason.
_ABSENT = r"[-+]?(?:[qs]?nan[qs]?(?:\(\w*\))?|1[.,]#(?:ind|[qs]nan)0*)|:(?:[ @].*|[a-z]{1,4})"
_IS_ABSENT = re.compile(_ABSENT)
_TRUTHS = {"true": "1", "false": "0", "yes": "1", "no": "0"}
_SPACES = " \u00a0\u202f\u2009'’"
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")
# Each rewrites one way of dressing a number: typographic minus, currency, accountants' negatives.
_UNDRESS = [
    ("[−–]", "-"),
    ("1[.,]#(?:inf|INF)0*$", "inf"),
    (f"^'|[{_SPACES}]*[$€£¥%][{_SPACES}]*", ""),
    (r"^\((.+)\)$", r"-\1"),
    (r"^([0-9.,]+)-$", r"-\1"),
]
# What statistical offices append to a value: "19.9 p" is provisional, ": c" confidential. Eurostat
# joins several in alphabetical order. "k", "m" and "bn" are not among them: they change the value.
_LETTERS = "[b-fiprsuz]{1,2}|b?c?d?e?f?i?p?r?s?u?z?|b?d[mn]|[bi]m|n"
_STATUS = rf"(?:[ \xa0]+(?:{_LETTERS})(?:@[cnp])?| *[(\[][a-z]{{1,4}}[)\]]| *\*{{1,3}}|@[cnp])$"
_FLAGGED = re.compile(_STATUS)
_NOTE_ON_STATUS = "Status marks after values were dropped"


def _pattern(decimal: str, group: str) -> str:
    mark = f"[{group}{_SPACES}]"
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{2,3}})*{mark}[0-9]{{3}})"
    digits = f"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return f"[-+]?(?:{digits}(?:e[-+]?[0-9]+)?|inf|infinity)"


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ANY_NUMBER = re.compile("|".join(_NUMBER.values()))


def is_missing(cell: str) -> bool:
    """Whether a cell is one of the usual ways to say that there is no value."""
    return (cell := cell.lower()) in MISSING or bool(_IS_ABSENT.fullmatch(cell))


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if _ANY_NUMBER.fullmatch(cell := cell.lower()):
        return True
    if cell[:1].isalpha():
        return False
    cell = _FLAGGED.sub("", cell).translate(_FULL_WIDTH)
    for dress, bare in _UNDRESS:
        cell = re.sub(dress, bare, cell)
    return bool(_ANY_NUMBER.fullmatch(cell))


def shows_decimal_point(cell: str) -> bool:
    """Whether a number's point cannot be a mark of thousands."""
    return "." in cell and not re.fullmatch(_NUMBER[","], cell.lower())


def absent_cells(column: pd.Series, reading: Reading) -> Bools:
    """Which cells say that there is no value."""
    if column.dtype != TEXT:
        return column.isna().to_numpy()
    words = [*MISSING, *(code.lower() for code in reading.missing)]
    cells = column.str.lower()
    return (cells.isin(words) | cells.str.fullmatch(f"(?:{_ABSENT})")).to_numpy(bool)


def absent_keys(column: pd.Series, reading: Reading) -> Bools:
    """As `absent_cells`, for days, prompts or groups.

    A code is meant for the series. Here it counts only if it lies apart from the other numbers.
    """
    numbers = pd.to_numeric(column.astype(TEXT), errors="coerce").astype(float)
    codes = pd.to_numeric(pd.Series(reading.missing, dtype=object), errors="coerce").dropna()
    coded = numbers.isin(codes)
    among = numbers.between(numbers[~coded].min() - 1, numbers[~coded].max() + 1)
    return np.where(coded, ~among, absent_cells(column, reading))


def parse_columns(cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The columns that hold numbers, as floats, with NaN for what is missing."""
    if all(dtype == np.float64 for dtype in cells.dtypes.unique()):
        values = _without_codes(cells.to_numpy(float), ".", reading)
        return pd.DataFrame(values, columns=cells.columns, copy=False)
    mark = None if reading.decimal else _decimal_mark(cells)
    parsed = {name: _to_floats(column, mark, reading) for name, column in cells.items()}
    numeric = {name: values for name, values in parsed.items() if values is not None}
    return pd.DataFrame(numeric, index=pd.RangeIndex(len(cells)), dtype=float)


def _decimal_mark(table: pd.DataFrame) -> str | None:
    """The table's decimal mark, if its first rows show one and only one."""
    if not (names := text_columns(table)):
        return None
    head = table[names].head(1000)
    cells = pd.concat([column for _, column in head.items()], ignore_index=True)
    point, comma = _fits(_undress(cells[cells.str.contains("[.,．，]")]))
    shown = [mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()]
    return shown[0] if len(shown) == 1 else None


def _to_floats(column: pd.Series, table_mark: str | None, reading: Reading) -> Floats | None:
    """None for a column of text."""
    if column.dtype.kind in "biuf":
        precision = np.float32 if column.dtype == np.float32 else float
        values = column.to_numpy(precision, na_value=np.nan)
        return _without_codes(values, ".", reading).astype(float, copy=False)
    if column.dtype != TEXT:
        return None
    present = ~absent_cells(column, reading)
    written = column[present]
    if (parsed := _parse(written, table_mark, reading)) is None:
        return None
    values = np.full(len(column), np.nan)
    values[present] = parsed[0]
    return _without_codes(values, parsed[1], reading)


def _without_codes(values: np.ndarray, mark: str, reading: Reading) -> np.ndarray:
    """Codes also match by value, so that -200 finds "-200,0"."""
    codes = []
    for code in reading.missing:
        with suppress(ValueError):
            codes.append(float(code.replace(mark, ".")))
    with np.errstate(over="ignore"):
        typed = np.array(codes).astype(values.dtype)
    return np.where(np.isin(values, typed), np.nan, values) if codes else values


def _parse(
    written: pd.Series, table_mark: str | None, reading: Reading
) -> tuple[pd.Series, str] | None:
    decimal = reading.decimal
    cells = written.str.lower()
    bare = cells.str.fullmatch(r"[-+]?[0-9]+(?:\.[0-9]*)?(?:e[-+]?[0-9]+)?").all()
    if bare and (decimal or table_mark) == ".":
        return _floats(cells), "."
    if cells.isin(list(_TRUTHS)).all():
        return _floats(cells.replace(_TRUTHS)), "."
    cells = cells.str.replace(r"^(0(?:[.,]0*)?) bn$", r"\1 n", regex=True)  # 0 under either reading
    flagged = cells.str.contains(_STATUS).to_numpy(bool)
    # A mark on every cell is a unit or part of a label, unless the cells are from many columns.
    if flagged.any() and (not flagged.all() or cells.index.nlevels > 1):
        cells = cells.str.replace(_STATUS, "", regex=True)
    percent = cells.str.endswith("%").to_numpy(bool)
    cells = _undress(cells)
    point, comma = _fits(cells)
    if 2 * (point | comma).sum() < len(cells):
        return None
    mark = decimal or _column_mark(written, point, comma, table_mark)
    if not (fits := point if mark == "." else comma).all():
        codes = [*reading.missing, *written[~fits].unique()[:5]]
        raise DataError(
            f"{first_cell(written[~fits])} is not a number with {mark!r} as its decimal mark. "
            "Correct it, or list it in `missing` if it stands for no value: "
            f"{setting(missing=codes)}."
        )
    if flagged.any() and not any(note.startswith(_NOTE_ON_STATUS) for note in reading.notes):
        reading.notes.append(f"{_NOTE_ON_STATUS}, as from {first_cell(written[flagged])}.")
    group = "," if mark == "." else "."
    digits = cells.str.replace(f"[{group}{_SPACES}]", "", regex=True).str.replace(mark, ".")
    return _floats(digits) / np.where(percent, 100, 1), mark


def _column_mark(written: pd.Series, point: pd.Series, comma: pd.Series, table: str | None) -> str:
    for_point, for_comma = (point & ~comma).sum(), (comma & ~point).sum()
    if for_point or for_comma:
        return "." if for_point >= for_comma else ","
    # Only whole numbers and the likes of 1,234 remain. Three decimals after a point are too
    # common to doubt, unless some cells have none: then the point may well group thousands.
    marked = written.str.contains("[.,]") & point
    doubtful = written[marked].str.contains(",").any() or marked.sum() < point.sum()
    if table is None and marked.any() and doubtful:
        raise DataError(
            f"{first_cell(written[marked])} may have decimals or thousands. Set `decimal` to "
            "'.' or ','."
        )
    return table or "."


def _undress(cells: pd.Series) -> pd.Series:
    if cells.str.contains("[０-９]").any():
        cells = cells.str.translate(_FULL_WIDTH)
    for dress, bare in _UNDRESS:
        cells = cells.str.replace(dress, bare, regex=True)
    return cells.str.lower()


def _fits(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    point, comma = (cells.str.fullmatch(_NUMBER[mark]).astype(bool) for mark in ".,")
    return point, comma


def _floats(cells: pd.Series) -> pd.Series:
    # Arrow's conversion is correctly rounded; `pd.to_numeric` can be off in the last digit.
    return cells.str.lstrip("+").astype("float64[pyarrow]").astype(float)
