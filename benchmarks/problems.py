"""The data that estimators are scored on, simulated and public, with what is known of it."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.estimate import Trials
from kron_bayes import DataError, simulate
from kron_bayes.arrays import Bools, Floats, Ints

STUDIES: dict[int, dict[str, Any]] = {
    1: {"shape": (4, 4), "rows": 3900},
    2: {"shape": (3, 3), "inputs": 2},
    3: {"shape": (3, 4), "inputs": 2},
    4: {"shape": (4, 3), "inputs": 2},
    5: {"shape": (4, 4), "hierarchical": True},
}
RIVER_SETS = 10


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
    next_row: Floats | None = None  # (mean and sd, T): the true law of the row after y
    changes: dict[str, "Problem"] = field(default_factory=dict)  # that should not matter, by name
    positions: Ints | None = None  # (T,) of the original's series, in a change that reorders them
    other_half: Floats | None = None  # (rows, T) of the same series, on which signs should hold
    absent: Bools | None = None  # (T, S): edges known to be false, where the rest are unknown
    shock_responses: Floats | None = None  # (step from 1, T, T), orthogonal in the columns' order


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


def world(name: str, run: int) -> Problem:
    """A run has the same network in all the noise worlds. AIRF is undefined for their one lag."""
    truth = simulate.world(name, random_seed=np.random.default_rng([10, run]))
    return replace(_known(truth), responses=None)


def burst_ahead(when: str, run: int) -> Problem:
    """The burst world up to a late row "during" its burst, or up to its last row, long "after"."""
    truth = simulate.world("burst", random_seed=np.random.default_rng([10, run]))
    assert truth.noise_sd is not None
    row = {"during": np.flatnonzero(truth.noise_sd[:, 0] > 1)[-10], "after": -1}[when]
    law = np.stack([truth.G[0] @ truth.y[row - 1], truth.noise_sd[row]])
    return Problem(truth.y[:row], shape=truth.shape, next_row=law)


def sign_shuffled(values: Floats, shape: tuple[int, int] | None, run: int) -> Problem:
    """Each centred row times a random sign: volatility and correlation stay, and no edge does."""
    signs = np.random.default_rng([11, run]).choice([-1, 1], (len(values), 1))
    edges = np.zeros((values.shape[1], values.shape[1]), dtype=bool)
    return Problem(signs * (values - values.mean(axis=0)), shape=shape, edges=edges)


def shuffled_gvar(run: int) -> Problem:
    return sign_shuffled(gvar_changes(), (18, 5), run)


def shuffled_returns(run: int) -> Problem:
    return sign_shuffled(stock_returns(), None, run)


def netsim(name: str) -> Problem:
    """Simulated fMRI of modules of five nodes. Each subject is a trial, standardised alone."""
    trials, edges = _trials_and_edges(f"netsim/{name}", "subject")
    standardised = [(trial - trial.mean(axis=0)) / trial.std(axis=0) for trial in trials]
    return Problem(standardised, shape=(len(edges) // 5, 5), edges=edges)


def dream4(run: int) -> Problem:
    """One of five networks of ten genes. Each replicate is a trial."""
    trials, edges = _trials_and_edges(f"dream4/size10_{run + 1}", "replicate")
    return Problem(trials, edges=edges)


def dream3(run: int) -> Problem:
    """One of two networks of 100 genes, in 46 short trials."""
    trials, edges = _trials_and_edges(["dream3/Ecoli1", "dream3/Yeast1"][run], "trial")
    return Problem(trials, edges=edges)


def lorenz96(run: int) -> Problem:
    """One of three runs of a nonlinear system of 20 series."""
    table = _table(f"lorenz96/series_{run}.csv")
    return Problem(table.to_numpy(), edges=_edges("lorenz96/edges.csv", table.columns))


def rivers(run: int) -> Problem:
    """Five gauges in a flood: one of `RIVER_SETS` sets, evenly spaced in the published list."""
    table = _table("rivers/series.csv").interpolate(limit_direction="both")
    sets = pd.read_csv(data_folder() / "rivers" / "subgraphs_random_5.csv").to_numpy()
    chosen = table.columns.get_indexer(sets[run * len(sets) // RIVER_SETS])
    edges = _edges("rivers/edges.csv", table.columns)
    return Problem(table.to_numpy()[:, chosen], edges=edges[np.ix_(chosen, chosen)])


def danube() -> Problem:
    """Log discharge at 31 gauges. The flow tree is a physical reference, not a Granger graph."""
    table = _table("danube/discharge_daily.csv")
    return Problem(np.log(table.to_numpy()), edges=_edges("danube/edges.csv", table.columns))


def weather() -> Problem:
    """730 days to learn from and 270 to predict, less the yearly harmonic of the former."""
    return _split(weather_anomalies(730)[:1000], 730, (13, 5))


def gvar() -> Problem:
    """122 quarterly changes to learn from and 40 to predict."""
    return _split(gvar_changes(), 122, (18, 5))


def air_quality() -> Problem:
    """750 hours to learn from and 250 to predict, from the winter stretch with the fewest gaps.

    The baselines take no gaps, so each holds the last value. NMHC is empty by then.
    """
    path = data_folder() / "as_published" / "AirQualityUCI.csv"
    table = pd.read_csv(path, sep=";", decimal=",", na_values=[-200]).loc[:, "CO(GT)":"AH"]
    values = table.drop(columns="NMHC(GT)").ffill().to_numpy()[5500:6500]
    return _split(_less_daily_cycle(values, 750), 750)


def bikes() -> Problem:
    """The paper's four hourly series as a flat table: its 500 days, and the next 100 to predict."""
    table = pd.read_csv(data_folder() / "bike" / "hour.csv", parse_dates=["dteday"])
    table.index = table["dteday"] + pd.to_timedelta(table["hr"], unit="h")
    hours = table[["cnt", "windspeed", "hum", "atemp"]].asfreq("h").ffill().to_numpy()
    return _split(_less_daily_cycle(hours[: 600 * 24], 500 * 24), 500 * 24)


