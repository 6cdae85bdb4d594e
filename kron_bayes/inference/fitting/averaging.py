"""The search under the default prior, which averages over graphs where `pruning` picks one.

Each edge stands in the evidence with the one variance that shrinks it as much as its posterior
does. Given those, the evidence yields a table for each edge, and the tables yield the posterior.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design.exceptions import LOG_GRID, strict_pattern
from kron_bayes.design.graphs import Layout
from kron_bayes.design.groups import OWN, SERIES
from kron_bayes.design.structure import Structure
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.slopes import marginals
from kron_bayes.evidence.tables import shrinkage
from kron_bayes.inference.fitting.beliefs import log_sum, normalised
from kron_bayes.inference.fitting.hyperparameters import Slabs
from kron_bayes.inference.fitting.inclusion import Inclusion
from kron_bayes.inference.fitting.noise_fit import NoiseFit
from kron_bayes.inference.fitting.objective import State
from kron_bayes.inference.fitting.resolution import Resolution
from kron_bayes.inference.fitting.scoring import noise_step, scale_units
from kron_bayes.inference.fitting.search import MAX_ROUNDS, Search
from kron_bayes.inference.fitting.selection import FACTOR_SURCHARGE, LOG_BAYES_FACTOR
from kron_bayes.inference.problem import KernelChoice
from kron_bayes.kernels import Kernels
from kron_bayes.noise import Noise
from kron_bayes.noise.correlation import design_effect

SWEEPS, FIRST_SWEEPS = 2, 6  # of the beliefs, for each set of tables
FAINTEST = 0.05  # an edge that would keep less of its least-squares estimate is left out
SETTLED = 0.03  # the share of all shrinkages by which a last round moves them
KERNEL_EDGES, KERNEL_TARGETS = 800, 20  # enough of each to fit the kernels
MOST_ENTRANTS = 12  # for a target in one round, which bounds the work that proxies can make


@dataclass(frozen=True, eq=False)
class Edgewise:
    """The evidence at the (T, S) prior variances themselves, in the place of an `Objective`."""

    tick: Callable[[], None]
    judged: Bools | None = None  # (T,): if given, the other targets are left without edges

    def __call__(
        self, scales: Floats, noise: Floats, kernels: Kernels, evidence: Evidence
    ) -> State:
        self.tick()
        x = scales if self.judged is None else scales * self.judged[:, None]
        targets, none = evidence.map(marginals, x, noise), np.zeros(0)
        value = sum(target.log_evidence for target in targets)
        return State(scales, noise, kernels, evidence, x, targets, value, none, none, none)


class AveragingSearch(Search):
    objective: Edgewise

    def __init__(
        self,
        objective: Edgewise,
        state: State,
        noise: NoiseFit,
        inclusion: Inclusion,
        keeps_factors: bool,
    ) -> None:
        """A factor that `state` has no use for is given up, unless it `keeps_factors`."""
        super().__init__(objective, state, noise)
        self.inclusion, self._keeps_factors = inclusion, keeps_factors
        self._length, self._direction = (
            np.full(state.x.shape, start, np.float32) for start in (1, 0)
        )
        self._first = True
        self._candidates = state.x[:, inclusion.allowed.shape[1] :].any(axis=0)

    def select(
        self, tolerance: float, bar: float = LOG_BAYES_FACTOR, rounds: int = MAX_ROUNDS
    ) -> bool:
        """Alternate tables and beliefs. Of the edges, only the common factors' meet the `bar`."""
        for _ in range(rounds + 1):
            self.state = self.noise.condition(self.objective, self.state)
            self.inclusion.update(
                self.state, self.noise.model, FIRST_SWEEPS if self._first else SWEEPS
            )
            if self._move(bar if rounds == MAX_ROUNDS else -np.inf) < SETTLED:
                return True
        return False

    def climb(self, tolerance: float, steps: int | None = None) -> bool:
        """The scales come with the beliefs, and have no steps of their own."""
        return True

    @contextmanager
    def for_kernels(self) -> Iterator[None]:
        """Some of the targets tell a kernel that very many edges share as well as all would."""
        state, count = self.state, len(self.state.x)
        share = max(KERNEL_EDGES / max(len(state.z), 1), KERNEL_TARGETS / count)
        if share > 0.5:
            yield
            return
        judged = np.random.default_rng(0).permutation(count) < share * count
        whole, self.objective = self.objective, replace(self.objective, judged=judged)
        self.state = self.objective(state.scales, state.noise, state.kernels, state.evidence)
        yield
        self.objective, noise = whole, np.where(judged, self.state.noise, state.noise)
        self.state = self.objective(
            self.state.scales, noise, self.state.kernels, self.state.evidence
        )

    def learn(self, choices: dict[str, KernelChoice], resolution: Resolution) -> bool:
        """The own past takes the other series' learned kernel, if that serves it nearly as well."""
        self.inclusion.narrow()
        tuned = self.state.kernels[SERIES]
        learned = super().learn({g: c for g, c in choices.items() if g != OWN}, resolution)
        before = self.state
        if before.kernels[SERIES] is not tuned:
            self.switch(before.kernels | {OWN: before.kernels[SERIES]}, resolution)
            if self.state.log_evidence > before.log_evidence - 2 * LOG_BAYES_FACTOR:
                return learned
            self.state = before
        return super().learn({OWN: choices[OWN]}, resolution) or learned

    def _move(self, factor_bar: float) -> float:
        """Bring the variances towards the beliefs. Returns the relative size of the move."""
        state, inclusion = self.state, self.inclusion
        kept, factor_variance = self._factors(factor_bar)
        targets, factors = np.indices(kept.shape).reshape(2, -1)
        edges = tuple(
            map(np.append, inclusion.edges, (targets, inclusion.allowed.shape[1] + factors))
        )
        probability = np.append(inclusion.present, kept)
        tables = inclusion.evidence, inclusion.factors
        information = np.concatenate([t.information[..., -1] for t in tables], axis=None) + 1e-300
        wanted = probability * shrinkage(
            np.append(inclusion.variance, factor_variance) * information
        )
        before = shrinkage(state.x[edges] * information)
        # All edges move at once, so two that say the same would both come and then both go. As in
        # resilient back-propagation, an edge that turns round takes shorter steps.
        turned = (wanted - before) * self._direction[edges] < 0
        self._direction[edges] = np.sign(wanted - before)
        self._length[edges] = np.minimum(self._length[edges] * np.where(turned, 0.5, 1.2), 1)
        after = before + self._length[edges] * (wanted - before)
        after[(after < FAINTEST) & (probability < 0.5) | (probability == 0)] = 0
        entrants = np.flatnonzero((after > 0) & (state.x[edges] == 0))
        after[entrants[_places(edges[0][entrants], after[entrants]) >= MOST_ENTRANTS]] = 0
        x = np.zeros(state.x.shape)
        x[edges] = after / (1 - after) / information
        self.state = self.objective(x, self._next_noise(), state.kernels, state.evidence)
        moved = np.abs(after - before).sum() / (np.maximum(after, before).sum() + 1)
        first, self._first = self._first, False
        return np.inf if first else float(moved)

    def _factors(self, bar: float) -> tuple[Floats, Floats]:
        """(T, K): 1 for the edges of each factor that meets the bar, and their variances."""
        driven, tables = self.noise.observed.power > 0, self.inclusion.factor_tables
        repeats = design_effect(self.state.error_correlation, np.flatnonzero(driven))
        posterior = tables[driven].sum(axis=0) / repeats + Slabs(1).log_weights
        decisive = log_sum(posterior) > bar + FACTOR_SURCHARGE
        kept = (decisive & self._candidates) | self._keeps_factors
        unit = self.inclusion.unit[:, self.inclusion.allowed.shape[1] :]
        return 1.0 * driven[:, None] * kept, np.exp(normalised(posterior) @ LOG_GRID) * unit

    def _next_noise(self) -> Floats:
        state = self.state
        if not self.noise.climbs:
            return state.noise
        return state.noise * np.exp(noise_step(state.evidence.design, state)[0])

    def _next_point(self) -> tuple[Floats, Floats]:
        return self.state.scales, self._next_noise()

    def _edge_scale(self, scales: Floats) -> Floats:
        return scales

    def _rescaled(self, scales: Floats, ratios: dict[str, float]) -> Floats:
        design = self.state.evidence.design
        return scales * design.per_edge(dict.fromkeys(design.groups, 1.0) | ratios)

    def _size(self) -> int:
        return int((self.inclusion.present > 0.5).sum())


def _places(groups: Ints, values: Floats) -> Ints:
    """How many values of its group come before each, with the largest first."""
    order, places = np.lexsort((-values, groups)), np.empty_like(groups)
    places[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return places


def named_probabilities(
    layout: Layout, structure: Structure, evidence: Evidence, x: Floats, noise: Noise
) -> Floats:
    """(T, S) probabilities of the edges under a named prior, from the (T, S + K) x of its fit."""
    state = Edgewise(lambda: None)(x, noise.own_variance, {}, evidence)
    unit = evidence.design.per_edge(scale_units(evidence.design))
    inclusion = Inclusion([strict_pattern(layout, structure)], evidence.design, unit)
    inclusion.update(state, noise, 2 * FIRST_SWEEPS)
    return inclusion.probability
