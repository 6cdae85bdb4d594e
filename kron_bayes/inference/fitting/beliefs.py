"""The posterior of a product with exceptions, given each edge's evidence: belief propagation.

Cells and edges exchange messages along "this edge lies in that cell". A cell's scale is
integrated out in its own messages, and stands at its posterior mean in those of the others.
"""

import numpy as np
from scipy import sparse
from scipy.special import expit

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.exceptions import (
    DENSITY,
    INSIDE,
    JITTER,
    KINDS,
    LOG_GRID,
    MEDIAN_SCALE,
    OUTSIDE,
    PATTERN_ODDS,
    STEP,
    Pattern,
    on_grid,
)
from kron_bayes.design.groups import INPUTS
from kron_bayes.inference.fitting.hyperparameters import Rates, Slabs

MOST_RELUCTANCE = 24.0
INSIDE_STEPS = 8  # EM is slow on the rate of missing edges, as a weak edge looks much like none
LARGEST_EXPONENT = 600.0  # short of overflow
CACHED_EDGES = 2_000
CERTAIN = 50.0  # the log odds of what is required
UNLIKELY = 1e-3  # an edge whose other cells are on less often than this sends no message


def log_sum(values: Floats) -> Floats:
    """Over the last axis. SciPy's version costs ten times as much on small arrays."""
    top = values.max(axis=-1)
    return top + np.log(np.exp(np.maximum(values - top[..., None], -50)).sum(axis=-1))


def in_runs(count: int) -> list[slice]:
    """Of so many edges. A run's tables stay in the processor's cache, and take little memory."""
    return [slice(start, start + CACHED_EDGES) for start in range(0, count, CACHED_EDGES)]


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
        jitter = np.exp(on_grid(LOG_GRID, np.full(len(LOG_GRID), JITTER)))
        jittered = self._relative @ jitter.T + 1e-300
        np.log(jittered, out=jittered)
        jittered += self._top[:, None]
        self._jittered = jittered.ravel()
        self._absent, self._overlaps = absent, (targets**2, sources**2 - np.eye(len(sources)))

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

    def ruled(self, edges: Ints, log_x: Floats, row: Ints) -> tuple[Floats, Floats]:
        """(n, k) log Bayes factors and their rise to the next point of the grid.

        The rule gives each of n edges the log variances in its `row` of `log_x`.
        """
        position = np.clip((log_x - LOG_GRID[0]) / STEP, 0, len(LOG_GRID) - 1.001)
        below = position.astype(np.intp)
        at = below[row] + len(LOG_GRID) * edges[:, None]
        low = self._jittered[at]
        rise = self._jittered[1:][at] - low
        return low + (position - below)[row] * rise, rise

    def design_effects(self, pattern: Pattern, level: int, chance: Floats) -> Floats:
        """(size,): how many times a sum over a cell's edges counts one accident.

        Two edges share their accidents if both their targets' errors and their sources correlate.
        But an edge that is in the state takes its part from the tables of its target's others. Each
        counts by its (E,) chance of lying inside the product if the cell is on.
        """
        allowed, cell, size = pattern.structure.allowed, pattern.cells[level], len(pattern.used)
        inside, absent = np.zeros((2, *allowed.shape))
        inside[allowed], absent[allowed] = chance, chance * self._absent
        targets, sources = map(np.multiply, self._overlaps, pattern.peers[level])
        pairs = inside * (targets @ inside - inside) + absent * (targets @ absent @ sources)
        return 1 + np.bincount(cell, pairs[allowed], size) / (
            np.bincount(cell, chance, size) + 1e-300
        )


