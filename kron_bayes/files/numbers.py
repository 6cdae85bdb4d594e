"""Turn cells into floats, whichever marks they use for decimals, thousands and missing values."""

import re

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.reading import TEXT, Reading, first_cell

_MISSING = frozenset(
    {"", "-", "--", "–", "—", ".", "..", "...", ":", "?", "na", "n/a", "n.a.", "nan", "<na>"}
    | {"nat", "null", "none", "missing", "\\n", "#n/a", "#div/0!", "#value!", "#num!", "#ref!"}
)
_TRUTHS = {"true": "1", "false": "0", "yes": "1", "no": "0"}
_SPACES = " \u00a0\u202f\u2009'’"
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")
# Each rewrites one way of dressing a number: typographic minus, currency, accountants' negatives.
_UNDRESS = [
    ("[−–]", "-"),
    (f"^'|[{_SPACES}]*[$€£¥%][{_SPACES}]*", ""),
    (r"^\((.+)\)$", r"-\1"),
    (r"^([0-9.,]+)-$", r"-\1"),
]


def _pattern(decimal: str, group: str) -> str:
    mark = f"[{group}{_SPACES}]"
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{2,3}})*{mark}[0-9]{{3}})"
    digits = f"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return f"[-+]?(?:{digits}(?:e[-+]?[0-9]+)?|inf|infinity)"


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ANY_NUMBER = re.compile("|".join(_NUMBER.values()))


def is_missing(cell: str) -> bool:
    """Whether a cell is one of the usual ways to say that there is no value."""
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if _ANY_NUMBER.fullmatch(cell := cell.lower()):
        return True
    cell = cell.translate(_FULL_WIDTH)
    for dress, bare in _UNDRESS:
        cell = re.sub(dress, bare, cell)
    return bool(_ANY_NUMBER.fullmatch(cell))


def decimal_mark(table: pd.DataFrame) -> str | None:
    """The table's decimal mark, if its first rows show one and only one."""
    cells = pd.Series(table.head(1000).select_dtypes(TEXT).to_numpy().ravel(), dtype=TEXT)
    point, comma = _fits(_undress(cells))
    shown = [mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()]
    return shown[0] if len(shown) == 1 else None


def to_floats(column: pd.Series, table_mark: str | None, reading: Reading) -> pd.Series | None:
    """A column's numbers, with NaN for what is missing; None if it is a column of text."""
    if column.dtype.kind in "biuf":
        values, mark = column.astype(float), "."
    elif column.dtype != TEXT:
        return None
    else:
        absent = column.str.lower().isin([*_MISSING, *(code.lower() for code in reading.missing)])
        parsed = _parse(column[~absent], reading.decimal, table_mark)
        if parsed is None:
            return None
        values, mark = pd.Series(np.nan, index=column.index), parsed[1]
        values[~absent.to_numpy(bool)] = parsed[0].to_numpy()
    # Codes also match by value, so that -200 finds "-200,0".
    codes = pd.to_numeric([code.replace(mark, ".") for code in reading.missing], errors="coerce")
    if column.dtype == np.float32:
        codes = codes.astype(np.float32).astype(float)
    return values.mask(values.isin(codes))


def _parse(
    written: pd.Series, decimal: str | None, table_mark: str | None
) -> tuple[pd.Series, str] | None:
    cells = written.str.lower()
    bare = cells.str.fullmatch(r"[-+]?[0-9]+(?:\.[0-9]*)?(?:e[-+]?[0-9]+)?").all()
    if bare and (decimal or table_mark) == ".":
        return _floats(cells), "."
    if cells.isin(list(_TRUTHS)).all():
        return _floats(cells.replace(_TRUTHS)), "."
    percent = cells.str.endswith("%").to_numpy(bool)
    cells = _undress(cells)
    point, comma = _fits(cells)
    if 2 * (point | comma).sum() < len(cells):
        return None
    mark = decimal or _column_mark(written, point, comma, table_mark)
    if not (fits := point if mark == "." else comma).all():
        raise DataError(
            f"{first_cell(written[~fits])} is not a number with {mark!r} as its "
            "decimal mark. Correct it, or list it in `missing` if it stands for no value."
        )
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
