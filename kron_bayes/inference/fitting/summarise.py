"""From the search's last state to the record that results are made of."""

from dataclasses import replace

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.exceptions import JITTER
from kron_bayes.design.graphs import Graph
from kron_bayes.design.groups import FACTORS
from kron_bayes.design.lagged import Design
from kron_bayes.design.masks import Required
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
        swing = JITTER * mean.values if isinstance(search, AveragingSearch) else 0.0
        variance = with_unseen(variance, state, state.x, problem, swing)
    edge_factors, graph_factors = _log_bayes_factors(state, problem.structure.graphs, noise)

    factors = Factors.none(problem.lags, len(state.x))
    kept = state.x[:, count:].any(axis=0) | bool(problem.factor_count)
    if kept.any():
        weights = observed.factor_weights[kept]
        to_factors = mean.from_sources(count, mean.width).whole()[..., kept]
        factors = Factors(weights, state.x[:, count:].max(axis=0)[kept], to_factors)
    groups = [group for group in state.kernels if group != FACTORS or kept.any()]

    fitted, log_evidence = state.fitted(), state.log_evidence
    if noise.joint or noise.roughness:  # it is reported for the series as they were observed
        if isinstance(search, AveragingSearch):
            evidence = state.evidence.with_response(search.noise.weighted)
        else:  # with the weights that the fit's own errors give, as in its PyMC model
            evidence = state.evidence.with_weights(noise.weighted(observed, fitted))
        log_evidence = float(evidence.values(state.x, noise.variance).sum())
    optimum = Optimum(
        burn_in=problem.burn_in,
        bases={group: state.evidence.bases[group] for group in groups},
        kernel_names={group: str(state.kernels[group]) for group in groups},
        noise_model=noise,
        intercept=_intercept(observed, fitted, noise) * search.noise.centred,
        responses=mean.from_sources(0, count),
        responses_sd=replace(variance, values=np.sqrt(variance.values)).from_sources(0, count),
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
    singly = np.broadcast_to(np.arange(state.x.shape[1], dtype=np.int32), state.x.shape)
    cells = (np.pad(graph.cell, outside, constant_values=-1) for graph in graphs.values())
    labels = np.stack([singly, *cells], axis=1)
    costs = np.hstack(state.evidence.map(removal_costs, state.x, state.noise, labels))
    (targets, sources), correction, found = state.edges, Correction(state, noise), []
    sets = [np.arange(len(targets)), *labels[targets, 1:, sources].T]
    sizes = [len(targets), *(graph.size for graph in graphs.values())]
    for cell, cost, size in zip(sets, costs, sizes, strict=True):
        slope, offset = correction.of(cell[None], size)
        found.append(offset + slope * np.bincount(cell[cell >= 0], cost[cell >= 0], size))
    of_edges = np.zeros(state.x.shape)
    of_edges[targets, sources] = found[0]
    by_graph = zip(graphs.items(), found[1:], strict=True)
    return of_edges, {name: factors.reshape(graph.shape) for (name, graph), factors in by_graph}
