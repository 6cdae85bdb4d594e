"""What every stage of reading a file shares: the user's options, and notes for the user."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd

# Cells stay text, in Arrow's compact form, until their column's meaning is known.
TEXT = pd.StringDtype("pyarrow")

Where = Mapping[str, tuple[str, ...]]


@dataclass(frozen=True)
class Reading:
    """The options of `read_table`. `notes` gathers what becomes its warnings."""

    time: tuple[str, ...] | None = None
    columns: tuple[str, ...] | None = None
    module: str | None = None
    node: str | None = None
    trial: tuple[str, ...] = ()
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
    where: Where = field(default_factory=dict)
    table: int | str | None = None
    resample: str | None = None
    combine: str | None = None
    subject: str | None = None
    group: str | None = None  # The column, unless the groups have a file of their own.
    across_nights: bool = False
    notes: list[str] = field(default_factory=list)

    # These are found in the files, and are not options.
    epoch: str = "1899-12-30"  # Day 0 of a workbook's dates.
    counted: tuple[str, ...] = ()  # Columns of times that stay counts, as our calendar lacks them.
    nested: bool = False  # Whether `table` has been spent on choosing a file in an archive.
    only_labels: bool = False  # Whether the table needs no numbers, as one of groups does not.
    alone: bool = True  # Whether this is the only file.

    @property
    def by_subject(self) -> bool:
        return self.subject is not None or self.combine == "subjects"

    @property
    def keys(self) -> dict[str, tuple[str, ...]]:
        """The columns that label the rows, by their roles."""
        single = {"subject": self.subject, "module": self.module, "node": self.node}
        roles = {role: (name,) for role, name in single.items() if name is not None}
        return roles | ({"trial": self.trial} if self.trial else {})

    @property
    def named(self) -> list[str]:
        """The columns whose cells are compared as text."""
        keys = [name for names in self.keys.values() for name in names]
        return [*keys, *filter(None, [self.group, ",".join(self.trial)]), *self.where]


def text_columns(table: pd.DataFrame) -> list[str]:
    """The names of the columns whose cells are still text."""
    kinds = zip(table.columns.tolist(), table.dtypes, strict=True)
    return [name for name, dtype in kinds if isinstance(dtype, pd.StringDtype)]


def setting(**options: object) -> str:
    """Options as they can be pasted into a call. The command line shows them as flags.

    >>> setting(module="city", where={"unit": "EUR"})
    "`module='city', where={'unit': 'EUR'}`"
    """
    call = ", ".join(f"{name}={value!r}" for name, value in options.items())
    return "`" + call.replace("`", r"\x60") + "`"


def listing(names: Iterable[object], most: int = 12) -> str:
    """Quote names for a message.

    >>> listing("abc", most=2)
    "'a', 'b' and 1 more"
    """
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def first_cell(cells: pd.Series) -> str:
    """Point to the first of some cells.

    Their index holds their rows in the file, and also their columns if those were stacked.
    """
    place, cell = cells.index[0], cells.iloc[0]
    row, column = place if isinstance(place, tuple) else (place, cells.name)
    shown = str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
    return f"{shown!r} in row {row} of column {column!r}"
