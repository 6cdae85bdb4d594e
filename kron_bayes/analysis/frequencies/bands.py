"""Bands of frequency, as a user gives them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError


@dataclass(frozen=True, eq=False)
class FrequencyBands:
    labels: list[str]
    members: Floats  # (bands, steps): 1 at each one's frequencies of a discrete Fourier transform

    @classmethod
    def of(cls, bands: Any, steps: int) -> Self:
        """From the frequencies at which to cut, or from (low, high) pairs, which may have names."""
        ends = _ends(bands)
        labels = [f"{low:.4g} to {high:.4g}" for low, high in ends]
        # A cut moves to the nearest frequency of the transform, which begins the higher band.
        low, high = np.where(ends < 0.5, np.floor(ends * steps + 0.5), steps).T[..., None]
        cycles = np.minimum(np.arange(steps), steps - np.arange(steps))
        members = (cycles >= low) & (cycles < high)
        if len(empty := np.flatnonzero(~members.any(axis=1))):
            needed = np.ceil(1 / np.ptp(ends[empty], axis=1).min())
            raise DataError(
                f"With {steps} steps, the band from {labels[empty[0]]} holds no frequency. Take "
                f"{needed:,.0f} `steps` or more, or wider `bands`."
            )
        return cls(list(map(str, bands)) if isinstance(bands, Mapping) else labels, 1.0 * members)


def _ends(bands: Any) -> Floats:
    """(bands, 2)."""
    try:
        given = np.array(
            list(bands.values()) if isinstance(bands, Mapping) else bands, float, ndmin=1
        )
    except (TypeError, ValueError):
        given = np.array([np.nan])
    ends = given
    if given.ndim == 1 and not isinstance(bands, Mapping):
        ends = np.array(list(pairwise(np.unique([0, *given, 0.5]))))
    if not (given.size and ends.shape[1:] == (2,) and np.diff(ends).min() > 0 <= ends.min()) or (
        ends.max() > 0.5
    ):
        raise DataError(
            "`bands` must list frequencies from 0 to 0.5 cycles a step at which to cut, such as "
            f"[1/20, 1/5], or (low, high) pairs of them, not {bands!r}. Divide radians by 2π."
        )
    return ends
