"""AᵀWA, which is one matrix for all targets but for the cells that have weights of their own."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Generic, TypeVar

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design.lagged import Design
from kron_bayes.evidence import loops
from kron_bayes.evidence.blocks import Blocks
from kron_bayes.evidence.regressors import Regressors

Item = TypeVar("Item")

# Limits, in numbers held. Past each, the same result is computed piecemeal, or anew.
MAX_SHARED_GRAM = 5_000**2
MAX_LAG_GRAM = 8_000**2
MAX_REMEMBERED = 60_000_000  # in each `_Memory`
FEW_COLUMNS = 64  # so many cost less in one matrix than in each target's own
TOO_LARGE = "the scales are too large for the noise variance"


@dataclass(frozen=True, eq=False)
class Inverse:
    """Of AᵀWA + diag(ridge) over a sources, where the ridge is σ²/x."""

    root: Floats  # (d, d) upper triangle R, and RRᵀ is the inverse
    log_gain: float  # the log determinant, less that of the ridge alone
    explained: Floats  # (a, rank, rank): see `Solution`


class _Memory(Generic[Item]):
    """An item for each target, while there is room."""

    def __init__(self) -> None:
        self._items: dict[int, tuple[Item, int]] = {}
        self._size = 0  # Threads may miscount it a little, which does no harm.

    def get(self, target: int) -> Item | None:
        return self._items.get(target, (None, 0))[0]

    def put(self, target: int, item: Item, size: int) -> None:
        self._size -= self._items.pop(target, (None, 0))[1]
        if self._size + size <= MAX_REMEMBERED:
            self._size += size
            self._items[target] = item, size


class Grams:
    """They do not depend on the targets' values, so they outlast a change of those."""

    def __init__(self, regressors: Regressors, design: Design) -> None:
        self._regressors, self._design, self._rank = regressors, design, regressors.rank
        # Projecting the lagged Gram matrix costs the same whatever N is.
        lagged, rows = (len(design.values) * design.lags) ** 2, len(design.times)
        self.from_lags = lagged <= min(MAX_LAG_GRAM, max(rows**2, 1_000**2))
        self.from_lags &= bool((design.row_weights == 1).all())
        self._shared = self.from_lags or len(design.signal) <= FEW_COLUMNS
        self._known, self._own = _Memory[Blocks](), _Memory[Floats]()
        self._inherited: tuple[_Memory[Blocks], Bools] | None = None
        self._inverses = _Memory[tuple[bytes, Inverse]]()
        self._halves: Floats | None = None  # see `_from_lags`

    def inherit(self, earlier: "Grams") -> None:
        """Take over the targets' products between the columns whose basis has stayed the same."""
        if earlier._rank == self._rank:
            same = (earlier._regressors.bases == self._regressors.bases).all(axis=(1, 2))
            self._inherited = (earlier._known, same) if same.any() else None
            self._halves = earlier._halves if same[: self._regressors.common].all() else None

    def share(self) -> None:
        """Take all parts from `whole` from now on, if there is room for it."""
        self._shared |= (len(self._design.signal) * self._rank) ** 2 <= MAX_SHARED_GRAM

    @cached_property
    def whole(self) -> Floats:
        """(C × rank, C × rank), with the weights of the rows."""
        design, regressors, rank = self._design, self._regressors, self._rank
        if not self.from_lags:
            columns = regressors.all_columns
            return regressors.products(regressors.all_rows, design.row_weights, columns, columns)
        gram, bases = self._from_lags.copy(), regressors.bases[regressors.common :]
        for at, basis in enumerate(bases):  # the own pasts with one another
            block = bases.mT @ design.lag_gram[at, : len(bases)] @ basis
            first = (regressors.common + at) * rank
            gram[regressors.common * rank :, first : first + rank] = block.reshape(-1, rank)
        return gram

    @cached_property
    def _from_lags(self) -> Floats:
        """`whole`, but for the products of two series' own pasts, which no one target needs."""
        design, bases, common = self._design, self._regressors.bases, self._regressors.common
        if self._halves is None:  # (signals, L, common × rank): with the bases on one side
            halves = design.lag_gram.reshape(common, -1, design.lags) @ bases[:common]
            self._halves = halves.swapaxes(0, 1).reshape(common, design.lags, -1)
        gram, edge = np.zeros(2 * (len(bases) * self._rank,)), common * self._rank
        own, series = bases[common:], np.arange(len(bases) - common)
        gram[:edge, :edge] = (bases[:common].mT @ self._halves).reshape(edge, edge)
        gram[edge:, :edge] = (own.mT @ self._halves[: len(own)]).reshape(-1, edge)
        gram[:edge, edge:] = gram[edge:, :edge].T
        blocks = gram.reshape(2 * (len(bases), self._rank))
        blocks[common + series, :, common + series] = own.mT @ design.lag_gram[series, series] @ own
        return gram

    @cached_property
    def own(self) -> Floats:
        """(C, rank, rank): the blocks on the diagonal of `whole`."""
        regressors, columns = self._regressors, self._regressors.all_columns
        if self.from_lags:
            return self._from_lags.reshape(2 * (len(columns), self._rank))[columns, :, columns]
        return regressors.own_products(regressors.all_rows, self._design.row_weights, columns)

    @cached_property
    def own_axes(self) -> tuple[Floats, Floats]:
        """The eigenvalues and the eigenvectors of `own`."""
        power, axes = np.linalg.eigh(self.own)
        return np.maximum(power, 0), axes

    def of_target(self, target: int, left: Ints, right: Ints) -> Floats:
        """(left × rank, right × rank) for two sets of a target's sources, with its own weights."""
        if not (len(left) and len(right)):
            return np.zeros((len(left) * self._rank, len(right) * self._rank))
        if self._shared and not len(self._design.irregular[target]):
            return self._computed(target, left, right)
        compute = partial(self._computed, target)
        known = self._known.get(target) or self._first_blocks(target, left)
        known = known.extended(left, right, compute)
        self._known.put(target, known, known.matrix.size)
        return known.take(left, right)

    def own_of_target(self, target: int) -> Floats:
        """(S, rank, rank): the blocks on the diagonal of `of_target`."""
        if (blocks := self._own.get(target)) is None:
            columns = self._design.columns[target]
            blocks = self.own[columns]
            if len(self._design.irregular[target]):
                blocks += self._regressors.own_products(*self._departure(target), columns)
            self._own.put(target, blocks, blocks.size)
        return blocks

    def inverse(self, target: int, sources: Ints, ridge: Floats) -> Inverse:
        """With an (a,) ridge. The last is kept, as a search asks for it several times."""
        key = sources.tobytes() + ridge.tobytes()
        if (last := self._inverses.get(target)) and last[0] == key:
            return last[1]
        root = self.of_target(target, sources, sources)
        inverse = Inverse(root, *loops.ridge_inverse(root, ridge, self._rank))
        if math.isnan(inverse.log_gain):
            raise np.linalg.LinAlgError(TOO_LARGE)
        self._inverses.put(target, (key, inverse), root.size)
        return inverse

    def _first_blocks(self, target: int, sources: Ints) -> Blocks:
        """What is inherited of the products between some sources; or else all of them."""
        columns = self._design.columns[target]
        if self._inherited and (earlier := self._inherited[0].get(target)):
            kept = np.zeros(len(columns), dtype=bool)
            kept[sources] = self._inherited[1][columns[sources]]
            return earlier.among(kept)
        matrix = self._computed(target, sources, sources)
        return Blocks(sources, sources, matrix, self._rank, len(columns))

    def _computed(self, target: int, left: Ints, right: Ints) -> Floats:
        design, regressors = self._design, self._regressors
        first = design.columns[target, left]
        second = first if left is right else design.columns[target, right]
        irregular = len(design.irregular[target])
        if irregular > len(design.times) / 2 or (irregular and not self._shared):
            weights = design.weights(targets=target)
            return regressors.products(regressors.all_rows, weights, first, second)
        if not self._shared:
            return regressors.products(regressors.all_rows, design.row_weights, first, second)
        shared = self._from_lags if self.from_lags else self.whole
        gram = loops.take_blocks(shared, first, second, self._rank)
        if irregular:
            gram += regressors.products(*self._departure(target), first, second)
        return gram

    def _departure(self, target: int) -> tuple[Ints, Floats]:
        """The rows in which a target's weights are not those of the rows, and their excess."""
        rows = self._design.irregular[target]
        return rows, self._design.weights(rows, target) - self._design.row_weights[rows]
