"""Carrying edges from one value of the cells and rates to another, one edge at a time.

At its turn an edge is integrated out under both values, given the other edges as they then are,
and drawn again under the new one. The product of those ratios is the weight of annealed importance
sampling along this path, and so decides a Metropolis move in which the edges follow their cells.
With equal values it is a Gibbs sweep.
"""

import math
from typing import NamedTuple

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.inference.sampling.exceptions.algebra import inlined, inner
from kron_bayes.inference.sampling.exceptions.regressions import (
    Products,
    Regressions,
    examine,
    log_gain,
    propose,
)

OLD, NEW = 0, 1
# Which edges take a turn: those whose prior differs between OLD and NEW; all; or, on a patrol, the
# possible strays, and all while there is one. Without one, a patrol is rarer by the factor QUIET.
CHANGED, ALL, STRAYS = range(3)
QUIET = 0.02
# A log variance is drawn on a lattice through its present value, so that no integral is needed.
REACH, SPACING, MOST_POINTS = 3.0, 1.2, 24  # the first two in sds of its prior
# An edge is visited this many times as often as it is expected to be an exception.
VIGILANCE = 20.0
HOPELESS = 0.04  # the least share of its target's Gibbs sweeps in which an edge takes its turn
# Edges stay as they are if their priors hardly move: at most this sum of squared shifts, in sds.
SLIGHT = 0.5
SETTLED = 0.7  # an edge that tuning has seen more often than this is no stray
PASSING = 0.05  # the work of passing an edge over: see `Regressions`
REDRAWN = 0.3  # the share of Gibbs steps that change a variance which the cells' moves change too
ROOT_TWO_PI = math.sqrt(2 * math.pi)

Prior = tuple[float, float, float, float]  # see `edge_prior`


class Edges(NamedTuple):
    """The E edges, which lie in the order of their targets."""

    target: Ints
    source: Ints
    kind: Ints
    cells: Ints  # (E, levels)
    covered: Bools
    own: Bools
    required: Bools
    slab: Floats  # (E, 2): the mean and the sd of a log variance that the rule does not set
    floor: Floats
    stretch: Floats  # the regression has the variance floor + stretch × the chain's
    # These two only say how often an edge is worth a visit.
    bayes_factor: Floats  # roughly
    seen: Floats  # the probability of being present, as far as tuning has shown
    jitter: float  # the sd of a log variance about the rule's


class Graph(NamedTuple):
    """The state of a chain. What has a leading 2 is there as OLD and as NEW."""

    x: Floats  # (E,) variances in excess of the floor
    proposed: Floats  # (E,) likewise, with the move under way
    on: Ints  # (2, size)
    slab: Floats  # (2, size)
    log_rate: Floats  # (2, kinds, 2, 2): outside or inside, of being absent or present
    report: Floats  # (E,) the probability of each edge at its last Gibbs step
    lattice: Floats  # (2, MOST_POINTS) scratch


@inlined
def is_inside(edges: Edges, graph: Graph, when: int, edge: int) -> int:
    inside = int(edges.covered[edge])
    for level in range(edges.cells.shape[1]):
        inside *= graph.on[when, edges.cells[edge, level]]
    return inside


@inlined
def whole_variance(edges: Edges, edge: int, x: float) -> float:
    """That in the regression."""
    return edges.floor[edge] + edges.stretch[edge] * x if x else 0.0


@inlined
def edge_prior(edges: Edges, graph: Graph, when: int, edge: int) -> Prior:
    """The log weights of being absent and present, and the mean and sd of the log variance."""
    inside, kind = is_inside(edges, graph, when, edge), edges.kind[edge]
    absent = graph.log_rate[when, kind, inside, 0]
    present = graph.log_rate[when, kind, inside, 1]
    if edges.required[edge]:
        absent, present = -math.inf, 0.0
    if edges.own[edge] or not inside:
        return absent, present, edges.slab[edge, 0], edges.slab[edge, 1]
    total = 0.0
    for level in range(edges.cells.shape[1]):
        total += 1 / graph.slab[when, edges.cells[edge, level]]
    return absent, present, -math.log(total), edges.jitter


