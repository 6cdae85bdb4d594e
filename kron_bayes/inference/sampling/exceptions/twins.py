"""Pairs of edges and of cells that may have to change together.

Of two sources that are alike, either could be the cause, or only their difference might tell.
"""

import numpy as np

from kron_bayes.arrays import Ints, groups_of
from kron_bayes.design.exceptions import Pattern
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
    structure, pairs = pattern.structure, [np.zeros((0, 2), np.int64)]
    free = pattern.used & ~pattern.required_cells
    for name, at in structure.slices.items():
        cells = np.flatnonzero(free[at])
        for _, row in groups_of(cells // structure.levels[name].shape[1]) if len(cells) else ():
            pairs.append(at.start + cells[row][np.transpose(np.triu_indices(len(row), 1))])
    return np.concatenate(pairs)
