"""A saved fit's forecast as a tidy table."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from kron_bayes.cli.messages import working
from kron_bayes.cli.options import FileOptions, ForecastOptions
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.files import read_table
from kron_bayes.files.table import EmptySeries
from kron_bayes.results import load


def forecast_table(
    saved: Path, steps: int, prob: float, known: ForecastOptions, file: FileOptions
) -> pd.DataFrame:
    """One row for each time and series, with the columns `mean`, `lower` and `upper`."""
    with working():
        result, keywords = load(saved), file.keywords()
        columns, inputs = list(result.panel.columns), list(result.panel.input_columns)
        y = u = given = None
        if known.inputs is not None:
            if not inputs:
                raise DataError(f"{saved} was fitted without inputs. Leave out `inputs`.")
            u = read_table(known.inputs, columns=inputs, **keywords)
        if known.y is not None:
            y, own = _new_rows(known.y, columns, inputs, keywords)
            if own is not None:
                u = own if u is None else own.combine_first(u)[inputs]
        if known.given is not None:
            given = read_table(known.given, **keywords)
        paths = result.forecast(steps, u=u, prob=prob, y=y, given=given)
    table = paths[["mean", "lower", "upper"]].to_dataframe(dim_order=["time", "target"])
    return table.rename_axis(["time", "series"]).reset_index()


def _new_rows(
    path: Path, columns: list[str], inputs: list[str], keywords: dict[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The series up to their last value, and the inputs if the file has them too."""
    with suppress(EmptySeries):  # Only an absent series is an error. An empty one is nowcast.
        read_table(path, columns=columns, **keywords)
    with warnings.catch_warnings(action="ignore", category=KronBayesWarning):
        read = read_table(path, **keywords)
    table = read[-1] if isinstance(read, list) else read
    y = table.reindex(columns=columns)
    has_inputs = table.columns.isin(inputs).any()
    return y.loc[: y.last_valid_index()], table.reindex(columns=inputs) if has_inputs else None
