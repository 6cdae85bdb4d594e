"""A prior of one's own: weather stations are linked less often the further apart they are.

    python models/distance_prior.py [FOLDER]

FOLDER has daily_13x5.csv and places.csv, of the ECA&D stations (Klein Tank et al., 2002). By
default it is weather/ in the folder $KRON_BAYES_DATA.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

import kron_bayes as kb
from kron_bayes.arrays import Floats

DAYS, EARTH_RADIUS = 730, 6371  # km


def kilometres(places: pd.DataFrame) -> Floats:
    """(stations, stations) along great circles."""
    north, east = np.radians(places[["latitude", "longitude"]].to_numpy().T)
    points = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    return EARTH_RADIUS * np.arccos(np.clip(points.T @ points, -1, 1))


def main() -> None:
    data = os.environ.get("KRON_BAYES_DATA")
    parser = argparse.ArgumentParser(description="Fit the weather under a prior on distance.")
    parser.add_argument("folder", nargs="?", type=Path, default=data and Path(data, "weather"))
    if not (folder := parser.parse_args().folder):
        parser.error("give the folder of the data, or set KRON_BAYES_DATA")

    days = kb.read_table(folder / "daily_13x5.csv")[:DAYS]
    # An array has no labels, so it must follow the order of the modules.
    stations = days.columns.str.split("__").str[0].unique()
    distances = kilometres(pd.read_csv(folder / "places.csv", index_col=0).loc[stations])
    with pm.Model() as mine:
        reach = pm.HalfNormal("reach", 500)
        pm.Deterministic("module_density", 0.9 * pm.math.exp(-distances / reach))

    fit = kb.Network(days, season=365.25).fit(hyperpriors=mine)
    print(f"The chance of a link falls to 37% over {float(fit.hyperparameters['reach']):.0f} km.")
    linked, between = fit.graphs["module"].values, ~np.eye(len(stations), dtype=bool)
    for name, pairs in (("Linked", linked & between), ("Other", ~linked & between)):
        print(f"{name} pairs: {pairs.sum()}, on average {distances[pairs].mean():.0f} km apart.")


if __name__ == "__main__":
    main()
