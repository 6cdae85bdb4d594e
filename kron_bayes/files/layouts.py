"""Turn a wide table, a long one, or one with time across its columns into series."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from kron_bayes.arrays import Ints
from kron_bayes.errors import DataError
from kron_bayes.files import keys as key_columns
from kron_bayes.files.across import VALUE, lengthen, require_few_columns, time_headings
from kron_bayes.files.labels import Labels, label_rows
from kron_bayes.files.limits import require_few_cells, require_few_series
from kron_bayes.files.names import JOIN, matching, plain, select_one
from kron_bayes.files.numbers import parse_columns
from kron_bayes.files.reading import TEXT, Reading, first_cell, listing, setting
from kron_bayes.files.times.columns import find_time_columns, note_other_times, stamp_rows
from kron_bayes.files.times.dates import kinds_of_time
from kron_bayes.files.times.timeline import Rows, in_window, put_in_order

Names = dict[tuple[int, str], str]  # A series' name, from its owner's number and its column.


@dataclass(frozen=True)
class Contents:
    """The series of one file."""

    trials: list[pd.DataFrame]
    offered: list[str]
    """Every series that `columns` could have asked for."""


def to_series(table: pd.DataFrame, reading: Reading, module: str | None = None) -> Contents:
    """One table of floats for each trial. `module`, if given, is put before every name."""
    if table.empty:
        raise DataError("The file has no rows of data.")
    table = key_columns.unpack_keys(table, reading)
    require_few_columns(table.columns.tolist(), len(table), reading)
    if headings := time_headings(table.columns.tolist(), reading):
        table, reading = lengthen(table, headings, reading)
    table = key_columns.filter_rows(table, reading.where)
    keys = {
        role: select_one(name, list(table.columns), role) for role, name in reading.keys.items()
    }
    spare = table.drop(columns=list(keys.values()))
    clock = find_time_columns(spare, reading)
    times, spare = spare[clock], spare.drop(columns=clock)
    stamps = _stamps(times, spare, reading) if clock or not keys else None
    labels, stamps = label_rows(table, keys, stamps, module, reading)
    keep, stamps = in_window(stamps, reading)
    if not keep.all():
        spare, times, labels = spare[keep], times[keep], labels[keep]

    names = _name_series(spare.iloc[:, -1:] if headings else spare, times, labels, reading)
    offered = list(dict.fromkeys(names.values()))
    names = _asked_for(names, offered, reading)
    require_few_series(len(names), len(stamps) // len(labels.owners))
    # What was not asked for is not parsed, so that a fault in it does no harm.
    if 0 < len(owners := {owner for owner, _ in names}) < len(labels.owners):
        keep = np.isin(labels.owner, list(owners))
        spare, stamps, labels = spare[keep], stamps[keep], labels[keep]
    values = _values(spare[list(dict.fromkeys(column for _, column in names))], reading)
    note_other_times(values, stamps, reading)

    advice = partial(_advice, spare.drop(columns=spare.columns[-1:] if headings else []), reading)
    rows = Rows(stamps, labels.group, values.to_numpy())
    rows = put_in_order(rows, labels.describe, advice, reading)
    return Contents(_widen(rows, labels, names, list(values.columns)), offered)


def _stamps(times: pd.DataFrame, spare: pd.DataFrame, reading: Reading) -> pd.Index:
    try:
        return stamp_rows(times, reading)
    except DataError:
        cells = times.iloc[:, 0]
        if cells.dtype != TEXT or (kinds := kinds_of_time(cells)) is None:
            raise
    examples = [f"{kind}s ({first_cell(cells[kinds == kind])})" for kind in kinds.unique()]
    remedy = key_columns.frequency_filter(cells, kinds, spare, reading)
    raise DataError(
        f"The times mix {' and '.join(examples)}. Correct them, or keep one frequency with "
        f"{remedy or '`where`'}."
    )


def _name_series(
    cells: pd.DataFrame, times: pd.DataFrame, labels: Labels, reading: Reading
) -> Names:
    """Join each owner to each column, unless the rows name the series and one column has values."""
    owners = [(number, labels.owners[number]) for number in labels.present()]
    columns = cells.columns.tolist()
    full = {
        (number, column): f"{owner}{JOIN}{column}" if owner else column
        for number, owner in owners
        for column in columns
    }
    if not (reading.node or columns == [VALUE]):
        return full
    short = [owner for _, owner in owners]
    for pattern in reading.columns or ():
        if not matching(pattern, short) and matching(pattern, list(full.values())):
            return full
    measured = columns if len(columns) == 1 else _measured(cells, times, labels.group, reading)
    if len(measured) != 1:
        return full
    if others := [name for name in columns if name not in measured and _has_cells(cells[name])]:
        reading.notes.append(
            f"Columns that only describe the series were left out: {listing(others)}."
        )
    return {(number, measured[0]): owner for number, owner in owners}


def _measured(
    cells: pd.DataFrame, times: pd.DataFrame, groups: Ints, reading: Reading
) -> list[str]:
    """The columns of numbers, less empty ones, copies of the time, and such as a unit's code."""
    copies = [name for name in cells for time in times if cells[name].equals(times[time])]
    values = parse_columns(cells.drop(columns=copies), replace(reading, notes=[]))
    values = values.dropna(axis=1, how="all")
    by_series = values.groupby(groups)
    varies = (by_series.max() > by_series.min()).any()
    return list(values.columns[varies] if varies.any() else values.columns)


