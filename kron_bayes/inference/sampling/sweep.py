"""One sweep of the chain over the cells and the edges, as compiled loops.

The responses are drawn before some sweeps, and forgotten after them, so the model's density is what
they keep. Given the others' coefficients, an edge's are integrated out in closed form. Its r
directions are orthogonal, with the powers λ and the products b with the errors that are left
without it. With ρ = x/σ², its log Bayes factor against being absent is then

    ½ Σ ρ b² / (σ² (1 + ρλ)) − log(1 + ρλ).

A cell cannot move alone, because its edges pin it down. So they follow it: each in turn is summed
out under the old and the new cell, and drawn again under the new. The product of those ratios is
the weight of annealed importance sampling, and decides a Metropolis step.
"""

import math
from typing import NamedTuple

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.compiled import compiled

Generator = np.random.Generator
LEAVES = 0.3  # the share of its moves in which a cell that is on tries to go


class Regressions(NamedTuple):
    """T targets on S sources, any common factors included. A is in each source's own axes."""

    grams: Floats  # each AᵀWA, flat. Targets without weights of their own share one.
    start: Ints  # (T,) where the target's begins
    side: Ints  # (T,) its number of rows
    row: Ints  # (T, S) each source's first row
    power: Floats  # (T, S, r) λ
    cross: Floats  # (T, largest side) AᵀWy
    noise: Floats  # (T,) σ²
    x: Floats  # (T, S)


class Edges(NamedTuple):
    """The E edges in the order of their targets, and how they lie in the cells."""

    target: Ints
    source: Ints
    rate_class: Ints
    kind: Ints
    ruled: Bools  # whether the rule sets its variance, when it is inside the product
    covered: Bools
    cells: Ints  # (E, levels)
    twins: Ints  # (E, n) other edges into its target, from the sources most like its own
    floor: Floats
    unit: Floats
    jitter: float  # the sd of a log excess about the rule's
    members: Ints  # the covered edges of one cell after another
    starts: Ints  # (size + 1,) where each cell's begin
    free: Bools  # (size,) the cells that may turn on and off


class Rates(NamedTuple):
    """What the hyperparameters say."""

    cell: Floats  # (size,) log odds of being on
    edge: Floats  # (2, classes, 2) log probabilities: outside and inside, absent and present
    cell_slab: Floats  # (2, groups) the mean and the sd of a log scale
    edge_slab: Floats  # (2, kinds) the same of a log excess that the rule does not set


class Graph(NamedTuple):
    """The state of the chain, in the units of the slabs."""

    on: Ints  # (size,)
    slab: Floats  # (size,)
    excess: Floats  # (E,), zero for an absent edge


@compiled
def draw_responses(fits: Regressions, rng: Generator) -> tuple[Floats, Floats]:
    """Given the graph: (T, S, r) coefficients, and AᵀW times the errors that they leave."""
    coefficients, score = np.zeros(fits.power.shape), fits.cross.copy()
    for target in range(len(score)):
        _draw_coefficients(fits, target, coefficients[target], score[target], rng)
    return coefficients, score


