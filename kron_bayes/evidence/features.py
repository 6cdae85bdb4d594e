"""The regressors in a kernel's basis, A = [Φ₁B … Φ_S B] with P = BBᵀ, and their inner products."""

import copy
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from kron_bayes.arrays import Floats, Ints, groups_of
from kron_bayes.design.groups import Bases
from kron_bayes.design.lagged import Design

# Limits, in numbers held. Past each, the same result is computed piecemeal.
MAX_SHARED_GRAM = 5_000**2
MAX_SHARED_CROSS = 200_000
MAX_LAG_GRAM = 8_000**2
MAX_MATRIX = 40_000_000
MAX_REMEMBERED = 20_000_000
MAX_TARGET_GRAMS = 40_000_000
MAX_TARGETS_BY_LAGS = 100


class _Memory(dict[tuple[int, bytes], Floats]):
    """Arrays by target and sources, all forgotten when they grow too many."""

    size = 0

    def __setitem__(self, key: tuple[int, bytes], value: Floats) -> None:
        if self.size > MAX_REMEMBERED:
            self.clear()
            self.size = 0
        self.size += value.size
        super().__setitem__(key, value)


class Features:
    """A design seen through a basis for each group. Narrower bases are padded with zeros."""

    def __init__(self, design: Design, bases: Bases) -> None:
        self.design, self.bases = design, bases
        self.rank = max(basis.shape[1] for basis in bases.values())
        padded = {g: np.pad(b, [(0, 0), (0, self.rank - b.shape[1])]) for g, b in bases.items()}
        self._bases = design.per_column(padded)
        self._all_rows = np.arange(len(design.times))
        self.all_columns = np.arange(len(design.signal))
        self._grams, self._crosses = _Memory(), _Memory()
        self._whole: dict[int, Floats] = {}  # by target: (S, rank, S, rank)

        rows, columns = len(design.times), len(design.signal)
        lagged = (len(design.values) * design.lags) ** 2
        # Projecting the lagged Gram matrix costs the same whatever N is.
        self._from_lags = lagged <= min(MAX_LAG_GRAM, max(rows**2, 1_000**2))
        self._from_lags &= bool((design.row_weights == 1).all())
        self._shares_gram = self._from_lags
        self._gram_size, self._piecemeal = (columns * self.rank) ** 2, 0
        self._holds_matrix = rows * columns * self.rank <= MAX_MATRIX

    def __reduce__(self) -> tuple[type, tuple[Design, Bases]]:
        return Features, (self.design, self.bases)  # the rest is cheaper to compute than to send

    def with_response(self, design: Design) -> "Features":
        """For a design that differs only in its response. AᵀA is not computed again."""
        other = copy.copy(self)
        other.design, other._crosses = design, _Memory()
        vars(other).pop("_cross", None)
        return other

    def edge_bases(self, targets: Ints | int, sources: Ints, x: Floats) -> Floats:
        """(E, L, rank): the map from z to the response, for E edges with the prior variances x."""
        return self._bases[self.design.columns[targets, sources]] * np.sqrt(x)[:, None, None]

    def responses(self, targets: Ints, sources: Ints, x: Floats, z: Floats) -> Floats:
        """(L + 1, T, S) from lag 0, given the (E, rank) z of E edges."""
        lagged = np.einsum("elr,er->el", self.edge_bases(targets, sources, x), z)
        return self.design.by_lag(targets, sources, lagged)

    def predict(
        self, targets: Ints, sources: Ints, coefficients: Floats, rows: Ints | None = None
    ) -> Floats:
        """(rows, T) fitted values, from the (E, rank) coefficients √x·z of E edges."""
        rows = self._all_rows if rows is None else rows
        if self._by_lags(rows):
            ones = np.ones(len(targets))
            return self.design.predict(self.responses(targets, sources, ones, coefficients))
        fitted = np.zeros((self.design.shape[0], len(rows)))
        for at, run, part in self._by_column(targets, sources, rows):
            fitted[targets[at], run] += coefficients[at] @ part
        return fitted.T

    def correlate(
        self, targets: Ints, sources: Ints, values: Floats, rows: Ints | None = None
    ) -> Floats:
        """(E, rank): the transpose of `predict`, applied to (rows, T) values."""
        rows = self._all_rows if rows is None else rows
        if self._by_lags(rows):
            design, columns = self.design, self.design.columns[targets, sources]
            lagged = design.cross(values, len(design.values))[design.signal[columns], :, targets]
            return np.einsum("el,elr->er", lagged, self._bases[columns])
        total, by_target = np.zeros((len(targets), self.rank)), np.ascontiguousarray(values.T)
        for at, run, part in self._by_column(targets, sources, rows):
            total[at] += by_target[targets[at], run] @ part.T
        return total

    def _by_lags(self, rows: Ints) -> bool:
        """Whether a product for each lag costs less than filtering every column anew."""
        whole = len(rows) == len(self._all_rows)
        return whole and not self._holds_matrix and self.design.shape[0] <= MAX_TARGETS_BY_LAGS

    def _by_column(
        self, targets: Ints, sources: Ints, rows: Ints
    ) -> Iterator[tuple[Ints, slice, Floats]]:
        """The edges that read each column, with runs of the rows and that (rank, run) part of A."""
        whole = self._holds_matrix and len(rows) == len(self._all_rows)
        for column, at in groups_of(self.design.columns[targets, sources]):
            if whole:
                yield at, slice(None), self._matrix[column]
                continue
            for run in self.design.blocks(np.arange(len(rows)), 1):
                yield at, slice(run[0], run[-1] + 1), self.matrix(rows[run], np.array([column])).T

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
        """(left × rank, right × rank): a part of AᵀWA, with W the weights of the rows."""
        if not self._shares_gram:
            # Form the whole matrix once its parts have cost as much as it would.
            self._piecemeal += len(left) * len(right) * self.rank**2
            self._shares_gram = self._gram_size <= min(self._piecemeal, MAX_SHARED_GRAM)
        if not self._shares_gram:
            return self.gram_over(self._all_rows, self.design.row_weights, left, right)
        part = self._gram[left[:, None], right].swapaxes(1, 2)
        return part.reshape(len(left) * self.rank, len(right) * self.rank)

    def gram_over(self, rows: Ints, weights: Floats, left: Ints, right: Ints) -> Floats:
        """As `gram`, over the given rows with their part of (N,) weights."""
        total = np.zeros((len(left) * self.rank, len(right) * self.rank))
        for run in self._runs(rows, len(right)):
            first = self.matrix(run, left)
            if left is right and (weights[run] >= 0).all():  # BLAS then does half the work
                first = first * np.sqrt(weights[run, None])
                total += first.T @ first
            else:
                total += (first * weights[run, None]).T @ self.matrix(run, right)
        return total

    def _departure(self, target: int) -> tuple[Ints, Floats]:
        """The rows in which a target's weights are not those of the rows, and the (N,) excess."""
        design = self.design
        return design.irregular[target], design.row_weights * (design.cell_weights[:, target] - 1.0)

    @cached_property
    def own_gram(self) -> Floats:
        """(C, rank, rank): each column's block on the diagonal of `gram`."""
        if self._shares_gram:
            return self._gram[self.all_columns, self.all_columns]
        return self._own_gram_over(self._all_rows, self.design.row_weights, self.all_columns)

    def _own_gram_over(self, rows: Ints, weights: Floats, columns: Ints) -> Floats:
        total = np.zeros((len(columns), self.rank, self.rank))
        for run in self._runs(rows, len(columns)):
            part = self.matrix(run, columns).T.reshape(-1, self.rank, len(run))
            total += (part * weights[run]) @ part.swapaxes(1, 2)
        return total

    def cross(self, targets: Ints) -> Floats:
        """(targets, C, rank): AᵀWy, with each target's own weights."""
        if self.design.shape[0] * len(self.all_columns) * self.rank <= MAX_SHARED_CROSS:
            return self._cross[targets]
        return self.project(self.design.weighted_response[:, targets])

    def project(self, values: Floats) -> Floats:
        """(n, C, rank): Aᵀ times (N, n) values."""
        total = np.zeros((values.shape[1], len(self.all_columns) * self.rank))
        for run in self._runs(self._all_rows, len(self.all_columns)):
            total += values[run].T @ self.matrix(run, self.all_columns)
        return total.reshape(len(total), -1, self.rank)

    def target_gram(self, target: int, sources: Ints) -> Floats:
        """AᵀWA over one target's sources, with its own weights. Do not write to it."""
        key = target, sources.tobytes()
        if key not in self._grams:
            self._grams[key] = self.overlap(target, sources, sources)
        return self._grams[key]

    def overlap(self, target: int, left: Ints, right: Ints) -> Floats:
        """(left × rank, right × rank): AᵀWA between some of a target's sources, as weighted."""
        design, (count, sources) = self.design, self.design.shape
        irregular = len(design.irregular[target])
        small = count * (sources * self.rank) ** 2 <= MAX_TARGET_GRAMS
        much = left is not right or sources / 2 < len(left) < sources
        if irregular and small and much and target not in self._whole:
            everything = np.arange(sources)  # the search asks for its parts round after round
            whole = self.overlap(target, everything, everything)
            self._whole[target] = whole.reshape(2 * (sources, self.rank))
        if target in self._whole:
            blocks = self._whole[target][left][:, :, right]
            return blocks.reshape(len(left) * self.rank, len(right) * self.rank)
        first = design.columns[target, left]
        second = first if left is right else design.columns[target, right]
        if irregular > len(self._all_rows) / 2:
            weights = design.row_weights * design.cell_weights[:, target]
            return self.gram_over(self._all_rows, weights, first, second)
        gram = self.gram(first, second)
        return gram + self.gram_over(*self._departure(target), first, second) if irregular else gram

    def own_overlap(self, target: int, sources: Ints) -> Floats:
        """(sources, rank, rank): the blocks on the diagonal of `overlap`."""
        if target in self._whole:
            return self._whole[target][sources, :, sources]
        columns = self.design.columns[target, sources]
        blocks = self.own_gram[columns]
        if len(self.design.irregular[target]):
            blocks += self._own_gram_over(*self._departure(target), columns)
        return blocks

    def target_cross(self, target: int, sources: Ints) -> Floats:
        """AᵀWy likewise."""
        key = target, sources.tobytes()
        if key not in self._crosses:
            design, columns = self.design, self.design.columns[target, sources]
            if design.shape[0] * len(self.all_columns) * self.rank <= MAX_SHARED_CROSS:
                cross = self._cross[target, columns].ravel()
            else:
                runs, response = self._runs(self._all_rows, len(columns)), design.weighted_response
                cross = np.sum(
                    [response[run, target] @ self.matrix(run, columns) for run in runs], 0
                )
            self._crosses[key] = cross
        return self._crosses[key]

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
    def _cross(self) -> Floats:
        """(T, C, rank)."""
        if self._from_lags:
            return np.moveaxis(
                self._bases.swapaxes(1, 2) @ self.design.lag_cross[self.design.signal], 2, 0
            )
        return self.project(self.design.weighted_response)

    @cached_property
    def _gram(self) -> Floats:
        """(C, C, rank, rank)."""
        if self._from_lags:
            count = len(self._bases)
            gram: Floats = np.empty((count, count, self.rank, self.rank))
            for at, (basis, signal) in enumerate(zip(self._bases, self.design.signal, strict=True)):
                lagged = self.design.lag_gram[signal, self.design.signal[at:]]
                gram[at, at:] = basis.T @ lagged @ self._bases[at:]
                gram[at:, at] = gram[at, at:].swapaxes(1, 2)
            return gram
        columns = self.all_columns
        gram = self.gram_over(self._all_rows, self.design.row_weights, columns, columns)
        return gram.reshape(len(columns), self.rank, len(columns), self.rank).swapaxes(1, 2).copy()
