"""Columns that are linearly dependent, as parts and their total are, or shares that sum to 1."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh, lapack

from kron_bayes.arrays import Floats, Ints
from kron_bayes.series.transform import Recipe
from kron_bayes.series.trials import Trial

STEPS, SPARE_STEPS = 5_000, 10  # the most that are looked at; the fewest beyond one a column
# What rounding may leave of a column, as a share of the variance of its changes. Beyond the most,
# a relation would not be told from a close correlation.
LEAST_ROUNDING, MOST_ROUNDING = 1e-9, 0.02
SLACK = 2.0  # times what rounding is expected to leave
CLEAR = 25.0  # the squared t-value from which a column is part of a relation


def dependent_sets(sample: Floats) -> list[Ints]:
    """Sets of columns of (steps, columns) values, of which a weighted sum is constant.

    That must hold up to rounding, and for the changes: series that only move closely, or whose
    levels are tied, have changes of their own. Each set begins with its heaviest column, such as a
    total. Without those, the columns are independent.
    """
    changes = np.diff(sample[:STEPS], axis=0)
    columns = _testable(changes)
    changes = changes[:, columns]
    changes = changes[~np.isnan(changes).any(axis=1)]
    if len(columns) < 2:
        return []
    variance = changes.var(axis=0)
    varies = variance > LEAST_ROUNDING * np.mean(changes**2, axis=0)
    if varies.sum() < 2:
        return []
    columns, sd = columns[varies], np.sqrt(variance[varies])
    scaled = (changes[:, varies] - changes[:, varies].mean(axis=0)) / sd
    correlation = scaled.T @ scaled / len(scaled)
    # A value is off by up to half a unit, which has the variance 1/12. A change has two.
    rounding = SLACK * (_units(sample[:STEPS, columns]) / sd) ** 2 / 6
    # With few steps to spare, chance alone brings some sum near to a constant.
    chance = (1 - np.sqrt(len(columns) / len(scaled))) ** 2
    rounding = np.clip(rounding, LEAST_ROUNDING, MOST_ROUNDING * chance)
    excess = correlation - np.diag(rounding)

    found, left = [], np.arange(len(columns))
    while size := _first_dependent(excess[np.ix_(left, left)]):
        among = np.ix_(left[:size], left[:size])
        weights = np.abs(eigh(excess[among], subset_by_index=[0, 0])[1][:, 0]).round(3)
        heaviest = int(np.flatnonzero(weights == weights.max())[-1])
        members = left[[heaviest, *_terms(correlation[among], heaviest, len(scaled))]]
        # Among many columns, chance helps a close relation over the line. It must hold by itself.
        if _first_dependent(excess[np.ix_(members, members)]):
            found.append(columns[members])
        left = np.delete(left, heaviest)
    return found


def dependent_columns(recipe: Recipe, trials: Sequence[Trial]) -> list[Ints]:
    """Before any trend, season or scale is taken from each, which would hide the sum."""
    framed = [recipe.framed(trial)[:STEPS] for trial in trials]
    return dependent_sets(np.concatenate(framed).reshape(-1, framed[0].shape[-1]))


def _first_dependent(excess: Floats) -> int:
    """How many columns it takes until those before leave nothing of one; 0 if that never is."""
    return int(lapack.dpotrf(excess)[1])


def _terms(correlation: Floats, total: int, steps: int) -> list[int]:
    """The columns that clearly enter the regression of one of them on the others."""
    others = np.delete(np.arange(len(correlation)), total)
    inverse = np.linalg.pinv(correlation[np.ix_(others, others)], hermitian=True)
    slopes = inverse @ correlation[others, total]
    rest = max(1 - slopes @ correlation[others, total], LEAST_ROUNDING) / (steps - len(correlation))
    return others[slopes**2 > CLEAR * rest * inverse.diagonal()].tolist()


def _testable(changes: Floats) -> Ints:
    """As many columns as leave enough complete steps, those with the fewest gaps first."""
    missing = np.isnan(changes)
    order = np.argsort(missing.sum(axis=0), kind="stable")
    complete = (~np.logical_or.accumulate(missing[:, order], axis=1)).sum(axis=0)
    return np.sort(order[complete > SPARE_STEPS + np.arange(len(order))])


def _units(values: Floats) -> Floats:
    """(columns,): the smallest step between two values, which is the unit of any rounding."""
    steps = np.diff(np.sort(values, axis=0), axis=0)
    distinct = steps > 1e-6 * np.nanstd(values, axis=0)
    return steps.min(axis=0, where=distinct, initial=np.inf)
