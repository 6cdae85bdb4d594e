"""How often a score is as far out, on either side, as past scores tell.

Each side of each column has the tail of a Student's t, whose scale and degrees of freedom are
summed over a grid. The other columns give their prior, so that short records share what they know.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy.special import softmax, stdtr

from kron_bayes.arrays import Floats

# In root mean squares. Only scores beyond 1 shape a tail, so the middle may be of any shape.
SIZES = np.geomspace(1, 1e4, 190)
SCALES = np.geomspace(0.1, 5, 100)
DEGREES_OF_FREEDOM = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 15, 30, 100])
ROUNDS = 10  # in which the columns learn their prior from each other


@dataclass(frozen=True, eq=False)
class Tails:
    sizes: Floats  # (k, n) rising from 0
    log_chances: Floats  # (2, k, n): twice the chance of lying further below, and further above

    @classmethod
    def fit(cls, scores: Floats) -> Self:
        """From (N, k) scores, NaN where missing."""
        seen, scores = ~np.isnan(scores), np.nan_to_num(scores)
        unit = np.sqrt((scores**2).sum(axis=0) / np.maximum(seen.sum(axis=0), 1))
        unit = np.where(unit > 0, unit, 1)
        counts = [
            np.bincount(
                np.searchsorted(SIZES, side * column[rows] / size), minlength=len(SIZES) + 1
            )
            for side in (-1, 1)
            for column, rows, size in zip(scores.T, seen.T, unit, strict=True)
        ]
        beyond = np.array(counts)[:, 1:]
        likelihood = beyond @ np.log(-np.diff(_survival(), append=0) + 1e-300).T
        weights = softmax(likelihood, axis=1)
        for _ in range(ROUNDS):
            others = np.maximum(weights.sum(axis=0) - weights, 0) + 1 / weights.shape[1]
            weights = softmax(likelihood + np.log(others), axis=1)
        share = (beyond.sum(axis=1) + 0.5) / (np.sum(counts, axis=1) + 1)
        chances = np.minimum(2 * share[:, None] * (weights @ _survival()), 1)
        chances = np.log(chances + 1e-300).reshape(2, len(unit), -1)
        return cls(np.outer(unit, [0, *SIZES]), np.pad(chances, [(0, 0), (0, 0), (1, 0)]))

    def chance(self, scores: Floats) -> Floats:
        """(n, k): of a score as far out, as a two-sided test gives it."""
        logs = [
            np.interp(column, [*-sizes[::-1], *sizes], [*below[::-1], *above])
            for column, sizes, below, above in zip(
                scores.T, self.sizes, *self.log_chances, strict=True
            )
        ]
        return np.exp(logs).T

    def limits(self, chance: float) -> Floats:
        """(2, k): the scores below and above which `chance` is that or less."""
        sizes = [
            [
                np.interp(-np.log(chance), -logs, at)
                for logs, at in zip(side, self.sizes, strict=True)
            ]
            for side in self.log_chances
        ]
        return np.array(sizes) * [[-1], [1]]


@cache
def _survival() -> Floats:
    """(scales × degrees of freedom, sizes): the chance of lying above, if above the first."""
    above = stdtr(DEGREES_OF_FREEDOM[:, None, None], -SIZES / SCALES[:, None])
    return (above / above[..., :1]).reshape(-1, len(SIZES))