def macro() -> Problem:
    """Monthly changes of the 20 US series of the "medium" model, the last 120 to predict."""
    changes = macro_changes("medium")
    return _split(changes, len(changes) - 120)


def volatility() -> Problem:
    """Daily log volatility of four assets: 2,000 days to learn from, and the rest to predict."""
    return _split(_table("spillover/dy2012_series.csv").to_numpy(), 2000)


def _table(file: str) -> pd.DataFrame:
    return pd.read_csv(data_folder() / file, index_col=0)


def weather_anomalies(train: int | None = None) -> Floats:
    """3,654 days of 13 stations × 5 variables, less the yearly harmonic of the first `train`."""
    values = _table("weather/daily_13x5.csv").ffill().to_numpy()
    angle = 2 * np.pi * np.arange(len(values)) / 365.25
    harmonic = np.column_stack([np.ones_like(angle), np.cos(angle), np.sin(angle)])
    return values - harmonic @ np.linalg.lstsq(harmonic[:train], values[:train])[0]


def gvar_levels() -> Floats:
    """163 quarters of 18 countries × 5 indicators."""
    return _table("gvar/gvar_18x5_levels.csv").to_numpy()


def gvar_changes() -> Floats:
    return np.diff(gvar_levels(), axis=0)


def macro_changes(model: str) -> Floats:
    """Monthly changes of the US series of the "medium" model, 20, or of the "cee" one, seven."""
    names = _table("macro/variables.csv").query(f"{model} == 1").index
    return np.diff(_table("macro/series.csv")[names].to_numpy(), axis=0)


def stock_returns() -> Floats:
    """829 weekly returns of 19 stock markets."""
    return _table("spillover/dy2009_series.csv").to_numpy()


def _less_daily_cycle(values: Floats, train: int) -> Floats:
    """Hourly rows, less the training rows' mean at each hour of the day."""
    means = np.stack([values[hour:train:24].mean(axis=0) for hour in range(24)])
    return values - means[np.arange(len(values)) % 24]


def _known(truth: simulate.Simulation) -> Problem:
    responses = np.concatenate([truth.G, truth.F], axis=2)
    edges = np.hstack([truth.adjacency, truth.input_adjacency])
    return Problem(truth.y, truth.u, truth.shape, edges, responses, truth.graphs)


def _split(values: Floats, train: int, shape: tuple[int, int] | None = None) -> Problem:
    values = (values - values[:train].mean(axis=0)) / values[:train].std(axis=0)
    return Problem(values[:train], shape=shape, held_out=values[train:])


def _trials_and_edges(stem: str, trial: str) -> tuple[list[Floats], Bools]:
    table = pd.read_csv(data_folder() / f"{stem}_timeseries.csv", index_col=[trial, "t"])
    trials = [rows.to_numpy() for _, rows in table.groupby(trial)]
    return trials, _edges(f"{stem}_edges.csv", table.columns)


def _edges(file: str, names: pd.Index) -> Bools:
    listed = pd.read_csv(data_folder() / file)
    edges = np.zeros((len(names), len(names)), dtype=bool)
    edges[listed["target"].map(names.get_loc), listed["source"].map(names.get_loc)] = True
    return edges
