"""`read_table`: from one or more files to the tables that `Network` takes."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.files.combining import combine_files, module_names
from kron_bayes.files.formats.opening import open_table
from kron_bayes.files.layouts import Contents, to_series
from kron_bayes.files.names import select
from kron_bayes.files.reading import Reading, listing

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
    trial: str | None = None,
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
) -> pd.DataFrame | list[pd.DataFrame]:
    """Read time series from text, Excel, Parquet, netCDF, NumPy, Stata, MATLAB or R files.

    What a file shows is detected. What it leaves open raises a `DataError` that names the
    option to set, and whatever is skipped or inferred gives a `KronBayesWarning`.

    Parameters
    ----------
    path
        A file, or several.
    time
        The column that holds the time, or several, coarsest first: date and hour; year and
        quarter; year, month, day, hour. `[]` takes the order of the rows.
    columns
        The series to keep, in this order: names, modules, nodes, or patterns with `*`.
    module, node, trial
        In a long table, the columns that say which module, node or trial a row belongs to.
    combine
        What several files are: "trials", "modules" named after the files, or more "columns".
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

    Returns
    -------
    A DataFrame of floats, sorted by its index of dates, periods or integers, or a list of them
    for trials. Series of a panel are named "module__node". Missing rows are not filled in.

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
    _check_choice("combine", combine, ("trials", "modules", "columns"))
    _check_choice("duplicates", duplicates, ("mean", "first", "last"))
    _check_choice("decimal", decimal, (".", ","))
    _check_timezone(timezone)
    if not isinstance(where, Mapping | None):
        raise DataError(f"`where` must be like {{'FREQUENCY': 'Q'}}, not {where!r}.")
    reading = Reading(
        time=None if time is None else _several(time),
        columns=None if columns is None else _several(columns),
        module=module,
        node=node,
        trial=trial,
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
    )
    modules = module_names(paths) if combine == "modules" else {}
    files = [_read_file(each, reading, modules.get(each)) for each in paths]
    trials = combine_files([file.trials for file in files], paths, combine)
    offered = list(dict.fromkeys(name for file in files for name in file.offered))
    trials = _keep_series(trials, offered, reading)
    for note in dict.fromkeys(reading.notes):
        warnings.warn(note, KronBayesWarning, stacklevel=2)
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


def _read_file(path: Path, reading: Reading, module: str | None) -> Contents:
    """Read one file, and put its name before all that is said about it."""
    own = replace(reading, notes=[])
    try:
        contents = to_series(*open_table(path, own), module)
    except DataError as error:
        raise DataError(f"{path}: {error}") from error.__cause__
    reading.notes.extend(f"{path.name}: {note}" for note in own.notes)
    return contents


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
