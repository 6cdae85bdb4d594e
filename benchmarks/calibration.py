"""Whether the sampler's probabilities and bands mean what they say.

`prior` draws networks from the strict product's own prior, where they must. `paper` uses the
paper's generator, for which the default prior is wrong, and `stored` its stored runs of study 5.
`worlds` takes the twelve worlds in turn, and `burst` and `hidden_driver` one of them.
"""

import argparse
import os
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
from scipy import stats

import kron_bayes as kb
from benchmarks import problems
from benchmarks.scoring import band_hits, calibration_error
from kron_bayes.analysis.edges import discoveries
from kron_bayes.arrays import Floats
from kron_bayes.design.patterns import LOG_SD, MEDIAN_SCALE

SHAPE, ROWS, LAGS = (3, 3), 150, 6
KERNEL = kb.kernels.DC(decay=0.6, correlation=0.3)
LEVELS = ("module", "node")
RANKED_DRAWS, BINS = 49, 10
SHORT: dict[str, Any] = {"draws": 300, "tune": 200, "chains": 1, "progressbar": False}


def from_prior(run: int) -> dict[str, Floats]:
    rng = np.random.default_rng([1, run])
    while True:
        scales = [
            rng.lognormal(np.log(MEDIAN_SCALE), LOG_SD, (size, size))
            * (rng.random((size, size)) < rng.uniform())
            for size in SHAPE
        ]
        y, G = _simulate(scales, rng)
        # Setting data aside by a rule on the data alone leaves each posterior what it was.
        if np.abs(y).max() < 1e3:
            break
    exact: dict[str, Any] = {"noise": 1.0, "burn_in": 0, "standardize": False, "detrend": None}
    network = kb.Network(
        y, shape=SHAPE, prior="kronecker", kernel=KERNEL, lags=LAGS, factors=0, **exact
    )
    post = network.sample(random_seed=run, **SHORT)
    truth = np.concatenate([scale.ravel() for scale in scales])
    draws = post.estimate.scale_draws
    draws = draws[np.linspace(0, len(draws) - 1, RANKED_DRAWS).astype(int)]
    # Zeros tie, and take a random place among themselves.
    ranks = (draws < truth).sum(axis=0) + rng.integers((draws == truth).sum(axis=0) + 1)
    return _record(post, truth > 0, G) | {"ranks": ranks}


def _simulate(scales: Sequence[Floats], rng: np.random.Generator) -> tuple[Floats, Floats]:
    """By the model's own equations: stable or not, and from a past of zeros."""
    lam, gam = np.kron(scales[0], np.ones(scales[1].shape)), np.tile(scales[1], scales[0].shape)
    x = lam * gam / np.maximum(lam + gam, 1e-300)
    G = np.moveaxis(rng.multivariate_normal(np.zeros(LAGS), KERNEL.matrix(LAGS), x.shape), 2, 0)
    G = G * np.sqrt(x)
    y = np.vstack([np.zeros((LAGS, len(x))), rng.standard_normal((ROWS, len(x)))])
    for time in range(LAGS, len(y)):
        y[time] += np.einsum("lts,ls->t", G, y[time - LAGS : time][::-1])
    return y[LAGS:], G


def from_paper(run: int) -> dict[str, Floats]:
    truth = kb.simulate.random_network(SHAPE, random_seed=np.random.default_rng([2, run]))
    post, both = _sampled(kb.Network(truth.y, shape=SHAPE), run)
    present = np.concatenate([truth.graphs[level].ravel() for level in LEVELS])
    return _record(post, present, truth.G) | both


def from_file(run: int) -> dict[str, Floats]:
    data = np.load(problems.data_folder() / "simulated" / f"study5_{run:02}.npz")
    post, both = _sampled(kb.Network(data["y"], shape=(4, 4)), run)
    present = np.concatenate([data["E1"].ravel(), data["E2"].ravel()]) > 0
    return _record(post, present, data["G"]) | both


