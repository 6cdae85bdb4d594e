"""The search under the default prior, which averages over graphs where `pruning` picks one.

Each edge stands in the evidence with the one variance that shrinks it as much as its posterior
does. Given those, the evidence yields a table for each edge, and the tables yield the posterior.
"""

from collections.abc import Callable

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.exceptions import LOG_GRID, Pattern
from kron_bayes.design.groups import FACTORS, OWN, SERIES
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.joint import information_kept
from kron_bayes.evidence.slopes import curvatures, screens_exactly
from kron_bayes.evidence.tables import EdgeEvidence, absent_edges, absent_edges_roughly
from kron_bayes.inference.fitting.beliefs import Beliefs, Tables, log_sum, normalised
from kron_bayes.inference.fitting.hyperparameters import Slabs
from kron_bayes.inference.fitting.noise_fit import NoiseFit
from kron_bayes.inference.fitting.objective import State
from kron_bayes.inference.fitting.scoring import noise_step, scale_units
from kron_bayes.inference.fitting.search import MAX_ROUNDS, Search
from kron_bayes.inference.fitting.selection import LOG_BAYES_FACTOR
from kron_bayes.kernels import Kernels
from kron_bayes.noise.correlation import design_effect

SWEEPS = 2  # of the beliefs, for each set of tables
DAMPING = 0.3  # all edges move at once, so of two that say the same both would come, then both go
FAINTEST = 0.05  # an edge that would keep less of its least-squares estimate is left out
MOST_ENTRANTS = 30  # for a target in one round
CERTAIN = 50.0  # the log Bayes factor with which an edge is required


class Edgewise:
    """The evidence at the (T, S) prior variances themselves, in the place of an `Objective`."""

    def __init__(self, tick: Callable[[], None]) -> None:
        self._tick = tick

    def __call__(self, x: Floats, noise: Floats, kernels: Kernels, evidence: Evidence) -> State:
        self._tick()
        targets, none = evidence.map(curvatures, x, noise), np.zeros(0)
        value = sum(target.log_evidence for target in targets)
        return State(x, noise, kernels, evidence, x, targets, value, none, none, none)


