"""Which moves a sweep has, and how often and how boldly each is tried. Tuning decides."""

from typing import Any

import numpy as np

from kron_bayes.arrays import Floats, Ints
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
from kron_bayes.inference.sampling.exceptions.twins import cell_rows, twin_cells, twin_edges
from kron_bayes.model.exceptions import ExceptionPrior

ACCEPTANCE = 0.4  # to which the random walks are tuned
MEMORY = 100  # draws of tuning, over which the chain's habits are averaged
SWEEPS = 6  # a draw, if a network has more than FEW_EDGES. Few moves are in all of them.
FEW_EDGES = 600
# A draw may cost so many visits to an edge of a small target, within these passes over all edges.
VISITS, FEWEST_PASSES, MOST_PASSES = 4500, 0.5, 3.5
WIDE = 100  # the coefficients of a target at which a visit costs twice as much
SYNERGY = 100.0  # how much likelier than by chance two edges change together, if they need to
BRISK = 4.0  # an autocorrelation time, in draws, that is worth no more effort
STAGE, BATCH = 80, 16  # draws of tuning between two sharings of the effort, and behind one mean
# Tries, for each try of a routine move:
SOLVED = 0.01  # of solving a target anew
HOPELESS = 0.04  # of even a hopeless edge or a settled cell
SCOUTED = 0.02  # in tuning, of a pair that has shown no promise


