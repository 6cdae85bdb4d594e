"""The closed loop (I − G)⁻¹: running it, and keeping it stable."""

from typing import Any

import numpy as np
from scipy import sparse

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError

_LOOP_RADIUS = 0.97


def feedback_matrix(G: Floats) -> Any:
    """G as a (T, lags · T) matrix on the past, oldest row first; sparse where that is faster."""
    lags, count, _ = G.shape
    if np.count_nonzero(G) > G.size / 5 - 10_000:
        return np.hstack(list(G[::-1]))
    lag, target, source = np.nonzero(G)
    entries = (G[lag, target, source], (target, (lags - 1 - lag) * count + source))
    return sparse.csr_array(entries, shape=(count, lags * count))


def run(feedback: Any, past: Floats, drive: Floats) -> Floats:
    """The (lags, T) past, followed by the loop's answer to a (rows, T) drive."""
    y = np.concatenate([past, drive])
    for start, row in enumerate(y[len(past) :]):
        row += feedback.dot(y[start : start + len(past)].ravel())
    return y


def _radius(feedback: Any, steps: int = 800) -> float:
    """The largest pole of (I − G)⁻¹, as the rate at which a free motion grows in the long run.

    The companion matrix has lags · T rows, far too many for an eigendecomposition.
    """
    count, width = feedback.shape
    state: Floats = np.random.default_rng(0).standard_normal((width // count, count))
    silence, growth = np.zeros((max(50, len(state)), count)), []
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(steps // 50):
            state = run(feedback, state, silence)[len(silence) :]
            size = np.linalg.norm(state)
            if size == 0 or not np.isfinite(size):
                return 0.0 if size == 0 else np.inf
            state /= size
            growth.append(np.log(size) / len(silence))
    return float(np.exp(np.mean(growth[len(growth) // 2 :])))


def stable_gain(feedback: Any) -> float:
    """A factor for G, at most 1, that brings the closed loop's radius to about its limit."""
    if _radius(feedback) <= _LOOP_RADIUS:
        return 1.0
    low, high = 1e-4, 1.0
    while high > 1.02 * low:
        gain = (low * high) ** 0.5
        low, high = (gain, high) if _radius(gain * feedback) <= _LOOP_RADIUS else (low, gain)
    return low


def require_stable(feedback: Any) -> None:
    radius = _radius(feedback)
    if 0.99 < radius < 1.1:  # Too close to call: transients and beats can mislead a short run.
        radius = _radius(feedback, steps=40_000)
    if radius > 1 - 1e-5:
        raise DataError(
            f"The closed loop (I − G)⁻¹ is unstable: its largest pole is about {radius:.4g} in "
            "size, so the series would not settle. Shrink G until that is below 1."
        )
