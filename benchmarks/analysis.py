"""The figures of docs/analysis.md: links, spillover, bands and moving windows.

python -m benchmarks.analysis [links null wide spillover bands dating] [--runs 20] [--fits DIR]

"links" and "spillover" read $KRON_BAYES_DATA, and keep their fits in --fits if it is given.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import kron_bayes as kb
from benchmarks import problems
from kron_bayes.analysis.shocks import identification, paths
from kron_bayes.analysis.spillover import flows, shares_of
from kron_bayes.arrays import Floats

# The order of each published VAR, and its shocks.
PUBLISHED = {"dy2009": (2, "orthogonal"), "dy2012": (4, "generalized")}
STEPS, MANY_LAGS = 10, 20
WINDOW, ROWS = 200, 1000


def least_squares_shares(name: str, lags: int | None = None) -> tuple[Floats, Floats]:
    """Our shares in percent from the coefficients of statsmodels' VAR, and the published ones.

    By default the VAR has the published order.
    """
    from statsmodels.tsa.api import VAR

    folder, (order, kind) = problems.data_folder() / "spillover", PUBLISHED[name]
    series = pd.read_csv(folder / f"{name}_series.csv", index_col=0).to_numpy()
    peer = VAR(series).fit(lags or order)
    count = peer.neqs
    found = true_shares(peer.coefs, peer.sigma_u, kind)
    table = pd.read_csv(folder / f"{name}_table.csv", index_col=0).to_numpy()
    return 100 * found, table[:count, :count].astype(float)


def true_shares(coefficients: Floats, covariance: Floats, kind: str = "generalized") -> Floats:
    """Of a VAR with these (lags, T, T) coefficients."""
    response = np.concatenate([0 * coefficients[:1], coefficients])
    if kind == "generalized":
        return shares_of(paths(response, identification.generalized(covariance), STEPS))
    return shares_of(paths(response, np.linalg.cholesky(covariance), STEPS))


def onset(run: int) -> tuple[Floats, tuple[int, int]]:
    """Six series with an own past, and the (target, source) of an edge that starts halfway."""
    rng = np.random.default_rng([13, run])
    y, (target, source) = rng.normal(size=(ROWS, 6)), rng.choice(6, 2, replace=False)
    own, effect = rng.uniform(0.2, 0.6, 6), rng.choice([-0.4, 0.4])
    for row in range(1, ROWS):
        y[row] += own * y[row - 1]
        y[row, target] += effect * y[row - 1, source] * (row >= ROWS // 2)
    return y, (target, source)


def links(options: argparse.Namespace) -> Iterator[str]:
    sets = {name: problems.netsim(name) for name in ("sim3", "sim4")}
    for name, problem in ({"danube": problems.danube()} | sets).items():
        fit = _kept(options.fits, name, lambda p=problem: kb.Network(p.y, shape=p.shape))
        table, place = fit.links(candidates=True), pd.Index(fit.adjacency["target"].values)
        truth = (problem.edges | problem.edges.T)[*(place.get_indexer(table[end]) for end in "ab")]
        listed, size = table["probability"] > 0.5, table["partial_correlation"].abs()
        scores = [kb.metrics.average_precision(truth, by) for by in (table["probability"], size)]
        yield (
            f"{name}: average precision {scores[0]:.3f} by probability, {scores[1]:.3f} by size; "
            f"{listed.sum()} listed, with {truth[listed].sum()} of the {truth.sum()} true ones"
        )


def null(options: argparse.Namespace) -> Iterator[str]:
    """Every world has edges, and noises that are independent but for their size."""
    for name in ("kronecker", "burst", "shared_volatility", "module_volatility", "crash"):
        worlds = (kb.simulate.world(name, random_seed=run) for run in range(options.runs))
        fits = (_fit(kb.Network(world.y, shape=world.shape, lags=5)) for world in worlds)
        yield f"{name}: {sum(len(fit.links()) > 0 for fit in fits)} of {options.runs} report a link"


def wide(options: argparse.Namespace) -> Iterator[str]:
    """20 modules of 5 nodes in 60 rows. The noises of each module are a chain."""
    chain = np.eye(5) - 0.35 * (np.eye(5, k=1) + np.eye(5, k=-1))
    root, found = np.linalg.cholesky(np.linalg.inv(chain)), {"panel": [], "flat table": []}
    for run in range(max(options.runs // 10, 1)):
        y = np.random.default_rng([12, run]).normal(size=(60, 20, 5)) @ root.T
        for layout, data in zip(found, (y, y.reshape(60, -1)), strict=True):
            fit = _fit(kb.Network(data, lags=1))
            table, place = fit.links(), pd.Index(fit.adjacency["target"].values)
            true = np.kron(np.eye(20), chain)[*(place.get_indexer(table[end]) for end in "ab")] != 0
            found[layout].append([true.sum(), (~true).sum()])
    for layout, counts in found.items():
        yield "{}: {:.1f} of 80 true links, and {:.1f} false".format(layout, *np.mean(counts, 0))


def spillover(options: argparse.Namespace) -> Iterator[str]:
    for name, (_, kind) in PUBLISHED.items():
        ours, published = least_squares_shares(name)
        file = problems.data_folder() / "spillover" / f"{name}_series.csv"
        fit = _kept(options.fits, name, lambda file=file: kb.Network(kb.read_table(file)))
        own = fit.spillover(STEPS, kind=kind)
        yield (
            f"{name}: least squares {flows(ours / 100)['total']:.2f}, at most "
            f"{np.abs(ours - published).max():.4f} from the published table; our fit "
            f"{own['total']:.1f} ({own['total_lower']:.1f} to {own['total_upper']:.1f})"
        )
    longer, _ = least_squares_shares("dy2012", MANY_LAGS)
    yield f"dy2012: least squares with {MANY_LAGS} lags {flows(longer / 100)['total']:.1f}"


def bands(options: argparse.Namespace) -> Iterator[str]:
    """How often the 90% bands hold the truth, in Kronecker worlds with correlated noise."""
    held: dict[str, list[bool]] = {"effect": [], "impact": [], "total": [], "net": []}
    for run in range(options.runs):
        world = kb.simulate.world("kronecker", random_seed=run)
        covariance = 0.3 + 0.7 * np.eye(12)
        truth = kb.simulate.series(world.G, noise_covariance=covariance, random_seed=run)
        fit = _fit(kb.Network(truth.y, shape=world.shape))
        edges, place = fit.edges().query("source != target"), pd.Index(fit.panel.targets)
        effect = truth.G.sum(axis=0)[*(place.get_indexer(edges[e]) for e in ("target", "source"))]
        held["effect"] += list((edges["effect_lower"] < effect) & (effect < edges["effect_upper"]))
        first = fit.shock_response(0, kind="generalized").isel(step=0)
        held["impact"] += list(
            ((first["lower"] < covariance) & (first["upper"] > covariance)).values.flat
        )
        found, true = fit.spillover(STEPS), flows(true_shares(truth.G, covariance))
        for name in ("total", "net"):
            within = (found[f"{name}_lower"] < true[name]) & (found[f"{name}_upper"] > true[name])
            held[name] += list(within.values.flat)
    for name, hits in held.items():
        yield f"{name}: {np.mean(hits):.2f} of {len(hits)}"


def dating(options: argparse.Namespace) -> Iterator[str]:
    late, false = [], []
    for run in range(options.runs):
        y, edge = onset(run)
        found = kb.rolling(kb.Network(y, lags=5), WINDOW, cores=1, progressbar=False)
        present = found["edge_probability"].values > 0.5
        times = found["time"].values[present[:, *edge]]
        late.append(times[0] + 1 - ROWS // 2 if len(times) else np.inf)
        present[:, *edge] = False
        false.append((present & ~np.eye(6, dtype=bool)).sum() / len(present))
    yield (
        f"within one window in {sum(0 <= rows <= WINDOW for rows in late)} of {options.runs} runs; "
        f"first seen {min(late):g} to {max(late):g} rows after its start (median "
        f"{np.median(late):g}); {np.mean(false):.2f} false edges a window"
    )


def _fit(network: kb.Network) -> kb.Fit:
    return network.fit(progressbar=False)


def _kept(folder: Path | None, name: str, network: Callable[[], kb.Network]) -> kb.Fit:
    if folder is None:
        return _fit(network())
    if not (file := folder / f"{name}.nc").exists():
        folder.mkdir(parents=True, exist_ok=True)
        _fit(network()).save(file)
    return kb.load(file)


def main() -> None:
    parts = {part.__name__: part for part in (links, null, wide, spillover, bands, dating)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--fits", type=Path, help="a folder for the fits of the public data")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"choose among {', '.join(parts)}, not {', '.join(unknown)}")
    warnings.simplefilter("ignore", kb.KronBayesWarning)
    for name in options.parts:
        for line in parts[name](options):
            print(f"{name:<10} {line}", flush=True)


if __name__ == "__main__":
    main()
