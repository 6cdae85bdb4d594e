"""Which moves a sweep has, and how often and how boldly each is tried. Tuning decides."""

from typing import Any

import numpy as np

from kron_bayes.arrays import Bools, Ints
from kron_bayes.inference.sampling.exceptions.edges import Edges, Graph
from kron_bayes.inference.sampling.exceptions.efforts import Efforts
from kron_bayes.inference.sampling.exceptions.regressions import Products
from kron_bayes.inference.sampling.exceptions.sweep import (
    CELL,
    CELL_PAIR,
    EDGE_PAIR,
    GIBBS,
    PATROL,
    RATE,
    SOLVE,
    Moves,
)
from kron_bayes.inference.sampling.exceptions.twins import twin_cells, twin_edges
from kron_bayes.model.default import Prior

ACCEPTANCE = 0.4  # to which the random walks are tuned
MEMORY, SETTLING, PLANNED = 100, 32, 4  # draws of tuning: in a mean, ignored, and between two plans
# A draw has a sweep for every so many candidate edges. Few moves are in all of its sweeps.
SWEEP_EDGES, MOST_SWEEPS = 600, 8
WORK = 6_625  # what each of several sweeps may cost: see `Regressions`
# The moves that search for other modes, and the most that each may take of the work.
SEARCHES, SEARCH_WORK = [CELL_PAIR, EDGE_PAIR, PATROL], np.array([0.11, 0.09, 0.07])
MOST_KEEN = np.array([5.0, 1.0, 1.0])  # their tries for each unit of promise
OFTEN, HELD = 0.15, 0.3  # how often a cell is on, and how seldom a move can turn it off
PATROLS = 3  # of a target in a sweep
EAGER = 0.25  # the most tries a sweep that two edges get because one is a stray
SYNERGY = 100.0  # how much likelier than by chance two edges change together, if they need to
# Tries a draw:
SOLVED = 0.01  # of solving a target anew
DRAWN = 0.7  # at least, of drawing a target's edges
SCOUTED = 0.02  # in tuning, of a pair that has shown no promise


