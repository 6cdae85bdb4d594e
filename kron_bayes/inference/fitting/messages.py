"""The compiled loops of `beliefs`, over E edges and the G points of the grid of log variances.

A level's cells are given by `members`, its edges in the order of their cells, and by `starts`,
where each cell's edges begin there.
"""

import math

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.compiled import compiled
from kron_bayes.design.patterns import JITTER, LOG_GRID, STEP

NEARLY_SURE = 1 - 1e-12
UNLIKELY = 1e-3  # an edge whose other cells are on less often than this sends no message
# log(1 + exp(−x)) from x = 0, which is looked up ten times as fast as it is computed
STEPS_A_NAT, TAIL = 128, np.log1p(np.exp(-np.arange(24 * 128) / 128))


@compiled
def _live(edges: Ints, chance: Floats) -> Ints:
    live, count = np.empty(len(edges), np.intp), 0
    for edge in edges:
        live[count] = edge
        count += chance[edge] > UNLIKELY
    return live[:count]


@compiled
def cell_posteriors(
    members: Ints,
    starts: Ints,
    chance: Floats,
    rest: Floats,
    rate: Floats,
    outside: Floats,
    jittered: Floats,
    posterior: Floats,
    without: Floats,
) -> Floats:
    """Returns the cells' log Bayes factors, and turns their (cells, G) log slabs into posteriors.

    Each edge has the `chance` that its other cells are on, the variance `rest` that the rule gives
    those, the `rate` at which it is present inside the product, and its log evidence if it lies
    `outside`. It gets its cell's log Bayes factor `without` its own message.
    """
    factors = np.empty(len(posterior))
    for cell in range(len(posterior)):
        everyone, total = members[starts[cell] : starts[cell + 1]], posterior[cell]
        edges = _live(everyone, chance)
        messages = np.empty((len(edges), len(total)))
        for at, edge in enumerate(edges):
            inside = min(chance[edge], NEARLY_SURE)
            absent = math.log(1 - inside + inside * (1 - rate[edge]) * math.exp(-outside[edge]))
            odds, others = math.log(inside * rate[edge]) - outside[edge], -math.log(rest[edge])
            for g in range(len(total)):
                factor, _ = _interpolated(jittered[edge], -_log_add(-LOG_GRID[g], others))
                messages[at, g] = _log_add(absent, odds + factor)
                total[g] += messages[at, g]
        factors[cell] = _log_sum(total)
        for edge in everyone:
            without[edge] = factors[cell]
        for at, edge in enumerate(edges):
            for g in range(len(total)):
                messages[at, g] = total[g] - messages[at, g]
            without[edge] = _log_sum(messages[at])
        for g in range(len(total)):
            total[g] = math.exp(total[g] - factors[cell])
    return factors


@compiled
def edge_posteriors(
    chance: Floats,
    rule: Floats,
    rate: Floats,
    outside: Floats,
    present_outside: Floats,
    jittered: Floats,
    own: Bools,
    free_log_x: Floats,
) -> Floats:
    """(4, E): the probabilities of lying in the product, of being present there and of being
    present outside it, and the mean log variance if present.

    Each edge has the `chance` that all its cells are on, and a log variance by the `rule`.
    """
    found = np.zeros((4, len(chance)))
    for edge in range(len(chance)):
        in_product = kept = ruled_log_x = 0.0
        if chance[edge] > 1e-12:
            factor, rise = _interpolated(jittered[edge], rule[edge])
            present = factor + math.log(rate[edge])
            inside = np.logaddexp(math.log1p(-rate[edge]), present)
            prior = min(chance[edge], NEARLY_SURE)
            in_product = 1 / (1 + (1 - prior) / prior * math.exp(outside[edge] - inside))
            kept = in_product * math.exp(present - inside)
            ruled_log_x = min(
                rule[edge] + JITTER**2 * rise / STEP, LOG_GRID[-1]
            )  # Tweedie's formula
        added = (1 - in_product) * present_outside[edge]
        share = (added + kept * own[edge]) / max(min(kept + added, 1.0), 1e-300)
        found[0, edge], found[1, edge], found[2, edge] = in_product, kept, added
        found[3, edge] = share * free_log_x[edge] + (1 - share) * ruled_log_x
    return found


@compiled
def _interpolated(table: Floats, log_x: float) -> tuple[float, float]:
    """The value between two points of the grid, and the rise from the one to the other."""
    position = min(max((log_x - LOG_GRID[0]) / STEP, 0.0), len(LOG_GRID) - 1.001)
    below = int(position)
    rise = table[below + 1] - table[below]
    return table[below] + (position - below) * rise, rise


@compiled
def _log_add(first: float, second: float) -> float:
    position = min(abs(first - second) * STEPS_A_NAT, len(TAIL) - 2)
    below = np.uintp(position)
    step = TAIL[below + np.uintp(1)] - TAIL[below]
    return max(first, second) + TAIL[below] + (position - below) * step


@compiled
def _log_sum(values: Floats) -> float:
    top, total = -np.inf, 0.0
    for value in values:
        top = max(top, value)
    for value in values:
        if value > top - 20:
            total += math.exp(value - top)
    return top + math.log(total)
