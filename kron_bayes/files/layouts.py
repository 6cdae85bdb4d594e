"""Turn a wide table, a long one, or one with time across its columns into series."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.names import JOIN, matching, natural_order, plain, select_one
from kron_bayes.files.numbers import decimal_mark, to_floats
from kron_bayes.files.reading import TEXT, Reading, first_cell, listing
from kron_bayes.files.time_columns import find_time_columns, is_time_axis, stamp_rows, time_heading
from kron_bayes.files.timeline import in_window, put_in_order, whole_steps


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
    keys = {
        option: select_one(name, list(table.columns), option)
        for option in ("trial", "module", "node")
        if (name := getattr(reading, option)) is not None
    }
    across = {name: time for name in table.columns if (time := time_heading(name))}
    if is_across := not reading.time and is_time_axis(list(across)):
        table, keys = _lengthen(table, across, keys)
        reading = replace(reading, time=(" time",))
    rest = table.drop(columns=list(keys.values()))
    clock = find_time_columns(rest, reading)
    stamps = stamp_rows(rest, clock, reading) if clock or not keys else None
    labels = pd.DataFrame({key: _labels(table[name]) for key, name in keys.items()}, table.index)
    if stamps is None:
        stamps = pd.Index(labels.groupby(list(keys)).cumcount())
    for key in keys:
        labels[key] = _unify_case(labels, key, stamps, reading)
    if reading.timezone and isinstance(stamps, pd.DatetimeIndex) and stamps.tz is not None:
        stamps = stamps.tz_convert(reading.timezone)
    keep = in_window(stamps, reading)
    cells, labels = rest.drop(columns=clock)[keep], labels[keep]

    owners = pd.Series(module or "", index=labels.index, dtype=object)
    for key in ("module", "node"):
        if key in keys:
            owners = (owners + JOIN + labels[key]).str.removeprefix(JOIN)
    named_by_rows = (is_across or "node" in keys) and _count_numeric(cells, reading) == 1
    names = {
        (owner, column): JOIN.join(filter(None, [owner, "" if named_by_rows else column]))
        for owner in sorted(owners.unique(), key=natural_order)
        for column in cells.columns
    }
    values = _wanted_values(cells, names, reading).set_axis(whole_steps(stamps[keep]))
    trials = labels["trial"] if "trial" in keys else pd.Series("", index=labels.index)
    tables = []
    for trial in sorted(trials.unique(), key=natural_order):
        rows = (trials == trial).to_numpy()
        tables.append(_widen(values[rows], owners[rows], trial, names, reading))
    offered = list(dict.fromkeys(names.values()))
    read = list(dict.fromkeys(name for (_, column), name in names.items() if column in values))
    return Contents([table.reindex(columns=read) for table in tables], offered)


def _lengthen(
    table: pd.DataFrame, times: dict[str, str], keys: dict[str, str]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Stack columns that are times. The new columns' leading space keeps their names unique."""
    if not keys.keys() - {"trial"}:
        others = [name for name in table.columns if name not in {*times, *keys.values()}]
        naming = [name for name in others if not table.duplicated([name, *keys.values()]).any()]
        if not naming:
            raise DataError(
                "Time runs across the columns, and no one column names the rows. Choose among "
                f"{listing(others)} with `module` and `node`."
            )
        keys = keys | {"node": naming[0]}
    labels = table[list(keys.values())]
    pieces = [labels.assign(**{" time": time, " value": table[n]}) for n, time in times.items()]
    return pd.concat(pieces).astype({" time": TEXT}), keys


def _labels(column: pd.Series) -> pd.Series:
    labels = column.astype(TEXT).fillna("").str.replace(r"\s+", " ", regex=True)
    if (blank := labels == "").any():
        raise DataError(f"Row {labels.index[blank][0]} has no {column.name!r}. Fill or delete it.")
    return labels.astype(object)


def _unify_case(labels: pd.DataFrame, key: str, stamps: pd.Index, reading: Reading) -> pd.Series:
    """Take "oslo" for "Oslo", unless both have a row for the same time and so are distinct."""
    column = labels[key]
    usual: dict[str, str] = {}
    for label in column.value_counts().index:
        meant = usual.setdefault(plain(label), label)
        if meant == label:
            continue
        both = column.isin([label, meant]).to_numpy()
        if not labels[both].assign(**{key: stamps[both]}).duplicated().any():
            reading.notes.append(f"The {key} {label!r} was taken as {meant!r}.")
            column = column.replace(label, meant)
    return column


def _count_numeric(cells: pd.DataFrame, reading: Reading) -> int:
    if cells.shape[1] == 1:
        return 1
    mark = decimal_mark(cells)
    return sum(to_floats(cells[name], mark, reading) is not None for name in cells.columns)


def _wanted_values(
    cells: pd.DataFrame, names: dict[tuple[str, str], str], reading: Reading
) -> pd.DataFrame:
    """Parse only the columns that were asked for, so that a fault in another does no harm."""
    offered = list(dict.fromkeys(names.values()))
    asked = {name for pattern in reading.columns or "*" for name in matching(pattern, offered)}
    wanted = dict.fromkeys(column for (_, column), name in names.items() if name in asked)
    mark = decimal_mark(cells)
    parsed = {column: to_floats(cells[column], mark, reading) for column in wanted}
    text = [column for column, numbers in parsed.items() if numbers is None]
    for column in text:
        if plain(column) in map(plain, reading.columns or ()):
            raise DataError(
                f"{first_cell(cells[column])} is text, not a series. Leave it out of `columns`; "
                "if it labels the rows, give it as `module` or `trial`."
            )
    if text:
        reading.notes.append(f"Columns of text were left out: {listing(text)}.")
    numeric = {name: numbers.to_numpy() for name, numbers in parsed.items() if numbers is not None}
    return pd.DataFrame(numeric, index=np.arange(len(cells)))


def _widen(
    values: pd.DataFrame,
    owners: pd.Series,
    trial: str,
    names: dict[tuple[str, str], str],
    reading: Reading,
) -> pd.DataFrame:
    blocks = []
    for owner, rows in values.groupby(owners.to_numpy(), sort=False):
        where = (f" of {owner!r}" if owner else "") + (f" in trial {trial!r}" if trial else "")
        block = put_in_order(rows, where, reading)
        blocks.append(block.set_axis([names[owner, column] for column in block.columns], axis=1))
    return pd.concat(blocks, axis=1, sort=True)
