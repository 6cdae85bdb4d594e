"""What every stage of reading a file shares: the user's options, and notes for the user."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

# Cells stay text, in Arrow's compact form, until their column's meaning is known.
TEXT = pd.StringDtype("pyarrow")


@dataclass(frozen=True)
class Reading:
    """The options of `read_table`. `notes` gathers what becomes its warnings."""

    time: tuple[str, ...] | None = None
    columns: tuple[str, ...] | None = None
    module: str | None = None
    node: str | None = None
    trial: str | None = None
    start: str | None = None
    end: str | None = None
    missing: tuple[str, ...] = ()
    timezone: str | None = None
    duplicates: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    header: tuple[int, ...] | None = None
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)


def listing(names: Iterable[object], most: int = 12) -> str:
    """Quote names for a message.

    >>> listing("abc", most=2)
    "'a', 'b' and 1 more"
    """
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def first_cell(cells: pd.Series) -> str:
    """Point to the first of some cells, whose index holds their rows in the file."""
    return f"{str(cells.iloc[0])!r} in row {cells.index[0]} of column {cells.name!r}"
