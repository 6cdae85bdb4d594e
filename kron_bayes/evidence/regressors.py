"""The regressors in the kernels' bases: A = [Φ₁B … Φ_C B], with P = BBᵀ."""

from collections.abc import Iterator

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.groups import OWN, Bases
from kron_bayes.design.lagged import Design
from kron_bayes.evidence import loops
from kron_bayes.threads import runs, spread

MAX_MATRIX = 60_000_000  # numbers. A larger A is made anew in parts whenever it is needed.
PART = 1_000_000
DENSE_SHARE = 0.25  # of all pairs of targets and columns, beyond which one product is quicker


class Regressors:
    """They depend on neither the targets nor the weights. Narrower bases are padded with zeros."""

    def __init__(self, design: Design, bases: Bases) -> None:
        self._values, self._signal, self._times = design.values, design.signal, design.times
        self.rank = max(basis.shape[1] for basis in bases.values())
        padded = np.zeros((len(design.groups), design.lags, self.rank))
        for whole, group in zip(padded, design.groups, strict=True):
            whole[:, : bases[group].shape[1]] = bases[group]
        self.bases = padded[design.group_number]  # (C, L, rank)
        self.all_rows, self.all_columns = np.arange(len(design.times)), np.arange(len(self.bases))
        self.common = int((design.column_group != OWN).sum())  # the others serve one target each
        shape = len(self.bases), self.rank, len(design.times)
        self.held = int(np.prod(shape)) <= MAX_MATRIX
        # A column takes memory only once it is filled, which the first use does.
        self._matrix = np.empty(shape if self.held else (0, 0, 0))
        self._filled = np.zeros(len(self.bases), dtype=bool)

    def parts(self, rows: Ints, columns: Ints) -> Iterator[tuple[slice, Floats, Ints, Ints]]:
        """Runs of ascending rows. Each has a part of A, and where its rows and columns lie there."""
        if self.held:
            if not self._filled[columns].all():
                needed = np.unique(columns[~self._filled[columns]])
                spread(self._fill, np.array_split(needed, 4), len(needed) * self._cost)
            yield slice(None), self._matrix, rows, columns
            return
        distinct, where = np.unique(columns, return_inverse=True)
        for run in runs(len(rows), PART // (max(len(distinct), 1) * self.rank)):
            times = self._times[rows[run]]
            part = np.empty((len(distinct), self.rank, len(times)))
            for column, filtered in zip(distinct, part, strict=True):
                self._filter(column, times, filtered)
            yield run, part, np.arange(len(times)), where

    def matrix(self, rows: Ints, columns: Ints) -> Floats:
        """(rows, columns × rank)."""
        parts = [part[at][..., these] for _, part, these, at in self.parts(rows, columns)]
        return np.concatenate(parts, axis=2).reshape(len(columns) * self.rank, len(rows)).T

    def products(self, rows: Ints, weights: Floats, left: Ints, right: Ints) -> Floats:
        """(left × rank, right × rank) inner products over some rows, with a weight for each."""
        square, count = left is right and bool((weights >= 0).all()), len(left)
        found = (
            loops.products(part, at[:count], at[count:], these, weights[run], square)
            for run, part, these, at in self.parts(rows, np.concatenate([left, right]))
        )
        return sum(found, next(found))

    def own_products(self, rows: Ints, weights: Floats, columns: Ints) -> Floats:
        """(columns, rank, rank): the blocks on the diagonal of `products`."""
        found = (
            loops.own_products(part, at, these, weights[run])
            for run, part, these, at in self.parts(rows, columns)
        )
        return sum(found, next(found))

    def cross(self, columns: Ints, values: Floats) -> Floats:
        """(columns, rank): the columns times (N,) values."""
        found = (
            loops.correlations(part, at, np.zeros_like(at), np.array(values[None, run]))
            for run, part, _, at in self.parts(self.all_rows, columns)
        )
        return sum(found, next(found))

    def project(self, values: Floats, count: int | None = None) -> Floats:
        """(n, count, rank): (n, N) values times the first columns, by default all."""
        columns = self.all_columns[:count]
        found = (
            values[:, run] @ part[: len(columns)].reshape(len(columns) * self.rank, -1).T
            for run, part, _, _ in self.parts(self.all_rows, columns)
        )
        return sum(found, next(found)).reshape(len(values), len(columns), self.rank)

    def predict(self, targets: Ints, columns: Ints, coefficients: Floats, count: int) -> Floats:
        """(count, N) fitted values from the (E, rank) coefficients of E edges, in order of target."""
        fitted = np.zeros((count, len(self.all_rows)))

        def add(run: slice) -> None:
            common, rest = self._split(targets, columns, run)
            if len(common):
                dense = np.zeros((run.stop - run.start, self.common, self.rank))
                dense[targets[common] - run.start, columns[common]] = coefficients[common]
                _, part, _, _ = next(self.parts(self.all_rows, self.all_columns[: self.common]))
                part = part[: self.common].reshape(self.common * self.rank, -1)
                np.matmul(dense.reshape(len(dense), -1), part, out=fitted[run])
            for rows, part, _, at in self.parts(self.all_rows, columns[rest]):
                total = fitted[run] if self.held else np.zeros(fitted[run, rows].shape)
                loops.add_fitted(part, at, targets[rest] - run.start, coefficients[rest], total)
                if not self.held:
                    fitted[run, rows] = total

        spread(add, self._runs(count), coefficients.size * len(self.all_rows) * 8)
        return fitted

    def correlate(self, targets: Ints, columns: Ints, values: Floats) -> Floats:
        """(E, rank): the transpose of `predict`, applied to (count, N) values."""
        found = np.zeros((len(targets), self.rank))

        def add(run: slice) -> None:
            common, rest = self._split(targets, columns, run)
            if len(common):
                dense = self.project(values[run], self.common)
                found[common] = dense[targets[common] - run.start, columns[common]]
            for rows, part, _, at in self.parts(self.all_rows, columns[rest]):
                own = np.ascontiguousarray(values[run, rows])
                found[rest] += loops.correlations(part, at, targets[rest] - run.start, own)

        spread(add, self._runs(len(values)), found.size * len(self.all_rows) * 8)
        return found

    def _runs(self, count: int) -> list[slice]:
        return runs(count, 32 if self.held else count)

    def _split(self, targets: Ints, columns: Ints, run: slice) -> tuple[Ints, Ints]:
        """The edges of a run of targets: those for one dense product, and the rest."""
        edges = np.arange(*np.searchsorted(targets, [run.start, run.stop]))
        pairs = (run.stop - run.start) * self.common
        dense = (columns[edges] < self.common) & (self.held and len(edges) > DENSE_SHARE * pairs)
        return edges[dense], edges[~dense]

    @property
    def _cost(self) -> int:
        return 4 * self.bases[0].size * len(self.all_rows)

    def _fill(self, columns: Ints) -> None:
        for column in columns:
            # Another thread may be reading it by now, so it must never be half summed.
            filtered = np.empty(self._matrix.shape[1:])
            self._filter(column, self._times, filtered)
            self._matrix[column], self._filled[column] = filtered, True

    def _filter(self, column: int, times: Ints, filtered: Floats) -> None:
        loops.filter_past(self._values[self._signal[column]], times, self.bases[column], filtered)
