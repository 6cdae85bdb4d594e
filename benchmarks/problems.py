"""The data that estimators are scored on, simulated and public, with what is known of it."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.estimate import Trials
from kron_bayes import DataError, simulate
from kron_bayes.arrays import Bools, Floats

STUDIES: dict[int, dict[str, Any]] = {
    1: {"shape": (4, 4), "rows": 3900},
    2: {"shape": (3, 3), "inputs": 2},
    3: {"shape": (3, 4), "inputs": 2},
    4: {"shape": (4, 3), "inputs": 2},
    5: {"shape": (4, 4), "hierarchical": True},
}


@dataclass(frozen=True)
class Problem:
    """Data, and the truth in the layout of an `Estimate`."""

    y: Trials
    u: Trials | None = None
    shape: tuple[int, ...] | None = None  # None: a flat table
    edges: Bools | None = None  # (T, S)
    responses: Floats | None = None  # (lags, T, S)
    graphs: dict[str, Bools] = field(default_factory=dict)
    held_out: Floats | None = None  # the rows that follow y


def data_folder() -> Path:
    """Where the public data sets are. They are not part of the project."""
    default = Path(__file__).parents[2] / "shared" / "data"
    return Path(os.environ.get("KRON_BAYES_DATA", default))


def study(number: int, run: int) -> Problem:
    """One run of one of the paper's Monte Carlo studies."""
    rng = np.random.default_rng([number, run])
    return _known(simulate.random_network(**STUDIES[number], random_seed=rng))


def stored_study(file: str) -> Problem:
    """A run of a study, from a generator that shares no code with `kb.simulate`."""
    with np.load(data_folder() / "simulated" / file) as stored:
        y, u, G, F = (stored[name].astype(float) for name in "yuGF")
        shape = len(stored["E1"]), len(stored["E2"])
    return _known(simulate.Simulation(y, u if u.size else None, G, F, shape, {}))


def unstructured(run: int) -> Problem:
    """A graph of density 0.2 with no pattern, presented as 4 × 4."""
    rng = np.random.default_rng([6, run])
    truth = simulate.random_network((16, 1), density=(0.2, 1), random_seed=rng)
    return replace(_known(truth), shape=(4, 4), graphs={})


def thinned(run: int) -> Problem:
    """A 4 × 4 Kronecker network that has lost about a third of its edges at random."""
    rng = np.random.default_rng([7, run])
    G = simulate.random_network((4, 4), random_seed=rng).G * (rng.random((16, 16)) > 1 / 3)
    while True:
        try:
            return replace(_known(simulate.series(G, random_seed=rng)), shape=(4, 4))
        except DataError:  # Cutting edges can unbalance a loop that was stable.
            G = 0.9 * G


def independent(memory: float, shape: tuple[int, int] | None, run: int) -> Problem:
    """500 rows of unrelated AR(1) series: a panel of that shape, or a flat table of eight."""
    count = shape[0] * shape[1] if shape else 8
    rng = np.random.default_rng([8, count, run])
    truth = simulate.series([memory * np.eye(count)], random_seed=rng)
    return Problem(truth.y, shape=shape, edges=truth.adjacency)


def shared_noise(correlation: float, run: int) -> Problem:
    """A run has the same network at every correlation."""
    rng = np.random.default_rng([9, run])
    truth = simulate.random_network(
        (5, 4), rows=1000, density=0.35, noise_correlation=correlation, random_seed=rng
    )
    return _known(truth)


def netsim(name: str) -> Problem:
    """Simulated fMRI of modules of five nodes. Each subject is a trial, standardised alone."""
    trials, edges = _trials_and_edges(data_folder() / "netsim", name, "subject")
    standardised = [(trial - trial.mean(axis=0)) / trial.std(axis=0) for trial in trials]
    return Problem(standardised, shape=(len(edges) // 5, 5), edges=edges)


def dream4(run: int) -> Problem:
    """One of five networks of ten genes. Each replicate is a trial."""
    trials, edges = _trials_and_edges(data_folder() / "dream4", f"size10_{run + 1}", "replicate")
    return Problem(trials, edges=edges)


def danube() -> Problem:
    """Log discharge at 31 gauges. The flow tree is a physical reference, not a Granger graph."""
    folder = data_folder() / "danube"
    table = pd.read_csv(folder / "discharge_daily.csv", index_col="date")
    return Problem(np.log(table.to_numpy()), edges=_edges(folder / "edges.csv", table.columns))


def weather() -> Problem:
    """730 days to learn from and 270 to predict, less the yearly harmonic of the former."""
    table = pd.read_csv(data_folder() / "weather" / "daily_13x5.csv", index_col="date")
    values, train = table.ffill().to_numpy()[:1000], 730
    angle = 2 * np.pi * np.arange(len(values)) / 365.25
    harmonic = np.column_stack([np.ones_like(angle), np.cos(angle), np.sin(angle)])
    weights = np.linalg.lstsq(harmonic[:train], values[:train])[0]
    return _split(values - harmonic @ weights, train, (13, 5))


def gvar() -> Problem:
    """122 quarterly changes to learn from and 40 to predict."""
    table = pd.read_csv(data_folder() / "gvar" / "gvar_18x5_levels.csv", index_col="date")
    return _split(np.diff(table.to_numpy(), axis=0), 122, (18, 5))


def _known(truth: simulate.Simulation) -> Problem:
    responses = np.concatenate([truth.G, truth.F], axis=2)
    edges = np.hstack([truth.adjacency, truth.input_adjacency])
    return Problem(truth.y, truth.u, truth.shape, edges, responses, truth.graphs)


def _split(values: Floats, train: int, shape: tuple[int, int]) -> Problem:
    values = (values - values[:train].mean(axis=0)) / values[:train].std(axis=0)
    return Problem(values[:train], shape=shape, held_out=values[train:])


def _trials_and_edges(folder: Path, name: str, trial: str) -> tuple[list[Floats], Bools]:
    table = pd.read_csv(folder / f"{name}_timeseries.csv", index_col=[trial, "t"])
    trials = [rows.to_numpy() for _, rows in table.groupby(trial)]
    return trials, _edges(folder / f"{name}_edges.csv", table.columns)


def _edges(path: Path, names: pd.Index) -> Bools:
    listed = pd.read_csv(path)
    edges = np.zeros((len(names), len(names)), dtype=bool)
    edges[listed["target"].map(names.get_loc), listed["source"].map(names.get_loc)] = True
    return edges
