"""From the search's last state to the record that results are made of."""

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design.graphs import Graph
from kron_bayes.design.lagged import Design
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.joint import JointPosterior
from kron_bayes.evidence.responses import removal_costs, response_moments
from kron_bayes.evidence.shared_noise import SharedNoise
from kron_bayes.inference.estimate import Estimate, Optimum
from kron_bayes.inference.fitting.search import Search
from kron_bayes.inference.problem import Problem

NOT_CONVERGED = (
    "The optimiser stopped before it converged, so weak edges may be wrong. Look for series that "
    "nearly repeat one another, or try method='map' or a fixed kernel."
)


def summarise(problem: Problem, search: Search, converged: bool, method: str) -> Optimum:
    state, graphs, shared = search.state, problem.structure.graphs, search.state.shared_noise
    evidence, x, noise, log_evidence = state.evidence, state.x, state.noise, state.log_evidence
    if search.conditioned and x.any():
        joint = search.joint()
        mean, variance = joint.mean(), joint.variance()
        edge_factors = _joint_factors(joint, np.arange(x.size).reshape(x.shape), x.shape)
        graph_factors = {name: _joint_factors(joint, g.cell, g.shape) for name, g in graphs.items()}
    else:
        mean, variance = response_moments(evidence, x, noise)
        singly = np.broadcast_to(np.arange(x.shape[1], dtype=np.int32), x.shape)
        labels = np.stack([singly, *(graph.cell for graph in graphs.values())], axis=1)
        edge_factors, *costs = np.stack(evidence.map(removal_costs, x, noise, labels), axis=1)
        graph_factors = {
            name: graph.total(cost) / _discounts(graph, x > 0, shared)
            for (name, graph), cost in zip(graphs.items(), costs, strict=True)
        }
    if search.conditioned:  # both are reported for the series as they were observed
        noise = np.maximum(shared.variance, noise)
        log_evidence = float(Evidence(problem.design, evidence.bases).values(x, noise).sum())
    return Optimum(
        burn_in=problem.burn_in,
        bases=evidence.bases,
        kernel_names={group: str(kernel) for group, kernel in state.kernels.items()},
        noise=noise,
        correlation=shared.correlation,
        joint=search.conditioned,
        mean=mean,
        sd=np.sqrt(variance, out=variance),
        messages=() if converged else (NOT_CONVERGED,),
        method=method,
        scales=state.scales,
        log_evidence=log_evidence,
        converged=converged,
        edge_log_bayes_factor=edge_factors,
        graph_log_bayes_factor=graph_factors,
    )


def truncated(design: Design, estimate: Estimate) -> bool:
    """Whether the last tenth of the lags is worth more than about 5 nats to some target."""
    tail = estimate.mean[-max(1, design.lags // 10) :] ** 2
    power = design.per_column(design.source_power)[design.columns]
    explained = (tail.sum(axis=0) * power).sum(axis=1)
    return bool((design.counts * explained / estimate.noise > 10).any())


def _joint_factors(joint: JointPosterior, cell: Ints, shape: tuple[int, ...]) -> Floats:
    cells, factors = cell[joint.targets, joint.sources], np.zeros(shape)
    for at in np.unique(cells[cells >= 0]):
        factors.flat[at] = joint.log_bayes_factor(cells == at)
    return factors


def _discounts(graph: Graph, present: Bools, shared: SharedNoise) -> Floats:
    targets, sources = np.nonzero(present & (graph.cell >= 0))
    cells, factors = graph.cell[targets, sources], np.ones(graph.size)
    for cell in np.unique(cells):
        factors[cell] = shared.discount(np.unique(targets[cells == cell]))
    return factors.reshape(graph.shape)
