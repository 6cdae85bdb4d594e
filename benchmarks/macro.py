"""Forecasts of US monthly series in levels, beside a Minnesota VAR.

python -m benchmarks.macro [--series medium|all] [--transform auto|none] [--first 1971-01]

It reads the folder macro of $KRON_BAYES_DATA. docs/forecasting.md has the method and the figures.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import xarray as xr

import kron_bayes as kb
from benchmarks.minnesota import minnesota
from benchmarks.problems import data_folder
from kron_bayes.records.readings import PARTS
from kron_bayes.refitting.backtesting.scores import DRIFT

WINDOW, EVERY, STEPS, PROB = 120, 7, 12, 0.9
SHOWN = [1, 3, 12]
# Bańbura, Giannone and Reichlin tighten the prior as the model grows.
TIGHTNESS = {"medium": 0.108, "all": 0.035}


def read(which: str) -> tuple[pd.DataFrame, pd.Series]:
    """The series, and whether each has a random walk for its Minnesota prior."""
    variables = pd.read_csv(data_folder() / "macro" / "variables.csv", index_col=0)
    series = pd.read_csv(data_folder() / "macro" / "series.csv", index_col=0)
    if which == "medium":
        variables = variables.query("medium == 1")
    series.index = pd.PeriodIndex(series.index, freq="M")
    return series[variables.index], variables["random_walk_prior"] == 1


def run(which: str, transform: str, first: str, last: str | None = None) -> kb.Backtest:
    """The backtest with the model "Minnesota VAR" added, on the rows up to `last`."""
    series, walks = read(which)
    with warnings.catch_warnings(action="ignore", category=kb.KronBayesWarning):
        network = kb.Network(series[:last], transform=transform)
    found = kb.backtest(network, STEPS, WINDOW, first, EVERY, PROB).forecasts
    # The VAR takes no gaps, so within its own window a gap holds the nearest value.
    windows = (series[:origin][-WINDOW:].ffill().bfill() for origin in found.indexes["origin"])
    paths = [
        minnesota(rows.to_numpy(), walks.to_numpy(), STEPS, PROB, tightness=TIGHTNESS[which])
        for rows in windows
    ]
    parts = dict(zip(PARTS, np.stack(paths, axis=1), strict=True))
    peer = found.isel(model=[0]).assign_coords(model=["Minnesota VAR"])
    peer = peer.assign({name: peer[name].copy(data=part[None]) for name, part in parts.items()})
    return kb.Backtest(xr.concat([found, peer], "model", data_vars="minimal"))


def table(result: kb.Backtest) -> str:
    """In Markdown. The errors are relative to a random walk with drift, as in the literature."""
    summary = result.summary(against=DRIFT).loc[SHOWN]
    months = " / ".join(map(str, SHOWN))
    lines = [f"| Model | Squared error at {months} months | Coverage |", "|---|---:|---:|"]
    for model in summary["coverage"]:
        figures = (summary[name][model] for name in ("relative_mse", "coverage"))
        cells = [" / ".join(f"{value:.2f}" for value in values) for values in figures]
        lines.append(f"| {model} | {' | '.join(cells)} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--series", choices=list(TIGHTNESS), default="medium")
    parser.add_argument("--transform", choices=["auto", "none"], default="auto")
    parser.add_argument("--first", default="1971-01", help="the first month to forecast")
    arguments = parser.parse_args()
    result = run(arguments.series, arguments.transform, arguments.first)
    print(repr(result).splitlines()[0], table(result), sep="\n\n")


if __name__ == "__main__":
    main()