class Beliefs:
    """About one pattern. They carry over from one set of tables to the next."""

    def __init__(self, pattern: Pattern, cell_slabs: Floats | None = None) -> None:
        """`cell_slabs` (size, G) fixes the log prior of the cells' scales. Else it is learned."""
        self.pattern, structure, self._given = pattern, pattern.structure, cell_slabs
        levels, edges = pattern.cells.shape
        self.density = Rates(structure.kinds, np.tile(DENSITY, (2 * len(structure.levels), 1)))
        strict = np.tile([1e9, 1.0], (len(KINDS), 1))
        self.inside = Rates(pattern.kind, strict if pattern.strict else INSIDE)
        self.outside = Rates(pattern.kind, strict[:, ::-1] if pattern.strict else OUTSIDE)
        self.edge_slabs, self.cell_slabs = Slabs(len(KINDS)), Slabs(2)
        self._of_inputs = (structure.group == INPUTS).astype(int)

        self.on = 0.5 * pattern.used  # (size,) probabilities of the cells
        self.log_scale = np.full(structure.size, np.log(levels * MEDIAN_SCALE))  # if on
        self._scale_weights = np.zeros((structure.size, len(LOG_GRID)))
        self._log_bayes_factor = np.zeros(structure.size)
        # Each cell's probability without what one of its edges says.
        self._cavity = np.full((levels, edges), 0.5) * pattern.covered
        self.in_product, self.present, self.added = np.zeros((3, edges))  # probabilities
        self.log_x, self.free = np.zeros((2, edges))  # if present; and a log Bayes factor alone
        self.log_evidence = 0.0
        # EM would take many sweeps to bring the rate of exceptions down from its prior mean.
        self.outside.of_item[~pattern.own] = np.minimum(self.outside.of_item[~pattern.own], 0.02)

    def sweep(self, tables: Tables) -> None:
        """Update the cells level by level, then the edges, then what they share."""
        used, levels = self.pattern.used, len(self._cavity)
        slabs = np.exp(self.edge_slabs.log_weights)
        self.free[:], free_log_x = tables.free(slabs, self.pattern.kind)
        extra = np.log(self.outside.of_item) + self.free
        outside = np.logaddexp(np.log1p(-self.outside.of_item), extra)
        shared = sum(self._update_cells(level, tables, outside) for level in range(levels))
        density = self.density.of_item[used]
        cells = np.logaddexp(np.log1p(-density), np.log(density) + self._log_bayes_factor[used])
        unruled = self._update_edges(tables, outside, np.exp(extra - outside), free_log_x)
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

    def _rule(self, edges: Ints) -> Floats:
        """The log variances that the cells' scales give."""
        return -np.log(np.exp(-self.log_scale[self.pattern.cells[:, edges]]).sum(axis=0))

    def _update_cells(self, level: int, tables: Tables, outside: Floats) -> float:
        """Returns the sum over the edges of their log predictive Bayes factors."""
        pattern, others = self.pattern, np.arange(len(self._cavity)) != level
        size, mine = pattern.structure.size, pattern.level_cells[level]
        if not len(mine):
            return 0.0
        chance = self._cavity[others].prod(axis=0)
        effects = tables.design_effects(pattern, level, chance)
        live = np.flatnonzero(chance > UNLIKELY)
        cell, chance = pattern.cells[level, live], np.minimum(chance[live], 1 - 1e-12)
        rest = np.exp(-self.log_scale[pattern.cells[:, live][others]]).sum(axis=0)
        rate, against = self.inside.of_item[live], outside[live]
        absent = 1 - chance + chance * (1 - rate) * np.exp(-against)
        odds, messages = np.log(chance * rate) - against, np.empty((len(live), len(LOG_GRID)))
        for at in in_runs(len(live)):
            distinct, row = np.unique(rest[at], return_inverse=True)
            log_x = -np.log(np.exp(-LOG_GRID) + distinct[:, None])
            present = self._ruled(tables, live[at], log_x, row)[0] + odds[at, None]
            present = np.exp(np.minimum(present, LARGEST_EXPONENT))
            messages[at] = np.log(absent[at, None] + present) / effects[cell[at], None]

        ends = np.arange(len(live) + 1)
        members = sparse.csc_array((np.ones(len(live)), cell, ends), (size, len(live)))
        learned = self.cell_slabs.log_weights[self._of_inputs]
        posterior = members @ messages + (learned if self._given is None else self._given)
        self._log_bayes_factor[mine] = log_sum(posterior[mine])
        self._scale_weights[mine] = normalised(posterior[mine])
        self.log_scale[mine] = self._scale_weights[mine] @ LOG_GRID
        prior = np.log(self.density.of_item) - np.log1p(-self.density.of_item)
        prior += CERTAIN * pattern.required_cells
        odds = prior + self._log_bayes_factor
        without = prior[cell]
        for at in in_runs(len(live)):
            without[at] += log_sum(posterior[cell[at]] - messages[at])
        self.on[mine] = expit(odds[mine])
        self._cavity[level] = self.on[pattern.cells[level]] * pattern.covered
        self._cavity[level, live] = expit(without)
        return float((np.logaddexp(0, odds[cell]) - np.logaddexp(0, without)).sum())

    def _update_edges(
        self, tables: Tables, outside: Floats, present_outside: Floats, free_log_x: Floats
    ) -> Floats:
        """Returns the probabilities that the edges are present with a variance from a slab."""
        chance = self._cavity.prod(axis=0)
        live = np.flatnonzero(chance > 1e-12)
        log_x = self._rule(live)
        factors, rise = self._ruled(tables, live, log_x[:, None], np.arange(len(live)))
        present_inside, slope = factors[:, 0] + np.log(self.inside.of_item[live]), rise[:, 0] / STEP
        inside = np.logaddexp(np.log1p(-self.inside.of_item[live]), present_inside)
        chance = np.minimum(chance[live], 1 - 1e-12)
        self.in_product, kept, ruled_log_x = np.zeros((3, len(outside)))
        self.in_product[live] = expit(np.log(chance / (1 - chance)) + inside - outside[live])
        kept[live] = self.in_product[live] * np.exp(present_inside - inside)
        added = (1 - self.in_product) * present_outside
        self.present, self.added = np.minimum(kept + added, 1), added
        ruled_log_x[live] = np.minimum(log_x + JITTER**2 * slope, LOG_GRID[-1])  # Tweedie's formula
        unruled = added + kept * self.pattern.own
        share = unruled / np.maximum(self.present, 1e-300)
        self.log_x = share * free_log_x + (1 - share) * ruled_log_x
        self.inside.update(kept, np.maximum(self.in_product - kept, 0), INSIDE_STEPS)
        self.outside.update(added, np.maximum(1 - self.in_product - added, 0))
        return unruled

    def _reluctance(self) -> float:
        """The β of the densities' Beta prior: half the log Bayes factor of a usual cell.

        Whatever the model misses comes back as cells of faint edges. Long odds guard against that,
        and cost nothing where true cells are decisive.
        """
        support = self._log_bayes_factor[self.on > 0.5]
        if not len(support):
            return DENSITY[1]
        return float(np.clip(np.median(support) / 2, 1, MOST_RELUCTANCE))

    def _ruled(
        self, tables: Tables, edges: Ints, log_x: Floats, row: Ints
    ) -> tuple[Floats, Floats]:
        """As `Tables.ruled`, but the own past keeps its slab."""
        (factors, rise), own = tables.ruled(edges, log_x, row), self.pattern.own[edges]
        factors[own] = self.free[edges[own], None]
        return factors, rise