class Schedule:
    """A row of a graph holds the cells that compete for the same targets. In a large network most
    rows mix at once and a few hardly do, so each gets an effort in proportion to its slowness.
    Each rate counts as a row too.
    """

    def __init__(
        self, prior: ExceptionPrior, edges: Edges, products: Products, expected: Floats
    ) -> None:
        """`expected` has rough probabilities that the edges are present."""
        self.sweeps = SWEEPS if len(edges.kind) > FEW_EDGES else 1
        self.moves, self._edges = _moves(prior, edges, products), edges
        what, first = self.moves.what, self.moves.first
        self.rescales, self._flips, self.rates, self._solves, self._gibbs = (
            at[np.lexsort((self.moves.second[at], first[at]))]
            for at in (np.flatnonzero(what == w) for w in (RESCALE, FLIP, RATE, SOLVE, GIBBS))
        )
        self._pairs = np.flatnonzero(np.isin(what, (CELL_PAIR, EDGE_PAIR)))
        self._of_edges = what[self._pairs] == EDGE_PAIR
        # Positions among the cells, which the edges follow.
        self._members = np.array([first, self.moves.second])[:, self._pairs]
        self._members += len(self.rescales) * self._of_edges
        self._row = cell_rows(prior.pattern.structure)
        self._edge_rows = self._row[prior.pattern.cells]
        self._row = np.append(self._row, self._row.max() + 1 + np.arange(len(self.rates)))
        widths = np.bincount(edges.target, expected) * products.blocks.shape[1]
        self._cost = (expected + HOPELESS) * (1 + (widths[edges.target] / WIDE) ** 2)
        passes = np.clip(VISITS / self._cost.sum(), FEWEST_PASSES, MOST_PASSES)
        self._budget = min(passes / self.sweeps, 1)
        self._share = min(1 / self.sweeps, self._budget)  # of the sweeps, with a routine move

    def reset(self) -> None:
        """Forget the previous chain. The first sweep makes every routine move."""
        cells, edges = len(self.rescales), len(self._edges.kind)
        self.strides = np.full(len(self.moves.what), 0.7)  # of the random walks
        self._effort = np.full(self._row.max() + 1, self._share)  # that share, by row
        self._slowness = np.zeros(len(self._effort))
        self._history: list[Floats] = []
        self._count, self._on = 0, np.full(cells, 0.5)
        self._present, self._changes = np.zeros(edges), np.zeros(cells + edges)
        self._tried, self._accepted = np.zeros((2, len(self.moves.what)))
        self.moves.value[:] = 0
        self.plan(SCOUTED)
        self.begin_anew()

    def begin_anew(self) -> None:
        """Have the next sweep solve every target, and draw its edges."""
        self.moves.visits[self._solves] = self.moves.visits[self._gibbs] = 1

    def swept(self) -> None:
        self.moves.visits[self._solves] = SOLVED * self._share
        self.moves.visits[self._gibbs] = self._target_effort

    def learn(self, graph: Graph, walks: Ints, sizes: Floats) -> None:
        """From a sweep of tuning. These moves were steps of random `walks`, and `sizes`
        has a figure for each cell and then each rate, on a scale on which 1 is a large change.
        """
        self._count += 1
        accepted, weight = self.moves.accepted, 1 / min(2 + self._count / 4, MEMORY * self.sweeps)
        tried = np.flatnonzero(accepted >= 0)
        walks = walks[accepted[walks] >= 0]
        pace = 2 / np.sqrt(self._count * self._share + 4)
        strides = self.strides[walks] * np.exp(pace * (accepted[walks] - ACCEPTANCE))
        self.strides[walks] = np.minimum(strides, 6.0)
        # Later sweeps weigh more, as the first ones are far from the posterior.
        self._tried[tried] += self._count**2
        self._accepted[tried] += self._count**2 * accepted[tried]
        self._on += weight * (graph.on[OLD] - self._on)
        chance, changes = graph.report[0], self._changes[len(self._on) :]
        self._present += weight * (chance - self._present)
        changes += weight * (2 * chance * (1 - chance) - changes)
        draws, within = divmod(self._count, self.sweeps)
        if self.sweeps > 1 and not within and draws > STAGE // 3:
            self._history.append(sizes)
            if len(self._history) == STAGE:
                self._share_out(np.array(self._history))
                self._history.clear()
        if not within and draws % 5 == 0:
            self.plan(SCOUTED)

    def _share_out(self, sizes: Floats) -> None:
        """From the `sizes` of a stage's draws."""
        means = sizes.reshape(-1, BATCH, sizes.shape[1]).mean(axis=1)
        times = BATCH * means.var(axis=0, ddof=1) / (sizes.var(axis=0) + 0.02)  # autocorrelation's
        slowest = np.ones(len(self._effort))
        np.maximum.at(slowest, self._row, times)
        levels, rates = len(self._edge_rows), self._row[len(self._on) :]
        slowest[rates] **= 2  # a rate drifts for longer than a batch can show
        # A row that is stuck looks calm, so its past counts too.
        self._slowness = np.maximum(slowest * self._effort, 0.7 * self._slowness)
        cost = np.bincount(self._edge_rows.ravel(), np.tile(self._cost, levels), len(slowest))
        cost[rates] = np.bincount(self._edges.kind, self._cost, len(rates) // 2).repeat(2) / 8
        wanted = np.geomspace(1e-2, 1, 50)[:, None] * self._slowness / BRISK
        efforts = np.clip(wanted, self._share / 3, 1)
        self._effort = efforts[(efforts[1:] @ cost <= self._budget * cost.sum()).sum()]

    def plan(self, scouted: float) -> None:
        """Set how often each move is tried, and each absent edge."""
        moves, flips, pairs = self.moves, self._flips, self._pairs
        accepted, effort = self._accepted / (self._tried + 1e-12), self._effort[self._row]
        self._edges.least_visits[:] = HOPELESS + VIGILANCE / 2 * self._present
        moves.visits[self.rescales], self.rate_effort = np.split(effort, [len(self._on)])
        self._target_effort = np.full(len(self._gibbs), self._share)
        np.maximum.at(self._target_effort, self._edges.target, self._effort[self._edge_rows[0]] / 2)

        # A doubtful cell that seldom flips needs the most tries.
        cells = moves.first[flips]
        on, rate = self._on[cells], accepted[flips]
        stubborn = (2 * on * (1 - on)) ** 2 / (rate + 1e-2)
        wanted = np.maximum(stubborn, np.minimum(HOPELESS + 2 * np.sqrt(rate), 1))
        moves.visits[flips], moves.value[flips] = np.minimum(wanted * effort[cells], 1), on > 0.5

        # A pair is worth its cost as far as it does what single changes do not. For cells that
        # shows in the slowness of their row, since a faint slab flips freely to no avail.
        alone, rate = self._changes[self._members], accepted[pairs]
        needed = np.clip(1 - 2 * alone.min(axis=0) / (rate + 1e-12), 0, 1)
        needed[rate > SYNERGY * alone.prod(axis=0) + 1e-9] = 1
        worth = needed * np.minimum(np.sqrt(20 * rate), 1)
        cells = self._members[:, ~self._of_edges]
        doubt = (self._on * (1 - self._on))[cells].min(axis=0)
        worth[~self._of_edges] *= np.maximum(np.sqrt(doubt), 0.1) * effort[cells[0]] ** 2
        moves.visits[pairs] = np.maximum(worth, scouted * self._share)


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
    # Proposals of rates and slabs are for the state at the start, so those moves go before others.
    leads = np.append(edges.target[listed], 0)[starts[:size]]
    cells, free = np.arange(size), np.flatnonzero(pattern.used & ~pattern.required_cells)
    cell_pairs, edge_pairs = twin_cells(pattern).T, twin_edges(products, pattern).T
    rates = np.divmod(np.arange(2 * len(kinds)), 2)
    parts: list[tuple[Any, ...]] = [  # what, first, second, its list, and its place
        (SOLVE, targets, targets, 0, -1),
        (RESCALE, cells, cells, cells, leads),
        (FLIP, free, free, free, leads[free]),
        (CELL_PAIR, *cell_pairs, cell_pairs[0], leads[cell_pairs].max(axis=0)),
        (EDGE_PAIR, *edge_pairs, 0, edges.target[edge_pairs[0]]),
        (GIBBS, targets, targets, size + len(kinds) + targets, targets),
        (RATE, *rates, size + rates[0], -1),
    ]
    table = np.hstack([np.array(np.broadcast_arrays(*part), np.int64) for part in parts])
    what, first, second, concerns = table[:4].take(np.argsort(table[4], kind="stable"), axis=1)
    return Moves(what, first, second, concerns, starts, listed, *np.zeros((4, len(what))))