class Schedule:
    """The cells and the rates get their `efforts`. A search gets tries by its promise."""

    def __init__(self, prior: Prior, edges: Edges, products: Products) -> None:
        self.sweeps = int(np.clip(np.ceil(len(edges.kind) / SWEEP_EDGES), 1, MOST_SWEEPS))
        self.moves, self._edges = _moves(prior, edges, products), edges
        self._structure = prior.pattern.structure
        what, first, second = self.moves[:3]
        self.cells, self.rates, self._solves, self._gibbs, self._cell_pairs, self._edge_pairs = (
            at[np.lexsort((second[at], first[at]))]
            for at in (np.flatnonzero(what == w) for w in (CELL, RATE, SOLVE, GIBBS, *SEARCHES[:2]))
        )

    def reset(self) -> None:
        """Forget the previous chain. The first sweep makes every routine move."""
        moves, edges = self.moves, self._edges
        self.efforts = Efforts(self._structure, len(self.rates), self.sweeps)
        self.strides = np.full(len(moves.what), 0.7)  # of the random walks
        self._count, self._keenness = 0, np.full(len(SEARCHES), 0.1)
        self._on, self._changes = np.zeros(len(self.cells)), np.zeros(len(edges.kind))
        self._tried, self._accepted = np.zeros((2, len(moves.what)))
        moves.work[:] = edges.seen[:] = 0
        self.plan(SCOUTED)
        self.begin_anew()

    @property
    def weight(self) -> float:
        """Of the latest sweep of tuning, in a mean over all."""
        return 1 / min(2 + self._count / 4, MEMORY * self.sweeps)

    @property
    def watches(self) -> bool:
        """Whether the latest sweep ended a draw that `efforts` should learn from."""
        draws, within = divmod(self._count, self.sweeps)
        return self.sweeps > 1 and draws > SETTLING and not within

    def begin_anew(self) -> None:
        """Have the next sweep solve every target, and draw its edges."""
        self.moves.visits[self._solves] = self.moves.visits[self._gibbs] = 1

    def swept(self) -> None:
        self.moves.visits[self._solves] = SOLVED / self.sweeps
        self.moves.visits[self._gibbs] = self._drawn

    def learn(self, graph: Graph, was_on: Bools, walks: Ints) -> None:
        """From a sweep of tuning, in which these moves were steps of random `walks`."""
        self._count += 1
        moves, chance = self.moves, graph.report
        walks = walks[moves.accepted[walks] >= 0]
        pace = 2 / np.sqrt(self._count / self.sweeps / 2 + 4)
        strides = self.strides[walks] * np.exp(pace * (moves.accepted[walks] - ACCEPTANCE))
        self.strides[walks] = np.minimum(strides, 6.0)
        # Of a cell's own moves, only those count that would turn it off.
        moves.accepted[self.cells[~was_on | (moves.proposal[self.cells] > 0)]] = -1
        tried = np.flatnonzero(moves.accepted >= 0)
        # Two cells are tried so seldom that a near miss must count.
        power = np.where(moves.what[tried] == CELL_PAIR, 1 / 3, 1)
        # Later sweeps weigh more, as the first ones are far from the posterior.
        self._tried[tried] += self._count**2
        self._accepted[tried] += self._count**2 * moves.accepted[tried] ** power
        self._on += self.weight * (was_on - self._on)
        self._edges.seen[:] += self.weight * (chance - self._edges.seen)
        self._changes += self.weight * (2 * chance * (1 - chance) - self._changes)
        if self._count % (PLANNED * self.sweeps) == 0:
            self._count_work()
            self.plan(SCOUTED)

    def _count_work(self) -> None:
        """Of the draws since the last plan. A search that overspent gets fewer tries."""
        what, work = self.moves.what, self.moves.work / PLANNED
        searched = np.bincount(what, work, SOLVE)[SEARCHES] + 1e-9
        budget = WORK * self.sweeps if self.sweeps > 1 else work.sum()
        change = SEARCH_WORK * budget / searched
        self._keenness = np.clip(self._keenness * np.clip(np.sqrt(change), 0.5, 2), 1e-3, MOST_KEEN)
        others = np.minimum(searched, SEARCH_WORK * budget).sum() + work[self._gibbs].sum()
        self.efforts.spend(work[np.append(self.cells, self.rates)], budget - others)
        self.moves.work[:] = 0

    def plan(self, scouted: float) -> None:
        """Set how often each move is tried."""
        moves, shares, edges = self.moves, self.efforts.shares, self._edges
        moves.visits[self.cells], self.rate_tries = np.split(shares, [len(self.cells)])
        moves.visits[self.rates] = 1  # Their proposals decide.
        # A target's edges are drawn more often if the cells of the first graph need it.
        counts = np.bincount(edges.target, minlength=len(self._gibbs))
        needs = np.bincount(edges.target, shares[edges.cells[:, 0]], len(counts)) / (counts + 1e-9)
        self._drawn = np.maximum(needs / 4, DRAWN / self.sweeps if self.sweeps > 1 else 1)
        rates = self._accepted / (self._tried + 1e-12)

        # Two cells are promising until they have been tried. Only a strong slab is worth moving,
        # unless one of them is often on and seldom leaves alone.
        at = self._cell_pairs
        cells = np.array([moves.first[at], moves.second[at]])
        held = (self._on > OFTEN) & (rates[self.cells] < HELD)
        moves.least_slab[at] = ~held[cells].any(axis=0)
        promise = np.where(self._tried[at], rates[at], 0.5)
        of_cells = promise * np.minimum(2 * shares[cells].max(axis=0), 1)
        # An easy exchange needs no more tries than give about one success a draw.
        enough = 1 / (self.sweeps * promise**2 + 1e-12)
        of_cells = np.minimum(of_cells, enough / self._keenness[0])

        # Two edges are worth their cost as far as they do what single changes do not. They too
        # are promising until they have been tried.
        at = self._edge_pairs
        alone = self._changes[[moves.first[at], moves.second[at]]]
        rate = np.where(self._tried[at], rates[at], 0.5)
        needed = np.clip(1 - 2 * alone.min(axis=0) / (rate + 1e-12), 0, 1)
        needed[rate > SYNERGY * alone.prod(axis=0) + 1e-9] = 1
        of_edges = needed * np.minimum(np.sqrt(20 * rate), 1)
        moves.stray_visits[at] = EAGER * self._keenness[1]

        searches = (self._cell_pairs, of_cells), (at, of_edges), (moves.what == PATROL, 1.0)
        for (where, worth), keenness in zip(searches, self._keenness, strict=True):
            moves.visits[where] = np.clip(worth * keenness, scouted / self.sweeps, 1)


def _moves(prior: Prior, edges: Edges, products: Products) -> Moves:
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
    # Proposals of rates and slabs are for the state at the start, so those moves go before others.
    leads = np.append(edges.target[listed], 0)[starts[:size]]
    cells = np.arange(size)
    cell_pairs, edge_pairs = twin_cells(pattern).T, twin_edges(products, pattern).T
    rates = np.divmod(np.arange(2 * len(kinds)), 2)
    parts: list[tuple[Any, ...]] = [  # what, first, second, its list, and its place
        (SOLVE, targets, targets, 0, -1),
        (CELL, cells, cells, cells, leads),
        (CELL_PAIR, *cell_pairs, cell_pairs[0], leads[cell_pairs].max(axis=0)),
        (EDGE_PAIR, *edge_pairs, 0, edges.target[edge_pairs[0]]),
        (GIBBS, targets, targets, size + len(kinds) + targets, targets),
        *[(PATROL, targets, targets, size + len(kinds) + targets, targets)] * PATROLS,
        (RATE, *rates, size + rates[0], -1),
    ]
    table = np.hstack([np.array(np.broadcast_arrays(*part), np.int64) for part in parts])
    what, first, second, concerns = table[:4].take(np.argsort(table[4], kind="stable"), axis=1)
    return Moves(what, first, second, concerns, starts, listed, *np.zeros((7, len(what))))
