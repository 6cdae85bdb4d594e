"""The empirical-Bayes and MAP fits: which moves are made, in which order."""

from collections.abc import Callable

import numpy as np

from kron_bayes.arrays import Bools
from kron_bayes.design.lagged import Design
from kron_bayes.evidence.engine import Evidence
from kron_bayes.inference.estimate import Optimum
from kron_bayes.inference.fitting.objective import LogPrior, Objective, State
from kron_bayes.inference.fitting.paper_steps import first_steps
from kron_bayes.inference.fitting.resolution import COARSE, FINE, WORKING
from kron_bayes.inference.fitting.scoring import whole_noise
from kron_bayes.inference.fitting.search import Search, even_scales, opening
from kron_bayes.inference.fitting.selection import LOG_BAYES_FACTOR
from kron_bayes.inference.fitting.summarise import summarise, truncated
from kron_bayes.inference.problem import Problem
from kron_bayes.inference.progress import Progress

# Up to so much Σ sources³ over the targets the search starts from the full graph, which is the
# safer start. Beyond, it grows from the self-loops.
FULL_START = 2e6
# The noise's correlation is modelled if the other series reveal this share of an average noise,
# the rows suffice and the joint posterior is small enough. Otherwise it is discounted.
MUCH_SHARED, ROWS_PER_SERIES, MAX_JOINT_EDGES = 0.25, 5, 250


def optimise(
    problem: Problem,
    log_prior: LogPrior | None,
    prune: bool,
    refine: bool,
    progress: Progress,
    connect: Callable[[Design], Evidence] = Evidence,
) -> tuple[Optimum, State]:
    """Fit, with more lags for as long as the responses have not died away by the last."""
    while True:
        objective = Objective(problem.structure, log_prior, progress.tick)
        evidence = connect(problem.design)
        search = (_refined if refine else _three_steps)(
            problem, objective, evidence, prune, progress
        )
        progress.stage("graph", 0.8)
        converged = search.select(tolerance=0.02 if refine else 1e-4)
        optimum = summarise(problem, search, converged, "map" if log_prior else "eb")
        if problem.lags >= problem.most_lags or not truncated(problem.design, optimum):
            return optimum, search.state
        problem = problem.with_lags(min(2 * problem.lags, problem.most_lags))


def _three_steps(
    problem: Problem, objective: Objective, evidence: Evidence, prune: bool, progress: Progress
) -> Search:
    """The paper's estimator: the noise, then the kernels, and both fixed for the scales."""
    given = first_steps(problem, evidence, progress)
    progress.stage("scales", 0.4)
    scales = even_scales(problem.structure, problem.design, _start(problem, objective, prune))
    state = objective(scales, given.noise, given.kernels, given.evidence)
    return Search(objective, state, fit_noise=False, prune=prune)


def _refined(
    problem: Problem, objective: Objective, evidence: Evidence, prune: bool, progress: Progress
) -> Search:
    """Scales, noise and kernels in turn. Pruning is gentle until the kernels fit."""
    choices, on = problem.kernels, _start(problem, objective, prune)
    noise = whole_noise(problem.design) if problem.noise is None else problem.noise
    progress.stage("scales", 0.0)
    state = opening(objective, evidence, on, noise, choices, COARSE)
    search = Search(objective, state, fit_noise=problem.noise is None, prune=prune)
    grown = not np.array_equal(on, problem.structure.free)
    search.select(tolerance=3.0, bar=LOG_BAYES_FACTOR if grown else 0.0, rounds=3 * grown)
    if search.fit_noise and prune and _shares_much_noise(search):
        progress.stage("shared noise", 0.2)
        search.select(tolerance=3.0, rounds=0)
        if np.count_nonzero(search.state.x) <= MAX_JOINT_EDGES:
            search.condition()

    progress.stage("kernel", 0.3)
    search.switch(search.state.kernels, WORKING)
    search.tune(choices, WORKING, tolerance=0.5)
    bar = LOG_BAYES_FACTOR if grown or search.conditioned else 1.0
    search.select(tolerance=1.0, bar=bar, rounds=2 if search.conditioned else 1)
    progress.stage("kernel", 0.5)
    learned = search.learn(choices, WORKING)
    if all(choice.learning != "never" for choice in choices.values()):
        progress.stage("lags", 0.7)
        if search.reach(WORKING, tolerance=1.0):
            learned |= search.learn(choices, WORKING)
    search.normalise(WORKING if learned else FINE)
    return search


def _shares_much_noise(search: Search) -> bool:
    """Whether modelling the correlation would pay, and the rows suffice to estimate it."""
    design = search.state.evidence.design
    enough = design.counts.min() >= ROWS_PER_SERIES * np.bincount(design.phase).max()
    whole = design.counts.min() >= 0.8 * design.counts.max()  # gaps are imputed, so must be few
    return bool(enough and whole and search.state.shared_noise.own_share.mean() < 1 - MUCH_SHARED)


def _start(problem: Problem, objective: Objective, prune: bool) -> Bools:
    """(size,): the scales that are positive at first."""
    structure = problem.structure
    affordable = (structure.allowed.sum(axis=1).astype(float) ** 3).sum() <= FULL_START
    if affordable or (objective.log_prior and not prune):
        return structure.free
    return structure.total(np.eye(*problem.design.shape)) > 0
