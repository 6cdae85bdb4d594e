"""Common factors: the leading principal components of the series, whose past is a source."""

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.lagged import Design

MOST_CANDIDATES = 6
FEWEST_MEMBERS = 3  # a component of no more series than this is told better by their own edges


def principal_components(design: Design, count: int | None) -> Floats:
    """(K, T) weights, whose factors have variance 1 over the design's weighted rows.

    Without a `count`, those that are common to several series and stand out from chance.
    """
    correlation, inverse = _correlation(design, design.values[: design.shape[0], design.times])
    power, axes = np.linalg.eigh(correlation)
    power, axes = power[::-1], axes.T[::-1]
    if count is None:
        common = 1 / (axes**4).sum(axis=1) > FEWEST_MEMBERS
        chosen = np.flatnonzero((power > _chance(design)) & common)[:MOST_CANDIDATES]
    else:
        chosen = np.flatnonzero(power > 1e-10)[:count]
    axes = axes[chosen] * np.where((axes[chosen] ** 3).sum(axis=1, keepdims=True) < 0, -1, 1)
    return axes * inverse / np.sqrt(power[chosen, None])


def shared_shocks(design: Design, errors: Floats) -> int:
    """How many principal components of (N, T) errors stand out from chance."""
    return int((np.linalg.eigvalsh(_correlation(design, errors.T)[0]) > _chance(design)).sum())


def _correlation(design: Design, values: Floats) -> tuple[Floats, Floats]:
    """Of (T, N) values over the weighted rows, and 1 over each one's sd, or 0 if that is."""
    values = values * np.sqrt(design.weights().T)
    sd = np.sqrt(np.einsum("tn,tn->t", values, values) / values.shape[1])
    inverse = np.divide(1, sd, out=np.zeros(len(sd)), where=sd > 0)
    return values @ values.T * np.outer(inverse, inverse) / values.shape[1], inverse


def _chance(design: Design) -> float:
    """Marchenko and Pastur's edge: the largest eigenvalue for independent noises."""
    return (1 + np.sqrt(design.shape[0] / len(design.times))) ** 2