def _has_cells(column: pd.Series) -> bool:
    return bool((column != "" if column.dtype == TEXT else column.notna()).any())


def _asked_for(names: Names, offered: list[str], reading: Reading) -> Names:
    if reading.columns is None:
        return names
    asked = {name for pattern in reading.columns for name in matching(pattern, offered)}
    return {key: name for key, name in names.items() if name in asked}


def _values(cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    values = parse_columns(cells, reading)
    text = list(cells.columns.difference(values.columns, sort=False))
    for column in text:
        if plain(column) in map(plain, reading.columns or ()):
            raise DataError(
                f"{first_cell(cells[column])} is text, not a series. Leave it out of `columns`; "
                "if it labels the rows, give it as `module` or `trial`."
            )
    if text:
        reading.notes.append(f"Columns of text were left out: {listing(text)}.")
    return values


def _advice(spare: pd.DataFrame, reading: Reading, groups: Ints, dated: bool) -> str | None:
    """The setting that tells apart the rows of each group, which have one time."""
    names = key_columns.telling_apart(spare, groups)
    return setting(**key_columns.assign_roles(spare, names, reading, dated)) if names else None


def _widen(rows: Rows, labels: Labels, names: Names, columns: list[str]) -> list[pd.DataFrame]:
    """A table for each trial, from rows that are sorted by trial, owner and time."""
    position = {column: at for at, column in enumerate(columns)}
    names = {key: name for key, name in names.items() if key[1] in position}
    header = pd.Index(list(names.values()))
    firsts = np.arange(len(labels.trials) + 1) * len(labels.owners)
    places = np.full((len(labels.owners), len(columns)), -1)
    for place, (owner, column) in enumerate(names):
        places[owner, position[column]] = place
    tables = []
    edges = np.unique(np.searchsorted(rows.groups, firsts))
    for part in map(slice, edges, edges[1:]):
        times, values = rows.times[part], rows.values[part]
        if len(labels.owners) > 1:
            at, times = pd.factorize(times, sort=True)
            owners = rows.groups[part] % len(labels.owners)
            require_few_cells(len(times) * len(names))
            # The spare last column takes the values of series that were not asked for.
            wide = np.full((len(names) + 1, len(times)), np.nan).T
            for cells, targets in zip(values.T, places.T, strict=True):
                wide[at, targets[owners]] = cells
            values = wide[:, :-1]
        tables.append(pd.DataFrame(values, times.rename("time"), header, copy=False))
    return tables
