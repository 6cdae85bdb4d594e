"""The part of one target's Gram matrix that has been computed. A search adds to it bit by bit."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.evidence import loops

Compute = Callable[[Ints, Ints], Floats]  # the products between two sets of sources


@dataclass(frozen=True, eq=False)
class Blocks:
    """The (rank, rank) products between some of S sources. The right ones include the left."""

    left: Ints
    right: Ints
    matrix: Floats  # (left × rank, right × rank)
    rank: int
    sources: int  # S

    def take(self, left: Ints, right: Ints) -> Floats:
        """A copy of the products between sources that it has."""
        rows, columns = self._at(self.left, left), self._at(self.right, right)
        return loops.take_blocks(self.matrix, rows, columns, self.rank)

    def extended(self, left: Ints, right: Ints, compute: Compute) -> "Blocks":
        """With the products between those sources. None is computed twice, even transposed."""
        blocks = self
        if len(rows := self._missing(self.left, left)):
            blocks = self._widened(rows, compute)._deepened(rows, compute)
        return blocks if left is right else blocks._widened(right, compute)

    def among(self, kept: Bools) -> "Blocks":
        """Only those between some of the (S,) sources."""
        left, right = self.left[kept[self.left]], self.right[kept[self.right]]
        return replace(self, left=left, right=right, matrix=self.take(left, right))

    def _widened(self, wanted: Ints, compute: Compute) -> "Blocks":
        if not len(columns := self._missing(self.right, wanted)):
            return self
        matrix = np.concatenate([self.matrix, compute(self.left, columns)], axis=1)
        return replace(self, right=np.append(self.right, columns), matrix=matrix)

    def _deepened(self, rows: Ints, compute: Compute) -> "Blocks":
        """With rows for sources that have columns already."""
        left = np.append(self.left, rows)
        parts = [self.take(self.left, rows).T, compute(rows, rows)]
        if len(rest := self._missing(left, self.right)):
            parts.append(compute(rows, rest))
        order = self._at(np.append(left, rest), self.right)
        added = np.ascontiguousarray(np.concatenate(parts, axis=1))
        added = loops.take_blocks(added, np.arange(len(rows)), order, self.rank)
        return replace(self, left=left, matrix=np.concatenate([self.matrix, added]))

    def _at(self, known: Ints, wanted: Ints) -> Ints:
        return loops.positions(known, wanted, self.sources)[0]

    def _missing(self, known: Ints, wanted: Ints) -> Ints:
        return loops.positions(known, wanted, self.sources)[1]
