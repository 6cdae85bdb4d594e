"""A likelihood of one's own: Poisson counts, whose log rates follow the past counts.

`add_predictor` brings the network's prior alone, and PyMC's own steps sample it.

    python models/counts.py
"""

import numpy as np
import pymc as pm

import kron_bayes as kb
from kron_bayes.arrays import Ints

# Two districts of two diseases: each leads itself, and the first district leads the second.
STEP = np.kron([[0.4, 0], [0.4, 0.4]], np.eye(2))
ROWS, USUAL = 300, np.log(5)


def simulate(rng: np.random.Generator) -> Ints:
    counts = np.zeros((ROWS, len(STEP)), dtype=int)
    for row in range(1, ROWS):
        counts[row] = rng.poisson(np.exp(USUAL + STEP @ (np.log1p(counts[row - 1]) - USUAL)))
    return counts


def main() -> None:
    counts = simulate(np.random.default_rng(0))
    shape = (["north", "south"], ["flu", "cold"])
    net = kb.Network(np.log1p(counts), shape=shape, lags=1, burn_in=1)
    with pm.Model():
        mean = net.add_predictor()  # of log(1 + count), for the rows after the burn-in
        offset = pm.Normal("offset", 0, 0.5, dims="target")
        pm.Poisson("counts", pm.math.exp(offset + mean), observed=counts[1:])
        idata = pm.sample(200, tune=200, chains=2, random_seed=0, nuts={"max_treedepth": 6})

    probability = idata.posterior["edge_indicator"].mean(("chain", "draw")).to_series()
    print(probability[probability > 0.1].round(2).to_string())
    wrong = ((probability.to_numpy() > 0.5) != (STEP != 0).ravel()).sum()
    print(f"\nWrong edges: {wrong} of {STEP.size}")


if __name__ == "__main__":
    main()
