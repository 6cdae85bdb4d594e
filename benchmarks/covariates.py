"""What a covariate of the graph gains: on panels whose cells grow rarer with distance, and on the
real panels with their trade shares and distances.
"""

import argparse
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import kron_bayes as kb
from benchmarks.problems import data_folder
from kron_bayes.arrays import Bools, Floats

SLOPE, INTERCEPT = -2.0, -2.0  # of a cell's log odds, in the standardised distance
NODES = np.array([[1, 0], [1, 1]])


@dataclass(frozen=True)
class World:
    y: Floats
    shape: tuple[int, int]
    edges: Bools
    distance: Floats
    useless: Floats  # the distances of other places


def panel(seed: int, modules: int = 14, rows: int = 300) -> World:
    """Modules at random places in a square. Their effects are weak enough to leave doubt."""
    rng = np.random.default_rng([22, seed])
    distance, useless = (_distances(rng.random((modules, 2))) for _ in range(2))
    between = ~np.eye(modules, dtype=bool)
    standard = (distance - distance[between].mean()) / distance[between].std()
    cells = (rng.random(distance.shape) < expit(INTERCEPT + SLOPE * standard)) | ~between
    edges = np.kron(cells, NODES) > 0
    step = edges * rng.uniform(0.06, 0.2, edges.shape) * rng.choice([-1, 1], edges.shape)
    y = kb.simulate.series(step[None], rows=rows, random_seed=rng).y
    return World(y, (modules, len(NODES)), edges, distance, useless)


def _distances(places: Floats) -> Floats:
    return np.linalg.norm(places[:, None] - places, axis=2)


def simulated(runs: int) -> None:
    rows = []
    for world in map(panel, range(runs)):
        between = ~np.eye(len(world.edges), dtype=bool)
        for name in ("none", "distance", "useless"):
            known = None if name == "none" else {"module": {name: getattr(world, name)}}
            fit = kb.Network(world.y, shape=world.shape, graph_covariates=known).fit(
                progressbar=False
            )
            scores = world.edges[between], fit.edge_probability.values[between]
            slope = fit.hyperparameters["module_slope"].item() if known else np.nan
            rows.append((name, slope, kb.metrics.average_precision(*scores)))
    table = pd.DataFrame(rows, columns=["covariate", "slope", "average precision"])
    print(f"{runs} panels, with the true slope {SLOPE}")
    print(table.groupby("covariate").agg(["mean", "std"]).round(3))


def real() -> None:
    folder = data_folder()
    places = pd.read_csv(folder / "weather" / "places.csv", index_col=0)
    east = places["longitude"] * np.cos(np.radians(places["latitude"].mean()))
    apart = _distances(np.column_stack([east, places["latitude"]]))
    stations = pd.read_csv(folder / "uk_wind" / "stations.csv", index_col=0)
    trade = pd.read_csv(folder / "gvar" / "trade_18.csv", index_col=0)
    cases: dict[str, tuple[Any, dict[str, Any], dict[str, Any]]] = {
        "GVAR, log trade": (
            kb.read_table(folder / "gvar" / "gvar_18x5_levels.csv"),
            {"difference": True},
            {"module": {"trade": np.log(trade.where(trade > 0))}},
        ),
        "Weather, distance": (
            kb.read_table(folder / "weather" / "daily_13x5.csv")[:900],
            {"season": 365.25},
            {"module": {"distance": pd.DataFrame(apart, places.index, places.index)}},
        ),
        "UK wind, distance": (
            kb.read_table(folder / "uk_wind" / "series.csv"),
            {},
            {"series": {"distance": _distances(stations[["x", "y"]].to_numpy())}},
        ),
    }
    for name, (y, options, known) in cases.items():
        networks = {
            "without": kb.Network(y, **options),
            "with": kb.Network(y, **options, graph_covariates=known),
        }
        fits = [each.fit(progressbar=False) for each in networks.values()]
        slope = fits[1].hyperparameters[f"{next(iter(known))}_slope"].item()
        gain = fits[1].log_evidence - fits[0].log_evidence
        print(f"\n{name}: slope {slope:+.2f}, log evidence {gain:+.1f}")
        print(kb.compare(networks, progressbar=False).round(4), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20, help="simulated panels")
    warnings.simplefilter("ignore", kb.KronBayesWarning)
    simulated(parser.parse_args().runs)
    real()


if __name__ == "__main__":
    main()
