"""Draws of the slabs and of their means and sds, given the edges' variances. They need no data.

A `law` is (2, groups): the mean and the sd of the logs. It is changed in place.
"""

import math

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.compiled import compiled
from kron_bayes.design.patterns import JITTER
from kron_bayes.model.hyperparameters import CENTRE, SPREAD

ROUNDS = 8  # The rule leaves ridges, along which one level's scales rise as another's fall.


@compiled
def draw_law(law: Floats, values: Floats, group: Ints, rng: np.random.Generator) -> None:
    """Given the values that follow it. The sd is not conjugate, and takes Metropolis steps."""
    sums = np.zeros((3, law.shape[1]))
    for at in range(len(values)):
        value = math.log(values[at])
        sums[0, group[at]] += 1
        sums[1, group[at]] += value
        sums[2, group[at]] += value**2
    for at in range(law.shape[1]):
        count, total, sd = sums[0, at], sums[1, at], law[1, at]
        precision = 1 / CENTRE[1] ** 2 + count / sd**2
        mean = (CENTRE[0] / CENTRE[1] ** 2 + total / sd**2) / precision
        mean += rng.standard_normal() / math.sqrt(precision)
        squares = sums[2, at] - 2 * mean * total + count * mean**2
        old, stride = math.log(sd), 2.4 / math.sqrt(1 / SPREAD[1] ** 2 + 2 * count)
        for _ in range(ROUNDS):
            new = old + stride * rng.standard_normal()
            loss = ((new - SPREAD[0]) ** 2 - (old - SPREAD[0]) ** 2) / (2 * SPREAD[1] ** 2)
            loss += count * (new - old) + squares * (math.exp(-2 * new) - math.exp(-2 * old)) / 2
            old = new if rng.standard_exponential() > loss else old
        law[0, at], law[1, at] = mean, math.exp(old)


@compiled
def draw_slabs(
    law: Floats,
    slab: Floats,
    on: Ints,
    levels: Ints,
    group: Ints,
    cells: Ints,
    excess: Floats,
    rng: np.random.Generator,
) -> None:
    """Change the (size,) slabs of the cells listed in `on`, and their law.

    The rule has set the (n,) excesses of edges that lie in the (n, levels) `cells`. `levels` says
    in which of those columns each cell belongs.
    """
    proposal, loss = slab.copy(), np.zeros(len(slab))
    for _ in range(ROUNDS):
        for level in range(cells.shape[1]):  # whose cells are independent, given the others
            moved = on[levels[on] == level]
            for cell in moved:
                mean, sd = law[0, group[cell]], law[1, group[cell]]
                proposal[cell], loss[cell] = _step(slab[cell], mean, sd, rng), 0
            for edge in range(len(excess)):
                cell, inverse = cells[edge, level], 0.0
                for other in range(cells.shape[1]):
                    inverse += (other != level) / slab[cells[edge, other]]
                old = math.log(excess[edge] * (inverse + 1 / slab[cell]))
                new = math.log(excess[edge] * (inverse + 1 / proposal[cell]))
                loss[cell] += (new**2 - old**2) / (2 * JITTER**2)
            for cell in moved:
                if rng.standard_exponential() > loss[cell]:
                    slab[cell] = proposal[cell]
        draw_law(law, slab[on], group[on], rng)


@compiled
def propose_slabs(
    law: Floats, slab: Floats, on: Ints, group: Ints, rng: np.random.Generator
) -> Floats:
    """(size,) proposals that keep the law: a step for a cell that is `on`, and else a draw."""
    found = np.empty(len(slab))
    for cell in range(len(slab)):
        mean, sd = law[0, group[cell]], law[1, group[cell]]
        found[cell] = _step(slab[cell], mean, sd, rng) if on[cell] else rng.lognormal(mean, sd)
    return found


@compiled
def _step(value: float, mean: float, sd: float, rng: np.random.Generator) -> float:
    """Crank and Nicolson's, which keeps a log-normal law. It has any length, so needs no tuning."""
    memory = rng.random()
    fresh = math.sqrt(1 - memory**2) * sd * rng.standard_normal()
    return math.exp(mean + memory * (math.log(value) - mean) + fresh)
