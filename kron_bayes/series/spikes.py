"""Lone values far from their neighbours, which would throw a level, a scale and every lag."""

import numpy as np
from scipy.ndimage import median_filter

from kron_bayes.arrays import Bools, Floats

WINDOW = 5  # so a spike lasts one or two steps; what lasts longer is a shock to the series
# Times the 95% quantile of a series' changes: about 8 standard deviations of a Gaussian noise.
FENCE = 3.0
ROUNDING = 1e-6  # likewise: a smaller change counts as zero


def find_spikes(values: Floats) -> Bools:
    """Hampel's filter on (steps, columns) values, NaN where missing.

    Only changes that are not zero set the fence, so showers and pulses are not spikes.
    """
    spikes = np.zeros(values.shape, dtype=bool)
    for column, flags in zip(values.T, spikes.T, strict=True):
        seen = ~np.isnan(column)
        series = column[seen]
        changes = np.abs(np.diff(series))
        if changes.any():
            moves = changes[changes > ROUNDING * np.quantile(changes, 0.95, method="lower")]
            fence = FENCE * np.quantile(moves, 0.95, method="lower")
            if 2 * changes.max() > fence:
                flags[seen] = np.abs(series - median_filter(series, WINDOW, mode="mirror")) > fence
    return spikes
