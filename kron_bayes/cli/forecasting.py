"""A saved fit's forecast as a tidy table."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from kron_bayes.cli.messages import working
from kron_bayes.cli.options import FileOptions, ForecastOptions
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.files import read_table
from kron_bayes.files.diaries import IF_ONE_RECORDING
from kron_bayes.files.reading import listing
from kron_bayes.files.subjects import Subjects, trials_in
from kron_bayes.files.table import EmptySeries
from kron_bayes.results import load


def forecast_table(
    saved: Path, steps: int, prob: float, known: ForecastOptions, file: FileOptions
) -> pd.DataFrame:
    """One row for each time and series, with the columns `mean`, `lower` and `upper`."""
    with working():
        result, keywords = load(saved), file.keywords()
        whose = _whose(result.panel.subjects, known, saved)
        if result.panel.subjects:  # The files' days are trials, as they were for the fit.
            column = known.subject_column
            keywords |= {"subject": column} if column else {"combine": "subjects"}
        read = partial(_last_trial, known.subject, keywords)
        columns, inputs = list(result.panel.columns), list(result.panel.input_columns)
        y = u = given = None
        if known.inputs is not None:
            if not inputs:
                raise DataError(f"{saved} was fitted without inputs. Leave out `inputs`.")
            u = read(known.inputs, columns=inputs)
        if known.y is not None:
            y, own = _new_rows(known.y, columns, inputs, read)
            if own is not None:
                u = own if u is None else own.combine_first(u)[inputs]
        if known.given is not None:
            given = read(known.given)
        paths = result.forecast(steps, u=u, prob=prob, y=y, given=given, **whose)
    table = paths[["mean", "lower", "upper"]].to_dataframe(dim_order=["time", "target"])
    return table.rename_axis(["time", "series"]).reset_index()


def _whose(subjects: tuple[str, ...], known: ForecastOptions, saved: Path) -> dict[str, Any]:
    """The argument `subject`. A new subject's series are continued from the rows of `y`."""
    if not subjects and (known.subject or known.subject_column):
        raise DataError(f"{saved} has no subjects. Leave out `subject` and `subject_column`.")
    if subjects and known.subject not in subjects and known.y is None:
        raise DataError(
            f"Say whom to forecast: `subject` takes one of {listing(subjects)}. For a new "
            "subject, give their rows with `y`."
        )
    if known.subject is not None and known.subject not in subjects:
        message = f"{known.subject!r} is not among the fitted subjects, so it is taken as new."
        warnings.warn(message, KronBayesWarning, stacklevel=2)
    return {"subject": known.subject} if known.subject in subjects else {}


def _last_trial(
    subject: str | None, keywords: dict[str, Any], path: Path, columns: list[str] | None = None
) -> pd.DataFrame:
    try:
        with warnings.catch_warnings(record=True) as notes:
            read = read_table(path, columns=columns, **keywords)
    except DataError as error:
        raise type(error)(_reworded(error)) from error
    for note in notes:
        warnings.warn(_reworded(note.message), note.category, stacklevel=2)
    if isinstance(read, Subjects) and "subject" in keywords and (subject or len(read) > 1):
        if subject not in read:
            raise DataError(f"{path} has the subjects {listing(read)}. Name one with `subject`.")
        return read[str(subject)][-1]
    return trials_in(read)[-1]


def _reworded(message: object) -> str:
    """Here `subject` is a subject's name, and there is no `columns`."""
    text = str(message).removesuffix(IF_ONE_RECORDING)
    return re.sub("`subject(?=[`=])", "`subject_column", text)


def _new_rows(
    path: Path, columns: list[str], inputs: list[str], read: Callable[..., pd.DataFrame]
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The series up to their last value, and the inputs if the file has them too."""
    with warnings.catch_warnings(action="ignore", category=KronBayesWarning):
        table = read(path)
    with suppress(EmptySeries):  # Only an absent series is an error. An empty one is nowcast.
        read(path, columns=columns)
    y = table.reindex(columns=columns)
    has_inputs = table.columns.isin(inputs).any()
    return y.loc[: y.last_valid_index()], table.reindex(columns=inputs) if has_inputs else None
