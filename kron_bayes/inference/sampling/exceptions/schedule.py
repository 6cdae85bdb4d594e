"""Which moves a sweep has, and how often and how boldly each is tried. Tuning decides."""

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.inference.sampling.exceptions.edges import OLD, VIGILANCE, Edges, Graph
from kron_bayes.inference.sampling.exceptions.regressions import Products
from kron_bayes.inference.sampling.exceptions.sweep import (
    CELL_PAIR,
    EDGE_PAIR,
    FLIP,
    GIBBS,
    RATE,
    RESCALE,
    SOLVE,
    Moves,
)
from kron_bayes.inference.sampling.exceptions.twins import twin_cells, twin_edges
from kron_bayes.model.exceptions import ExceptionPrior

ACCEPTANCE = 0.4  # to which the random walks are tuned
MEMORY = 150  # sweeps of tuning, over which the chain's habits are averaged
# Shares of the draws, in which:
SOLVED = 0.01  # a target is solved anew
HOPELESS = 0.04  # even a hopeless edge or a settled cell is tried
SCOUTED = 0.02  # tuning tries a pair that has shown no promise


class Schedule:
    """A draw is so many `sweeps`. A routine move is in a `share` of them, a hard one in all."""

    def __init__(
        self, prior: ExceptionPrior, edges: Edges, products: Products, sweeps: int, share: float
    ) -> None:
        self.sweeps, self.share, self._edges = sweeps, share, edges
        self.moves = _moves(prior, edges, products)
        what, first = self.moves.what, self.moves.first
        self.rescales, self._flips, self.rates, self._solves = (
            at[np.lexsort((self.moves.second[at], first[at]))]
            for at in (np.flatnonzero(what == kind) for kind in (RESCALE, FLIP, RATE, SOLVE))
        )
        self._routine = np.flatnonzero(np.isin(what, (RESCALE, GIBBS)))
        self._pairs = np.flatnonzero(np.isin(what, (CELL_PAIR, EDGE_PAIR)))
        # Positions among the cells, which the edges follow.
        self._members = np.array([first, self.moves.second])[:, self._pairs]
        self._members += len(self.rescales) * (what[self._pairs] == EDGE_PAIR)

    def reset(self) -> None:
        """Forget the previous chain. The first sweep makes every routine move."""
        cells, edges = len(self.rescales), len(self._edges.kind)
        self.strides = np.full(len(self.moves.what), 0.7)  # of the random walks
        self._count, self._on = 0, np.full(cells, 0.5)
        self._present, self._changes = np.zeros(edges), np.zeros(cells + edges)
        self._tried, self._accepted = np.zeros((2, len(self.moves.what)))
        self.moves.visits[:], self.moves.value[:] = 1, 0
        self.moves.visits[self._pairs] = SCOUTED * self.share
        self._edges.least_visits[:] = HOPELESS

    def solve_next(self) -> None:
        self.moves.visits[self._solves] = 1

    def swept(self) -> None:
        self.moves.visits[self._routine] = self.share
        self.moves.visits[self._solves] = SOLVED * self.share

    def learn(self, graph: Graph, walks: Ints) -> None:
        """From a sweep of tuning, in which these moves were steps of random `walks`."""
        self._count += 1
        accepted, weight = self.moves.accepted, 1 / min(2 + self._count / 4, MEMORY)
        tried: Bools = accepted >= 0
        walks = walks[tried[walks]]
        pace = 2 / np.sqrt(self._count * self.share + 4)
        self.strides[walks] *= np.exp(pace * (accepted[walks] - ACCEPTANCE))
        self.strides[walks] = np.minimum(self.strides[walks], 6.0)
        self._tried += weight * (tried - self._tried)
        self._accepted += weight * (accepted * tried - self._accepted)
        self._on += weight * (graph.on[OLD] - self._on)
        chance, changes = graph.report[0], self._changes[len(self._on) :]
        self._present += weight * (chance - self._present)
        changes += weight * (2 * chance * (1 - chance) - changes)
        if self._count % 5 == 0:
            self.plan(SCOUTED)

    def plan(self, scouted: float) -> None:
        """Set how often the flips, the pairs and the absent edges are tried."""
        moves, flips, pairs = self.moves, self._flips, self._pairs
        accepted: Floats = self._accepted / (self._tried + 1e-12)
        self._edges.least_visits[:] = HOPELESS + VIGILANCE / 2 * self._present

        # A doubtful cell that seldom flips needs the most tries.
        on, rate = self._on[moves.first[flips]], accepted[flips]
        stubborn = (2 * on * (1 - on)) ** 2 / (rate + 1e-3)
        wanted = np.maximum(stubborn, np.minimum(HOPELESS + 2 * np.sqrt(rate), 1))
        moves.visits[flips], moves.value[flips] = np.minimum(wanted * self.share, 1), on > 0.5
        self._changes[moves.first[flips]] = rate

        # A pair is worth its cost as far as it does what single changes do not.
        alone, rate = self._changes[self._members].min(axis=0), accepted[pairs]
        worth = np.clip(1 - 2 * alone / (rate + 1e-12), 0, 1) * np.minimum(np.sqrt(20 * rate), 1)
        moves.visits[pairs] = np.maximum(worth, scouted * self.share)


def _moves(prior: ExceptionPrior, edges: Edges, products: Products) -> Moves:
    pattern = prior.pattern
    size, count = pattern.structure.size, len(edges.kind)
    targets, kinds = np.arange(len(products.row)), np.arange(prior.kinds)
    # The lists of edges: of each cell, of each kind, and of each target.
    labels = np.concatenate(
        [
            np.where(edges.covered, pattern.cells, -1).ravel(),
            size + edges.kind,
            size + len(kinds) + edges.target,
        ]
    )
    order = np.argsort(labels, kind="stable")
    starts = np.searchsorted(labels[order], np.arange(size + len(kinds) + len(targets) + 1))
    listed = order % max(count, 1)

    # The moves of neighbouring targets come together, while their matrices are in the cache.
    # A cell is rescaled before it is in a pair, as the proposal is for the slab that it had.
    leads = np.append(edges.target[listed], 0)[starts[:size]]
    cells, free = np.arange(size), np.flatnonzero(pattern.used & ~pattern.required_cells)
    cell_pairs, edge_pairs = twin_cells(pattern).T, twin_edges(products, pattern).T
    rates = np.divmod(np.arange(2 * len(kinds)), 2)
    parts = [  # what, first, second, its list, and its place
        (SOLVE, targets, targets, 0, -1),
        (RESCALE, cells, cells, cells, leads),
        (FLIP, free, free, free, leads[free]),
        (CELL_PAIR, *cell_pairs, cell_pairs[0], leads[cell_pairs].max(axis=0)),
        (EDGE_PAIR, *edge_pairs, 0, edges.target[edge_pairs[0]]),
        (GIBBS, targets, targets, size + len(kinds) + targets, targets),
        (RATE, *rates, size + rates[0], len(targets)),
    ]
    table = np.hstack([np.array(np.broadcast_arrays(*part), np.int64) for part in parts])
    table = np.ascontiguousarray(table[:4, np.argsort(table[4], kind="stable")])
    return Moves(*table, starts, listed, *np.zeros((4, table.shape[1])))
