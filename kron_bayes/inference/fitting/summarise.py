"""From the search's last state to the record that results are made of."""

from dataclasses import replace

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.exceptions import JITTER
from kron_bayes.design.graphs import Graph
from kron_bayes.design.groups import FACTORS
from kron_bayes.design.lagged import Design
from kron_bayes.design.masks import Required
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.responses import removal_costs, response_moments
from kron_bayes.inference.estimate import Factors, Optimum
from kron_bayes.inference.fitting.averaging import AveragingSearch
from kron_bayes.inference.fitting.bayes_factors import Correction
from kron_bayes.inference.fitting.objective import State
from kron_bayes.inference.fitting.search import Search
from kron_bayes.inference.fitting.unseen import with_unseen
from kron_bayes.inference.problem import Problem
from kron_bayes.noise import Noise

NOT_CONVERGED = (
    "The optimiser stopped before it converged, so weak edges may be wrong. Look for series that "
    "nearly repeat one another, or try method='map' or a fixed kernel."
)


def summarise(
    problem: Problem, search: Search, converged: bool, method: str, refined: bool
) -> Optimum:
    """`problem` is as the user posed it, without the common factors."""
    state, noise, observed = search.state, search.noise.at(search.state), search.noise.observed
    count, size = problem.structure.allowed.shape[1], problem.structure.size
    mean, variance = response_moments(state.evidence, state.x, state.noise, noise)
    if refined:
        swing = JITTER * mean if isinstance(search, AveragingSearch) else 0.0
        variance = with_unseen(variance, state, state.x, problem, swing)
    edge_factors, graph_factors = _log_bayes_factors(state, problem.structure.graphs, noise)

    factors = Factors.none(problem.lags, len(state.x))
    kept = state.x[:, count:].any(axis=0) | bool(problem.factor_count)
    if kept.any():
        weights = observed.factor_weights[kept]
        factors = Factors(
            weights, state.x[:, count:].max(axis=0)[kept], mean[..., count:][..., kept]
        )
    groups = [group for group in state.kernels if group != FACTORS or kept.any()]

    fitted, log_evidence = state.fitted(), state.log_evidence
    if noise.joint or noise.roughness:  # it is reported for the series as they were observed
        evidence = Evidence(noise.weighted(observed, fitted), state.evidence.bases)
        log_evidence = float(evidence.values(state.x, noise.variance).sum())
    optimum = Optimum(
        burn_in=problem.burn_in,
        bases={group: state.evidence.bases[group] for group in groups},
        kernel_names={group: str(state.kernels[group]) for group in groups},
        noise_model=noise,
        intercept=_intercept(observed, fitted, noise) * search.noise.centred,
        mean=np.ascontiguousarray(mean[..., :count]),
        sd=np.sqrt(variance[..., :count]),
        factors=factors,
        messages=() if converged else (NOT_CONVERGED,),
        method=method,
        scales=state.scales.ravel()[:size],
        log_evidence=log_evidence,
        converged=converged,
        edge_log_bayes_factor=edge_factors[:, :count],
        graph_log_bayes_factor=graph_factors,
    )
    if not isinstance(search, AveragingSearch):
        return optimum
    inclusion, probability = search.inclusion, search.inclusion.probability
    return replace(
        optimum,
        scales=inclusion.scales(problem.structure),
        edge_log_bayes_factor=inclusion.log_bayes_factor,
        product=inclusion.product(),
        edge_scale=state.x[:, :count],
        edge_probability=probability,
        inclusion=cell_probabilities(problem.structure.graphs, probability, problem.required),
    )


def cell_probabilities(
    graphs: dict[str, Graph], edges: Floats, required: Required | None = None
) -> dict[str, Floats]:
    """A cell is as probable as the most probable of its (T, S) edges."""
    known = required.cells if required else {}
    return {name: np.maximum(g.largest(edges), known.get(name, 0)) for name, g in graphs.items()}


def _intercept(design: Design, fitted: Floats, noise: Noise) -> Floats:
    """(T,) mean errors. Turbulent rows count less, but a lopsided tail belongs to the mean."""
    if noise.roughness is None:
        return np.zeros(design.shape[0])
    sizes = noise.roughness.sizes(design.errors(fitted))
    weights = design.observed * sizes.row_weights[:, None] / sizes.volatility[:-1] ** 2
    return np.average(design.response - fitted, axis=0, weights=weights)


def _log_bayes_factors(
    state: State, graphs: dict[str, Graph], noise: Noise
) -> tuple[Floats, dict[str, Floats]]:
    """Of each of the (T, S) edges, and of each graph's cells."""
    outside = [(0, 0), (0, len(state.evidence.design.factor_weights))]
    singly = np.arange(state.x.size).reshape(state.x.shape)
    labels = np.stack(
        [singly, *(np.pad(graph.cell, outside, constant_values=-1) for graph in graphs.values())],
        axis=1,
    )
    costs = np.stack(state.evidence.map(removal_costs, state.x, state.noise, labels), axis=1)
    correction, found = Correction(state, noise), []
    shapes = [state.x.shape, *(graph.shape for graph in graphs.values())]
    for cell, cost, shape in zip(labels.swapaxes(0, 1), costs, shapes, strict=True):
        size = shape[0] * shape[1]
        slope, offset = correction.of(cell[state.edges][None], size)
        total = np.bincount(cell[cell >= 0], cost[cell >= 0], size)
        found.append((offset + slope * total).reshape(shape))
    return found[0], dict(zip(graphs, found[1:], strict=True))
