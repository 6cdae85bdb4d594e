"""Delays at which a source still predicts the errors of a fit."""

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.lagged import Design

SCREENED_ROWS = 20_000


def squared_scores(design: Design, errors: Floats, lags: range) -> Floats:
    """(lags, T, S) squared z-scores of (N, T) errors against each source at each lag.

    The lags may go beyond the design's. Each score has the variance that its own products show,
    so neither turbulence nor a coincidence of outliers can make it large.
    """
    rows = np.arange(min(len(errors), SCREENED_ROWS))
    times, weighted = design.times[rows], errors[rows] * design.weights(rows)
    # A trial begins where the times jump. Rows too near its start have no past at a lag.
    begins = np.maximum.accumulate(np.where(np.diff(times, prepend=-1) > 1, rows, 0))
    first = np.append(0, times[:-1] + 1)[begins]
    values = np.ascontiguousarray(design.values[: design.shape[1], : times[-1]].T)
    scores, squares = np.zeros((len(lags), *design.shape), dtype=np.float32), weighted**2
    for score, lag in zip(scores, lags, strict=True):
        past = values[np.maximum(times - lag, 0)] * (times - lag >= first)[:, None]
        score[:] = (weighted.T @ past) ** 2 / (squares.T @ past**2 + 1e-300)
    return scores


def largest_scores(design: Design, errors: Floats, lags: int) -> dict[str, Floats]:
    """(lags,) for each group: the largest of `squared_scores` at each lag from 1."""
    scores = squared_scores(design, errors, range(1, lags + 1))
    return {g: scores[:, design.edges_from(g)].max(axis=1, initial=0) for g in design.groups}


def chance_level(tests: int) -> float:
    """The largest of so many squared normal numbers is near 2 log n, and seldom 8 above that."""
    return 2 * float(np.log(tests)) + 8
