"""One sweep of moves over the cells, the rates and the edges."""

import inspect
import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.compiled import compiled
from kron_bayes.inference.sampling.exceptions.algebra import inlined, inner, invert
from kron_bayes.inference.sampling.exceptions.edges import (
    ALL,
    CHANGED,
    NEW,
    OLD,
    QUIET,
    STRAYS,
    Edges,
    Graph,
    carry,
    count_strays,
    edge_prior,
    is_stray,
    log_prior,
    whole_variance,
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
CELL = 0  # gives a cell a new slab, and may turn it on or off
CELL_PAIR = 1  # has two cells exchange their indicators and their slabs
RATE = 2  # gives a kind of edges a new rate, outside the product (0) or inside it (1)
EDGE_PAIR = 3  # flips two edges into one target
GIBBS = 4  # draws each of a target's edges given the rest
PATROL = 5  # the same, as far as it concerns strays
SOLVE = 6  # solves a target anew


class Moves(NamedTuple):
    """n moves, in the order in which they are made."""

    what: Ints  # (n,)
    first: Ints  # (n,)
    second: Ints  # (n,)
    concerns: Ints  # (n,) which of the lists of edges. A cell's has the cell's position.
    starts: Ints  # (lists + 1,) where each begins in `listed`
    listed: Ints
    visits: Floats  # (n,) the probability of trying it, but see `_share`
    stray_visits: Floats  # (n,) the same for two edges of which one is a stray; 0 for other moves
    least_slab: Floats  # (n,) two cells are tried only if one's slab, in its `unit`, exceeds this
    proposal: Floats  # (n,) a cell's new slab, negative if it is off; or a rate's new log odds
    log_ratio: Floats  # (n,) of the priors and proposals of those slabs and rates
    accepted: Floats  # (n,) the probability of acceptance, or −1 if it was not tried
    work: Floats  # (n,) what its tries have cost: see `Regressions`


class Cells(NamedTuple):
    """The prior of the indicators, with the densities integrated out, and of the slabs."""

    kind: Ints  # (size,)
    counts: Floats  # (kinds, 2): the Beta priors of off and on, plus the free cells that are so
    unit: Floats  # (size,) a strong slab. In this unit, those of one level have one prior.


@inlined
def _toggle(cells: Cells, graph: Graph, cell: int) -> float:
    """Flip a NEW indicator, and return the log ratio of its prior."""
    kind, was = cells.kind[cell], graph.on[NEW, cell]
    graph.on[NEW, cell] = 1 - was
    cells.counts[kind, was] -= 1
    cells.counts[kind, 1 - was] += 1
    return math.log((cells.counts[kind, 1 - was] - 1) / cells.counts[kind, was])


@inlined
def _tries(edges: Edges, graph: Graph, moves: Moves, move: int, x: Floats) -> float:
    """The probability of trying two edges, at the (E,) variances x."""
    first, second = moves.first[move], moves.second[move]
    stray = is_stray(edges, graph, first, x[first]) or is_stray(edges, graph, second, x[second])
    return max(moves.visits[move], moves.stray_visits[move] * stray)


@inlined
def _share(edges: Edges, cells: Cells, graph: Graph, moves: Moves, move: int) -> float:
    """The probability of trying a move in the present state."""
    what, first, second = moves.what[move], moves.first[move], moves.second[move]
    visits, at = moves.visits[move], moves.concerns[move]
    if what == EDGE_PAIR:
        return _tries(edges, graph, moves, move, graph.x)
    if what == CELL_PAIR:
        one = graph.on[OLD, first] * graph.slab[OLD, first] / cells.unit[first]
        other = graph.on[OLD, second] * graph.slab[OLD, second] / cells.unit[second]
        return visits * (max(one, other) > moves.least_slab[move])
    if what == PATROL:
        strays = count_strays(edges, graph, moves.listed[moves.starts[at] : moves.starts[at + 1]])
        return visits if strays else QUIET * visits
    return visits * (moves.log_ratio[move] > -math.inf)


@inner
def _flip_edges(
    products: Products,
    fits: Regressions,
    edges: Edges,
    graph: Graph,
    pair: tuple[int, int],
    rng: np.random.Generator,
) -> float:
    """Propose both in their other state. Returns as `carry` does.

    One that replaces the other takes its variance. Two that come together draw theirs anew.
    """
    first, second = pair
    target, log_ratio = edges.target[first], 0.0
    replaces = (graph.x[first] > 0) != (graph.x[second] > 0)
    for edge in (second, first) if graph.x[first] else pair:
        source, prior, x = edges.source[edge], edge_prior(edges, graph, OLD, edge), graph.x[edge]
        if replaces:
            new = 0.0 if x else graph.x[first] + graph.x[second]
            log_ratio += log_prior(prior, new) - log_prior(prior, x)
        else:
            new = 0.0 if x else math.exp(prior[2] + prior[3] * rng.standard_normal())
            log_ratio += prior[0] - prior[1] if x else prior[1] - prior[0]
        examine(products, fits, target, source)
        whole = whole_variance(edges, edge, new)
        change = effective(products, fits, target, whole) - fits.x[target, source]
        log_ratio += log_gain(fits.reduced, change)
        graph.proposed[edge] = new
        if not propose(products, fits, target, source, whole):
            return math.nan
    return log_ratio


@inlined
def _settle(fits: Regressions, edges: Edges, graph: Graph, edge: int, accepted: bool) -> None:
    graph.x[edge] = graph.proposed[edge] = graph.proposed[edge] if accepted else graph.x[edge]
    if fits.counts[edges.target[edge], UPDATES]:
        settle(fits, edges.target[edge], accepted)


@inner
def _move(
    products: Products,
    fits: Regressions,
    edges: Edges,
    cells: Cells,
    graph: Graph,
    moves: Moves,
    move: int,
    rng: np.random.Generator,
) -> float:
    """Try one. Returns its log Metropolis ratio, or NaN if there was no room.

    That of two edges is as if both ways were tried equally often, which is what tuning needs.
    """
    on, slab, log_rate = graph.on, graph.slab, graph.log_rate
    what, first, second = moves.what[move], moves.first[move], moves.second[move]
    value, log_ratio = moves.proposal[move], moves.log_ratio[move]
    lists, count, bias = (moves.concerns[move], second), 1, 0.0
    if what == CELL:
        slab[NEW, first], count = abs(value), int(on[OLD, first] > 0 or value > 0)
        if on[OLD, first] != (value > 0):
            log_ratio += _toggle(cells, graph, first)
    elif what == CELL_PAIR:
        if on[OLD, first] != on[OLD, second]:
            log_ratio = _toggle(cells, graph, first) + _toggle(cells, graph, second)
        slab[NEW, first] = slab[OLD, second] * cells.unit[first] / cells.unit[second]
        slab[NEW, second] = slab[OLD, first] * cells.unit[second] / cells.unit[first]
        # A cell that comes goes before one that leaves, and so it is on the way back.
        turned = on[OLD, first] - on[OLD, second] + rng.random() > 0.5
        lists, count = (second, first) if turned else (first, second), 2
    elif what == RATE:
        total = max(value, 0.0) + math.log1p(math.exp(-abs(value)))
        log_rate[NEW, first, second, 0], log_rate[NEW, first, second, 1] = -total, value - total
    elif what == EDGE_PAIR:
        log_ratio, count = _flip_edges(products, fits, edges, graph, (first, second), rng), 0
        before = _tries(edges, graph, moves, move, graph.x)
        after = _tries(edges, graph, moves, move, graph.proposed)
        bias = math.log(after / before)
    turns = ALL if what == GIBBS else STRAYS if what == PATROL else CHANGED
    for at in range(count):
        moved = moves.listed[moves.starts[lists[at]] : moves.starts[lists[at] + 1]]
        log_ratio += carry(products, fits, edges, graph, moved, turns, rng)

    accepted = math.log(rng.random()) - bias < log_ratio < math.inf
    kept = NEW if accepted else OLD
    for at in range(count):
        for edge in moves.listed[moves.starts[lists[at]] : moves.starts[lists[at] + 1]]:
            _settle(fits, edges, graph, edge, accepted)
    for side in range(2):
        item = second if side else first
        if what == RATE:
            log_rate[1 - kept, first, second, side] = log_rate[kept, first, second, side]
        elif what == EDGE_PAIR:
            _settle(fits, edges, graph, item, accepted)
        elif turns == CHANGED:
            if on[NEW, item] != on[kept, item]:
                _toggle(cells, graph, item)
            on[OLD, item], slab[1 - kept, item] = on[kept, item], slab[kept, item]
    return log_ratio


@inner
def _sweep(
    products: Products,
    fits: Regressions,
    edges: Edges,
    cells: Cells,
    graph: Graph,
    moves: Moves,
    rng: np.random.Generator,
) -> bool:
    roomy = True
    for move in range(len(moves.what)):
        moves.accepted[move], draw = -1.0, rng.random()
        routine = draw < moves.visits[move]
        eager = draw < moves.stray_visits[move]
        if not (routine or eager) or draw >= _share(edges, cells, graph, moves, move):
            continue
        if moves.what[move] == SOLVE:
            solve(products, fits, moves.first[move])
            continue
        before = fits.work[0]
        log_ratio = _move(products, fits, edges, cells, graph, moves, move, rng)
        moves.work[move] += fits.work[0] - before
        if routine:  # the other tries would bias what tuning learns
            moves.accepted[move] = math.exp(min(log_ratio, 0.0)) if log_ratio < math.inf else 0.0
        roomy &= not math.isnan(log_ratio)
    return roomy


def _compile(version: int) -> Callable[..., bool]:
    """Numba's cache notices a change in this file or in a closure, and not in the other files."""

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
        return _sweep(products, fits, edges, cells, graph, moves, rng) and version > 0

    return sweep


_PARTS = (Path(inspect.getfile(part)) for part in (invert, examine, carry))
sweep = _compile(zlib.crc32(b"".join(file.read_bytes() for file in _PARTS)) + 1)
