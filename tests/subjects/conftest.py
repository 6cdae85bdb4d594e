import numpy as np
import pandas as pd
import pytest

import kron_bayes as kb


def simulated(steps, rows, seed, drive=None):
    """A table for each (T, T) VAR(1), with a level and a size of noise of its own."""
    rng, tables = np.random.default_rng(seed), []
    for number, step in enumerate(steps):
        y = rng.normal(size=(rows + 30, len(step))) * rng.lognormal(0, 0.2, len(step))
        if drive is not None:
            y[31:] += drive[number][:-1]
        for row in range(1, len(y)):
            y[row] += step @ y[row - 1]
        level = rng.normal(0, 3, len(step))
        tables.append(pd.DataFrame(y[30:] + level, columns=list("abcdefgh")[: len(step)]))
    return tables


@pytest.fixture(scope="session")
def simulate():
    return simulated


@pytest.fixture(scope="session")
def study():
    """All have a → b. Group y has c → d, subjects 0 and 1 have d → a, and b → c has either sign."""
    steps = np.tile(0.3 * np.eye(4), (12, 1, 1))
    steps[:, 1, 0], steps[6:, 3, 2], steps[:2, 0, 3] = 0.4, 0.4, 0.6
    steps[:, 2, 1] = np.resize([0.5, -0.5], 12)
    y = simulated(steps, 120, seed=0)
    network = kb.Network(y, lags=2, subjects=True, groups=["x"] * 6 + ["y"] * 6)
    return steps, y, network, network.fit(progressbar=False)
