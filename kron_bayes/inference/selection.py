"""Switching scales off and on by their Bayes factors."""

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.structure import CONSTANTS, FORBIDDEN, Structure
from kron_bayes.evidence.responses import removal_costs
from kron_bayes.evidence.slopes import screenings
from kron_bayes.inference.objective import State
from kron_bayes.inference.shared_noise import overcount

LOG_BAYES_FACTOR = 4.0  # what a scale must earn in a graph that is at least half full
LEAST_GAIN = 1e-3  # without pruning: what a scale must gain to come back from zero
SLACK = 1.0  # an entrant gains about this much more once the other scales make room
CANDIDATES_PER_ROW = 4  # the most scales tried in one round, for each row of a graph


class Selection:
    """Trial changes to a state's scales. Each is judged exactly, on the targets it touches.

    With the noise's (T, T) `correlation`, scales must earn their place: a log Bayes factor of
    `bar` or more. Without, any gain counts.
    """

    def __init__(
        self, structure: Structure, state: State, correlation: Floats | None, bar: float
    ) -> None:
        self.structure, self.state, self.correlation, self.bar = structure, state, correlation, bar
        self.scales, self.x = state.scales.copy(), state.x.copy()
        self.values = np.array([target.log_evidence for target in state.targets])
        self._kind = _kinds(structure)
        self._possible = np.bincount(self._kind, structure.free)
        self._present = np.bincount(self._kind, self.scales > 0)

    def prune(self) -> bool:
        """Zero the scales that do not earn their place, weakest first. Says whether any went."""
        if self.correlation is None or not self.scales.any():
            return False
        state, index = self.state, self.structure.index
        labels = index.swapaxes(0, 1)
        costs = np.array(state.evidence.map(removal_costs, self.x, state.noise, labels))
        on = np.flatnonzero(self.scales)
        worth = self.structure.total(costs.swapaxes(0, 1))[on]
        worth /= [self._overcount(self._active_users(scale)) for scale in on]
        # Of two sources that say the same, each looks weak, and only one may go: so try in turn.
        order = np.argsort(worth)
        weak = on[order][worth[order] < self._price(on[order]) + SLACK]
        return sum(self._try(np.array([scale]), 0.0) for scale in weak) > 0

    def admit(self) -> bool:
        """Switch on the absent scales that would earn their place. Says whether any came."""
        state, structure = self.state, self.structure
        if not (structure.free & (self.scales == 0)).any():
            return False
        found = np.array(state.evidence.map(screenings, self.x, state.noise))
        gradient, fisher = found[:, 0], found[:, 1]
        missing = np.concatenate([self.scales, CONSTANTS])[structure.index] == 0
        missing &= structure.index != FORBIDDEN
        count = missing.sum(axis=0)
        entrants = self._singles(*(missing * (count == 1) * part for part in (gradient, fisher)))
        entrants += self._pairs(gradient * (count > 1), fisher)
        entrants.sort(key=lambda entrant: -entrant[0])
        admitted = False
        for _, scales, value in entrants:
            absent = scales[self.scales[scales] == 0]
            admitted |= len(absent) > 0 and self._try(absent, value)
        return admitted

    def _singles(self, gradient: Floats, fisher: Floats) -> list[tuple[float, Ints, float]]:
        """Scales that alone would open edges, with the gain and the value that scoring predicts."""
        gain, value = _predict(self.structure.total(gradient), self.structure.total(fisher))
        entrants = []
        for name, level in self.structure.levels.items():
            at = self.structure.slices[name]
            best = at.start + _largest(gain[at], CANDIDATES_PER_ROW * level.shape[0])
            hopeful = best[gain[best] > 0.5 * self._price(best)]
            entrants += [(gain[scale], np.array([scale]), value[scale]) for scale in hopeful]
        return entrants

    def _pairs(self, gradient: Floats, fisher: Floats) -> list[tuple[float, Ints, float]]:
        """Edges with two or more zero factors, where no single scale has a gradient."""
        gain, value = _predict(gradient.ravel(), fisher.ravel())
        index, entrants = self.structure.index.reshape(len(self.structure.index), -1), []
        for edge in _largest(gain, len(gradient)):
            scales = np.unique(index[index[:, edge] >= 0, edge])
            if gain[edge] > 0.5 * self._price(scales[self.scales[scales] == 0]).sum():
                entrants.append((gain[edge], scales, len(scales) * value[edge]))
        return entrants

    def _try(self, chosen: Ints, value: float) -> bool:
        """Set scales to a value if that is worth it."""
        trial = self.scales.copy()
        trial[chosen] = value
        targets = np.unique(np.concatenate([self.structure.users(scale) for scale in chosen]))
        x = self.structure.edge_scale(trial, targets)
        changed = (x != self.x[targets]).any(axis=1)
        targets, x = targets[changed], x[changed]
        values = self.state.evidence.values(x, self.state.noise[targets], targets)
        gain = (values - self.values[targets]).sum() / self._overcount(targets)
        price = self._price(chosen).sum()
        if value and self.correlation is not None:
            price = max(price - SLACK, LEAST_GAIN)
        if gain <= (price if value else -price):
            return False
        self.scales, self.x[targets], self.values[targets] = trial, x, values
        np.add.at(self._present, self._kind[chosen], 1 if value else -1)
        return True

    def _price(self, chosen: Ints) -> Floats:
        """The log Bayes factor that each scale must reach, given the others.

        In a sparse graph it rises by the prior odds against one more edge, under a uniform
        density. So many candidate edges do not mean many false ones.
        """
        if self.correlation is None:
            return np.full(len(chosen), LEAST_GAIN)
        kind = self._kind[chosen]
        others = self._present[kind] - (self.scales[chosen] > 0)
        odds = (self._possible[kind] - others) / (others + 1)
        return self.bar + np.log(np.maximum(odds, 1))

    def _active_users(self, scale: int) -> Ints:
        targets = self.structure.users(scale)
        uses = (self.structure.index[:, targets] == scale).any(axis=0)
        return targets[(uses & (self.x[targets] > 0)).any(axis=1)]

    def _overcount(self, targets: Ints) -> float:
        return 1.0 if self.correlation is None else overcount(self.correlation, targets)


def _kinds(structure: Structure) -> Ints:
    """(size,) groups with one density each. Self-loops, being the rule, stand apart."""
    kinds = []
    for number, level in enumerate(structure.levels.values()):
        loops = np.eye(*level.shape, dtype=int) * (not level.from_inputs)
        kinds.append(2 * number + loops.ravel())
    return np.concatenate(kinds)


def _predict(gradient: Floats, fisher: Floats) -> tuple[Floats, Floats]:
    """The gain of one scoring step up from zero, and the step."""
    step = np.divide(
        gradient, fisher, out=np.zeros(len(fisher)), where=(gradient > 0) & (fisher > 0)
    )
    return 0.5 * gradient * step, step


def _largest(values: Floats, count: int) -> Ints:
    positive = np.flatnonzero(values > 0)
    return positive[np.argsort(-values[positive])[:count]]
