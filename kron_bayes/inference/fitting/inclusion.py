"""The probability of every edge, from one state of a search."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from kron_bayes.arrays import Bools, Floats, groups_of
from kron_bayes.design.exceptions import KINDS, LOG_GRID, TWO_SIDED, Pattern, reported_scales
from kron_bayes.design.groups import SERIES
from kron_bayes.design.lagged import Design
from kron_bayes.design.structure import Structure
from kron_bayes.evidence.joint import information_kept
from kron_bayes.evidence.slopes import screens_exactly
from kron_bayes.evidence.tables import EdgeEvidence, exact_tables, rough_tables, shrinkage
from kron_bayes.inference.estimate import Product
from kron_bayes.inference.fitting.beliefs import CERTAIN, Beliefs, Tables, log_sum, normalised
from kron_bayes.inference.fitting.hyperparameters import Shapes
from kron_bayes.inference.fitting.messages import UNLIKELY
from kron_bayes.inference.fitting.objective import State
from kron_bayes.inference.fitting.selection import LOG_BAYES_FACTOR
from kron_bayes.inference.fitting.shortlist import MOST_WHOLE, shortlisted
from kron_bayes.noise import Noise
from kron_bayes.threads import runs, spread

GRID = np.exp(LOG_GRID)
MOST_EXACT_SOURCES = 150  # beyond, exact tables for the absent edges cost more than all the rest
CACHED_EDGES = 1_000  # their tables stay in the processor's cache
HOPELESS = 1e-12  # the probability at which a pattern is given up


class Inclusion:
    """Averages over the patterns, for the E `edges` that they list.

    (T, S) arrays leave out any common factors.
    """

    def __init__(
        self,
        patterns: list[Pattern],
        design: Design,
        unit: Floats,
        cell_slabs: Callable[[Structure], Floats] | None = None,
        every_edge: bool = False,
    ) -> None:
        """`unit` (T, S + K) is the variance that counts as 1. For `cell_slabs` see `Beliefs`.

        A large network gets a shortlist, unless `every_edge` is wanted.
        """
        self._patterns, self._cell_slabs = patterns, cell_slabs
        self.beliefs: list[Beliefs] = []
        self.allowed, self.required = patterns[0].structure.allowed, patterns[0].required
        self._shortlists = not every_edge and np.count_nonzero(self.allowed) > MOST_WHOLE
        self.unit, self.shapes = unit, Shapes(len(KINDS))
        sources = design.values[: self.allowed.shape[1], design.times] * np.sqrt(design.row_weights)
        sources /= np.linalg.norm(sources, axis=1, keepdims=True) + 1e-300
        self._source_correlation = sources @ sources.T
        self._copies = _copies(self._source_correlation, self.allowed)

    def update(self, state: State, noise: Noise, sweeps: int) -> None:
        if self._shortlists or not self.beliefs:
            self._list(shortlisted(self._patterns, state) if self._shortlists else self._patterns)
        self.evidence, self.factors = _edge_evidence(state, noise, self.beliefs[0].pattern.listed)
        factors = self.factors.in_units(self.unit[:, self.allowed.shape[1] :])
        self.factor_tables = factors.log_bayes_factors(GRID)  # (T, K, G)
        absent = 1 - shrinkage(state.x[self.edges] * self.evidence.information[:, -1])
        tables, gain = self._tables()
        found = Tables(tables, absent, state.error_correlation, self._source_correlation)

        def sweep(beliefs: Beliefs) -> None:
            for _ in range(sweeps):
                beliefs.sweep(found)

        spread(sweep, self.beliefs, 1e4 * sweeps * len(absent))
        best = self.best
        at = np.flatnonzero(best.present > UNLIKELY)
        chances = np.array([best.added, best.present - best.added])[:, at, None]
        present = (chances * best.variances(at, tables[at])).sum(axis=0)
        self.shapes.update(self._kind[at], gain[at], present)

    def log_weights(self) -> Floats:
        """(2, E): each log Bayes factor less a normal effect's, outside the product and inside."""
        tables, gain = self._tables()
        normal = self.best.variances(np.arange(len(tables)), tables)
        normal *= np.exp(-self.shapes.log_ratio(gain, self._kind))
        return self._known - np.log(normal.sum(axis=2))

    def _list(self, patterns: list[Pattern]) -> None:
        for beliefs, pattern in zip(self.beliefs, patterns, strict=False):
            beliefs.turn_to(pattern)
        slabs = self._cell_slabs
        self.beliefs = self.beliefs or [
            Beliefs(p, slabs(p.structure) if slabs else None) for p in patterns
        ]
        self.edges, self._kind = patterns[0].edges, patterns[0].kind
        copies = self._copies[self.edges]
        self._known = CERTAIN * np.where(patterns[0].required_edges, 1, -1 * copies)

    def _tables(self) -> tuple[Floats, Floats]:
        """(E, G) log Bayes factors, and the gains of a two-sided effect over a normal one."""
        tables, gain = (np.empty((len(self._kind), len(GRID))) for _ in range(2))
        evidence = self.evidence.in_units(self.unit[self.edges])

        def fill(at: slice) -> None:
            gain[at] = evidence[at].two_sided(GRID, TWO_SIDED)
            tables[at] = evidence[at].log_bayes_factors(GRID) + self._known[at, None]
            tables[at] += self.shapes.log_ratio(gain[at], self._kind[at])

        spread(fill, runs(len(tables), CACHED_EDGES), 500.0 * tables.size)
        return tables, gain

    def narrow(self) -> None:
        self.beliefs = [b for b, w in zip(self.beliefs, self.weights, strict=True) if w > HOPELESS]
        self._patterns = [beliefs.pattern.whole for beliefs in self.beliefs]

    @property
    def weights(self) -> Floats:
        """The posterior probability of each pattern."""
        return normalised(np.array([beliefs.log_evidence for beliefs in self.beliefs]))

    @property
    def best(self) -> Beliefs:
        return self.beliefs[int(self.weights.argmax())]

    @property
    def present(self) -> Floats:
        """(E,) probabilities that the variance is not zero."""
        return self.weights @ [beliefs.present for beliefs in self.beliefs]

    @property
    def variance(self) -> Floats:
        """(E,) geometric means of that variance, if it is not."""
        total = self.weights @ [beliefs.present * beliefs.log_x for beliefs in self.beliefs]
        return np.exp(total / (self.present + 1e-300)) * self.unit[self.edges]

    @property
    def probability(self) -> Floats:
        """(T, S), of an edge to be reported. One that is too weak to be told from none is none."""
        added, x = self.weights @ [beliefs.added for beliefs in self.beliefs], self.variance
        outside, inside = (self.evidence.discernible(x, at) for at in (False, True))
        probability = np.clip(added * outside + (self.present - added) * inside, 0, 1)
        return np.maximum(self._placed(probability * self.any_of_its_kind), self.required.edges)

    @property
    def any_of_its_kind(self) -> Floats:
        """(E,): the probability that an edge's kind has any edge at all.

        A kernel and a slab that were fitted to noise confirm its loudest accidents. So the edges
        of a kind must be decisive together.
        """
        best, chance = self.best, np.ones(len(self.best.free))
        for kind, at in groups_of(self._kind):
            unlisted = best.pattern.unlisted[kind]
            density = np.geomspace(1 / (len(at) + unlisted + 1), 0.9, 12)
            each = np.logaddexp(
                np.log1p(-density)[:, None], np.log(density)[:, None] + best.free[at]
            )
            scattered = each.sum(axis=1) + unlisted * np.log1p(-density)
            chance[at] = expit(log_sum(scattered) - np.log(len(density)) - LOG_BAYES_FACTOR)
        return chance

    @property
    def log_bayes_factor(self) -> Floats:
        """(T, S), of each edge alone, with a variance from the slab."""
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
        return reported_scales(
            structure, form, scales, self._placed(self.variance) * (self.probability > 0.5)
        )

    def _averaged(self, by_pattern: list[Floats]) -> Floats:
        return self._placed(self.weights @ by_pattern)

    def _placed(self, values: Floats) -> Floats:
        matrix = np.zeros(self.allowed.shape)
        matrix[self.edges] = values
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


def _edge_evidence(state: State, noise: Noise, listed: Bools) -> tuple[EdgeEvidence, EdgeEvidence]:
    """(E, rank) of the listed edges and (T, K, rank) of the factors', under correlated noise."""
    (count, sources), width = listed.shape, state.x.shape[1]
    exact = screens_exactly(state.evidence.features) and width <= MOST_EXACT_SOURCES
    wanted = np.ones(state.x.shape, dtype=bool)
    wanted[:, :sources] = listed
    parts = state.evidence.map(
        exact_tables if exact else rough_tables, state.x, state.noise, wanted
    )
    found = EdgeEvidence(
        *map(np.concatenate, zip(*((p.information, p.score) for p in parts), strict=True))
    )
    if noise.joint:
        kept, x = np.zeros(state.x.shape), state.x[wanted]
        kept[wanted] = shrinkage(x * found.information[:, -1])
        found = found.blurred(information_kept(noise, kept)[wanted], x)
    direct = np.flatnonzero(wanted) % width < sources
    return found[direct], found[np.flatnonzero(~direct).reshape(count, width - sources)]
