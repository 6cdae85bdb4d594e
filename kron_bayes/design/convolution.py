"""Compiled sums over the past of signals, at ascending times. Weights start at lag 1."""

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.compiled import compiled

RUN = 1024  # times that are worked on together, in the processor's cache


@compiled
def add_pasts(
    values: Floats, times: Ints, signals: Ints, weights: Floats, rows: Ints, sums: Floats
) -> None:
    """Add to the given E rows of (n, times) sums the pasts of E signals, with (E, L) weights."""
    start, lags = 0, weights.shape[1]
    while start < len(times):
        stop, now = _end_of_run(times, start), times[start]
        for at in range(len(signals)):
            signal, total = values[signals[at]], sums[rows[at], start:stop]
            for lag in range(0, lags - 2, 3):  # three at a time, to spare the stores
                late, middle, early = (
                    signal[now - 1 - lag :],
                    signal[now - 2 - lag :],
                    signal[now - 3 - lag :],
                )
                first, second, third = weights[at, lag], weights[at, lag + 1], weights[at, lag + 2]
                for n in range(len(total)):
                    total[n] += first * late[n] + second * middle[n] + third * early[n]
            for lag in range(lags - lags % 3, lags):
                late, first = signal[now - 1 - lag :], weights[at, lag]
                for n in range(len(total)):
                    total[n] += first * late[n]
        start = stop


@compiled
def past_products(
    values: Floats, times: Ints, signals: Ints, lags: int, rows: Ints, given: Floats
) -> Floats:
    """(E, L): the transpose of `add_pasts`, applied to (n, times) given values."""
    found, start = np.zeros((len(signals), lags)), 0
    while start < len(times):
        stop = _end_of_run(times, start)
        for at in range(len(signals)):
            own = given[rows[at], start:stop]
            for lag in range(lags):
                past, total = values[signals[at], times[start] - 1 - lag :], 0.0
                for n in range(len(own)):
                    total += own[n] * past[n]
                found[at, lag] += total
        start = stop
    return found


@compiled
def _end_of_run(times: Ints, start: int) -> int:
    stop = start + 1
    while stop < min(len(times), start + RUN) and times[stop] == times[stop - 1] + 1:
        stop += 1
    return stop