@compiled
def sweep(
    fits: Regressions,
    coefficients: Floats,
    score: Floats,
    edges: Edges,
    rates: Rates,
    graph: Graph,
    proposals: Floats,
    chances: Floats,
    rng: Generator,
) -> None:
    """Move the `graph` and the responses, and set the edges' (E,) `chances` of being present.

    `proposals` are (size,) slabs that keep their prior. The parts are closures, since Numba counts
    references to every array that a function is passed, which would take most of the time.
    """
    grams, start, side, row, power, _, noise, x = fits
    target, source, rate_class, kind, ruled, covered, cells, twins, floor, unit = edges[:10]
    jitter, members, starts, free = edges[10:]
    (on, slab, excess), (cell_odds, edge_rates, _laws, edge_slab) = graph, rates
    rank, most = power.shape[2], max(np.diff(starts).max(), 2)
    # The changes that a move proposes: of these edges, to these excesses, and to the coefficients.
    changed, proposed, change = np.zeros(most, np.int64), np.zeros(most), np.zeros((most, rank))
    b = np.zeros(rank)  # of the edge that was last looked at

    def prior(e: int) -> tuple[float, float, float, float]:
        """The log probabilities of being absent and present; the mean and sd of the log excess."""
        inside, inverse = int(covered[e]), 0.0
        for level in range(cells.shape[1]):
            inside *= on[cells[e, level]]
        mean, sd = edge_slab[0, kind[e]], edge_slab[1, kind[e]]
        if inside and ruled[e]:
            for level in range(cells.shape[1]):
                inverse += 1 / slab[cells[e, level]]
            mean, sd = -math.log(inverse), jitter
        return edge_rates[inside, rate_class[e], 0], edge_rates[inside, rate_class[e], 1], mean, sd

    def look(e: int, count: int) -> None:
        """Find b, as it would be after so many changes. Those of one target lie together."""
        t, s = target[e], source[e]
        for k in range(rank):
            b[k] = score[t, row[t, s] + k] + power[t, s, k] * coefficients[t, s, k]
        while count and target[changed[count - 1]] == t:
            count -= 1
            block = start[t] + row[t, source[changed[count]]] * side[t] + row[t, s]
            for j in range(rank):
                for k in range(rank):
                    b[k] -= change[count, j] * grams[np.uintp(block + j * side[t] + k)]

    def log_bayes_factor(e: int, size: float) -> float:
        t, s = target[e], source[e]
        ratio, total, determinant = (floor[e] + unit[e] * size) / noise[t], 0.0, 1.0
        for k in range(rank):
            gain = 1 + ratio * power[t, s, k]
            total += b[k] ** 2 / gain
            determinant *= gain
        logarithm = math.log(determinant)
        if determinant > 1e300:  # One logarithm serves all directions, unless they overflow.
            logarithm = np.log1p(ratio * power[t, s]).sum()
        return 0.5 * (ratio * total / noise[t] - logarithm)

    def propose(e: int, size: float, at: int) -> None:
        t, s = target[e], source[e]
        changed[at], proposed[at] = e, size
        for k in range(rank):
            change[at, k] = -coefficients[t, s, k]
        for k in range(rank if size else 0):
            variance = 1 / (1 / (floor[e] + unit[e] * size) + power[t, s, k] / noise[t])
            change[at, k] += variance * b[k] / noise[t] + variance**0.5 * rng.standard_normal()

    def accept(count: int) -> None:
        for at in range(count):
            e = changed[at]
            t, s, excess[e] = target[e], source[e], proposed[at]
            x[t, s] = (floor[e] + unit[e] * excess[e]) * (excess[e] > 0)
            for k in range(rank):
                coefficients[t, s, k] += change[at, k]
                first, step = np.uintp(start[t] + (row[t, s] + k) * side[t]), change[at, k]
                for i in range(np.uintp(side[t])):
                    score[t, i] -= step * grams[first + i]

    # A cell that is off tries to come on. One that is on tries to go, or to take another slab.
    for cell in np.flatnonzero(on | free):
        was_on, old_slab = on[cell], slab[cell]
        now_on = int(not (was_on and free[cell] and rng.random() < LEAVES))
        log_ratio, count = (now_on - was_on) * (cell_odds[cell] + math.log(LEAVES)), 0
        backwards = rng.random() < 0.5  # the way back has the reverse order
        for at in range(starts[cell], starts[cell + 1]):
            e = members[starts[cell] + starts[cell + 1] - 1 - at if backwards else at]
            on[cell], slab[cell] = now_on, proposals[cell]
            new = prior(e)
            on[cell], slab[cell] = was_on, old_slab
            old = prior(e)
            if new == old:
                continue
            # The edge keeps its deviation from the prior's mean, in sds.
            deviation = rng.standard_normal()
            if excess[e] and old[3]:
                deviation = (math.log(excess[e]) - old[2]) / old[3]
            look(e, count)
            before = old[1] + log_bayes_factor(e, math.exp(old[2] + old[3] * deviation))
            size = math.exp(new[2] + new[3] * deviation)
            present = new[1] + log_bayes_factor(e, size)
            total = np.logaddexp(new[0], present)
            log_ratio += total - np.logaddexp(old[0], before)
            size *= rng.standard_exponential() >= total - present
            if size or excess[e]:
                propose(e, size, count)
                count += 1
        if rng.standard_exponential() > -log_ratio:
            on[cell], slab[cell] = now_on, proposals[cell]
            accept(count)

    # Gibbs on each edge. A variance comes from its prior, and must beat any that is there.
    for e in range(len(excess)):
        absent, present, mean, sd = prior(e)
        look(e, 0)
        size = math.exp(mean + sd * rng.standard_normal())
        gain = log_bayes_factor(e, size)
        if excess[e]:
            kept = log_bayes_factor(e, excess[e])
            if rng.standard_exponential() < kept - gain:
                size, gain = excess[e], kept
        chances[e] = 1 / (1 + math.exp(absent - present - gain))
        size *= rng.random() < chances[e]
        if size != excess[e]:
            propose(e, size, 0)
            accept(1)

    # An edge gives way to one from a like source, which could not come while it is there.
    for e in range(len(excess)):
        twin = twins[e, int(rng.random() * twins.shape[1])]
        if (excess[e] > 0) == (excess[twin] > 0):
            continue
        goes, comes = (e, twin) if excess[e] else (twin, e)
        old, new = prior(goes), prior(comes)
        look(goes, 0)
        log_ratio = old[0] - old[1] - log_bayes_factor(goes, excess[goes])
        propose(goes, 0.0, 0)
        look(comes, 1)
        size = math.exp(new[2] + new[3] * rng.standard_normal())
        log_ratio += new[1] - new[0] + log_bayes_factor(comes, size)
        if rng.standard_exponential() > -log_ratio:
            propose(comes, size, 1)
            accept(2)


@compiled
def _draw_coefficients(
    fits: Regressions, target: int, coefficients: Floats, score: Floats, rng: Generator
) -> None:
    """Draw a target's (S, r) coefficients together given its x, and take them from its AᵀWy."""
    rank, side, noise = fits.power.shape[2], fits.side[target], fits.noise[target]
    gram = fits.grams[fits.start[target] :][: side * side].reshape(side, side)
    sources = np.flatnonzero(fits.x[target])
    size = len(sources) * rank
    rows, sd, z = np.empty(size, np.uintp), np.empty(size), np.empty(size)
    precision = np.empty((size, size))  # of the coefficients over their prior sd
    for i in range(size):
        rows[i] = fits.row[target, sources[i // rank]] + i % rank
        sd[i] = math.sqrt(fits.x[target, sources[i // rank]])
        for j in range(i + 1):
            product = sd[i] * sd[j] * gram[rows[i], rows[j]] / noise
            precision[i, j] = precision[j, i] = product + (i == j)
    root = np.linalg.cholesky(precision)
    for i in range(size):
        total = sd[i] * score[rows[i]] / noise
        for j in range(i):
            total -= root[i, j] * z[j]
        z[i] = total / root[i, i]
    for i in range(size - 1, -1, -1):
        total = z[i] + rng.standard_normal()
        for j in range(i + 1, size):
            total -= root[j, i] * z[j]
        z[i] = total / root[i, i]
        coefficients[sources[i // rank], i % rank] = drawn = z[i] * sd[i]
        for k in range(side):
            score[k] -= drawn * gram[rows[i], k]
