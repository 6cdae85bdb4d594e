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
    series = design.values[: design.shape[0], design.times]
    # A row counts by its weight and that of the next, in which an outlier shows as a regressor.
    series = series * np.sqrt(design.weights().T)
    sd = np.sqrt(np.einsum("tn,tn->t", series, series) / series.shape[1])
    inverse = np.divide(1, sd, out=np.zeros(len(sd)), where=sd > 0)
    power, axes = np.linalg.eigh(series @ series.T * np.outer(inverse, inverse) / series.shape[1])
    power, axes = power[::-1], axes.T[::-1]
    if count is None:
        chance = (1 + np.sqrt(len(series) / series.shape[1])) ** 2  # Marchenko and Pastur's edge
        common = 1 / (axes**4).sum(axis=1) > FEWEST_MEMBERS
        chosen = np.flatnonzero((power > chance) & common)[:MOST_CANDIDATES]
    else:
        chosen = np.flatnonzero(power > 1e-10)[:count]
    axes = axes[chosen] * np.where((axes[chosen] ** 3).sum(axis=1, keepdims=True) < 0, -1, 1)
    return axes * inverse / np.sqrt(power[chosen, None])
