"""What every estimator hands back, and the lagged regression that the peers share."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from kron_bayes.arrays import Bools, Floats

Trials = Floats | list[Floats]  # (rows, columns), or one such array a trial
SHOCK_STEPS = 24  # of a `shock_band`


@dataclass(frozen=True)
class Estimate:
    """A network over T targets and S sources: the same T series, followed by the M inputs."""

    edges: Bools | None = None  # (T, S)
    strength: Floats | None = None  # (T, S): only its order matters
    responses: Floats | None = None  # (lag from 1, T, S), in the data's units
    predict: Callable[[Floats], Floats] | None = None  # (rows, S) to (rows, T), one step ahead
    graphs: dict[str, Bools] = field(default_factory=dict)  # the factor graphs
    edge_scale: Floats | None = None  # (T, S): our prior variances, a second ranking
    probability: Floats | None = None  # (T, S)
    responses_sd: Floats | None = None  # as `responses`
    radius: float | None = None  # of the closed loop
    next_band: Floats | None = None  # (lower and upper, T): 90% for the row after the data
    factors: int | None = None  # how many common factors there are
    converged: bool | None = None
    firm: Bools | None = None  # (T, S)
    confounded: Bools | None = None  # (T, S)
    any_baseline: bool | None = None  # whether a season, a step or a trial course was removed
    shock_band: Floats | None = None  # (lower and upper, step from 1, T, T): 90%, orthogonal


def source_trials(y: Trials, u: Trials | None) -> tuple[list[Floats], int]:
    """The (rows, S) sources of each trial, and the number of targets."""
    trials = y if isinstance(y, list) else [y]
    if u is None:
        return trials, trials[0].shape[1]
    inputs = u if isinstance(u, list) else [u]
    return [np.hstack(pair) for pair in zip(trials, inputs, strict=True)], trials[0].shape[1]


def lagged(sources: Floats, lags: int) -> Floats:
    """(rows, lags · S) regressors, lag 1 first. Samples before the first row are zero."""
    padded = np.pad(sources, [(lags, 0), (0, 0)])
    return np.hstack([padded[lags - lag : -lag] for lag in range(1, lags + 1)])


def predictor(responses: Floats, intercept: Floats) -> Callable[[Floats], Floats]:
    """One-step predictions from (lags, T, S) responses and (T,) constants."""
    return lambda sources: (
        intercept + lagged(sources, len(responses)) @ np.hstack(list(responses)).T
    )
