"""A saved fit's forecast as a tidy table."""

from pathlib import Path

import pandas as pd

from kron_bayes.cli.messages import working
from kron_bayes.cli.options import FileOptions, ForecastOptions
from kron_bayes.errors import DataError
from kron_bayes.files import read_table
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
            y = _table(known.y, keywords)
            if inputs and set(inputs) <= set(y.columns):  # as in the file that was fitted
                u = y[inputs] if u is None else y[inputs].combine_first(u)[inputs]
            y = _with_values(y.drop(columns=y.columns.difference(columns)), known.y, columns)
        if known.given is not None:
            given = _table(known.given, keywords)
        paths = result.forecast(steps, u=u, prob=prob, y=y, given=given)
    table = paths[["mean", "lower", "upper"]].to_dataframe(dim_order=["time", "target"])
    return table.rename_axis(["time", "series"]).reset_index()


def _table(path: Path, keywords: dict) -> pd.DataFrame:
    read = read_table(path, **keywords)
    return read[-1] if isinstance(read, list) else read


def _with_values(y: pd.DataFrame, path: Path, columns: list[str]) -> pd.DataFrame:
    """Without the last rows that hold only inputs. A series that has no value yet stays empty."""
    if (last := y.last_valid_index()) is None:
        raise DataError(f"{path} has no values of the fitted series, such as {columns[0]!r}.")
    return y.loc[:last]
