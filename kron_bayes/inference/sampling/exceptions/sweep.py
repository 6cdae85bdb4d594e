"""One sweep of Metropolis moves over the cells and the rates, and then of Gibbs over the edges."""

import math
from typing import NamedTuple

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.compiled import compiled
from kron_bayes.inference.sampling.exceptions.algebra import inner
from kron_bayes.inference.sampling.exceptions.edges import (
    NEW,
    OLD,
    Edges,
    Graph,
    carry,
    edge_prior,
    is_inside,
    log_prior,
)
from kron_bayes.inference.sampling.exceptions.regressions import (
    UPDATES,
    Products,
    Regressions,
    effective,
    examine,
    log_gain,
    propose,
    settle,
    solve,
)

# What a move does, and to which `first` and `second`.
RESCALE = 0  # gives a cell a new slab
FLIP = 1  # turns a cell on or off
SWAP_CELLS = 2  # of two cells, one on and one off, exchanges the indicators and the slabs
RATE = 3  # gives a kind of edges a new rate, outside the product (0) or inside it (1)
SWAP_EDGES = 4  # of two edges into one target, one present and one absent, exchanges the variances
GIBBS = 5  # draws each of a target's edges given the rest
SOLVE = 6  # solves a target anew
ACROSS = 0.05  # the share of swaps to be tried that make or mend two exceptions at once


class Moves(NamedTuple):
    """n moves, in the order in which they are made."""

    what: Ints  # (n,)
    first: Ints  # (n,)
    second: Ints  # (n,)
    span: Ints  # (n, 2): the part of `edges` that a move concerns
    edges: Ints
    visits: Floats  # (n,) the probability of trying it
    # (n,) the new slab over the old one, the log odds of the new rate, or a cell's usual state.
    # From the other state a flip is always tried.
    value: Floats
    log_ratio: Floats  # (n,) of the priors and proposals of those slabs and rates
    accepted: Floats  # (n,) the probability of acceptance, or 0 if it was not tried


class Cells(NamedTuple):
    """The prior of the indicators, with the densities integrated out, and of the slabs."""

    kind: Ints  # (size,)
    counts: Floats  # (kinds, 2): the Beta priors of off and on, plus the free cells that are so
    unit: Floats  # (size,) in which the slabs of one level have one prior


@inner
def _toggle(cells: Cells, graph: Graph, cell: int) -> float:
    """Flip a NEW indicator, and return the log ratio of its prior."""
    kind, was = cells.kind[cell], graph.on[NEW, cell]
    graph.on[NEW, cell] = 1 - was
    cells.counts[kind, was] -= 1
    cells.counts[kind, 1 - was] += 1
    return math.log((cells.counts[kind, 1 - was] - 1) / cells.counts[kind, was])


@inner
def _exchange(
    products: Products, fits: Regressions, edges: Edges, graph: Graph, first: int, second: int
) -> float:
    """Propose that the absent one of two edges replace the other. Returns as `carry` does."""
    target, x, log_ratio = edges.target[first], graph.x[first] + graph.x[second], 0.0
    for edge in (second, first) if graph.x[first] else (first, second):
        source, prior = edges.source[edge], edge_prior(edges, graph, OLD, edge)
        new = graph.proposed[edge] = 0.0 if graph.x[edge] else x
        examine(products, fits, target, source)
        change = effective(products, fits, target, new) - fits.x[target, source]
        log_ratio += log_gain(fits.reduced, change)
        log_ratio += log_prior(prior, new) - log_prior(prior, graph.x[edge])
        if not propose(products, fits, target, source, new):
            return math.nan
    return log_ratio


@compiled
def sweep(
    products: Products,
    fits: Regressions,
    edges: Edges,
    cells: Cells,
    graph: Graph,
    moves: Moves,
    rng: np.random.Generator,
) -> bool:
    """Make the moves. False if one was refused because `fits` had no room for it."""
    on, slab, log_rate, roomy = graph.on, graph.slab, graph.log_rate, True
    for move in range(len(moves.what)):
        what, first, second = moves.what[move], moves.first[move], moves.second[move]
        value, log_ratio = moves.value[move], moves.log_ratio[move]
        moves.accepted[move], visits = 0.0, moves.visits[move]
        start, stop = moves.span[move, 0], moves.span[move, 1]
        unusual = what == FLIP and on[OLD, first] != value
        if visits < 1 and not unusual and rng.random() >= visits:
            continue
        if what == SOLVE:
            solve(products, fits, first)
            continue
        if what == RESCALE:
            slab[NEW, first] *= value
            stop = stop if on[OLD, first] else start
        elif what == FLIP:
            log_ratio = _toggle(cells, graph, first) + math.log(visits) * (1 if unusual else -1)
        elif what == SWAP_CELLS:
            if on[OLD, first] == on[OLD, second]:
                continue
            log_ratio = _toggle(cells, graph, first) + _toggle(cells, graph, second)
            slab[NEW, first] = slab[OLD, second] * cells.unit[first] / cells.unit[second]
            slab[NEW, second] = slab[OLD, first] * cells.unit[second] / cells.unit[first]
        elif what == RATE:
            total = max(value, 0.0) + math.log1p(math.exp(-abs(value)))
            log_rate[NEW, first, second, 0], log_rate[NEW, first, second, 1] = -total, value - total
        elif what == SWAP_EDGES:
            if (graph.x[first] > 0) == (graph.x[second] > 0):
                continue
            across = is_inside(edges, graph, OLD, first) != is_inside(edges, graph, OLD, second)
            if across and rng.random() > ACROSS:
                continue

        moved = moves.edges[start:stop]
        if what == SWAP_EDGES:
            log_ratio = _exchange(products, fits, edges, graph, first, second)
        else:
            log_ratio += carry(
                products, fits, edges, graph, moved, what == SWAP_CELLS, what == GIBBS, rng
            )
        chance = math.exp(min(log_ratio, 0.0)) if math.isfinite(log_ratio) else 0.0
        moves.accepted[move] = chance
        kept = NEW if rng.random() < chance else OLD
        if what == RATE:
            for state in range(2):
                log_rate[1 - kept, first, second, state] = log_rate[kept, first, second, state]
        elif what < RATE:
            for cell in (first, second):
                if on[NEW, cell] != on[kept, cell]:
                    _toggle(cells, graph, cell)
                on[OLD, cell], slab[1 - kept, cell] = on[kept, cell], slab[kept, cell]
        for edge in moved:
            x = graph.proposed[edge] if kept == NEW else graph.x[edge]
            graph.x[edge] = graph.proposed[edge] = x
            if fits.counts[edges.target[edge], UPDATES]:
                settle(fits, edges.target[edge], kept == NEW)
        roomy &= not math.isnan(log_ratio)
    return roomy
