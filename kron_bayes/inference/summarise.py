"""From the search's last state to the record that results are made of."""

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.graphs import Graph
from kron_bayes.design.lagged import Design
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.responses import removal_costs, responses
from kron_bayes.inference.estimate import Estimate, Optimum
from kron_bayes.inference.objective import State
from kron_bayes.inference.problem import Problem
from kron_bayes.inference.shared_noise import noise_correlation, overcount

NOT_CONVERGED = (
    "The optimiser stopped before it converged, so weak edges may be wrong. Look for series that "
    "nearly repeat one another, or try method='map' or a fixed kernel."
)


def summarise(problem: Problem, state: State, converged: bool, method: str) -> Optimum:
    evidence, graphs, x = state.evidence, problem.structure.graphs, state.x
    correlation = noise_correlation(evidence, x, state.noise)
    mean, variance = response_moments(evidence, x, state.noise)
    singly = np.broadcast_to(np.arange(x.shape[1], dtype=np.int32), x.shape)
    labels = np.stack([singly, *(graph.cell for graph in graphs.values())], axis=1)
    costs = np.array(evidence.map(removal_costs, x, state.noise, labels)).swapaxes(0, 1)
    return Optimum(
        burn_in=problem.burn_in,
        basis=evidence.basis,
        kernel_names=(str(state.kernels[0]), str(state.kernels[1])),
        noise=state.noise,
        correlation=correlation,
        mean=mean,
        sd=np.sqrt(variance, out=variance),
        messages=() if converged else (NOT_CONVERGED,),
        method=method,
        scales=state.scales,
        log_evidence=state.log_evidence,
        converged=converged,
        edge_log_bayes_factor=costs[0].copy(),
        graph_log_bayes_factor={
            name: graph.total(cost) / _overcounts(graph, x, correlation)
            for (name, graph), cost in zip(graphs.items(), costs[1:], strict=True)
        },
    )


def response_moments(evidence: Evidence, x: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The posterior mean and variance of all responses, each (L + 1, T, S)."""
    shape = (evidence.design.lags + 1, *x.shape)
    mean, variance = np.zeros(shape), np.zeros(shape)
    for target, found in enumerate(evidence.map(responses, x, noise)):
        mean[:, target, found.sources] = found.mean
        variance[:, target, found.sources] = found.variance
    return mean, variance


def truncated(design: Design, estimate: Estimate) -> bool:
    """Whether the last tenth of the lags is worth more than about 5 nats to some target."""
    tail = estimate.mean[-max(1, design.lags // 10) :] ** 2
    explained = tail.sum(axis=0) @ design.autocovariance[design.block, 0, 0]
    return bool((design.counts * explained / estimate.noise > 10).any())


def _overcounts(graph: Graph, x: Floats, correlation: Floats) -> Floats:
    targets, sources = np.nonzero((x > 0) & (graph.cell >= 0))
    cells, factors = graph.cell[targets, sources], np.ones(graph.size)
    for cell in np.unique(cells):
        factors[cell] = overcount(correlation, np.unique(targets[cells == cell]))
    return factors.reshape(graph.shape)
