"""Sources so alike that either could be the cause. Moves that trade one for the other pair them."""

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.exceptions import Pattern
from kron_bayes.inference.sampling.exceptions.regressions import Products

TWINS = 3  # the most that an edge or a cell asks for
ALIKE = 0.1  # for sources of one coefficient, their least squared correlation


def twin_edges(products: Products, pattern: Pattern) -> tuple[Ints, Floats]:
    """(n, 2) pairs of edges into one target, and how alike their sources are, from 0 to 1."""
    squares = np.einsum("nij,nij->n", products.blocks, products.blocks)
    pairs, likeness, start = [], [], 0
    for row, column, allowed in zip(
        products.row, products.column, pattern.structure.allowed, strict=True
    ):
        sources = np.flatnonzero(allowed)
        overlap = squares[row[sources, None] + column[sources]]
        size = np.sqrt(overlap.diagonal()) + 1e-150
        overlap = overlap / np.outer(size, size) * (1 - np.eye(len(sources)))
        nearest = np.argsort(-overlap, axis=1, kind="stable")[:, :TWINS]
        at, rank = np.nonzero(np.take_along_axis(overlap, nearest, axis=1) > ALIKE)
        found = np.unique(np.sort([at, nearest[at, rank]], axis=0), axis=1)
        pairs.append(start + found.T)
        likeness.append(overlap[found[0], found[1]])
        start += len(sources)
    return np.concatenate(pairs), np.concatenate(likeness)


def twin_cells(pattern: Pattern, edges: Ints, likeness: Floats) -> Ints:
    """(n, 2) pairs of cells of one graph, whose exchange turns edges into their `twin_edges`."""
    cells = pattern.cells[:, edges]
    differs = cells[..., 0] != cells[..., 1]
    level, at = np.nonzero(differs & (differs.sum(axis=0) == 1) & pattern.covered[edges].all(1))
    pairs, pair = np.unique(np.sort(cells[level, at], axis=1), axis=0, return_inverse=True)
    order = np.argsort(-np.bincount(pair.ravel(), likeness[at], len(pairs)), kind="stable")
    asked, kept = np.zeros(pattern.structure.size, int), []
    for both in pairs[order]:
        if asked[both].min() < TWINS and not pattern.required_cells[both].any():
            kept.append(both)
        asked[both] += 1
    return np.reshape(kept, (-1, 2)).astype(np.int64)
