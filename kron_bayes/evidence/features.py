"""The regressors in a kernel's basis, A = [Φ₁B … Φ_S B] with P = BBᵀ, and their inner products."""

from functools import cached_property

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.groups import Bases
from kron_bayes.design.lagged import Design

# Limits, in numbers held. Past each, the same result is computed piecemeal.
MAX_SHARED_GRAM = 5_000**2
MAX_LAG_GRAM = 8_000**2
MAX_MATRIX = 40_000_000
MAX_REMEMBERED = 20_000_000


class Features:
    """A design seen through a basis for each group. Narrower bases are padded with zeros."""

    def __init__(self, design: Design, bases: Bases) -> None:
        self.design, self.bases = design, bases
        self.rank = max(basis.shape[1] for basis in bases.values())
        padded = {g: np.pad(b, [(0, 0), (0, self.rank - b.shape[1])]) for g, b in bases.items()}
        self._bases = design.per_column(padded)
        self._all_rows = np.arange(len(design.times))
        self.all_columns = np.arange(len(design.values))
        self._remembered: dict[tuple[int, bytes], tuple[Floats, Floats]] = {}
        self._remembered_size = 0

        rows, columns = len(design.times), len(design.values)
        lagged = (columns * design.lags) ** 2
        # Projecting the lagged Gram matrix costs the same whatever N is.
        self._from_lags = lagged <= min(MAX_LAG_GRAM, max(rows**2, 1_000**2))
        self._shares_gram = self._from_lags
        self._gram_size, self._piecemeal = (columns * self.rank) ** 2, 0
        self._holds_matrix = rows * columns * self.rank <= MAX_MATRIX

    def __reduce__(self) -> tuple[type, tuple[Design, Bases]]:
        return Features, (self.design, self.bases)  # the rest is cheaper to compute than to send

    def edge_bases(self, targets: Ints | int, sources: Ints, x: Floats) -> Floats:
        """(E, L, rank): the map from z to the response, for E edges with the prior variances x."""
        return self._bases[self.design.columns[targets, sources]] * np.sqrt(x)[:, None, None]

    def responses(self, targets: Ints, sources: Ints, x: Floats, z: Floats) -> Floats:
        """(L + 1, T, S) from lag 0, given the (E, rank) z of E edges."""
        lagged = np.einsum("elr,er->el", self.edge_bases(targets, sources, x), z)
        return self.design.by_lag(targets, sources, lagged)

    def matrix(self, rows: Ints, columns: Ints) -> Floats:
        """(rows, columns × rank): a part of A, for rows in ascending order. Do not write to it."""
        if not self._holds_matrix:
            part = self._filter(rows, columns)
        elif len(rows) < len(self._all_rows):
            part = self._matrix[np.ix_(columns, np.arange(self.rank), rows)]
        else:
            part = self._matrix if columns is self.all_columns else self._matrix[columns]
        return part.reshape(len(columns) * self.rank, len(rows)).T

    def gram(self, left: Ints, right: Ints) -> Floats:
        """(left × rank, right × rank): a part of AᵀA, over all rows."""
        if not self._shares_gram:
            # Form the whole matrix once its parts have cost as much as it would.
            self._piecemeal += len(left) * len(right) * self.rank**2
            self._shares_gram = self._gram_size <= min(self._piecemeal, MAX_SHARED_GRAM)
        if not self._shares_gram:
            return self.gram_over(self._all_rows, left, right)
        part = self._gram[left[:, None], right].swapaxes(1, 2)
        return part.reshape(len(left) * self.rank, len(right) * self.rank)

    def gram_over(self, rows: Ints, left: Ints, right: Ints) -> Floats:
        """As `gram`, over the given rows."""
        total = np.zeros((len(left) * self.rank, len(right) * self.rank))
        for run in self._runs(rows, len(right)):
            first = self.matrix(run, left)
            total += first.T @ (first if left is right else self.matrix(run, right))
        return total

    def own_gram(self, rows: Ints | None = None) -> Floats:
        """(C, rank, rank): each column's block on the diagonal of AᵀA."""
        columns = self.all_columns
        if rows is None and self._shares_gram:
            return self._gram[columns, columns]
        total = np.zeros((len(columns), self.rank, self.rank))
        for run in self._runs(self._all_rows if rows is None else rows, len(columns)):
            part = self.matrix(run, columns).T.reshape(-1, self.rank, len(run))
            total += part @ part.swapaxes(1, 2)
        return total

    def cross(self, targets: Ints) -> Floats:
        """(targets, C, rank): Aᵀy."""
        if self._from_lags:
            return np.moveaxis(self._lag_cross[..., targets], 2, 0)
        return self.project(self.design.response[:, targets])

    def project(self, values: Floats) -> Floats:
        """(n, C, rank): Aᵀ times (N, n) values."""
        total = np.zeros((values.shape[1], len(self.all_columns) * self.rank))
        for run in self._runs(self._all_rows, len(self.all_columns)):
            total += values[run].T @ self.matrix(run, self.all_columns)
        return total.reshape(len(total), -1, self.rank)

    def normal_equations(self, target: int, sources: Ints) -> tuple[Floats, Floats]:
        """AᵀA and Aᵀy over one target's observed rows and given sources. Do not write to them."""
        key = (target, sources.tobytes())
        if key not in self._remembered:
            if self._remembered_size > MAX_REMEMBERED:
                self._remembered, self._remembered_size = {}, 0
            self._remembered[key] = self._normal_equations(target, sources)
            self._remembered_size += self._remembered[key][0].size
        return self._remembered[key]

    def _normal_equations(self, target: int, sources: Ints) -> tuple[Floats, Floats]:
        columns, gaps = self.design.columns[target, sources], self.design.gaps[target]
        gram = self.gram(columns, columns)
        if len(gaps):
            gram = gram - self.gram_over(gaps, columns, columns)
        if self._from_lags:
            return gram, self._lag_cross[columns, :, target].ravel()
        runs = self._runs(self._all_rows, len(columns))
        parts = [self.design.response[run, target] @ self.matrix(run, columns) for run in runs]
        return gram, np.sum(parts, axis=0)

    def _runs(self, rows: Ints, columns: int) -> list[Ints]:
        return [rows] if self._holds_matrix else list(self.design.blocks(rows, columns))

    def _filter(self, rows: Ints, columns: Ints) -> Floats:
        """(columns, rank, rows), in which a column's part is contiguous."""
        design, part = self.design, np.empty((len(columns), self.rank, len(rows)))
        bases = self._bases[columns].swapaxes(1, 2)
        for run in design.blocks(np.arange(len(rows)), len(columns)):
            past = design.windows(design.times[rows[run]], columns)
            part[..., run[0] : run[-1] + 1] = bases @ past.swapaxes(1, 2)
        return part

    @cached_property
    def _matrix(self) -> Floats:
        return self._filter(self._all_rows, self.all_columns)

    @cached_property
    def _lag_cross(self) -> Floats:
        return self._bases.swapaxes(1, 2) @ self.design.lag_cross

    @cached_property
    def _gram(self) -> Floats:
        """(C, C, rank, rank)."""
        if self._from_lags:
            count = len(self._bases)
            gram: Floats = np.empty((count, count, self.rank, self.rank))
            for at, (basis, lagged) in enumerate(
                zip(self._bases, self.design.lag_gram, strict=True)
            ):
                gram[at, at:] = basis.T @ lagged[at:] @ self._bases[at:]
                gram[at:, at] = gram[at, at:].swapaxes(1, 2)
            return gram
        columns = self.all_columns
        gram = self.gram_over(self._all_rows, columns, columns)
        return gram.reshape(len(columns), self.rank, len(columns), self.rank).swapaxes(1, 2).copy()
