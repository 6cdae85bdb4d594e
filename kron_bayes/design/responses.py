"""Impulse responses held by edge, so that their memory grows with the edges that there are."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design.lagged import Design, lagged_sum

SMALL = 1_000_000  # numbers, up to which the whole array is the quicker form


@dataclass(frozen=True, eq=False)
class Responses:
    """An (L + 1, T, S) array from lag 0, which is zero but for E edges."""

    count: int  # T
    width: int  # S
    targets: Ints  # (E,), in the order of `np.nonzero`
    sources: Ints  # (E,)
    values: Floats  # (E, L + 1)

    @classmethod
    def of(cls, whole: Floats, edges: Bools | None = None) -> "Responses":
        """From the whole array, on (T, S) edges that are by default those with a response."""
        targets, sources = np.nonzero(whole.any(axis=0) if edges is None else edges)
        return cls(
            whole.shape[1], whole.shape[2], targets, sources, whole[:, targets, sources].T.copy()
        )

    @classmethod
    def in_design(cls, design: Design, targets: Ints, sources: Ints, lagged: Floats) -> "Responses":
        """From (E, L) values that start at each edge's first lag."""
        values = np.zeros((len(targets), design.lags + 1))
        ahead = design.ahead[design.columns[targets, sources]]
        values[ahead, :-1], values[~ahead, 1:] = lagged[ahead], lagged[~ahead]
        return cls(*design.shape, targets, sources, values)

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.values.shape[1], self.count, self.width

    @property
    def size(self) -> int:
        return self.values.shape[1] * self.count * self.width

    def whole(self) -> Floats:
        whole = np.zeros(self.shape)
        whole[:, self.targets, self.sources] = self.values.T
        return whole

    def at(self, targets: Any, sources: Any) -> Floats:
        """(L + 1, ...) for any edges, as `whole()[:, targets, sources]`."""
        known = np.append(self.targets * self.width + self.sources, self.count * self.width)
        wanted = np.multiply(targets, self.width, dtype=np.intp) + sources
        where = np.searchsorted(known, wanted)
        values = np.zeros((self.values.shape[1], *np.shape(wanted)))
        values[:, known[where] == wanted] = self.values[where[known[where] == wanted]].T
        return values

    def by_edge(self, values: Floats) -> Floats:
        """(T, S) from a number for each edge."""
        matrix = np.zeros((self.count, self.width))
        matrix[self.targets, self.sources] = values
        return matrix

    def from_sources(self, first: int, stop: int, lags: int | None = None) -> "Responses":
        """As `whole()[: lags + 1, :, first:stop]`."""
        kept = (first <= self.sources) & (self.sources < stop)
        values = self.values[kept, : None if lags is None else lags + 1]
        return Responses(
            self.count, stop - first, self.targets[kept], self.sources[kept] - first, values
        )

    def with_walks(self, series: Ints) -> "Responses":
        """With 1 more at the first lag of these series' own past."""
        if not len(series):
            return self
        flat = np.union1d(self.targets * self.width + self.sources, series * (self.width + 1))
        targets, sources = np.divmod(flat, self.width)
        values = self.at(targets, sources).T.copy()
        values[:, 1] += (targets == sources) & np.isin(targets, series)
        return replace(self, targets=targets, sources=sources, values=values)

    def applied_to(self, values: Floats) -> Floats:
        """(T, time): (S, time) values, zero before their start, through the responses."""
        if self.size <= SMALL:
            return lagged_sum(self.whole(), values)
        total, length = np.zeros((self.count, values.shape[1])), values.shape[1]
        for lag, weights in enumerate(self.values.T[:length]):
            matrix = sparse.csr_array((weights, (self.targets, self.sources)), self.shape[1:])
            total[:, lag:] += matrix @ values[:, : length - lag]
        return total
