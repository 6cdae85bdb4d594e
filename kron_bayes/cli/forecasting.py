"""A saved fit's forecasts, predictions and surprises, from files of new rows."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from kron_bayes.cli.analysis import tidy
from kron_bayes.cli.messages import reworded
from kron_bayes.cli.options import FileOptions, ForecastOptions, NewRowOptions, split_names
from kron_bayes.cli.selection import Tables
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.files import read_table
from kron_bayes.files.diaries import IF_ONE_RECORDING
from kron_bayes.files.reading import listing
from kron_bayes.files.subjects import Subjects, trials_in
from kron_bayes.files.table import EmptySeries
from kron_bayes.results.result import Result
from kron_bayes.series.tables import read_trials


def premises(result: Result, known: ForecastOptions, file: FileOptions) -> dict[str, Any]:
    """The arguments `u`, `y`, `given` and `subject` of a forecast."""
    subjects, keywords = result.subjects, _keywords(result, known, file)
    if subjects and known.subject not in subjects and known.y is None:
        raise DataError(
            f"Say whom to forecast: `subject` takes one of {listing(subjects)}. For a new "
            "subject, give their rows with `y`."
        )
    subject, read = _fitted(known.subject, subjects), partial(_last_trial, known.subject, keywords)
    columns, inputs = list(result.panel.columns), list(result.panel.input_columns)
    y = u = given = None
    if known.inputs is not None:
        if not inputs:
            raise DataError("The network was fitted without inputs. Leave out `inputs`.")
        u = read(known.inputs, columns=inputs)
    if known.y is not None:
        y, own = _new_rows(known.y, columns, inputs, read)
        if own is not None:
            u = own if u is None else own.combine_first(u)[inputs]
    if known.given is not None:
        given = read(known.given)
    return {"u": u, "y": y, "given": given, "subject": subject}


def path_table(paths: xr.Dataset | xr.DataArray) -> pd.DataFrame:
    """A row for each time and series: of each draw, or with each band of a fan."""
    return tidy(paths, "draw", "time", "target", "prob").rename(columns={"target": "series"})


def prediction_table(result: Result, prob: float | list[float], **rows: Any) -> pd.DataFrame:
    """The `path_table` of one trial's predictions, beside the `value` that each row has."""
    found, (given,) = result.predict(prob=prob, **rows), read_trials(rows["y"], "y")
    values = given.values[result.panel.open_rows(given)]
    return path_table(found.assign(value=(("time", "target"), values)))


def by_trial(
    result: Result, new: NewRowOptions, file: FileOptions, judge: Callable[..., pd.DataFrame]
) -> pd.DataFrame:
    """What `judge(y=, u=, subject=)` says of each trial, after its `subject` and `trial` if any."""
    columns, inputs = list(result.panel.columns), list(result.panel.input_columns)
    keywords = _keywords(result, new, file)
    keywords |= {"trial": split_names(new.trial), "start": new.start, "end": new.end}
    read = _with_columns(partial(_read, keywords, new.rows), columns + inputs)
    owners: dict[Any, list[pd.DataFrame]] = {new.subject: trials_in(read)}
    if isinstance(read, Subjects) and new.subject_column:
        owners = read if new.subject is None else {new.subject: _own(read, new.subject, new.rows)}
    several, tables = any(len(trials) > 1 for trials in owners.values()), []
    for name, trials in owners.items():
        subject = _fitted(name, result.subjects)
        for number, trial in enumerate(trials):
            rows = trial.reindex(columns=columns + inputs)
            table = judge(y=rows[columns], u=rows[inputs] if inputs else None, subject=subject)
            if several:
                table.insert(0, "trial", number)
            if new.subject_column:
                table.insert(0, "subject", name)
            tables.append(table)
    return pd.concat([table for table in tables if len(table)] or tables)


def _keywords(
    result: Result, whose: ForecastOptions | NewRowOptions, file: FileOptions
) -> dict[str, Any]:
    """For `read_table`. With subjects the files' days are trials, as they were for the fit."""
    column = whose.subject_column
    if result.subjects:
        return file.keywords() | ({"subject": column} if column else {"combine": "subjects"})
    if whose.subject or column:
        raise DataError("The fit has no subjects. Leave out `subject` and `subject_column`.")
    return file.keywords()


def _fitted(name: str | None, subjects: tuple[str, ...]) -> str | None:
    """The argument `subject`, which is None for a new one."""
    if name is None or name in subjects:
        return name
    message = f"{name!r} is not among the fitted subjects, so it is taken as new."
    warnings.warn(message, KronBayesWarning, stacklevel=2)
    return None


def _read(keywords: dict[str, Any], path: Path, columns: list[str] | None = None) -> Tables:
    try:
        with (
            reworded("`columns` asks", f"In {path}, the fit asks"),
            warnings.catch_warnings(record=True) as notes,
        ):
            read = read_table(path, columns=columns, **keywords)
    except DataError as error:
        raise type(error)(_reworded(error)) from error
    for note in notes:
        warnings.warn(_reworded(note.message), note.category, stacklevel=2)
    return read


def _last_trial(
    subject: str | None, keywords: dict[str, Any], path: Path, columns: list[str] | None = None
) -> pd.DataFrame:
    read = _read(keywords, path, columns)
    if isinstance(read, Subjects) and "subject" in keywords and (subject or len(read) > 1):
        return _own(read, subject, path)[-1]
    return trials_in(read)[-1]


def _own(read: Subjects, subject: str | None, path: Path) -> list[pd.DataFrame]:
    if subject not in read:
        raise DataError(f"{path} has the subjects {listing(read)}. Name one with `subject`.")
    return read[str(subject)]


def _with_columns(read: Callable[..., Any], columns: list[str]) -> Any:
    """All of a file. Only an absent one of the `columns` is an error; an empty one is a gap."""
    with warnings.catch_warnings(action="ignore", category=KronBayesWarning):
        whole = read()
    with suppress(EmptySeries):
        read(columns=columns)
    return whole


def _reworded(message: object) -> str:
    """Here `subject` is a subject's name, and there is no `columns`."""
    text = str(message).removesuffix(IF_ONE_RECORDING)
    return re.sub("`subject(?=[`=])", "`subject_column", text)


def _new_rows(
    path: Path, columns: list[str], inputs: list[str], read: Callable[..., pd.DataFrame]
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The series up to their last value, and the inputs if the file has them too."""
    table = _with_columns(partial(read, path), columns)
    y = table.reindex(columns=columns)
    has_inputs = table.columns.isin(inputs).any()
    return y.loc[: y.last_valid_index()], table.reindex(columns=inputs) if has_inputs else None
