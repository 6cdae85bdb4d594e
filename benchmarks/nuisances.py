"""A true 4 × 3 network with what real records lay over one. A run has one network in all."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from benchmarks.problems import Problem
from kron_bayes import simulate

MODULES, NODES = SHAPE = 4, 3
COUNT, ROWS = MODULES * NODES, 500
PERIODS = (7, 12, 24, 30.4, 52.2)  # in rows; the runs take them in turn


def season(run: int) -> Problem:
    """Three harmonics. Each series has its own phases, and a first amplitude of 0.5 to 2."""
    problem, rng = network(run)
    turns = np.arange(ROWS)[:, None] / PERIODS[run % len(PERIODS)]
    waves = (
        rng.uniform(0.5, 2, COUNT) / k * np.cos(2 * np.pi * (k * turns + rng.random(COUNT)))
        for k in (1, 2, 3)
    )
    return replace(problem, y=sum(waves, np.asarray(problem.y)))


def steps(run: int) -> Problem:
    """Each series steps once, in the middle three fifths of the rows, by a normal size of sd 3."""
    problem, rng = network(run)
    after = np.arange(ROWS)[:, None] >= rng.integers(ROWS // 5, 4 * ROWS // 5, COUNT)
    return replace(problem, y=problem.y + after * rng.normal(0, 3, COUNT))


def trial_course(run: int) -> Problem:
    """20 trials of 50 rows. In all of them a series has the same bump, of ±1.5 to 3."""
    count, rows = 20, 50
    problem, rng = network(run, 2 * count * rows)
    trials = np.reshape(problem.y, (count, 2 * rows, COUNT))[:, :rows]  # with a pause after each
    distance = (np.arange(rows)[:, None] - rng.uniform(10, 40, COUNT)) / rng.uniform(2, 5, COUNT)
    bump = rng.choice([-1, 1], COUNT) * rng.uniform(1.5, 3, COUNT) * np.exp(-(distance**2) / 2)
    return replace(problem, y=list(trials + bump))


def module_drivers(run: int) -> Problem:
    """A module's series all record a hidden AR(1) of memory 0.85, at an sd of 0.7 to 2.1."""
    problem, rng = network(run)
    drivers = lfilter([0.75], [1, -0.85], rng.standard_normal((2 * ROWS, MODULES)), axis=0)[ROWS:]
    loadings = rng.uniform(0.5, 1.5, COUNT)
    return replace(problem, y=problem.y + drivers.repeat(NODES, axis=1) * loadings)


def short(run: int) -> Problem:
    return network(run, rows=80)[0]


def network(run: int, rows: int = ROWS) -> tuple[Problem, np.random.Generator]:
    """With nothing laid over it; and the generator, to go on from."""
    rng = np.random.default_rng([15, run])
    truth = simulate.world("kronecker", rows, SHAPE, rng)
    return Problem(truth.y, shape=SHAPE, edges=truth.adjacency), rng
