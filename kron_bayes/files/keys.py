"""The columns that label a long table's rows: unpack them, filter by them, and suggest them."""

import re

import numpy as np
import pandas as pd

from kron_bayes.arrays import Ints
from kron_bayes.errors import DataError
from kron_bayes.files.names import matching, plain, select, select_one
from kron_bayes.files.numbers import is_number
from kron_bayes.files.reading import TEXT, Reading, Where, listing, setting, text_columns

_PLACES = re.compile("geo|area|country|entity|location|region|state|city|station|site")
_TRIALS = re.compile("trial|subject|participant|run|replicate|session")


def unpack_keys(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    r"""Split a first column such as "unit,geo\time", whose cells are like "EUR,DE"."""
    name = table.columns[0]
    packed = re.fullmatch(r"([^\s,;\\]+(?:([,;])[^\s,;\\]+)*)(\\.+)?", name)
    if not packed or name in reading.named or name not in text_columns(table):
        return table
    parts = packed[1].split(mark := packed[2] or ",")
    clashes = len({*parts, *table.columns[1:]}) < len(parts) + table.shape[1] - 1
    if parts == [name] or clashes or (table[name].str.count(mark) != len(parts) - 1).any():
        return table
    keys = table[name].str.split(mark, expand=True).set_axis(parts, axis=1).astype(TEXT)
    return pd.concat([keys, table.iloc[:, 1:]], axis=1)


def filter_rows(table: pd.DataFrame, where: Where) -> pd.DataFrame:
    """The rows that have one of the given values in each of the given columns."""
    for pattern, values in where.items():
        column = table[select_one(pattern, list(table.columns), "where")]
        if column.dtype.kind in "iuf":
            keep = column.isin(pd.to_numeric(list(values), errors="coerce"))
        else:
            labels = column.astype(TEXT)
            keep = labels.isin(select(values, list(labels.dropna().unique()), "where"))
        if not keep.any():
            raise DataError(
                f"`where` asks for {listing(values)}, but {pattern!r} has only "
                f"{listing(column.unique())}."
            )
        table = table[keep]
    return table


def select_keys(names: list[str], reading: Reading) -> dict[str, list[str]]:
    """The columns that label the rows, by their roles, as the table spells them."""
    keys = reading.keys
    # The command line cuts `trial` at its commas, but one column's name may have some.
    if whole := [name for name in names if re.split(", ?", name) == list(reading.trial)]:
        keys["trial"] = (whole[0],)
    return {role: [select_one(each, names, role) for each in keys[role]] for role in keys}


def telling_apart(spare: pd.DataFrame, groups: Ints) -> list[str]:
    """The fewest of the `spare` columns that give every row of a group labels of its own.

    Empty if there are none.
    """
    count = len(np.unique(groups))
    candidates = {name: _codes(spare[name], len(groups) / count) for name in spare.columns[:100]}
    codes = {name: each for name, each in candidates.items() if each is not None}

    def distinct(names: list[str]) -> int:
        combined = groups
        for name in names:
            combined = pd.factorize(combined * (codes[name].max() + 1) + codes[name])[0]
        return len(pd.unique(combined))

    chosen: list[str] = []
    while (reached := distinct(chosen)) < len(groups):
        gains = {name: (distinct([*chosen, name]), -codes[name].max()) for name in codes}
        best = max(gains, key=gains.__getitem__, default=None)
        if best is None or gains[best][0] == reached:
            return []
        chosen.append(best)
    for name in list(chosen):
        if distinct(others := [other for other in chosen if other != name]) == len(groups):
            chosen = others
    return chosen


def assign_roles(spare: pd.DataFrame, names: list[str], reading: Reading, dated: bool) -> dict:
    """Options that put some key columns to use. A place is the module, else the largest key."""
    names = sorted(
        names, key=lambda name: (not _PLACES.search(plain(name)), -spare[name].nunique())
    )
    options: dict = {}
    rows = spare
    for name in names:
        roles = ["trial"] if not dated and _TRIALS.search(plain(name)) else []
        free = [role for role in (*roles, "module", "node") if role not in reading.keys | options]
        if free:
            options[free[0]] = name
        else:
            commonest = rows[name].value_counts().index[0]
            rows = rows[rows[name] == commonest]
            options["where"] = _narrowed(options.get("where", reading.where), name, commonest)
    return options


def frequency_filter(
    times: pd.Series, kinds: pd.Series, spare: pd.DataFrame, reading: Reading
) -> str | None:
    """A setting of `where` that keeps times of one kind: by a key column, else by their shape."""
    for kind in kinds.value_counts().index:
        wanted = (kinds == kind).to_numpy()
        for name in spare.columns[:100]:
            labels = spare[name][wanted].unique()
            if (
                len(labels) == 1
                and labels[0] != ""
                and not (spare[name][~wanted] == labels[0]).any()
            ):
                return setting(where=_narrowed(reading.where, name, labels[0]))
        shape = re.sub(r"\d", "?", times[wanted].iloc[0])
        if set(matching(shape, list(times.unique()))) == set(times[wanted]):
            return setting(where=_narrowed(reading.where, str(times.name).strip(), shape))
    return None


def _narrowed(where: Where, name: str, label: object) -> dict:
    return {**where, name: str(label)}


def _codes(column: pd.Series, rows_in_group: float) -> Ints | None:
    """A number for each label; None if the column has gaps, or holds measurements."""
    codes, labels = pd.factorize(column)
    if codes.min() < 0 or (labels == "").any():
        return None
    # Measurements tell rows apart too, by chance. Numbers that are a key have few values.
    numeric = any(is_number(str(label)) for label in labels[:20])
    return None if numeric and len(labels) > 2 * rows_in_group else codes
