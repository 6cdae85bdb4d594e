"""Plain VAR(1) processes with independent normal noise, on which nothing should go wrong."""

import numpy as np

from benchmarks.problems import Problem
from kron_bayes import simulate
from kron_bayes.arrays import Bools, Floats

GRAPHS = ("pairs", "chain", "blocks", "mutual pairs", "random")
SIZES = (3, 4, 6, 8, 10)
LENGTHS = (300, 1_000, 4_000, 10_000)


def plain_var(rows: int, run: int) -> Problem:
    """The runs go through every graph at every size. Effects are 0.3 to 0.45 in size.

    In the even runs all series are alike, which leaves the principal components undetermined.
    """
    rng = np.random.default_rng([12, rows, run])
    graph, count = GRAPHS[run % len(GRAPHS)], SIZES[run // len(GRAPHS) % len(SIZES)]
    cross = _cross_edges(graph, count, rng)
    own, effect = np.full(count, 0.4), np.full(cross.shape, 0.35)
    while run % 2 or _radius(np.diag(own) + cross * effect) > 0.95:
        own = rng.uniform(0.2, 0.5, count)
        effect = rng.uniform(0.3, 0.45, cross.shape) * rng.choice([-1, 1], cross.shape)
        if _radius(np.diag(own) + cross * effect) <= 0.95:
            break
    step = np.diag(own) + cross * effect
    return Problem(simulate.series(step[None], rows=rows, random_seed=rng).y, edges=step != 0)


def normal_effects(world: str, run: int) -> Problem:
    """The graph of a world, with effects of sd 0.2 between series, many too small to see."""
    rng = np.random.default_rng([13, run])
    truth = simulate.world(world, random_seed=rng)
    own, cross = np.diag(truth.G[0].diagonal()), truth.adjacency & ~np.eye(12, dtype=bool)
    while _radius(step := own + cross * rng.normal(0, 0.2, cross.shape)) > 0.95:
        pass
    y = simulate.series(step[None], rows=len(truth.y), random_seed=rng).y
    return Problem(y, shape=truth.shape, edges=truth.adjacency)


def _cross_edges(graph: str, count: int, rng: np.random.Generator) -> Bools:
    target, source = np.indices((count, count))
    match graph:
        case "pairs":
            return (target == source + 1) & (source % 2 == 0)
        case "chain":
            return target == source + 1
        case "blocks":
            return (target > source) & (target // 3 == source // 3)
        case "mutual pairs":
            return (target != source) & (target // 2 == source // 2)
    chosen = rng.choice(np.flatnonzero(target != source), count, replace=False)
    return np.isin(count * target + source, chosen)


def _radius(step: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(step)).max())