def from_worlds(names: Sequence[str], run: int) -> dict[str, Floats]:
    """Of the edges between series, and not of the graphs' cells."""
    problem = problems.world(names[run % len(names)], run // len(names))
    post, both = _sampled(kb.Network(problem.y, shape=problem.shape), run)
    assert problem.edges is not None
    cross, probability = ~np.eye(len(problem.edges), dtype=bool), post.edge_probability.values
    listed = discoveries(probability, fdr=0.05)
    return {
        "probability": probability[cross],
        "present": problem.edges[cross],
        "listed": listed[cross],
        **both,
    }


def _sampled(network: kb.Network, run: int) -> tuple[kb.Posterior, dict[str, Floats]]:
    """With the probabilities of the edges between series, by the fit and by the chains."""
    fit, post = network.fit(progressbar=False), network.sample(random_seed=run, **SHORT)
    cross = ~np.eye(len(fit.adjacency), dtype=bool)
    return post, {n: r.edge_probability.values[cross] for n, r in (("fit", fit), ("chains", post))}


def _record(post: Any, present: np.ndarray, G: Floats) -> dict[str, Floats]:
    """Coverage is over the first lags of the edges that the posterior reports."""
    covered = band_hits(G, post.coefficients.values, post.coefficients_sd.values)
    return {
        "probability": np.concatenate([post.inclusion[level].values.ravel() for level in LEVELS]),
        "present": present,
        "covered": covered[:, post.adjacency.values].ravel(),
        "covered_all": covered.ravel(),
    }


def report(name: str, records: list[dict[str, Floats]]) -> None:
    pooled = {key: np.concatenate([record[key] for record in records]) for key in records[0]}
    probability, present = pooled["probability"], pooled["present"]
    print(f"{name}: {len(records)} networks, {len(present)} candidates")
    print(f"  expected calibration error {calibration_error(probability, present):.3f}")
    print(f"  Brier score {np.mean((probability - present) ** 2):.3f}")
    middle = (probability >= 0.1) & (probability <= 0.9)
    error = calibration_error(probability[middle], present[middle])
    print(f"  among the {middle.sum()} with a probability from 0.1 to 0.9, {error:.3f}")
    if "fit" in pooled:
        doubtful, gaps = abs(pooled["fit"] - 0.5) <= 0.4, abs(pooled["fit"] - pooled["chains"])
        print(
            f"  on its {doubtful.sum()} doubtful edges, the fit is {gaps[doubtful].mean():.3f} off"
        )
    if "listed" in pooled:
        false, found = 1 - present[pooled["listed"]].mean(), pooled["listed"][present].mean()
        print(f"  at fdr=0.05, {false:.1%} of the listed are false, and {found:.1%} are found")
    if "covered" in pooled:
        print(f"  90% bands cover {pooled['covered'].mean():.1%} of reported edges' coefficients")
        print(f"  and {pooled['covered_all'].mean():.1%} of all, with the zeros of absent edges")
    if "ranks" in pooled:
        bins = np.array([record["ranks"] for record in records]) * BINS // (RANKED_DRAWS + 1)
        # A network's scales depend on one another, so each scale is tested on its own.
        tests = [stats.chisquare(np.bincount(own, minlength=BINS)).pvalue for own in bins.T]
        print(f"  ranks by tenth: {np.bincount(bins.ravel(), minlength=BINS).tolist()}")
        print(f"  uniformity: least p of {len(tests)} scales {min(tests):.3f}, ", end="")
        print(f"or {min(1, min(tests) * len(tests)):.2f} after Bonferroni's correction")


SECTIONS = {
    "prior": (from_prior, 200),
    "paper": (from_paper, 12),
    "stored": (from_file, 8),
    "worlds": (partial(from_worlds, kb.simulate.WORLDS), 24),
    "burst": (partial(from_worlds, ["burst"]), 10),
    "hidden_driver": (partial(from_worlds, ["hidden_driver"]), 20),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--runs", type=int, help="at most this many networks a section")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    options = parser.parse_args()
    quiet: dict[str, Any] = {
        "initializer": warnings.simplefilter,
        "initargs": ("ignore", kb.KronBayesWarning),
    }
    with ProcessPoolExecutor(options.workers, get_context("spawn"), **quiet) as pool:
        for name in options.sections or SECTIONS:
            job, runs = SECTIONS[name]
            report(name, list(pool.map(job, range(runs)[: options.runs])))


if __name__ == "__main__":
    main()
