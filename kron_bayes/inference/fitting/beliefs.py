"""The posterior of the cells and the edges, given each edge's table: belief propagation.

Cells and edges exchange messages along "this edge lies in that cell". A cell's scale is
integrated out in its own messages, and stands at its posterior mean in those of the others.
"""

import numpy as np
from scipy.special import expit

from kron_bayes.arrays import Floats
from kron_bayes.design.patterns import CELL_GROUPS, KINDS, LOG_GRID, MEDIAN_SCALE, Layers, Pattern
from kron_bayes.design.structure import combine
from kron_bayes.inference.fitting import messages
from kron_bayes.inference.fitting.tables import Tables

# The levels move at once, so that none comes first. Undamped, they could take turns for ever.
DAMPING = 0.25


class Beliefs:
    """About the cells and the E listed edges of a pattern. They carry over to the next tables."""

    def __init__(self, pattern: Pattern, cell_slabs: Floats | None = None) -> None:
        """`cell_slabs` (size, G) takes the place of the model's log prior of the cells' scales."""
        size, self._given = pattern.structure.size, cell_slabs
        self.on = 0.5 * pattern.used  # (size,) probabilities of the cells
        self.log_scale = np.full(size, np.log(len(pattern.cells) * MEDIAN_SCALE))  # if on
        self._scale_weights = np.zeros((size, len(LOG_GRID)))
        self.turn_to(pattern)

    def turn_to(self, pattern: Pattern) -> None:
        """The same pattern over other edges. A cell that has none of those is off."""
        self.pattern = pattern
        # (levels, E): each cell's probability without what one of its edges says
        self._cavity = self.on[pattern.cells] * pattern.covered

    def placed(self, values: Floats) -> Floats:
        """(T, S) from a number for each listed edge."""
        matrix = np.zeros(self.pattern.listed.shape)
        matrix[self.pattern.edges] = values
        return matrix

    def sweep(self, tables: Tables, prior: Layers) -> None:
        """Update the cells, and then the edges.

        This sets the edges' (E,) probabilities of lying `inside` the product and of being
        `present`; their mean `log_variance` if present; the log Bayes factor of each `alone`, with
        a variance from the slab; the expected `counts` of the states; and the `log_evidence` of the
        pattern over that of no edge at all.
        """
        pattern, kind = self.pattern, self.pattern.kind
        slabs, each = np.exp(prior.edge_slab), np.arange(len(kind))
        total = (tables.relative @ slabs.T)[each, kind] + 1e-300
        self.alone = tables.top + np.log(total)
        slab_mean = (tables.relative @ (slabs * LOG_GRID).T)[each, kind] / total

        rates = np.where(
            pattern.required_edges[:, None],
            [-np.inf, 0],
            prior.edge_indicator[:, pattern.rate_class],
        )
        extra, rate = rates[0, :, 1] + self.alone, np.exp(rates[1, :, 1])
        outside = np.logaddexp(rates[0, :, 0], extra)
        ruled = np.where(pattern.own[:, None], self.alone[:, None], tables.jittered)
        self.log_evidence = outside.sum() + pattern.unlisted @ prior.edge_indicator[0, :, 0]
        self.log_evidence += self._update_cells(prior, rate, outside, ruled)

        chance, rule = (
            self._cavity.prod(axis=0),
            np.log(combine(np.exp(self.log_scale), pattern.cells)),
        )
        self.inside, kept, added, self.log_variance = messages.edge_posteriors(
            chance, rule, rate, outside, np.exp(extra - outside), ruled, pattern.own, slab_mean
        )
        self.present = np.minimum(kept + added, 1)

        states = np.array([1 - self.inside - added, added, self.inside - kept, kept])
        states, classes = np.maximum(states, 0) * ~pattern.required_edges, len(pattern.unlisted)
        by_class = [np.bincount(pattern.rate_class, state, classes) for state in states]
        edges = np.reshape(by_class, (2, 2, classes)).swapaxes(1, 2).astype(float)
        edges[0, :, 0] += pattern.unlisted
        from_slab = np.eye(len(KINDS))[:, kind] * (added + kept * pattern.own) / total
        self.counts = Layers(
            *self._cell_counts(len(prior.cell_indicator)),
            edges,
            slabs * (from_slab @ tables.relative),
        )

    def _update_cells(self, prior: Layers, rate: Floats, outside: Floats, ruled: Floats) -> float:
        """Returns the log evidence over that of every edge lying outside, by Bethe's formula."""
        pattern, cavity, scales = self.pattern, self._cavity.copy(), np.exp(self.log_scale)
        off, on = prior.cell_indicator[pattern.cell_class].T
        off[pattern.required_cells], on[pattern.required_cells] = -np.inf, 0
        slabs = prior.cell_slab[pattern.cell_group] if self._given is None else self._given
        support, without = np.full(len(on), -np.inf), np.zeros(len(rate))
        overcounted = 0.0
        for level, (cells, edges, starts) in enumerate(pattern.members):
            others, weights = np.arange(len(cavity)) != level, slabs[cells]
            chance, rest = cavity[others].prod(axis=0), combine(scales, pattern.cells[others])
            support[cells] = messages.cell_posteriors(
                edges, starts, chance, rest, rate, outside, ruled, weights, without
            )
            self._scale_weights[cells] = weights
            self.log_scale[cells] += (1 - DAMPING) * (weights @ LOG_GRID - self.log_scale[cells])
            cell = pattern.cells[level, edges]
            if_on = on[cell] + without[edges]
            self._cavity[level, edges] += (1 - DAMPING) * (
                expit(if_on - off[cell]) - cavity[level, edges]
            )
            overcounted += (
                np.logaddexp(off, on + support)[cell] - np.logaddexp(off[cell], if_on)
            ).sum()
        support[pattern.required_cells & np.isinf(support)] = 0
        self.on = expit(on + support - off)
        # Every level has counted each edge, which should count once.
        return np.logaddexp(off, on + support)[pattern.used].sum() - overcounted * (
            1 - 1 / len(cavity)
        )

    def _cell_counts(self, classes: int) -> tuple[Floats, Floats]:
        pattern = self.pattern
        free = pattern.used & ~pattern.required_cells
        states = [
            np.bincount(pattern.cell_class, free * p, classes) for p in (1 - self.on, self.on)
        ]
        of_group = np.eye(len(CELL_GROUPS))[:, pattern.cell_group] * (self._given is None)
        return np.column_stack(states), of_group * self.on @ self._scale_weights
