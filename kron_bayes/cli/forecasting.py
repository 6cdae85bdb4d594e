"""A saved fit's forecast as a tidy table."""

from pathlib import Path

import pandas as pd

from kron_bayes.cli.messages import working
from kron_bayes.cli.options import FileOptions
from kron_bayes.errors import DataError
from kron_bayes.files import read_table
from kron_bayes.results import load


def forecast_table(
    saved: Path, steps: int, prob: float, inputs: Path | None, file: FileOptions
) -> pd.DataFrame:
    """One row for each time and series, with the columns `mean`, `lower` and `upper`."""
    with working():
        result, future = load(saved), None
        if inputs is not None:
            names = result.panel.input_columns
            if not names:
                raise DataError(f"{saved} was fitted without inputs. Leave out `inputs`.")
            future = read_table(inputs, columns=names, **file.keywords())
        paths = result.forecast(steps, u=future, prob=prob)
    table = paths[["mean", "lower", "upper"]].to_dataframe(dim_order=["time", "target"])
    return table.rename_axis(["time", "series"]).reset_index()
