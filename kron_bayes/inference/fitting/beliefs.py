"""The posterior of a product with exceptions, given each edge's evidence: belief propagation.

Cells and edges exchange messages along "this edge lies in that cell". A cell's scale is
integrated out in its own messages, and stands at its posterior mean in those of the others.
"""

from statistics import median

import numpy as np
from scipy.special import expit, logit

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design.exceptions import (
    DENSITY,
    INSIDE,
    JITTER,
    KINDS,
    LOG_GRID,
    MEDIAN_SCALE,
    OUTSIDE,
    PATTERN_ODDS,
    Pattern,
    on_grid,
)
from kron_bayes.design.groups import INPUTS, OWN
from kron_bayes.inference.fitting import messages
from kron_bayes.inference.fitting.hyperparameters import Rates, Slabs

MOST_RELUCTANCE = 24.0
INSIDE_STEPS = 8  # EM is slow on the rate of missing edges, as a weak edge looks much like none
CERTAIN = 50.0  # the log odds of what is required
JITTERS = np.exp(on_grid(LOG_GRID, np.full(len(LOG_GRID), JITTER)))  # (G, G), about each point


def log_sum(values: Floats) -> Floats:
    """Over the last axis. SciPy's version costs ten times as much on small arrays."""
    top = values.max(axis=-1)
    return top + np.log(np.exp(np.maximum(values - top[..., None], -50)).sum(axis=-1))


def normalised(log_weights: Floats) -> Floats:
    return np.exp(log_weights - log_sum(log_weights)[..., None])


class Tables:
    """What the data say of E edges."""

    def __init__(
        self, log_bayes_factors: Floats, absent: Floats, targets: Floats, sources: Floats
    ) -> None:
        """(E, G) on the grid; the (E,) share of each edge that the state leaves out; and the
        correlations of the targets' errors and of the sources.
        """
        self._top = log_bayes_factors.max(axis=1)
        self._relative = np.exp(log_bayes_factors - self._top[:, None])
        self._jittered = np.log(self._relative @ JITTERS.T + 1e-300) + self._top[:, None]
        self.absent, self.correlations = absent, (targets, sources)

    def free(self, slabs: Floats, kind: Ints) -> tuple[Floats, Floats]:
        """(E,) log Bayes factors and mean log variances, with variances from (kinds, G) slabs."""
        edges = np.arange(len(kind))
        total = (self._relative @ slabs.T)[edges, kind] + 1e-300
        mean = (self._relative @ (slabs * LOG_GRID).T)[edges, kind] / total
        return self._top + np.log(total), mean

    def counts(self, slabs: Floats, kind: Ints, free: Floats, chance: Floats) -> Floats:
        """(kinds, G): the posteriors of those variances, summed with (E,) chances as weights."""
        weights = np.eye(len(slabs))[:, kind] * chance * np.exp(self._top - free)
        return slabs * (weights @ self._relative)

    def by_rule(self, own: Bools, free: Floats) -> Floats:
        """(E, G) log Bayes factors at what the rule may give. The `own` past keeps its slab."""
        return np.where(own[:, None], free[:, None], self._jittered)


