"""`read_table`: from one or more files to the tables that `Network` takes."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.files.combining import combine_files, file_names
from kron_bayes.files.formats.opening import open_tables
from kron_bayes.files.layouts import Contents, to_series
from kron_bayes.files.names import own_parts, select
from kron_bayes.files.reading import Reading, listing
from kron_bayes.files.subjects import Subjects, group_source, groups_in_file, one_group_each

FilePath = str | os.PathLike[str]


class EmptySeries(DataError):
    """A series that was asked for by name is in the file, but has no values."""


def read_table(
    path: FilePath | Iterable[FilePath],
    *,
    time: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    module: str | None = None,
    node: str | None = None,
    trial: str | Sequence[str] | None = None,
    combine: str | None = None,
    start: object = None,
    end: object = None,
    missing: float | str | Sequence[float | str] = (),
    timezone: str | None = None,
    duplicates: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    header: int | Sequence[int] | None = None,
    sheet: str | None = None,
    where: Mapping[str, object] | None = None,
    table: int | str | None = None,
    resample: str | float | None = None,
    subject: str | None = None,
    group: FilePath | None = None,
    across_nights: bool = False,
) -> pd.DataFrame | list[pd.DataFrame] | Subjects:
    """Read time series from text, Excel, Parquet, netCDF, NumPy, SPSS, Stata, MATLAB or R.

    What a file shows is detected. What it leaves open raises a `DataError` that names the
    option to set, and whatever is skipped or inferred gives a `KronBayesWarning`.

    Parameters
    ----------
    path
        A file, or several.
    time
        The column that holds the time, or several, coarsest first: date and hour; year and
        quarter or week; year, month, day, hour; a diary's day and prompt counter. `[]` takes the
        order of the rows.
    columns
        The series to keep, in this order: names, modules, nodes, or patterns with `*`.
    module, node, trial
        In a long table, the columns that say which module, node or trial a row belongs to.
        Several may name a trial together.
    combine
        What several files are: "trials", more "columns", or "modules" or "subjects" named after
        the files. The tables of one R or MATLAB file may be "trials" or "subjects" too, and so
        may the last axis of an array of time × series × subjects.
    start, end
        The first and last time to keep. `end="2012-05-14"` includes that whole day.
    missing
        Codes that stand for no value, such as -200, besides blanks, NA and the like.
    timezone
        The zone of local times, such as "Europe/Rome", to undo changes of the clocks.
    duplicates
        For rows with the same time and different values, keep the "mean", "first" or "last".
    dayfirst, decimal, separator, encoding
        How the text is written, where detection is not enough.
    header
        The rows that hold the columns' names, counted from 1. 0 means that there are none.
    sheet
        The name of an Excel sheet.
    where
        The rows to keep: {column: a value, a pattern with `*` or `?`, or a list of them}.
    table
        Which of a file's several tables to read: its number, counted from 1, or its title.
    resample
        A step to average over, such as "15min", "1D" or "1M"; a number if the times are numbers.
    subject
        The column that says whose each row is. With a day and a prompt counter as the time, each
        day is a trial.
    group
        The column that has each subject's group; or a file of subjects and groups, as
        "people.csv" or, with its column, as "therapy=people.csv".
    across_nights
        Let a subject's days run on as one trial.

    Returns
    -------
    A DataFrame of floats, sorted by its index of dates, periods or integers, or a list of them
    for trials. Series of a panel are named "module__node". With subjects, a dictionary of each
    one's trials, for `Network(y, subjects=True, groups=y.groups)`. Missing rows are not filled in,
    except for a diary's unanswered prompts.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "rain.csv")
    ...     _ = file.write_text("Day;City;Rain\\n13.1.2024;Oslo;0,5\\n13.1.2024;Rome;2,25\\n")
    ...     read_table(file, module="city").loc["2024-01-13"].to_dict()
    {'Oslo__Rain': 0.5, 'Rome__Rain': 2.25}
    """
    paths = [Path(each) for each in _several(path)]
    if not paths:
        raise DataError("No file was given.")
    _check_choice("combine", combine, ("trials", "modules", "columns", "subjects"))
    _check_choice("duplicates", duplicates, ("mean", "first", "last"))
    _check_choice("decimal", decimal, (".", ","))
    _check_timezone(timezone)
    if not isinstance(where, Mapping | None):
        raise DataError(f"`where` must be like {{'FREQUENCY': 'Q'}}, not {where!r}.")
    group_column, group_file = group_source(group)
    reading = Reading(
        time=None if time is None else _several(time),
        columns=None if columns is None else _several(columns),
        module=module,
        node=node,
        trial=() if trial is None else _several(trial),
        start=None if start is None else str(start),
        end=None if end is None else str(end),
        missing=_texts(missing),
        timezone=timezone,
        duplicates=duplicates,
        dayfirst=dayfirst,
        decimal=decimal,
        separator=separator,
        encoding=encoding,
        header=None if header is None else _several(header),
        sheet=sheet,
        where={str(name): _texts(values) for name, values in (where or {}).items()},
        table=table,
        resample=None if resample is None else str(resample).strip(),
        combine=combine,
        subject=subject,
        group=None if group_file else group_column,
        across_nights=across_nights,
        alone=len(paths) == 1,
    )
    if subject is not None and combine == "subjects":
        raise DataError("`subject` and `combine` both say who the subjects are. Keep one of them.")
    if not reading.by_subject and (group is not None or across_nights):
        option = "group" if group is not None else "across_nights"
        raise DataError(f"`{option}` needs subjects. Name their column with `subject`.")
    names = file_names(paths, combine) if combine in ("modules", "subjects") else {}
    read = [part for each in paths for part in _read_file(each, reading, names.get(each))]
    files = [file for _, file in read]
    trials, whose = combine_files(files, [source for source, _ in read], combine)
    offered = list(dict.fromkeys(name for file in files for name in file.offered))
    trials = _keep_series(trials, offered, reading)
    subjects = Subjects()
    for name, one in zip(whose, trials, strict=True):
        subjects.setdefault(name, []).append(one)
    if group_file:
        subjects.groups = groups_in_file(group_file, group_column, list(subjects), reading)
    elif group_column:
        subjects.groups = one_group_each((p for file in files for p in file.groups), list(subjects))
    for note in (
        _said_once(reading.notes, paths) if reading.by_subject else dict.fromkeys(reading.notes)
    ):
        warnings.warn(note, KronBayesWarning, stacklevel=2)
    if reading.by_subject:
        return subjects
    return trials if trial is not None or len(trials) > 1 else trials[0]


def _several(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def _texts(values: Any) -> tuple[str, ...]:
    return tuple(str(value).strip() for value in _several(values))


def _check_choice(option: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise DataError(f"`{option}` must be one of {listing(choices)}, not {value!r}.")


def _check_timezone(name: str | None) -> None:
    try:
        if name is not None:
            ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise DataError(f"`timezone` {name!r} is unknown. Write it as Europe/Rome.") from None


def _read_file(path: Path, reading: Reading, name: str | None) -> list[tuple[str, Contents]]:
    """Each chosen table of a file, after its source. `name` is the file's module or subject.

    The file's name is put before all that is said about it.
    """
    own, source, found = replace(reading, notes=[]), str(path), []
    try:
        tables, rest = open_tables(path, own)
        for (title, table), part in zip(tables.items(), own_parts(list(tables)), strict=True):
            source = f"{path}, {title}" if len(tables) > 1 else source
            contents = to_series(table, rest, name if reading.combine == "modules" else None)
            if reading.combine == "subjects":
                who = part if reading.alone else f"{name}.{part}"
                contents = contents.of(who if len(tables) > 1 else str(name))
            found.append((source, contents))
    except DataError as error:
        raise DataError(f"{source}: {error}") from error.__cause__
    reading.notes.extend(f"{path.name}: {note}" for note in own.notes)
    return found


def _said_once(notes: list[str], paths: list[Path]) -> list[str]:
    """What holds for many subjects' files is said of the first."""
    names, files = {path.name for path in paths}, defaultdict(list)
    for note in dict.fromkeys(notes):
        name, _, text = note.partition(": ")
        files[text if name in names else note].append(note)
    return [
        first + (f" So too in {len(rest)} more file(s)." if rest else "")
        for first, *rest in files.values()
    ]


def _keep_series(
    trials: list[pd.DataFrame], offered: list[str], reading: Reading
) -> list[pd.DataFrame]:
    asked = offered if reading.columns is None else select(reading.columns, offered, "columns")
    present = {name for table in trials for name in table.columns.tolist()}
    filled = {
        name
        for table in trials
        for name in table.columns[~np.isnan(table.to_numpy()).all(axis=0)].tolist()
    }
    names = [name for name in asked if name in present]
    empty = [name for name in names if name not in filled]
    if len(empty) == len(names):
        raise DataError(
            f"There are no numbers in {listing(asked) or 'any column besides the time'}. Check "
            "`columns`, `separator` and `missing`."
        )
    if by_name := [name for name in empty if name in (reading.columns or ())]:
        raise EmptySeries(f"{listing(by_name)} has no values. Leave it out of `columns`.")
    if empty:
        reading.notes.append(f"{len(empty)} series with no values were left out: {listing(empty)}.")
    kept = [name for name in names if name in filled]
    return [
        table if table.columns.tolist() == kept else table.reindex(columns=kept) for table in trials
    ]
