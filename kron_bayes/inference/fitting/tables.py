"""What the data say of each edge, given the sites of all the others: its cavity likelihood."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_softmax

from kron_bayes.arrays import Bools, Floats
from kron_bayes.design.patterns import JITTER, LOG_GRID
from kron_bayes.evidence.slopes import screens_exactly
from kron_bayes.evidence.tables import EdgeEvidence, exact_tables, rough_tables
from kron_bayes.inference.regression.state import State
from kron_bayes.threads import runs, spread

MOST_EXACT_SOURCES = 150  # beyond, exact tables for the absent edges cost more than all the rest
CACHED_EDGES = 1_000  # their tables stay in the processor's cache
# (G, G): the distribution of an edge's log variance about each value that the rule may give
JITTERS = np.exp(log_softmax(-0.5 * ((LOG_GRID - LOG_GRID[:, None]) / JITTER) ** 2, axis=1))


def cavities(state: State, wanted: Bools) -> EdgeEvidence:
    """(E, rank) for the (T, S + K) edges that are wanted, in the order of `np.nonzero`."""
    exact = screens_exactly(state.evidence.features) and wanted.shape[1] <= MOST_EXACT_SOURCES
    parts = state.evidence.map(
        exact_tables if exact else rough_tables, state.x, state.noise, wanted
    )
    return EdgeEvidence(
        np.concatenate([part.information for part in parts]),
        np.concatenate([part.score for part in parts]),
    )


@dataclass(frozen=True, eq=False)
class Tables:
    """The log Bayes factors of E edges against being absent, at the G points of the grid."""

    log_bayes_factors: Floats  # (E, G)

    @classmethod
    def of(cls, evidence: EdgeEvidence, unit: Floats, floor: Floats) -> "Tables":
        """The point g stands for the (E,) variances floor + unit · exp(g)."""
        tables = np.empty((len(unit), len(LOG_GRID)))

        def fill(at: slice) -> None:
            x = floor[at, None] + unit[at, None] * np.exp(LOG_GRID)
            tables[at] = evidence[at].log_bayes_factors(x)

        spread(fill, runs(len(tables), CACHED_EDGES), 500.0 * tables.size)
        return cls(tables)

    @cached_property
    def top(self) -> Floats:
        """(E,) the largest."""
        return self.log_bayes_factors.max(axis=1)

    @cached_property
    def relative(self) -> Floats:
        """(E, G) Bayes factors over the largest."""
        return np.exp(self.log_bayes_factors - self.top[:, None])

    @cached_property
    def jittered(self) -> Floats:
        """(E, G) log Bayes factors, with the grid standing for what the rule gives."""
        return np.log(self.relative @ JITTERS.T + 1e-300) + self.top[:, None]
