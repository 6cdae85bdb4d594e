"""Pairs of edges and of cells that may have to change together.

Of two sources that are alike, either could be the cause, or only their difference might tell.
"""

import numpy as np

from kron_bayes.arrays import Ints, groups_of
from kron_bayes.design.patterns import Pattern
from kron_bayes.design.structure import Structure
from kron_bayes.inference.sampling.exceptions.regressions import Products

TWINS = 8  # the most that an edge asks for


def twin_edges(products: Products, pattern: Pattern) -> Ints:
    """(n, 2): each edge with those into its target whose sources overlap most with its own."""
    squares = np.einsum("nij,nij->n", products.blocks, products.blocks)
    pairs, start = [], 0
    for row, column, allowed in zip(
        products.row, products.column, pattern.structure.allowed, strict=True
    ):
        sources = np.flatnonzero(allowed)
        overlap = squares[row[sources, None] + column[sources]]
        overlap = overlap / (np.sqrt(overlap.diagonal()) + 1e-150)
        chosen = np.zeros(overlap.shape, bool)
        np.put_along_axis(chosen, np.argsort(-overlap, axis=1)[:, : TWINS + 1], True, axis=1)
        pairs.append(start + np.argwhere(np.triu(chosen | chosen.T, 1)))
        start += len(sources)
    return np.concatenate(pairs)


def twin_cells(pattern: Pattern) -> Ints:
    """(n, 2): the free cells that share a row of their graph."""
    free, pairs = np.flatnonzero(pattern.used & ~pattern.required_cells), [np.zeros((0, 2), int)]
    for _, row in groups_of(cell_rows(pattern.structure)[free]) if len(free) else ():
        pairs.append(free[row][np.transpose(np.triu_indices(len(row), 1))])
    return np.concatenate(pairs)


def cell_rows(structure: Structure) -> Ints:
    """(size,): each cell's row, counted through all graphs."""
    widths = [level.shape[1] for level in structure.levels.values() for _ in level.targets]
    return np.repeat(np.arange(len(widths)), widths)
