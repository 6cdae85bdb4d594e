"""How surprising the errors of a step are, by the standard of the fitted ones.

An error has two scores: alone, and given the other series' errors in its step. The second shows a
sensor that leaves its neighbours, and the first a shock that moves them all.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kron_bayes.analysis.surprises.tails import Tails
from kron_bayes.arrays import Floats, groups_of
from kron_bayes.noise.correlation import WorkingCorrelations

CLIPPED = 5.0  # in sds; an outlier must not make two series seem correlated
JUDGED = 0.05  # the share of the fitted steps by which the number of independent tests is counted


def given_the_rest(errors: Floats, precision: Floats) -> Floats:
    """(n, C): each of the errors less what the others in its row predict, over the sd of that.

    The errors are NaN where missing, and `precision` is that of a whole row.
    """
    scores, missing = np.full(errors.shape, np.nan), np.isnan(errors)
    which = np.unique(np.packbits(missing, axis=1), axis=0, return_inverse=True)[1]
    for _, rows in groups_of(which.ravel()):
        own = without(precision, missing[rows[0]])
        sd = np.sqrt(np.where(missing[rows[0]], np.nan, own.diagonal()))
        scores[rows] = np.nan_to_num(errors[rows]) @ own / sd
    return scores


def without(precision: Floats, missing: np.ndarray) -> Floats:
    """(C, C): the precision once some cells are integrated out, which is zero for those."""
    if not missing.any():
        return precision
    lost = precision[missing]
    return precision - lost.T @ np.linalg.solve(lost[:, missing], lost)


@dataclass(frozen=True, eq=False)
class Yardstick:
    """For errors over their predicted sd, as (rows, T) with a row's phases side by side."""

    precision: Floats  # (T, T), with a block for each phase
    alone: Tails
    given: Tails
    tests: float  # independent ones, that a step's scores amount to

    @classmethod
    def of(cls, errors: Floats, phases: int) -> Self:
        """From the fitted errors, each row of which is judged by the correlation of the others."""
        errors = errors / np.sqrt(_mean(errors**2) + 1e-300)
        clipped, columns = np.nan_to_num(errors).clip(-CLIPPED, CLIPPED), errors.shape[1] // phases
        working = WorkingCorrelations(clipped, np.arange(phases).repeat(columns))
        weight = working.best_weight()
        precision = np.linalg.inv(working.at(weight)[0])
        distance = (clipped @ precision * clipped).reshape(-1, columns).sum(axis=1, keepdims=True)
        left_out = np.maximum(1 - weight * distance / clipped.any(axis=1).sum(), 1 - weight)
        given = given_the_rest(errors, precision).reshape(-1, columns) / left_out
        scores = errors, given.reshape(errors.shape)
        tails = [Tails.fit(each) for each in scores]
        chances = np.fmin(*map(Tails.chance, tails, scores)).reshape(-1, columns)
        least = np.nanquantile(np.fmin.reduce(chances, axis=1), JUDGED)
        tests = np.clip(np.log1p(-JUDGED) / np.log1p(-least), 1, 4 * columns)
        return cls(precision, tails[0], tails[1], float(tests))

    def chances(self, errors: Floats) -> tuple[Floats, Floats]:
        """(rows, T) each: that an ordinary step has any score as rare, alone and given."""
        each = self.alone.chance(errors), self.given.chance(given_the_rest(errors, self.precision))
        with np.errstate(divide="ignore"):
            alone, given = -np.expm1(self.tests * np.log1p(-np.array(each)))
        return alone, given

    def limits(self, threshold: float) -> Floats:
        """(2, 2, T): for the scores alone and given, the lower and upper ones that reach it."""
        chance = -np.expm1(np.log1p(-threshold) / self.tests)
        return np.array([self.alone.limits(chance), self.given.limits(chance)])


def _mean(values: Floats) -> Floats:
    """(k,) of (N, k); 0 for a column that is all NaN."""
    return np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)