@inner
def log_prior(prior: Prior, x: float) -> float:
    """The density of an edge's log variance, or the probability that it has none."""
    absent, present, mean, sd = prior
    if not x:
        return absent
    return present - 0.5 * ((math.log(x) - mean) / sd) ** 2 - math.log(sd * ROOT_TWO_PI)


@inner
def _pick(weights: Floats, count: int, threshold: float) -> int:
    for at in range(count - 1):
        threshold -= weights[at]
        if threshold < 0:
            return at
    return count - 1


@inner
def _redraw(
    reduced: Floats,
    now: float,
    floor: float,
    stretch: float,
    x: float,
    old: Prior,
    new: Prior,
    work: Floats,
    rng: np.random.Generator,
) -> tuple[float, float, float]:
    """One edge's turn. Its variance `x` is `now` in the regression, as by `whole_variance`.

    Returns the log ratio, the probability of being present, and the variance if it is.
    """
    # The lattice's window must not depend on the state, nor on which way the move goes.
    spacing = SPACING * min(old[3], new[3]) * (0.9 + 0.2 * rng.random())
    reach = REACH / math.sqrt(math.sqrt(1 - rng.random()))  # so no variance is ever out of it
    low = min(old[2] - reach * old[3], new[2] - reach * new[3])
    width = max(old[2] + reach * old[3], new[2] + reach * new[3]) - low
    spacing = max(spacing, width / (MOST_POINTS - 1))
    count = int(width / spacing) + 1
    position = (math.log(x) - low) / spacing if x else rng.random()
    if not 0 <= position < count:
        return log_prior(new, x) - log_prior(old, x), 1.0, x
    first = low + spacing * (position % 1)

    without, variance, growth = log_gain(reduced, -now), math.exp(first), math.exp(spacing)
    for at in range(count):
        work[0, at] = log_gain(reduced, floor + stretch * variance - now)
        variance *= growth
    ratio = present = total = 0.0
    for when in range(2):
        if when == OLD and old == new:
            continue
        prior = new if when == NEW else old
        offset = prior[1] + math.log(spacing / (prior[3] * ROOT_TWO_PI))
        top = prior[0] + without
        for at in range(count):
            deviation = (first + at * spacing - prior[2]) / prior[3]
            work[1, at] = work[0, at] + offset - 0.5 * deviation**2
            top = max(top, work[1, at])
        present = 0.0
        for at in range(count):
            work[1, at] = math.exp(work[1, at] - top)
            present += work[1, at]
        total = present + math.exp(prior[0] + without - top)
        if old != new:
            ratio = top + math.log(total) - ratio
    if not total > 0:  # rounding has hidden even the present state
        return -math.inf, 1.0 if x else 0.0, x
    drawn = math.exp(first + spacing * _pick(work[1], count, present * rng.random()))
    return ratio, present / total, drawn


@inlined
def is_stray(edges: Edges, graph: Graph, edge: int, x: float) -> bool:
    """Whether an edge with this variance lies outside the product, and is not always there.

    It may be the first step to another explanation of its target, so its neighbours get more tries.
    """
    return x > 0 and edges.seen[edge] < SETTLED and not is_inside(edges, graph, OLD, edge)


@inlined
def count_strays(edges: Edges, graph: Graph, among: Ints) -> int:
    count = 0
    for edge in among:
        count += is_stray(edges, graph, edge, graph.x[edge])
    return count


