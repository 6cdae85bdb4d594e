"""What cells missing at random cost in the share of wrong edges (ERR), on the paper's studies.

python -m benchmarks.missing_cells [--runs 30] [--share 0.05]
"""

import argparse
import warnings

import numpy as np

import kron_bayes as kb
from benchmarks.problems import STUDIES
from kron_bayes.arrays import Floats


def err(study: int, seed: int, share: float) -> float:
    """ERR of the default fit, with a share of the cells of y and of u blanked."""
    rng = np.random.default_rng([study, seed])
    truth = kb.simulate.random_network(random_seed=rng, **STUDIES[study])

    def blanked(values: Floats) -> Floats:
        return np.where(rng.random(values.shape) < share, np.nan, values)

    u = None if truth.u is None else blanked(truth.u)
    fit = kb.Network(blanked(truth.y), u, shape=truth.shape).fit(progressbar=False)
    return kb.metrics.err(
        truth.adjacency, fit.adjacency, truth.input_adjacency, fit.input_adjacency
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30, help="networks a study")
    parser.add_argument("--share", type=float, default=0.05, help="of the cells that are missing")
    options = parser.parse_args()
    warnings.simplefilter("ignore", kb.KronBayesWarning)
    print(f"| Study | Mean ERR | With {options.share:.0%} missing | Rise ± standard error |")
    print("| --- | ---: | ---: | ---: |")
    for study in STUDIES:
        whole, gappy = (
            np.array([err(study, seed, share) for seed in range(options.runs)])
            for share in (0, options.share)
        )
        rise = f"{np.mean(gappy - whole):.3f} ± {np.std(gappy - whole) / options.runs**0.5:.3f}"
        print(f"| {study} | {whole.mean():.3f} | {gappy.mean():.3f} | {rise} |", flush=True)


if __name__ == "__main__":
    main()
