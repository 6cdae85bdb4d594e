"""From the command's files and flags to the series `y` and the inputs `u`."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np
import pandas as pd

from kron_bayes.cli.options import FileOptions, ModelOptions, SeriesOptions, split_names
from kron_bayes.cli.steps import require_even_steps
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.files import read_table
from kron_bayes.files.diaries import IF_ONE_RECORDING
from kron_bayes.files.names import plain, select
from kron_bayes.files.reading import listing
from kron_bayes.files.subjects import Subjects, trials_in

Trials = list[pd.DataFrame]
Tables: TypeAlias = pd.DataFrame | Trials | Subjects
_ENOUGH_VALUES = 20  # At each phase. A series with fewer must be half as full as the fullest.


@contextmanager
def _pooling_offered() -> Iterator[None]:
    """A hint of --subject suits only the command fit, so add the one that suits the others."""
    try:
        yield
    except DataError as error:
        if not (hint := re.search("`subject=([^`]+)`", str(error))):
            raise
        pooled = f" To pool them, as commands other than fit must, use `trial={hint[1]}`."
        fault, last_resort, _ = str(error).partition(IF_ONE_RECORDING)
        raise DataError(fault + pooled + last_resort) from error


@_pooling_offered()
def read_series(
    series: SeriesOptions, file: FileOptions, model: ModelOptions
) -> tuple[Tables, Tables | None]:
    """`y` and `u` for `Network`, without the series that it could not use."""
    columns, inputs = split_names(series.columns), split_names(series.inputs) or []
    # Whoever excludes some series has chosen the others, and may have dealt with a diary's keys.
    everything = ["*"] if series.exclude and not series.by_subject else None
    read = read_table(
        series.files,
        columns=columns + inputs if columns else everything,
        trial=split_names(series.trial),
        combine=series.combine,
        start=series.start,
        end=series.end,
        subject=series.subject,
        group=series.group,
        **file.keywords(),
    )
    if isinstance(read, Subjects) and len(read) < 2:
        raise DataError(
            "Only one subject was read. Give a file, a matrix or a label in the column `subject` "
            f"to each of several, or leave out `{'subject' if series.subject else 'combine'}`."
        )
    trials = trials_in(read)
    names = list(trials[0].columns)
    excluded = set(select(split_names(series.exclude) or [], names, "exclude"))
    drivers = select(inputs, names, "inputs")
    by_name = {plain(name) for name in (columns or []) + inputs}
    excluded |= _unusable(read, excluded, by_name, model)
    outputs = [name for name in names if name not in excluded and name not in drivers]
    drivers = [name for name in drivers if name not in excluded]
    if not outputs:
        raise DataError("No series is left to model. Check `columns`, `inputs` and `exclude`.")
    y = _take(read, outputs)
    require_even_steps(trials_in(y), model.period)
    return y, _take(read, drivers) if drivers else None


def _take(read: Tables, names: list[str]) -> Tables:
    if isinstance(read, Subjects):
        return read.select(names)
    return [table[names] for table in read] if isinstance(read, list) else read[names]


def names_in(*tables: Tables | None) -> set[str]:
    """The series of `y` and `u`."""
    return {name for each in tables if each is not None for name in trials_in(each)[0].columns}


def _unusable(read: Tables, excluded: set[str], by_name: set[str], model: ModelOptions) -> set[str]:
    """Warn of and return what is too empty or constant. What was named is left to `Network`."""
    trials = trials_in(read)
    values = pd.concat(trials, ignore_index=True).drop(columns=list(excluded))
    lengths = [len(table) for table in trials]
    changes = values.groupby(np.repeat(range(len(trials)), lengths)).diff()
    counts = (changes if model.difference else values).count()
    scarce = counts < min(_ENOUGH_VALUES * (model.period or 1), counts.max() / 2)
    constant = (values.min() == values.max()) & ~scarce
    unit = "trial"
    if isinstance(read, Subjects):
        unit, lengths = "subject, like a `group`", [sum(map(len, own)) for own in read.values()]
    within = values.groupby(np.repeat(range(len(lengths)), lengths))
    trait = ~(within.max() > within.min()).any() & ~scarce & ~constant
    counter = (changes.min() == changes.max()) & (changes.count() > 2) & ~scarce & ~constant
    reasons = {
        "have too few values": scarce,
        "are constant": constant,
        f"are constant within each {unit}": trait,
        "only count up": counter & ~trait,
    }
    unusable = set()
    for reason, applies in reasons.items():
        if names := [name for name in values.columns[applies] if plain(name) not in by_name]:
            message = f"Left out {len(names)} series that {reason}: {listing(names, len(names))}."
            warnings.warn(message, KronBayesWarning, stacklevel=2)
            unusable.update(names)
    return unusable
