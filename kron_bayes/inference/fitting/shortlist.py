"""The edges of a large network that are worth a table. The others are taken to be absent."""

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.design.patterns import Pattern
from kron_bayes.evidence.tables import score_tests
from kron_bayes.inference.regression.state import State

MOST_WHOLE = 60_000  # edges, up to which all are listed
LONE_EDGES, PRODUCT_EDGES = 20, 40  # for each target, besides those that it has
LOUDEST = 6.0  # sds: no more does one edge speak for its cells


def needs_shortlist(allowed: Bools) -> bool:
    return int(np.count_nonzero(allowed)) > MOST_WHOLE


def shortlisted(pattern: Pattern, state: State) -> Pattern:
    """Over each target's best edges, and those of the best cells."""
    allowed = pattern.structure.allowed
    count, sources = allowed.shape
    tests = np.stack(state.evidence.map(score_tests, state.x, state.noise))[:, :sources]
    present = state.x[:, :sources] > 0
    tests[present | ~allowed] = -np.inf
    best = min(LONE_EDGES, sources)
    listed = tests >= np.partition(tests, -best, axis=1)[:, -best, None]
    listed |= present | pattern.required.edges | np.eye(count, sources, dtype=bool)
    tests = np.where(present, np.float32(LOUDEST), np.clip(tests, -1, LOUDEST))
    covered = _best_product(pattern, tests, PRODUCT_EDGES * count)
    return pattern.over((listed | covered) & allowed, covered)


def _best_product(pattern: Pattern, tests: Floats, most: int) -> Bools:
    """(T, S): at most so many edges, all of whose cells are far above chance."""
    structure, covered = pattern.structure, pattern.covers
    if np.count_nonzero(covered) <= most:
        return covered
    pooled = structure.total(tests * covered) / np.sqrt(pattern.cell_sizes + 1e-300)
    pooled = np.where(pattern.required_cells, np.inf, pooled).astype(np.float32)
    weakest = np.where(covered, pooled[structure.index[0]], -np.inf)
    for cells in structure.index[1:]:
        np.minimum(weakest, pooled[cells], out=weakest)
    # The cell that the limit would cut in two is taken whole.
    return weakest >= np.partition(weakest, -most, axis=None)[-most]