class Beliefs:
    """About one pattern. They carry over from one set of tables to the next."""

    def __init__(self, pattern: Pattern, cell_slabs: Floats | None = None) -> None:
        """`cell_slabs` (size, G) fixes the log prior of the cells' scales. Else it is learned."""
        structure, self._given = pattern.structure, cell_slabs
        self.density = Rates(structure.kinds, np.tile(DENSITY, (2 * len(structure.levels), 1)))
        strict = np.tile([1e9, 1.0], (len(KINDS), 1))
        self._outside_prior = strict[:, ::-1] if pattern.strict else OUTSIDE
        self.inside = Rates(pattern.kind, strict if pattern.strict else INSIDE)
        self.outside = Rates(pattern.kind, self._outside_prior)
        # EM would take many sweeps to bring the rate of exceptions down from its prior mean.
        rare = np.array(KINDS) != OWN
        self.outside.mean[rare] = np.minimum(self.outside.mean[rare], 0.02)
        self.edge_slabs, self.cell_slabs = Slabs(len(KINDS)), Slabs(2)
        self._of_inputs = (structure.group == INPUTS).astype(int)

        self.on = 0.5 * pattern.used  # (size,) probabilities of the cells
        self.log_scale = np.full(structure.size, np.log(len(pattern.cells) * MEDIAN_SCALE))  # if on
        self._scale_weights = np.zeros((structure.size, len(LOG_GRID)))
        self._log_bayes_factor = np.zeros(structure.size)
        self.log_evidence = 0.0
        self.turn_to(pattern)

    def turn_to(self, pattern: Pattern) -> None:
        """The same pattern over other edges. The cells, the rates and the slabs carry over."""
        self.pattern, left_out = pattern, pattern.used.copy()
        for cells, _, _ in pattern.members:
            left_out[cells] = False
        self.on[left_out], self._log_bayes_factor[left_out] = 0, -CERTAIN
        for rates in (self.inside, self.outside):
            rates.turn_to(pattern.kind)
        self.outside.beta = self._outside_prior[:, 1] + pattern.unlisted
        # Each cell's probability without what one of its edges says.
        self._cavity = self.on[pattern.cells] * pattern.covered
        # Each edge's probabilities; its log variance if present; and its log Bayes factor alone.
        self.in_product, self.present, self.added = np.zeros((3, len(pattern.kind)))
        self.log_x, self.free = np.zeros((2, len(pattern.kind)))

    def sweep(self, tables: Tables) -> None:
        """Update the cells level by level, then the edges, then what they share."""
        used, levels = self.pattern.used, len(self._cavity)
        slabs = np.exp(self.edge_slabs.log_weights)
        self.free[:], free_log_x = tables.free(slabs, self.pattern.kind)
        extra = np.log(self.outside.of_item) + self.free
        outside = np.logaddexp(np.log1p(-self.outside.of_item), extra)
        ruled = tables.by_rule(self.pattern.own, self.free)
        shared = sum(self._update_cells(level, tables, ruled, outside) for level in range(levels))
        density = self.density.of_item[used]
        cells = np.logaddexp(np.log1p(-density), np.log(density) + self._log_bayes_factor[used])
        unruled = self._update_edges(ruled, outside, np.exp(extra - outside), free_log_x)
        self.edge_slabs.update(tables.counts(slabs, self.pattern.kind, self.free, unruled))
        self.density.beta[:] = 1  # An input cannot stand in for what the model misses of a series.
        self.density.beta[self.pattern.structure.kinds[self._of_inputs == 0]] = self._reluctance()
        self.density.update(self.on, used - self.on)
        if self._given is None:
            self.cell_slabs.update(np.eye(2)[:, self._of_inputs] * self.on @ self._scale_weights)
        # Bethe's approximation: every level has counted each edge, which should count once.
        self.log_evidence = outside.sum() + cells.sum() - shared * (levels - 1) / levels
        learned = self.density, self.inside, self.outside, self.edge_slabs, self.cell_slabs
        self.log_evidence += PATTERN_ODDS[self.pattern.name]
        self.log_evidence += sum(part.log_correction for part in learned)

    def variances(self, edges: Ints, log_bayes_factors: Floats) -> Floats:
        """(2, n, G): the posterior of a present edge's variance, outside the product and inside."""
        free = self.edge_slabs.log_weights[self.pattern.kind[edges]]
        ruled = -0.5 * ((LOG_GRID - self._rule(edges)[:, None]) / JITTER) ** 2
        ruled = np.where(self.pattern.own[edges, None], free, ruled)
        return normalised(log_bayes_factors + np.array([free, ruled]))

    def _rule(self, edges: Ints | slice = slice(None)) -> Floats:
        """The log variances that the cells' scales give."""
        return -np.log(np.exp(-self.log_scale)[self.pattern.cells[:, edges]].sum(axis=0))

    def _update_cells(self, level: int, tables: Tables, ruled: Floats, outside: Floats) -> float:
        """Returns the sum over the edges of their log predictive Bayes factors."""
        pattern, others = self.pattern, np.arange(len(self._cavity)) != level
        mine, edges, starts = pattern.members[level]
        if not len(mine):
            return 0.0
        chance = self._cavity[others].prod(axis=0)
        rest = np.exp(-self.log_scale)[pattern.cells[others]].sum(axis=0)
        effects = messages.design_effects(
            edges, starts, chance, tables.absent, *pattern.edges, *tables.correlations
        )
        learned = self.cell_slabs.log_weights[self._of_inputs[mine]]
        weights = learned if self._given is None else self._given[mine]
        without = np.zeros(len(chance))
        self._log_bayes_factor[mine] = messages.cell_posteriors(
            edges,
            starts,
            chance,
            rest,
            self.inside.of_item,
            outside,
            ruled,
            effects,
            weights,
            without,
        )
        self._scale_weights[mine], self.log_scale[mine] = weights, weights @ LOG_GRID
        prior = logit(self.density.of_item) + CERTAIN * pattern.required_cells
        odds, cell = prior + self._log_bayes_factor, pattern.cells[level, edges]
        without = without[edges] + prior[cell]
        self.on[mine], self._cavity[level, edges] = expit(odds[mine]), expit(without)
        return float((np.logaddexp(0, odds)[cell] - np.logaddexp(0, without)).sum())

    def _update_edges(
        self, ruled: Floats, outside: Floats, present_outside: Floats, free_log_x: Floats
    ) -> Floats:
        """Returns the probabilities that the edges are present with a variance from a slab."""
        own, given = (
            self.pattern.own,
            (self._cavity.prod(axis=0), self._rule(), self.inside.of_item),
        )
        self.in_product, kept, self.added, self.log_x = messages.edge_posteriors(
            *given, outside, present_outside, ruled, own, free_log_x
        )
        self.present = np.minimum(kept + self.added, 1)
        self.inside.update(kept, np.maximum(self.in_product - kept, 0), INSIDE_STEPS)
        self.outside.update(self.added, np.maximum(1 - self.in_product - self.added, 0))
        return self.added + kept * own

    def _reluctance(self) -> float:
        """The β of the densities' Beta prior: half the log Bayes factor of a usual cell.

        Whatever the model misses comes back as cells of faint edges. Long odds guard against that,
        and cost nothing where true cells are decisive.
        """
        support = self._log_bayes_factor[self.on > 0.5]
        if not len(support):
            return DENSITY[1]
        return min(max(median(support.tolist()) / 2, 1.0), MOST_RELUCTANCE)
