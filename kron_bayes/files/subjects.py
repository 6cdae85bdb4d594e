"""Many subjects' trials, and their groups: from a column, or from a file of their own."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.diaries import is_person
from kron_bayes.files.formats.opening import open_tables
from kron_bayes.files.labels import as_labels
from kron_bayes.files.names import matching, plain, select_one
from kron_bayes.files.reading import Reading, listing, setting

Pairs = Iterable[tuple[str, str]]  # a subject, and a group that some row gives it


class Subjects(dict[str, list[pd.DataFrame]]):
    """Each subject's trials, as in `Network(y, subjects=True, groups=y.groups)`."""

    groups: dict[str, str] | None = None

    def select(self, columns: Sequence[str]) -> "Subjects":
        """The same subjects and groups with only some series, such as those of `y` or of `u`."""
        chosen = Subjects({who: [t[list(columns)] for t in own] for who, own in self.items()})
        chosen.groups = self.groups
        return chosen

    def __repr__(self) -> str:
        trials = trials_in(self)
        series = listing(trials[0].columns) if trials else "nothing"
        return f"<{len(self):,} subjects with {len(trials):,} trials of {series}>"


def trials_in(read: pd.DataFrame | list[pd.DataFrame] | Subjects) -> list[pd.DataFrame]:
    """All the tables in what `read_table` returned."""
    if isinstance(read, Subjects):
        return [table for own in read.values() for table in own]
    return read if isinstance(read, list) else [read]


def group_source(group: str | os.PathLike[str] | None) -> tuple[str | None, Path | None]:
    """The column and the file that `group` names. Text is a file if it ends like one.

    >>> group_source("arm"), [str(part) for part in group_source("arm=people.csv")]
    (('arm', None), ['arm', 'people.csv'])
    """
    if not isinstance(group, str):
        return None, None if group is None else Path(group)
    if not re.search(r"(?i)\.(csv|tsv|txt|xlsx?|parquet|dta|z?sav|por|rds|rdata|gz|zip)$", group):
        return group, None
    column, equals, file = group.partition("=")
    return (column, Path(file)) if equals and not os.path.exists(group) else (None, Path(group))


def groups_in_file(
    path: Path, column: str | None, subjects: list[str], reading: Reading
) -> dict[str, str]:
    """The subjects are in the column that `subject` names, or else in one that lists them."""
    own = Reading(missing=reading.missing, table=1, columns=(), group="*", only_labels=True)
    try:
        (table,) = open_tables(path, own)[0].values()
        key, who = _subject_column(table, reading.subject, subjects, own)
        table = table.drop(columns=key).set_axis(who)[[name is not None for name in who]]
        if table.empty:
            raise DataError(
                f"It needs a column of subjects such as {subjects[0]!r}, and one of their groups."
            )
        column = select_one(column, list(table), "group") if column else _only(table, path, own)
        found = one_group_each(
            zip(table.index, as_labels(table[column], own), strict=True), subjects
        )
    except DataError as error:
        raise DataError(f"{path}: {error}") from error.__cause__
    reading.notes.extend(f"{path.name}: {note}" for note in own.notes)
    return found


def one_group_each(pairs: Pairs, subjects: list[str]) -> dict[str, str]:
    """A subject's group may be given on only some of its rows. Letter case does not matter."""
    found: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for subject, written in pairs:
        group = spellings.setdefault(plain(written), written)
        if group and found.setdefault(subject, group) != group:
            raise DataError(
                f"`group` changes within the subject {subject!r}, from {found[subject]!r} to "
                f"{group!r}. Give each subject one group; for a condition that changes, keep one "
                "with `where`, or model it as an input."
            )
    if lacking := [name for name in subjects if name not in found]:
        raise DataError(
            f"`group` has none for {listing(lacking)}. Give each subject one, or keep only the "
            "others with `where`."
        )
    return {name: found[name] for name in subjects}


def _subject_column(
    table: pd.DataFrame, name: str | None, subjects: list[str], reading: Reading
) -> tuple[str, list[str | None]]:
    """And each row's subject. Row numbers, which have no heading, can pass for numbered ones."""
    exact, spelled = set(subjects), {_spelling(each): each for each in subjects}
    listed = {
        key: [
            each if each in exact else spelled.get(_spelling(each))
            for each in as_labels(table[key], reading)
        ]
        for key in matching(name or "", table.columns.tolist()) or table.columns.tolist()
    }
    counts = {key: len(exact.intersection(who)) for key, who in listed.items()}
    rivals = [key for key in listed if counts[key] == max(counts.values())]
    key = next(filter(is_person, rivals), None) or min(rivals, key="column1".__eq__)
    if len(rivals) > 1 and not is_person(key):
        reading.notes.append(f"The subjects were taken from {key!r}.")
    return key, listed[key]


def _only(table: pd.DataFrame, path: Path, reading: Reading) -> str:
    """The one column that can be the groups: a score has nearly as many values as subjects."""
    names = table.columns.tolist()
    names = names[1:] if names[0] == "column1" and len(names) > 1 else names  # row names
    few = [name for name in names if 2 <= table[name].nunique() <= len(table) ** 0.5 + 1]
    found = names if len(names) == 1 else matching("group", names) or few
    if len(found) != 1:
        raise DataError(
            f"Any of {listing(found or names)} could be the groups. Name one, as in "
            f"{setting(group=f'{(found or names)[0]}={path}')}."
        )
    if plain(found[0]) != "group" and len(names) > 1:
        reading.notes.append(f"The groups were taken from {found[0]!r}.")
    return found[0]


def _spelling(label: str) -> str:
    """A spreadsheet saves "007" as 7."""
    return plain(label).lstrip("0")
