"""Which of the series that pass for random walks are persistent by their own past."""

import numpy as np

from kron_bayes.inference.regression.state import State

# Of the sum of the own coefficients, which is 1 for a walk: below this, 0 is the better centre.
LEAST_PERSISTENCE = 0.5


def confirmed_walks(state: State, walks: tuple[int, ...]) -> tuple[int, ...]:
    """A series that persistent ones drive has a unit root too, but the fit then undoes its walk."""
    targets, sources = state.edges
    own = np.flatnonzero((targets == sources) & np.isin(targets, walks))
    edges = targets[own], sources[own]
    departures = state.evidence.features.responses(*edges, state.x[edges], state.z[own])
    undone = departures.targets[1 + departures.values.sum(axis=1) < LEAST_PERSISTENCE]
    return tuple(walk for walk in walks if walk not in undone)
