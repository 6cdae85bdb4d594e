"""The probability of every edge, from one state of a search."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from kron_bayes.arrays import Bools, Floats, Ints, groups_of
from kron_bayes.design.exceptions import KINDS, LOG_GRID, TWO_SIDED, Pattern, reported_scales
from kron_bayes.design.groups import SERIES
from kron_bayes.design.lagged import Design
from kron_bayes.design.structure import Structure
from kron_bayes.evidence.joint import information_kept
from kron_bayes.evidence.slopes import screens_exactly
from kron_bayes.evidence.tables import EdgeEvidence, exact_tables, rough_tables, shrinkage
from kron_bayes.inference.estimate import Product
from kron_bayes.inference.fitting.beliefs import (
    CERTAIN,
    UNLIKELY,
    Beliefs,
    Tables,
    in_runs,
    log_sum,
    normalised,
)
from kron_bayes.inference.fitting.hyperparameters import Shapes
from kron_bayes.inference.fitting.objective import State
from kron_bayes.inference.fitting.selection import LOG_BAYES_FACTOR
from kron_bayes.noise import Noise

GRID = np.exp(LOG_GRID)
MOST_EXACT_SOURCES = 150  # beyond, exact tables for the absent edges cost more than all the rest
HOPELESS = 1e-12  # the probability at which a pattern is given up


class Inclusion:
    """Averages over the patterns. (T, S) arrays leave out any common factors."""

    def __init__(
        self,
        patterns: list[Pattern],
        design: Design,
        unit: Floats,
        cell_slabs: Callable[[Structure], Floats] | None = None,
    ) -> None:
        """`unit` (T, S + K) is the variance that counts as 1. For `cell_slabs` see `Beliefs`."""
        self.beliefs = [
            Beliefs(p, cell_slabs(p.structure) if cell_slabs else None) for p in patterns
        ]
        self.allowed, self.required = patterns[0].structure.allowed, patterns[0].required
        self.unit, self.shapes = unit, Shapes(patterns[0].kind, len(KINDS))
        sources = design.values[: self.allowed.shape[1], design.times] * np.sqrt(design.row_weights)
        sources /= np.linalg.norm(sources, axis=1, keepdims=True) + 1e-300
        self._source_correlation = sources @ sources.T
        copies = _copies(self._source_correlation, self.allowed)
        self._known = CERTAIN * np.where(self.required.edges, 1, -1 * copies)[self.allowed]

    def update(self, state: State, noise: Noise, sweeps: int) -> None:
        self.evidence = _edge_evidence(state, noise)
        count, allowed = self.allowed.shape[1], np.nonzero(self.allowed)
        factors = self.evidence[:, count:].in_units(self.unit[:, count:])
        self.factor_tables = factors.log_bayes_factors(GRID)  # (T, K, G)
        absent = 1 - shrinkage(state.x * self.evidence.information[..., -1])[allowed]
        correlations = state.error_correlation, self._source_correlation
        found = Tables(self._tables(np.arange(len(absent)))[0], absent, *correlations)
        for beliefs in self.beliefs:
            for _ in range(sweeps):
                beliefs.sweep(found)
        best = self.best
        at = np.flatnonzero(best.present > UNLIKELY)
        tables, gain = self._tables(at)
        chances = np.array([best.added, best.present - best.added])[:, at, None]
        self.shapes.update(at, gain, (chances * best.variances(at, tables)).sum(axis=0))

    def log_weights(self) -> Floats:
        """(2, E): each log Bayes factor less a normal effect's, outside the product and inside."""
        edges = np.arange(len(self._known))
        tables, gain = self._tables(edges)
        normal = self.best.variances(edges, tables) * np.exp(-self.shapes.log_ratio(gain, edges))
        return self._known - np.log(normal.sum(axis=2))

    def _tables(self, edges: Ints) -> tuple[Floats, Floats]:
        """(n, G) log Bayes factors, and the gains of a two-sided effect over a normal one."""
        tables, gain = (np.empty((len(edges), len(GRID))) for _ in range(2))
        targets, sources = (index[edges] for index in np.nonzero(self.allowed))
        for at in in_runs(len(edges)):
            own = self.evidence[targets[at], sources[at]].in_units(
                self.unit[targets[at], sources[at]]
            )
            gain[at] = own.two_sided(GRID, TWO_SIDED)
            tables[at] = own.log_bayes_factors(GRID) + self.shapes.log_ratio(gain[at], edges[at])
        tables += self._known[edges, None]
        return tables, gain

    def narrow(self) -> None:
        self.beliefs = [b for b, w in zip(self.beliefs, self.weights, strict=True) if w > HOPELESS]

    @property
    def weights(self) -> Floats:
        """The posterior probability of each pattern."""
        return normalised(np.array([beliefs.log_evidence for beliefs in self.beliefs]))

    @property
    def best(self) -> Beliefs:
        return self.beliefs[int(self.weights.argmax())]

    @property
    def present(self) -> Floats:
        """The probability that an edge's variance is not zero."""
        return self._averaged([beliefs.present for beliefs in self.beliefs])

    @property
    def variance(self) -> Floats:
        """The geometric mean of that variance, if it is not."""
        total = self._averaged([beliefs.present * beliefs.log_x for beliefs in self.beliefs])
        return np.exp(total / (self.present + 1e-300)) * self.unit[:, : total.shape[1]]

    @property
    def probability(self) -> Floats:
        """That of an edge to be reported. One that is too weak to be told from none is none."""
        added = self._averaged([beliefs.added for beliefs in self.beliefs])
        x = np.pad(self.variance, [(0, 0), (0, self.factor_tables.shape[1])])
        outside, inside = (
            self.evidence.discernible(x, at)[:, : added.shape[1]] for at in (False, True)
        )
        probability = np.clip(added * outside + (self.present - added) * inside, 0, 1)
        probability[self.allowed] *= self.any_of_its_kind
        return np.maximum(probability, self.required.edges)

    @property
    def any_of_its_kind(self) -> Floats:
        """(E,): the probability that an edge's kind has any edge at all.

        A kernel and a slab that were fitted to noise confirm its loudest accidents. So the edges
        of a kind must be decisive together.
        """
        best, chance = self.best, np.ones(len(self.best.free))
        for _, at in groups_of(best.pattern.kind):
            density = np.geomspace(1 / (len(at) + 1), 0.9, 12)[:, None]
            scattered = np.logaddexp(np.log1p(-density), np.log(density) + best.free[at]).sum(
                axis=1
            )
            chance[at] = expit(log_sum(scattered) - np.log(len(density)) - LOG_BAYES_FACTOR)
        return chance

    @property
    def log_bayes_factor(self) -> Floats:
        """Of each edge alone, with a variance from the slab."""
        return self._averaged([beliefs.free - self._known for beliefs in self.beliefs])

    def product(self) -> Product:
        best, kind = self.best, KINDS.index(SERIES)
        chance = self.any_of_its_kind
        return Product(
            form=best.pattern.name,
            probability=self._averaged([beliefs.in_product * chance for beliefs in self.beliefs]),
            missing_rate=float(1 - best.inside.mean[kind]),
            extra_rate=float(best.outside.mean[kind]),
        )

    def scales(self, structure: Structure) -> Floats:
        """(size,) as a `Fit` reports them."""
        best, form = self.best, self.best.pattern.structure
        scales = np.exp(best.log_scale) * (best.on > 0.5) * form.mean(self.unit)
        return reported_scales(structure, form, scales, self.variance * (self.probability > 0.5))

    def _averaged(self, by_pattern: list[Floats]) -> Floats:
        matrix = np.zeros(self.allowed.shape)
        matrix[self.allowed] = self.weights @ by_pattern
        return matrix


def _copies(correlation: Floats, allowed: Bools) -> Bools:
    """(T, S): the edges whose source repeats the target, or an earlier source that it may have.

    Each of two such edges would make the other needless, and neither would be reported.
    """
    same = np.abs(correlation) > 1 - 1e-9
    np.fill_diagonal(same, False)
    earlier, later = np.nonzero(np.triu(same))
    copies = same[: len(allowed)] & allowed.diagonal()[:, None]
    for first, second in zip(earlier, later, strict=True):
        copies[:, second] |= allowed[:, first]
    np.fill_diagonal(copies, False)
    return copies


def _edge_evidence(state: State, noise: Noise) -> EdgeEvidence:
    """(T, S + K, rank), under the correlated noise."""
    exact = screens_exactly(state.evidence.features) and state.x.shape[1] <= MOST_EXACT_SOURCES
    job = exact_tables if exact else rough_tables
    parts = state.evidence.map(job, state.x, state.noise, np.ones(state.x.shape, bool))
    information, score = np.stack([p.information for p in parts]), np.stack([p.score for p in parts])
    found = EdgeEvidence(information, score)
    if not noise.joint:
        return found
    return found.blurred(
        information_kept(noise, shrinkage(state.x * information[..., -1])), state.x
    )
