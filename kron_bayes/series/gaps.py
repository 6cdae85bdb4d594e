"""Fill gaps in regressors from the past alone: interpolation would leak the future."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtbtrs

from kron_bayes.arrays import Bools, Floats

ORDER = 4


@dataclass(frozen=True, eq=False)
class Filler:
    """A short, stable autoregression for each column, over single time steps."""

    centre: Floats  # (phases, columns)
    spread: Floats  # (phases, columns)
    weights: Floats  # (ORDER, columns), from lag 1

    def fill(self, framed: Floats) -> Floats:
        """(periods, phases, columns) without NaN; the same array if it had none."""
        missing = np.isnan(framed)
        if not missing.any():
            return framed
        filled = _centred(framed, self.centre, self.spread)
        steps = filled.reshape(-1, filled.shape[-1])
        for column in np.flatnonzero(missing.any(axis=(0, 1))):
            gaps = np.flatnonzero(missing[..., column])
            steps[gaps, column] = _continue(steps[:, column], gaps, self.weights[:, column])
        filled *= self.spread
        filled += self.centre
        np.copyto(filled, framed, where=~missing)
        return filled


def fit_filler(trials: Sequence[Floats], spread: Floats) -> Filler:
    """Yule-Walker estimates from (periods, phases, columns) arrays; they are always stable."""
    observed = [~np.isnan(framed) for framed in trials]
    count = sum(seen.sum(axis=0) for seen in observed)
    totals = [framed.sum(axis=0, where=seen) for framed, seen in zip(trials, observed, strict=True)]
    centre = np.sum(totals, axis=0) / count
    columns = centre.shape[-1]
    covariance = np.zeros((ORDER + 1, columns))
    for framed in trials:
        steps = _centred(framed, centre, spread).reshape(-1, columns)
        for lag in range(min(ORDER + 1, len(steps))):
            covariance[lag] += np.einsum("tc,tc->c", steps[lag:], steps[: len(steps) - lag])
    lags = np.arange(ORDER)
    toeplitz = covariance.T[:, abs(lags[:, None] - lags)] + 1e-9 * np.eye(ORDER)
    weights = np.linalg.solve(toeplitz, covariance.T[:, 1:, None])[..., 0].T
    return Filler(centre, spread, weights)


def longest_run(flags: Bools) -> int:
    """The most True values in a row.

    >>> longest_run(np.array([True, False, True, True]))
    2
    """
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return int((changes[1::2] - changes[::2]).max(initial=0))


def _centred(framed: Floats, centre: Floats, spread: Floats) -> Floats:
    centred = framed - centre
    centred /= spread
    centred[np.isnan(centred)] = 0
    return centred


def _continue(series: Floats, gaps: np.ndarray, weights: Floats) -> Floats:
    """The recursion over all gaps at once, as a banded triangular system. Gaps hold zeros."""
    known = np.zeros(len(gaps))
    bands = np.zeros((ORDER + 1, len(gaps)), order="F")
    by_distance = np.concatenate([[0], weights, [0]])
    for lag in range(1, ORDER + 1):
        known += np.where(gaps >= lag, weights[lag - 1] * series[np.maximum(gaps - lag, 0)], 0)
        bands[lag, :-lag] = -by_distance[np.minimum(gaps[lag:] - gaps[:-lag], ORDER + 1)]
    return dtbtrs(bands, known, uplo="L", diag="U")[0]
