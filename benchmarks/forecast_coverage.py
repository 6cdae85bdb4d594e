"""How often 90% forecast bands hold the truth, on random networks.

python -m benchmarks.forecast_coverage [--runs 30] [--sample]
"""

import argparse
import warnings
from typing import Any

import numpy as np

import kron_bayes as kb
from kron_bayes.arrays import Floats
from kron_bayes.simulate import Simulation

STEPS, FUTURES = 10, 500
CASES: dict[str, dict[str, Any]] = {
    "4×4, 500 rows": {"shape": (4, 4), "rows": 500},
    "3×3, 2 inputs, 500 rows": {"shape": (3, 3), "rows": 500, "inputs": 2},
    "3×3, noise correlation 0.6": {"shape": (3, 3), "rows": 500, "noise_correlation": 0.6},
    "3×3, summed, then differenced": {"shape": (3, 3), "rows": 500, "summed": True},
    "3×3, 150 rows": {"shape": (3, 3), "rows": 150},
}


def futures(truth: Simulation, rows: int, correlation: float, seed: int) -> Floats:
    """(FUTURES, STEPS, T): what the true network might do after its first `rows` rows."""
    rng, (lags, count, _) = np.random.default_rng([seed, 1]), truth.G.shape
    covariance = correlation + (1 - correlation) * np.eye(count)
    y = np.tile(truth.y[rows - lags :], (FUTURES, 1, 1))
    for step in range(STEPS):
        now = rng.multivariate_normal(np.zeros(count), covariance, FUTURES)
        now += np.einsum("lts,pls->pt", truth.G[::-1], y[:, step : step + lags])
        if truth.u is not None:
            now += np.einsum("ltm,lm->t", truth.F[::-1], truth.u[: rows + step][-lags:])
        y[:, lags + step] = now
    return y[:, lags:]


def coverage(
    seed: int, rows: int, summed: bool = False, sample: bool = False, **network: Any
) -> Floats:
    """(STEPS,): the share of one network's futures and series that lie in their band."""
    truth = kb.simulate.random_network(rows=rows + STEPS, random_seed=seed, **network)
    y = truth.y.cumsum(axis=0) if summed else truth.y
    past, future = (None, None) if truth.u is None else np.split(truth.u, [rows])
    net = kb.Network(y[:rows], past, shape=truth.shape, difference=summed)
    result: kb.Fit | kb.Posterior
    if sample:
        result = net.sample(draws=200, tune=200, chains=1, random_seed=seed, progressbar=False)
    else:
        result = net.fit(progressbar=False)
    bands = result.forecast(STEPS, future, prob=0.9)
    paths = futures(truth, rows, network.get("noise_correlation", 0.0), seed)
    if summed:
        paths = y[rows - 1] + paths.cumsum(axis=1)
    return ((bands["lower"].values <= paths) & (paths <= bands["upper"].values)).mean(axis=(0, 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30, help="networks a case")
    parser.add_argument("--sample", action="store_true", help="use sample() in place of fit()")
    options = parser.parse_args()
    warnings.simplefilter("ignore", kb.KronBayesWarning)
    print(f"| Case (± standard error) | 1 step | {STEPS} steps |\n| --- | ---: | ---: |")
    for name, case in CASES.items():
        runs = [coverage(seed, sample=options.sample, **case) for seed in range(options.runs)]
        mean, error = np.mean(runs, axis=0), np.std(runs, axis=0) / np.sqrt(options.runs)
        cells = (f"{mean[step]:.1%} ± {error[step]:.1%}" for step in (0, -1))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
