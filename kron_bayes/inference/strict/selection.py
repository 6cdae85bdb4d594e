"""Switching scales off and on by their Bayes factors."""

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design.groups import FACTORS
from kron_bayes.design.structure import CONSTANTS, FORBIDDEN, Structure
from kron_bayes.evidence.slopes import rough_screenings, screenings, screens_exactly
from kron_bayes.inference.regression.bayes_factors import Correction
from kron_bayes.inference.strict.objective import Point
from kron_bayes.noise import Noise
from kron_bayes.noise.correlation import design_effect
from kron_bayes.noise.volatility import DECISIVE

LOG_BAYES_FACTOR = DECISIVE  # what a scale must earn in a graph that is at least half full
FACTOR_SURCHARGE = 6.0  # a common factor also brings a kernel, and weights chosen from the data
LEAST_GAIN = 1e-3  # without pruning: what a scale must gain to come back from zero
SLACK = 1.0  # an entrant gains about this much more once the other scales make room
CANDIDATES_PER_ROW = 4  # the most scales tried in one round, for each row of a graph


class Selection:
    """Trial changes to a state's scales. Each is judged exactly, on the targets it touches.

    A scale must earn a log Bayes factor of `bar`, unless it is one of the (size,) `kept`. Without
    a bar, any gain counts.
    """

    def __init__(self, structure: Structure, state: Point, bar: float | None, kept: Bools) -> None:
        self.structure, self.state, self.bar, self.kept = structure, state, bar, kept
        self.scales, self.x = state.scales.copy(), state.x.copy()
        self.values = np.array([target.log_evidence for target in state.targets])
        self._kind = structure.kinds
        self._possible = np.bincount(self._kind, structure.free)
        self._present = np.bincount(self._kind, self.scales > 0)

    @property
    def changed(self) -> bool:
        return not np.array_equal(self.scales, self.state.scales)

    def prune(self, noise: Noise) -> None:
        """Zero the scales that do not earn their place, weakest first."""
        structure, on = self.structure, np.flatnonzero((self.scales > 0) & ~self.kept)
        labels = structure.distinct_index[:, *self.state.edges]
        slope, offset = Correction(self.state, noise).of(labels, structure.size)
        support = (offset + slope * structure.total(self.state.edge_log_bayes_factors()))[on]
        # Of two sources that say the same, each looks weak, and only one may go: so try in turn.
        edges = structure.index[:, self.x > 0]
        # A sum over single edges only ranks the scales, and can be off by a factor.
        doubtful = support < 2 * len(edges) * (self._threshold(on) + SLACK)
        for at in np.flatnonzero(doubtful)[np.argsort(support[doubtful])]:
            doomed, gone = _with_dependents(edges, on[at])
            threshold = self._threshold(doomed).sum()
            safe = support[at] > 2 * (threshold + SLACK)
            bearable = (threshold - offset[on[at]]) / slope[on[at]]
            if gone.any() and not safe and self._try(doomed, 0.0, -bearable):
                edges = edges[:, ~gone]

    def admit(self) -> bool:
        """Switch on the absent scales that would earn their place. Says whether any came."""
        state, structure = self.state, self.structure
        if not (structure.free & (self.scales == 0)).any():
            return False
        screen = screenings if screens_exactly(state.evidence.features) else rough_screenings
        found = np.array(state.evidence.map(screen, self.x, state.noise))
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
            needed = max(self._threshold(absent).sum() - SLACK, len(absent) * LEAST_GAIN)
            admitted |= len(absent) > 0 and self._try(absent, value, needed)
        return admitted

    def _singles(self, gradient: Floats, fisher: Floats) -> list[tuple[float, Ints, float]]:
        """Scales that alone would open edges, with the gain and the value that scoring predicts."""
        gain, value = _predict(self.structure.total(gradient), self.structure.total(fisher))
        entrants = []
        for name, level in self.structure.levels.items():
            at = self.structure.slices[name]
            best = at.start + _largest(gain[at], CANDIDATES_PER_ROW * level.shape[0])
            hopeful = best[gain[best] > 0.5 * self._threshold(best)]
            entrants += [(gain[scale], np.array([scale]), value[scale]) for scale in hopeful]
        return entrants

    def _pairs(self, gradient: Floats, fisher: Floats) -> list[tuple[float, Ints, float]]:
        """Edges with two or more zero factors, where no single scale has a gradient."""
        gain, value = _predict(gradient.ravel(), fisher.ravel())
        index, entrants = self.structure.index.reshape(len(self.structure.index), -1), []
        for edge in _largest(gain, sum(level.shape[0] for level in self.structure.levels.values())):
            scales = np.unique(index[index[:, edge] >= 0, edge])
            if gain[edge] > 0.5 * self._threshold(scales[self.scales[scales] == 0]).sum():
                entrants.append((gain[edge], scales, len(scales) * value[edge]))
        return entrants

    def _try(self, chosen: Ints, value: float, least_gain: float) -> bool:
        """Set scales to a value, if the log evidence gains more than so much."""
        trial = self.scales.copy()
        trial[chosen] = value
        targets = np.unique(np.concatenate([self.structure.users(scale) for scale in chosen]))
        x = self.structure.edge_scale(trial, targets)
        changed = (x != self.x[targets]).any(axis=1)
        targets, x = targets[changed], x[changed]
        values = self.state.evidence.values(x, self.state.noise[targets], targets)
        if value and self.bar is not None:  # for a removal, `Correction` has allowed for this
            least_gain *= design_effect(self.state.error_correlation, targets)
        if (values - self.values[targets]).sum() <= least_gain:
            return False
        self.x[targets], self.values[targets] = x, values
        self._set(chosen, value)
        return True

    def _set(self, chosen: Ints, value: float) -> None:
        self.scales[chosen] = value
        np.add.at(self._present, self._kind[chosen], 1 if value else -1)

    def _threshold(self, chosen: Ints) -> Floats:
        """The log Bayes factor that each scale must reach, given the others.

        In a sparse graph it rises by the prior odds against one more edge, under a uniform
        density. So many candidate edges do not mean many false ones.
        """
        if self.bar is None:
            return np.full(len(chosen), LEAST_GAIN)
        kind = self._kind[chosen]
        others = self._present[kind] - (self.scales[chosen] > 0)
        odds = (self._possible[kind] - others) / (others + 1)
        surcharge = FACTOR_SURCHARGE * (self.structure.group[chosen] == FACTORS)
        bar = self.bar + np.log(np.maximum(odds, 1)) + surcharge * self.bar / LOG_BAYES_FACTOR
        return np.where(self.kept[chosen], 0, bar)


def _with_dependents(edges: Ints, scale: int) -> tuple[Ints, Bools]:
    """The scales that are left without an edge if one is zeroed, and which edges go.

    `edges` is the (factors, E) index of the present edges. A lone edge pays for all its factors.
    """
    gone = (edges == scale).any(axis=0)
    touched = np.unique(edges[:, gone])
    return touched[(touched >= 0) & ~np.isin(touched, edges[:, ~gone], kind="table")], gone


def _predict(gradient: Floats, fisher: Floats) -> tuple[Floats, Floats]:
    """The gain of one scoring step up from zero, and the step."""
    step = np.divide(
        gradient, fisher, out=np.zeros(len(fisher)), where=(gradient > 0) & (fisher > 0)
    )
    return 0.5 * gradient * step, step


def _largest(values: Floats, count: int) -> Ints:
    positive = np.flatnonzero(values > 0)
    return positive[np.argsort(-values[positive])[:count]]