@inlined
def _visits(edges: Edges, edge: int, old: Prior, new: Prior, least: float) -> tuple[float, float]:
    """The probabilities that an edge takes its turn, if it is absent and if it is present."""
    if edges.required[edge]:
        return 1.0, 1.0
    odds = math.exp(max(old[1] - old[0], new[1] - new[0])) * edges.bayes_factor[edge]
    if_absent = least + VIGILANCE * (odds + edges.seen[edge] / 2)
    if if_absent < 1 or least or old[2] != new[2]:
        return min(if_absent, 1.0), 1.0
    odds = math.exp(max(old[0] - old[1], new[0] - new[1])) / min(edges.bayes_factor[edge], 1.0)
    return 1.0, min(VIGILANCE * odds, 1.0)


@inner
def _turn(
    products: Products,
    fits: Regressions,
    edges: Edges,
    graph: Graph,
    edge: int,
    old: Prior,
    new: Prior,
    gibbs: bool,
    rng: np.random.Generator,
) -> float:
    """Propose one edge's variance. Returns its log weight, or NaN if there was no room."""
    target, source, x = edges.target[edge], edges.source[edge], graph.x[edge]
    examine(products, fits, target, source)
    now, floor, stretch = fits.x[target, source], edges.floor[edge], edges.stretch[edge]
    log_weight, chance, drawn = _redraw(
        fits.reduced, now, floor, stretch, x, old, new, graph.lattice, rng
    )
    # A change of variance costs an update, which is spared where its prior stays the same.
    inside = is_inside(edges, graph, OLD, edge)
    spared = not gibbs or (inside and not edges.own[edge] and rng.random() > REDRAWN)
    if x and spared and old[2] == new[2] and old[3] == new[3]:
        drawn = x
    if gibbs:
        graph.report[edge] = chance
    graph.proposed[edge] = x = drawn if rng.random() < chance else 0.0
    roomy = propose(products, fits, target, source, whole_variance(edges, edge, x))
    return log_weight if roomy else math.nan


@inner
def carry(
    products: Products,
    fits: Regressions,
    edges: Edges,
    graph: Graph,
    moved: Ints,
    turns: int,
    rng: np.random.Generator,
) -> float:
    """Propose the `moved` edges anew. Returns the log weight, or NaN if there was no room."""
    log_weight, backwards = 0.0, rng.random() < 0.5  # the way back has the reverse order
    slight, gibbs = edges.jitter * math.sqrt(SLIGHT / len(moved)), turns == ALL
    strays = count_strays(edges, graph, moved) if turns == STRAYS else 0
    fits.work[0] += PASSING * len(moved)
    for at in range(len(moved)):
        edge = moved[len(moved) - 1 - at if backwards else at]
        old, new = edge_prior(edges, graph, OLD, edge), edge_prior(edges, graph, NEW, edge)
        x = graph.x[edge]
        if turns == CHANGED and old[0] == new[0] and old[1] == new[1] and old[3] == new[3]:
            if old[2] == new[2]:
                continue
            if abs(new[2] - old[2]) < slight:
                log_weight += log_prior(new, x) - log_prior(old, x)
                continue
        least, rarity = HOPELESS * (turns != CHANGED), 1.0
        if turns == STRAYS:
            strays -= is_stray(edges, graph, edge, x)
            if not (strays or is_stray(edges, graph, edge, 1.0)):
                continue
            least, rarity = (1.0, 1.0) if strays else (least, QUIET)
        # An edge in its usual state may be passed over. Where it is not, that state weighs less.
        if_absent, if_present = _visits(edges, edge, old, new, least)
        if rng.random() >= (if_present if x else if_absent):
            graph.report[edge] *= not gibbs
            log_weight += new[1] - old[1] if x else new[0] - old[0]
            continue
        if_absent, if_present = math.log(if_absent * rarity), math.log(if_present)
        old = old[0] + if_absent, old[1] + if_present, old[2], old[3]
        new = new[0] + if_absent, new[1] + if_present, new[2], new[3]
        log_weight += _turn(products, fits, edges, graph, edge, old, new, gibbs, rng)
        strays += turns == STRAYS and is_stray(edges, graph, edge, graph.proposed[edge])
    return log_weight
