"""From Bayes factors summed over the targets to those under correlated noise."""

import numpy as np

from kron_bayes.arrays import Floats, Ints, groups_of
from kron_bayes.design.graphs import Graph
from kron_bayes.evidence.joint import Siblings
from kron_bayes.evidence.responses import removal_costs
from kron_bayes.inference.regression.state import State
from kron_bayes.noise import Noise
from kron_bayes.noise.correlation import design_effect


class Correction:
    """A log Bayes factor is half a squared distance from zero, less a penalty for the freedom.

    Allowing for the `Siblings` scales the first and shifts the second. Whatever correlation is left
    between the targets' errors then divides the whole.
    """

    def __init__(self, state: State, noise: Noise) -> None:
        self._state, self._explained = state, np.einsum("eii->ei", state.explained)
        self._siblings = Siblings(noise, state.edges, self._explained) if noise.joint else None

    def of(self, labelings: Ints, size: int) -> tuple[Floats, Floats]:
        """The (size,) slope and offset that correct the log Bayes factor of each set of edges.

        In each of (n, E) `labelings`, the edges with one label that is not negative form a set.
        """
        slope, offset = self._for_siblings(labelings, size)
        targets = np.tile(self._state.edges[0], len(labelings))
        effects = np.ones(size)
        for label, at in groups_of(labelings.ravel()):
            if label >= 0 and len(at) > 1:
                effects[label] = design_effect(
                    self._state.error_correlation, np.unique(targets[at])
                )
        return slope / effects, offset / effects

    def _for_siblings(self, labelings: Ints, size: int) -> tuple[Floats, Floats]:
        if self._siblings is None:
            return np.ones(size), np.zeros(size)
        state = self._state
        scores = state.z / np.sqrt(1 - self._explained)
        penalty = -0.5 * np.linalg.slogdet(np.eye(scores.shape[1]) - state.explained)[1]
        sums = np.zeros((4, size))
        for labels in labelings:
            parts = *self._siblings.savage_dickey(scores, labels), (scores**2).sum(axis=1), penalty
            sums += [np.bincount(labels[labels >= 0], part[labels >= 0], size) for part in parts]
        joint, log_determinant, conditioned, penalties = sums
        slope = (joint + 1e-12) / (conditioned + 1e-12)
        return slope, (slope - 1) * penalties + 0.5 * log_determinant


def log_bayes_factors(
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
