"""From the command's files and flags to the series `y` and the inputs `u`."""

import warnings

import pandas as pd

from kron_bayes.cli.options import FileOptions, ModelOptions, SeriesOptions, split_names
from kron_bayes.cli.steps import require_even_steps
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.files import read_table
from kron_bayes.files.names import plain, select
from kron_bayes.files.reading import listing

Trials = list[pd.DataFrame]
_ENOUGH_VALUES = 20  # At each phase. A series with fewer must be half as full as the fullest.


def read_series(
    series: SeriesOptions, file: FileOptions, model: ModelOptions
) -> tuple[pd.DataFrame | Trials, pd.DataFrame | Trials | None]:
    """`y` and `u` for `Network`, without the series that it could not use."""
    columns, inputs = split_names(series.columns), split_names(series.inputs) or []
    read = read_table(
        series.files,
        columns=columns + inputs if columns else None,
        trial=series.trial,
        combine=series.combine,
        start=series.start,
        end=series.end,
        **file.keywords(),
    )
    trials = read if isinstance(read, list) else [read]
    names = list(trials[0].columns)
    excluded = set(select(split_names(series.exclude) or [], names, "exclude"))
    drivers = select(inputs, names, "inputs")
    by_name = {plain(name) for name in (columns or []) + inputs}
    trials = [table.drop(columns=list(excluded)) for table in trials]
    excluded |= _unusable(trials, by_name, model)
    outputs = [name for name in names if name not in excluded and name not in drivers]
    drivers = [name for name in drivers if name not in excluded]
    if not outputs:
        raise DataError("No series is left to model. Check `columns`, `inputs` and `exclude`.")
    require_even_steps([table[outputs] for table in trials], model.period)

    def take(chosen: list[str]) -> pd.DataFrame | Trials:
        return [table[chosen] for table in trials] if isinstance(read, list) else read[chosen]

    return take(outputs), take(drivers) if drivers else None


def names_in(*tables: pd.DataFrame | Trials | None) -> set[str]:
    """The series of `y` and `u`."""
    firsts = [table[0] if isinstance(table, list) else table for table in tables]
    return {name for table in firsts if table is not None for name in table.columns}


def _unusable(trials: Trials, by_name: set[str], model: ModelOptions) -> set[str]:
    """Warn of and return what is too empty or constant. What was named is left to `Network`."""
    values, changes = pd.concat(trials), pd.concat([table.diff() for table in trials])
    counts = (changes if model.difference else values).count()
    scarce = counts < min(_ENOUGH_VALUES * (model.period or 1), counts.max() / 2)
    constant = (values.min() == values.max()) & ~scarce
    counter = (changes.min() == changes.max()) & (changes.count() > 2) & ~scarce & ~constant
    reasons = {"have too few values": scarce, "are constant": constant, "only count up": counter}
    unusable = set()
    for reason, applies in reasons.items():
        if names := [name for name in values.columns[applies] if plain(name) not in by_name]:
            message = f"Left out {len(names)} series that {reason}: {listing(names, len(names))}."
            warnings.warn(message, KronBayesWarning, stacklevel=2)
            unusable.update(names)
    return unusable
