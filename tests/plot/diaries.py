"""One small fit of many subjects, for the tests of the plots and of the report."""

from functools import cache

import numpy as np
import pandas as pd

from tests.plot.examples import HOSTILE, _fit

GROUPS = ["$a_b$"] * 4 + ["<i>y</i>"] * 4
NAMES = [*HOSTILE[:3], "dee", "eve", "fay", "gus", "hal"]
SERIES = ["stress", "worry", "sleep", "mood"]


@cache
def tables():
    """All have stress → worry, and the second group sleep → mood. Worry → sleep has either sign.

    Worry and mood are in units ten times as fine as the others. How long stress lasts varies too.
    """
    rng, found = np.random.default_rng(0), {}
    for number, name in enumerate(NAMES):
        step, sign = np.zeros((4, 4)), (-1) ** number
        step[1, 0], step[3, 2], step[2, 1] = 0.5, 0.5 * (number >= 4), 0.4 * sign
        step[0, 0] = 0.7 * sign
        y = rng.normal(size=(150, 4))
        for row in range(1, len(y)):
            y[row] += step @ y[row - 1]
        found[name] = pd.DataFrame((y + rng.normal(size=4)) * [1, 10, 1, 10], columns=SERIES)
    return found


@cache
def fit():
    return _fit(tables(), subjects=True, groups=GROUPS, lags=1)