class AveragingSearch(Search):
    def __init__(
        self,
        objective: Edgewise,
        state: State,
        noise: NoiseFit,
        patterns: list[Pattern],
        required: np.ndarray,
        keeps_factors: bool,
        log_slab: Callable[[Floats], Floats] | None = None,
    ) -> None:
        super().__init__(objective, state, noise)
        self.beliefs = [Beliefs(pattern) for pattern in patterns]
        self.allowed, self._required, self._keeps_factors = patterns[0].structure.allowed, required, keeps_factors
        self.probability = np.zeros(self.allowed.shape)
        self.log_bayes_factor = np.zeros(self.allowed.shape)
        self._rounds, self._settled = 0, np.zeros(state.x.shape)
        design = noise.observed
        sources = design.values[: self.allowed.shape[1], design.times] * np.sqrt(noise.weighted.row_weights)
        sources /= np.linalg.norm(sources, axis=1, keepdims=True) + 1e-300
        self._source_correlation = sources @ sources.T
        self._length, self._direction = np.ones(state.x.shape), np.zeros(state.x.shape)
        self.unit = design.per_column(scale_units(design))[design.columns]

    @property
    def weights(self) -> Floats:
        """The posterior probability of each pattern."""
        evidences = np.array([beliefs.log_evidence for beliefs in self.beliefs])
        return np.exp(evidences - log_sum(evidences))

    def select(self, tolerance: float, bar: float = 0.0, rounds: int = MAX_ROUNDS) -> bool:
        """Alternate tables and beliefs until the edges settle. Says whether they did."""
        self._final = rounds == MAX_ROUNDS
        for _ in range(rounds + 1):
            self.state = self.noise.condition(self.objective, self.state)
            moved = self._average()
            import os
            if os.environ.get("V"):
                b=self.beliefs[self.weights.argmax()]
                print(f"{moved:.3f} ev {self.state.log_evidence:.0f} act {np.count_nonzero(self.state.x)} p {self.probability.sum():.1f} listed {(self.probability>.5).sum()} r {self.state.evidence.features.rank}",np.round([b.log_evidence for b in self.beliefs],1),b.inside.mean.round(2),b.outside.mean.round(3),np.exp(b.cell_slabs.mean).round(3),b.cell_slabs.sd.round(1),np.exp(b.edge_slabs.mean).round(3),self.state.x[0,self.allowed.shape[1]:].round(4),self.noise._reliance)
            if moved < 0.03 and self._rounds > 2:
                return True
        return False

    def learn(self, choices, resolution) -> bool:
        """The own past takes the other series' kernel if that serves it as well as its own."""
        learned = super().learn({g: c for g, c in choices.items() if g != OWN}, resolution)
        before = self.state
        self.switch(before.kernels | {OWN: before.kernels[SERIES]}, resolution)
        if self.state.log_evidence > before.log_evidence - LOG_BAYES_FACTOR:
            return learned
        self.state = before
        return super().learn({OWN: choices[OWN]}, resolution) or learned

    def climb(self, tolerance: float, steps: int | None = None) -> bool:
        return True

    def _average(self) -> float:
        """One round. Returns the largest change in an edge's shrinkage."""
        state, count = self.state, self.allowed.shape[1]
        found = self._edge_evidence()
        unit = self.unit[..., None]
        whole = EdgeEvidence(found.information * unit, found.score * np.sqrt(unit))
        factors = whole.log_bayes_factors(np.exp(LOG_GRID))
        targets, sources = np.nonzero(self.allowed)
        tables = Tables(
            factors[targets, sources] + CERTAIN * self._required[self.allowed, None],
            state.error_correlation,
            self._source_correlation,
        )
        self.last = (factors[targets, sources], state.error_correlation, self._source_correlation, EdgeEvidence(whole.information[targets, sources], whole.score[targets, sources]))
        if self._rounds > 3:
            self.beliefs = [b for b, w in zip(self.beliefs, self.weights) if w > 1e-9]
        for beliefs in self.beliefs:
            for _ in range(SWEEPS * (1 if self._rounds else 3)):
                beliefs.sweep(tables)
        present = self.weights[:, None] * [beliefs.present for beliefs in self.beliefs]
        log_x = np.average([b.log_x for b in self.beliefs], axis=0, weights=present + 1e-300)
        probability, x = np.zeros((2, *state.x.shape))
        probability[targets, sources], x[targets, sources] = present.sum(axis=0), np.exp(log_x)
        probability[:, count:], x[:, count:] = self._factors(factors[:, count:])
        added = self.weights @ [beliefs.added for beliefs in self.beliefs]
        self.probability = np.minimum(probability[:, :count], 1)
        self.probability[self.allowed] -= added * (1 - whole.discernible(x)[targets, sources])
        self.log_bayes_factor[self.allowed] = self.beliefs[0].free - CERTAIN * self._required[self.allowed]

        information = found.information[..., -1] + 1e-300
        before, wanted = _shrinkage(state.x * information), probability * _shrinkage(x * self.unit * information)
        direction = np.sign(wanted - before)
        self._length = np.minimum(self._length * np.where(direction * self._direction < 0, 0.5, 1.2), 1)
        self._direction = direction
        after = before + self._length * (wanted - before)
        self._settled += self._length * (probability - self._settled)
        after[after < FAINTEST * (probability < 0.5)] = 0
        entrants = after * (state.x == 0)
        if entrants.shape[1] > MOST_ENTRANTS:
            bar = np.sort(entrants, axis=1)[:, -MOST_ENTRANTS, None]
            after[(state.x == 0) & (entrants < bar)] = 0
        after[:, count:] *= probability[:, count:] > 0
        self._rounds += 1
        x = after / (1 - after) / information
        self.state = self.objective(x, self._next_noise(), state.kernels, state.evidence)
        return float(np.abs(after - before).sum() / (after.sum() + 1))

    def _edge_evidence(self) -> EdgeEvidence:
        """(T, S, rank), under the correlated noise."""
        state = self.state
        job = absent_edges if screens_exactly(state.evidence.features) else absent_edges_roughly
        information, score = np.stack(state.evidence.map(job, state.x, state.noise), axis=1)
        present = EdgeEvidence.of_present(state.x[state.edges], state.z, state.explained)
        information[state.edges], score[state.edges] = present.information, present.score
        found = EdgeEvidence(information, score)
        if not self.noise.model.joint:
            return found
        shrinkage = _shrinkage(state.x * information[..., -1])
        return found.blurred(information_kept(self.noise.model, shrinkage), state.x)

    def _factors(self, factors: Floats) -> tuple[Floats, Floats]:
        """(T, K) probabilities, 0 or 1, and variances, from (T, K, G) log Bayes factors.

        The first rounds keep every factor, so that the edges are judged with it before it is judged
        with them.
        """
        driven = self.allowed.any(axis=1) | (self.noise.observed.power > 0)
        repeats = design_effect(self.state.error_correlation, np.flatnonzero(driven))
        posterior = factors[driven].sum(axis=0) / repeats + Slabs(1).log_weights
        kept = (log_sum(posterior) > LOG_BAYES_FACTOR) | self._keeps_factors | (not self._final)
        return 1.0 * driven[:, None] * kept, np.exp(normalised(posterior) @ LOG_GRID)

    def _next_noise(self) -> Floats:
        state = self.state
        if not self.noise.climbs:
            return state.noise
        return state.noise * np.exp(noise_step(state.evidence.design, state)[0])

    def _next_point(self) -> tuple[Floats, Floats]:
        return self.state.x, self._next_noise()

    def _edge_scale(self, scales: Floats) -> Floats:
        return scales

    def _rescaled(self, scales: Floats, ratios: dict[str, float]) -> Floats:
        design = self.state.evidence.design
        return scales * design.per_column(dict.fromkeys(design.groups, 1.0) | ratios)[design.columns]

    def _size(self) -> int:
        return int((self.probability > 0.5).sum())


def _shrinkage(signal_to_noise: Floats) -> Floats:
    """The share of its least-squares estimate that a coefficient keeps."""
    return np.minimum(signal_to_noise / (1 + signal_to_noise), 1 - 1e-12)
