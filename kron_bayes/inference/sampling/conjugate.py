"""Draws of the package's own hyperparameters, given a graph.

Between two moves of NUTS the step makes many sweeps. A rate would hold the graph in place through
all of them, and be held by it in turn. So it is drawn again before each.
"""

from typing import Any

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.patterns import KINDS
from kron_bayes.inference.sampling.slabs import draw_law, draw_slabs
from kron_bayes.inference.sampling.sweep import Graph, Rates
from kron_bayes.model import hyperparameters, names
from kron_bayes.model.default import Prior

LOG_ODDS = (-500, 30)  # beyond which a rate rounds to 0 or to 1


class Conjugate:
    def __init__(self, prior: Prior) -> None:
        pattern, structure = prior.pattern, prior.pattern.structure
        self._prior, self._free = prior, pattern.used & ~pattern.required_cells
        # Beta priors for off and on. A named prior's self-loops have the density of the others.
        self._cells = hyperparameters.density_priors(structure, prior.priors).repeat(2, 0)[:, ::-1]
        self._cell_kind = structure.kinds - structure.kinds % 2 * prior.strict
        self._level = np.zeros(structure.size, int)
        for level, cells in enumerate(pattern.cells):
            self._level[cells] = level
        # The same for absent and present, outside the product and inside it.
        self._edges = np.array([hyperparameters.EXTRA[:, ::-1], hyperparameters.MISSING])

    def draw(self, rates: Rates, graph: Graph, rng: np.random.Generator) -> dict[str, Floats]:
        """Change the `rates`, and return the model's unconstrained values by name."""
        prior, pattern = self._prior, self._prior.pattern
        counts = _counts(2 * self._cell_kind + graph.on, self._free, self._cells)
        odds = _log_odds(self._cells + counts, rng)
        rates.cell[:] = odds[self._cell_kind]
        if prior.strict:
            return {names.DENSITY: odds[::2]}
        found = {names.DENSITY: odds[::2], names.LOOP_DENSITY: odds[1::2]}

        inside, present, kinds = pattern.inside(graph.on), graph.excess > 0, len(rates.edge_slab.T)
        case = 2 * (len(KINDS) * inside + pattern.rate_kind) + present
        counts = _counts(case, ~pattern.required_edges, self._edges)
        odds = _log_odds((self._edges + counts)[:, :kinds], rng)
        rates.edge[:, :kinds] = -np.logaddexp(0, odds[..., None] * [1, -1])
        found |= {names.EXTRA_RATE: odds[0], names.MISSING_RATE: -odds[1]}

        ruled = (inside > 0) & ~pattern.own
        at = present & ~ruled
        draw_law(rates.edge_slab, graph.excess[at], pattern.kind[at], rng)
        found[names.EDGE_SLAB_MEAN] = rates.edge_slab[0]
        found[names.EDGE_SLAB_SD] = np.log(rates.edge_slab[1])
        if prior.learns_slabs:
            at, cells = present & ruled, (np.flatnonzero(graph.on), self._level, pattern.cell_group)
            draw_slabs(
                rates.cell_slab, graph.slab, *cells, pattern.cells.T[at], graph.excess[at], rng
            )
            found[names.SLAB_MEAN] = rates.cell_slab[0]
            found[names.SLAB_SD] = np.log(rates.cell_slab[1])
        return found


def _counts(case: Ints, counted: Any, like: Floats) -> np.ndarray:
    return np.bincount(case, counted, like.size).reshape(like.shape)


def _log_odds(shapes: Floats, rng: np.random.Generator) -> Floats:
    """Of Beta draws with (..., 2) parameters, for no and yes. Small ones would underflow."""
    logs = np.log(rng.standard_gamma(shapes + 1)) - rng.standard_exponential(shapes.shape) / shapes
    return np.minimum(np.maximum(logs[..., 1] - logs[..., 0], LOG_ODDS[0]), LOG_ODDS[1])
