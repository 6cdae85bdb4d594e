"""Where a refined fit begins: the rows weighted, the common factors, and a first graph."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.design.exceptions import LOG_GRID, graph_of, patterns
from kron_bayes.design.factors import principal_components
from kron_bayes.design.groups import FACTORS
from kron_bayes.design.lagged import Design
from kron_bayes.design.structure import Structure, build_structure
from kron_bayes.evidence.engine import Evidence
from kron_bayes.inference.fitting.averaging import AveragingSearch, Edgewise
from kron_bayes.inference.fitting.beliefs import log_sum
from kron_bayes.inference.fitting.inclusion import Inclusion
from kron_bayes.inference.fitting.noise_fit import NoiseFit
from kron_bayes.inference.fitting.objective import LogPrior, Objective
from kron_bayes.inference.fitting.pruning import PruningSearch, opening
from kron_bayes.inference.fitting.resolution import COARSE
from kron_bayes.inference.fitting.scoring import scale_units, whole_noise
from kron_bayes.inference.fitting.selection import LOG_BAYES_FACTOR
from kron_bayes.inference.problem import Problem
from kron_bayes.noise import Noise

# Up to so much Σ sources³ over the targets the search starts from the full graph, which is the
# safer start. Beyond, it grows from the self-loops.
FULL_START = 2e6

Connect = Callable[[Design], Evidence]


def first_noise(problem: Problem, prune: bool) -> NoiseFit:
    """The rows weighted, with the common factors that they then show.

    The noises count as independent at first. Their correlation, estimated any sooner, would take
    in whatever a source does to many targets at once.
    """
    design, known = problem.design, problem.noise
    noise = NoiseFit(
        design,
        Noise.plain(whole_noise(design) if known is None else known),
        estimates_variance=known is None,
        rough=problem.rough,
        centred=problem.panel.transform.recipe.detrend is not None,
        most_reliance=1.0 * prune,
    )
    noise.start()
    if problem.factor_count or (problem.factor_count is None and prune):
        weights = principal_components(noise.weighted, problem.factor_count)
        noise.extend(lambda design: design.with_factors(weights))
    return noise


def grows(structure: Structure) -> bool:
    """Whether the full graph would cost too much to start from."""
    return bool((structure.allowed.sum(axis=1).astype(float) ** 3).sum() > FULL_START)


def first_graph(structure: Structure, whole: bool = False, warm: bool = False) -> Bools:
    """(size,): the scales that are positive at first."""
    if whole or not (warm or grows(structure)):
        return structure.free
    return (structure.total(np.eye(*structure.allowed.shape)) > 0) | (structure.group == FACTORS)


def prunable(problem: Problem) -> Bools:
    """(size,). Factors that were asked for by number need not earn their place."""
    return (problem.structure.group != FACTORS) | (not problem.factor_count)


def start_pruning(
    problem: Problem, noise: NoiseFit, connect: Connect, objective: Objective, prune: bool
) -> PruningSearch:
    """Pruning is gentle until the kernels fit, but a graph that grows must be strict."""
    on = first_graph(problem.structure, whole=bool(objective.log_prior) and not prune)
    evidence, variance = connect(noise.weighted), noise.model.variance
    state = opening(objective, evidence, on, variance, problem.kernels, COARSE)
    search = PruningSearch(objective, state, noise, prunable(problem) if prune else None)
    grown = not np.array_equal(on, problem.structure.free)
    search.select(tolerance=3.0, bar=LOG_BAYES_FACTOR if grown else 0.0, rounds=3 * grown)
    return search


def start_averaging(
    posed: Problem,
    problem: Problem,
    noise: NoiseFit,
    connect: Connect,
    log_prior: LogPrior | None,
    tick: Callable[[], None],
    last: Floats | None,
    every_edge: bool,
) -> AveragingSearch:
    """From the empirical-Bayes fit in which each own past has a scale, and all other edges one.

    `problem` is the `posed` one with the kernels of the own past and of the factors. With the
    (T, S) variances of the `last` fit, the edges between series start at those instead.
    """
    noise.extend(Design.with_own_past)
    dense = replace(posed, structure=build_structure(posed.panel, "dense", posed.structure.allowed))
    structure = dense.with_factors(len(noise.observed.factor_weights)).structure.with_own_past()
    objective = Objective(structure, None, tick)
    on = first_graph(structure, warm=last is not None) & structure.free
    evidence, variance = connect(noise.weighted), noise.model.variance
    start = PruningSearch(
        objective, opening(objective, evidence, on, variance, problem.kernels, COARSE), noise
    )
    start.climb(3.0)
    first = {
        g: replace(choice, families=choice.families[:1]) for g, choice in problem.kernels.items()
    }
    start.tune(first, COARSE, 2.0)

    unit = noise.observed.per_edge(scale_units(noise.observed))
    slabs = partial(_cell_slabs, log_prior, posed.structure, unit) if log_prior else None
    forms = patterns(posed.panel, posed.structure, posed.known_edges)
    inclusion, state = Inclusion(forms, noise.weighted, unit, slabs, every_edge), start.state
    if last is not None:
        x, others = state.x.copy(), np.eye(*last.shape) == 0
        np.copyto(x[:, : last.shape[1]], last, where=posed.structure.allowed & others)
        state = Edgewise(tick)(x, state.noise, state.kernels, state.evidence)
    search = AveragingSearch(
        Edgewise(tick), replace(state, scales=state.x), noise, inclusion, bool(posed.factor_count)
    )
    search.select(tolerance=3.0, rounds=3)
    return search


def _cell_slabs(log_prior: LogPrior, structure: Structure, unit: Floats, form: Structure) -> Floats:
    """(form.size, G): the hyperprior of the unsplit `structure`, on the grid."""
    units = structure.mean(unit)
    densities = np.array([log_prior(units * np.exp(at))[0] + at for at in LOG_GRID])
    by_level = structure.split(np.maximum(densities, -1e4))
    slabs = np.concatenate(
        [by_level[graph_of(name)].reshape(len(LOG_GRID), -1) for name in form.levels], 1
    ).T
    return slabs - log_sum(slabs)[:, None]
