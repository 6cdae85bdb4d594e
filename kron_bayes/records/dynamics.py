"""The closed loop y = G y + F u + e, on plain arrays."""

from collections.abc import Iterator
from itertools import accumulate, islice, repeat
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from kron_bayes.arrays import Floats
from kron_bayes.design.responses import Responses
from kron_bayes.inference.estimate import Factors
from kron_bayes.threads import one_blas_thread

EXACT_ORDER = 500  # The largest companion matrix whose eigenvalues are computed outright.
ROUNDS, ROWS = 60, 20  # of the power iteration, and in each of its rounds


class Loop:
    """The recursion for (L + 1, T, S) impulse responses, whose lag 0 is strictly triangular."""

    def __init__(self, response: Floats | Responses, factors: Factors | None = None) -> None:
        """The paths through `factors` stay apart, since they would fill a sparse matrix."""
        self.lags, (self.count, self.width) = response.shape[0] - 1, response.shape[1:]
        instant = (
            response.by_edge(response.values[:, 0])
            if isinstance(response, Responses)
            else response[0]
        )
        self.instant = instant if instant.any() else None
        self._past, self._factors = _by_window(response), None
        if factors is not None and len(factors.weights):
            self._factors = _by_window(factors.mean[: self.lags + 1]), factors.weights

    def blank(self, rows: int, paths: int) -> Floats:
        """Zeros for `run`: L rows of history, then `rows` to compute."""
        return np.zeros((self.lags + rows, self.width, paths))

    def run(self, state: Floats, from_rest: bool = False) -> Floats:
        """Continue (L + rows, S, paths) in place, and return the new (rows, T, paths).

        Each cell of a series holds its noise, to which the prediction is added. `from_rest` says
        that the history is zero.
        """
        count, instant = self.count, self.instant
        for row, now in enumerate(state[self.lags :]):
            now[:count] += self._from_past(state[row : row + self.lags], row if from_rest else None)
            if instant is not None:
                driven = now[:count] + instant[:, count:] @ now[count:]
                now[:count] = solve_triangular(
                    -instant[:, :count], driven, lower=True, unit_diagonal=True, check_finite=False
                )
        return state[self.lags :, :count]

    def predict(self, rows: Floats) -> Floats:
        """(T, paths): the last of (L + 1, S, paths) rows, from what comes before each cell."""
        earlier = self._from_past(rows[:-1])
        return earlier if self.instant is None else earlier + self.instant @ rows[-1]

    def respond(self, shocks: Floats, rows: int) -> Floats:
        """(rows, T, paths): the effect of (T, paths) shocks in the first row."""
        state = self.blank(rows, shocks.shape[1])
        state[self.lags, : self.count] = shocks
        return self.run(state, from_rest=True)

    def _from_past(self, window: Floats, latest: int | None = None) -> Floats:
        """(T, paths) from (L, S, paths) rows, of which only so many `latest` may not be zero."""
        values = window.reshape(-1, window.shape[-1])
        if latest is None or sparse.issparse(self._past):
            total = self._past @ values
        else:
            first = max(self.lags - latest, 0) * self.width
            total = self._past[:, first:] @ values[first:]
        if self._factors is not None:
            responses, weights = self._factors
            total += responses @ (weights @ window[:, : self.count]).reshape(-1, window.shape[-1])
        return total


def _by_window(response: Floats | Responses) -> Any:
    """(T, L × S), oldest lag first, as the rows of a window lie in memory. Sparse if that pays."""
    lags, count, width = response.shape[0] - 1, *response.shape[1:]
    if response.size > 50_000:
        edges = response if isinstance(response, Responses) else Responses.of(response)
        if len(edges.targets) < 0.1 * count * width:
            columns = np.arange(lags)[::-1] * width + edges.sources[:, None]
            where = edges.targets.repeat(lags), columns.ravel()
            return sparse.csr_array((edges.values[:, 1:].ravel(), where), (count, lags * width))
    past = (response.whole() if isinstance(response, Responses) else response)[:0:-1]
    return past.swapaxes(0, 1).reshape(count, -1)


def spectral_radius(response: Floats | Responses, factors: Factors | None = None) -> float:
    """The largest modulus of a closed-loop pole; below 1 the network is stable.

    >>> spectral_radius(np.array([[[0.0]], [[-0.5]]]))
    0.5
    """
    loop = _feedback(response, factors)
    if loop is None:
        return 0.0
    order, count = loop.lags, loop.count
    if order * count > EXACT_ORDER:
        return float(np.exp(np.mean(list(islice(_growth(loop), ROUNDS))[ROUNDS // 3 :]) / ROWS))
    state = loop.blank(1, order * count)
    state[:order] = np.eye(order * count).reshape(order, count, -1)
    loop.run(state)
    with one_blas_thread():
        return float(np.abs(np.linalg.eigvals(state[1:].reshape(order * count, -1))).max())


def dies_away(response: Floats | Responses, factors: Factors | None = None) -> bool:
    """A quick sign of stability: a random past, which stirs every pole, shrinks a millionfold.

    False leaves the question to `spectral_radius`.
    """
    loop = _feedback(response, factors)
    if loop is None:
        return True
    for log_size in accumulate(islice(_growth(loop), ROUNDS)):
        if abs(log_size) > np.log(1e6):
            return log_size < 0
    return False


def _feedback(response: Floats | Responses, factors: Factors | None) -> Loop | None:
    """The loop without its inputs and its empty last lags; None if nothing is left."""
    edges = response if isinstance(response, Responses) else Responses.of(response)
    used = edges.values[edges.sources < edges.count, 1:].any(axis=0)
    if factors is not None:
        used |= factors.mean[1:].any(axis=(1, 2))
    order = np.flatnonzero(used).max(initial=-1) + 1
    return Loop(edges.from_sources(0, edges.count, order), factors) if order else None


def _growth(loop: Loop) -> Iterator[float]:
    """Power iteration: each round's log growth. Arnoldi would stall, as poles crowd on a circle."""
    history: Floats = np.random.default_rng(0).standard_normal((loop.lags, loop.count, 1))
    while size := np.linalg.norm(history):
        state = loop.blank(ROWS, 1)
        state[: loop.lags] = history / size
        loop.run(state)
        history = state[ROWS:]
        yield float(np.log(np.linalg.norm(history))) if history.any() else -np.inf
    yield from repeat(-np.inf)
