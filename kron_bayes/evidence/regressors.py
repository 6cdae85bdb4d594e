"""The regressors in the kernels' bases: A = [Φ₁B … Φ_C B], with P = BBᵀ."""

from collections.abc import Iterator

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.convolution import add_pasts, past_products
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
        self._values = np.ascontiguousarray(design.values)
        self._signal, self._times = design.signal, design.times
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
        """Runs of ascending rows, each with a part of A and its rows and columns there."""
        if self.held:
            yield slice(None), self._with(columns), rows, columns
            return
        distinct, where = np.unique(columns, return_inverse=True)
        for run in runs(len(rows), PART // (max(len(distinct), 1) * self.rank)):
            part = self._filtered(distinct, self._times[rows[run]])
            yield run, part, np.arange(part.shape[2]), where

    def matrix(self, rows: Ints, columns: Ints) -> Floats:
        """(rows, columns × rank)."""
        parts = [part[at][..., these] for _, part, these, at in self.parts(rows, columns)]
        return np.concatenate(parts, axis=2).reshape(len(columns) * self.rank, len(rows)).T

    def products(self, rows: Ints, weights: Floats, left: Ints, right: Ints) -> Floats:
        """(left × rank, right × rank) inner products over some rows, with a weight for each."""
        square, count = left is right and bool(weights.min(initial=0) >= 0), len(left)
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
        return self._correlate(np.zeros_like(columns), columns, np.array(values[None]))

    def project(self, values: Floats, count: int | None = None) -> Floats:
        """(n, count, rank): (n, N) values times the first columns, by default all."""
        columns = self.all_columns[:count]
        found = (
            values[:, run] @ part[: len(columns)].reshape(len(columns) * self.rank, -1).T
            for run, part, _, _ in self.parts(self.all_rows, columns)
        )
        return sum(found, next(found)).reshape(len(values), len(columns), self.rank)

    def predict(self, targets: Ints, columns: Ints, coefficients: Floats, count: int) -> Floats:
        """(count, N) fitted values of E edges in order of target, with (E, rank) coefficients."""
        fitted = np.zeros((count, len(self.all_rows)))

        def add(run: slice) -> None:
            common, rest = self._split(targets, columns, run)
            if len(common):
                dense = np.zeros((run.stop - run.start, self.common, self.rank))
                dense[targets[common] - run.start, columns[common]] = coefficients[common]
                part = self._with(self.all_columns[: self.common])[: self.common]
                np.matmul(
                    dense.reshape(len(dense), -1), part.reshape(-1, part.shape[2]), fitted[run]
                )
            own, weights = columns[rest], coefficients[rest]
            if self.held:
                loops.add_fitted(self._with(own), own, targets[rest], weights, fitted)
            else:
                lagged = np.einsum("elr,er->el", self.bases[own], weights, order="C")
                add_pasts(
                    self._values, self._times, self._signal[own], lagged, targets[rest], fitted
                )

        spread(add, self._runs(count), 8.0 * coefficients.size * len(self.all_rows))
        return fitted

    def correlate(self, targets: Ints, columns: Ints, values: Floats) -> Floats:
        """(E, rank): the transpose of `predict`, applied to (count, N) values."""
        found, values = np.zeros((len(targets), self.rank)), np.ascontiguousarray(values)

        def add(run: slice) -> None:
            common, rest = self._split(targets, columns, run)
            if len(common):
                dense = self.project(values[run], self.common)
                found[common] = dense[targets[common] - run.start, columns[common]]
            found[rest] = self._correlate(targets[rest], columns[rest], values)

        spread(add, self._runs(len(values)), 8.0 * found.size * len(self.all_rows))
        return found

    def _correlate(self, targets: Ints, columns: Ints, values: Floats) -> Floats:
        if self.held:
            return loops.correlations(self._with(columns), columns, targets, values)
        signals, lags = self._signal[columns], self.bases.shape[1]
        lagged = past_products(self._values, self._times, signals, lags, targets, values)
        return np.einsum("el,elr->er", lagged, self.bases[columns])

    def _runs(self, count: int) -> list[slice]:
        return runs(count, 32 if self.held else 4)

    def _split(self, targets: Ints, columns: Ints, run: slice) -> tuple[Ints, Ints]:
        """The edges of a run of targets: those for one dense product, and the rest."""
        edges = np.arange(*np.searchsorted(targets, [run.start, run.stop]))
        pairs = (run.stop - run.start) * self.common
        dense = (columns[edges] < self.common) & (self.held and len(edges) > DENSE_SHARE * pairs)
        return edges[dense], edges[~dense]

    def _with(self, columns: Ints) -> Floats:
        """The (C, rank, N) matrix that is held, with at least these columns filled."""

        def fill(run: slice) -> None:
            # Another thread may be reading a column by now, so it must never be half summed.
            self._matrix[needed[run]] = self._filtered(needed[run], self._times)
            self._filled[needed[run]] = True

        if not self._filled[columns].all():
            needed, size = np.unique(columns[~self._filled[columns]]), self._matrix[0].size
            work = 4.0 * len(needed) * size * self.bases.shape[1]
            spread(fill, runs(len(needed), PART // (10 * size)), work)
        return self._matrix

    def _filtered(self, columns: Ints, times: Ints) -> Floats:
        """(columns, rank, times)."""
        weights = self.bases[columns].swapaxes(1, 2).reshape(-1, self.bases.shape[1])
        sums, signals = (
            np.zeros((len(weights), len(times))),
            self._signal[columns].repeat(self.rank),
        )
        add_pasts(self._values, times, signals, weights.copy(), np.arange(len(sums)), sums)
        return sums.reshape(len(columns), self.rank, len(times))
