"""The closed loop y = G y + F u + e, on plain arrays."""

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from kron_bayes.arrays import Bools, Floats
from kron_bayes.evidence.engine import one_blas_thread

EXACT_ORDER = 500  # The largest companion matrix whose eigenvalues are computed outright.


class Loop:
    """The recursion for (L + 1, T, S) impulse responses, whose lag 0 is strictly triangular."""

    def __init__(self, response: Floats) -> None:
        self.lags, (self.count, self.width) = len(response) - 1, response.shape[1:]
        self.instant = response[0] if response[0].any() else None
        # (T, L × S), the oldest lag first, as the rows of a window lie in memory.
        self.past = response[:0:-1].swapaxes(0, 1).reshape(self.count, -1)
        if self.past.size > 50_000 and np.count_nonzero(self.past) < 0.1 * self.past.size:
            self.past = sparse.csr_array(self.past)

    def blank(self, rows: int, paths: int) -> Floats:
        """Zeros for `run`: L rows of history, then `rows` to compute."""
        return np.zeros((self.lags + rows, self.width, paths))

    def run(self, state: Floats, unknown: Bools | None = None) -> Floats:
        """Continue (L + rows, S, paths) in place, and return the new (rows, T, paths).

        A cell that the (rows, T) mask marks as unknown holds its noise, to which the prediction
        is added. Every other cell, and every input, is left as it is.
        """
        count = self.count
        for row, now in enumerate(state[self.lags :]):
            wanted = 1 if unknown is None else unknown[row, :, None]
            window = state[row : row + self.lags].reshape(-1, state.shape[-1])
            now[:count] += wanted * (self.past @ window)
            if self.instant is not None:
                instant = wanted * self.instant
                driven = now[:count] + instant[:, count:] @ now[count:]
                now[:count] = solve_triangular(
                    -instant[:, :count], driven, lower=True, unit_diagonal=True, check_finite=False
                )
        return state[self.lags :, :count]

    def respond(self, shocks: Floats, rows: int) -> Floats:
        """(rows, T, paths): the effect of (T, paths) shocks in the first row."""
        state = self.blank(rows, shocks.shape[1])
        state[self.lags, : self.count] = shocks
        return self.run(state)


def spectral_radius(response: Floats) -> float:
    """The largest modulus of a closed-loop pole; below 1 the network is stable.

    >>> spectral_radius(np.array([[[0.0]], [[-0.5]]]))
    0.5
    """
    count = response.shape[1]
    order = np.flatnonzero(response[1:, :, :count].any(axis=(1, 2))).max(initial=-1) + 1
    if not order:
        return 0.0
    loop = Loop(response[: order + 1, :, :count])
    if order * count > EXACT_ORDER:
        return _growth_rate(loop)
    state = loop.blank(1, order * count)
    state[:order] = np.eye(order * count).reshape(order, count, -1)
    loop.run(state)
    with one_blas_thread():
        return float(np.abs(np.linalg.eigvals(state[1:].reshape(order * count, -1))).max())


def _growth_rate(loop: Loop, rounds: int = 60, rows: int = 20) -> float:
    """Power iteration. The poles crowd on a circle, where Arnoldi's method would stall."""
    history = np.random.default_rng(0).standard_normal((loop.lags, loop.count, 1))
    growth = []
    for _ in range(rounds):
        state = loop.blank(rows, 1)
        state[: loop.lags] = history
        loop.run(state)
        size = np.linalg.norm(state[rows:])
        if not size:
            return 0.0
        history = state[rows:] / size
        growth.append(np.log(size))
    return float(np.exp(np.mean(growth[rounds // 3 :]) / rows))
