"""The search under a named prior: the scales that maximise the evidence, less those not needed."""

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.design.lagged import Design
from kron_bayes.design.structure import Structure
from kron_bayes.evidence.engine import Evidence
from kron_bayes.inference.fitting.noise_fit import NoiseFit
from kron_bayes.inference.fitting.objective import Objective, State
from kron_bayes.inference.fitting.resolution import Resolution
from kron_bayes.inference.fitting.scoring import Step, climb, scale_units
from kron_bayes.inference.fitting.search import MAX_ROUNDS, Search
from kron_bayes.inference.fitting.selection import LOG_BAYES_FACTOR, Selection
from kron_bayes.inference.problem import KernelChoice

MAX_STEPS = 200  # of one climb


def even_scales(structure: Structure, design: Design, on: Bools) -> Floats:
    """(size,) scales, zero but for `on`, with which the sources would explain half of a target."""
    unit = on * structure.per_scale(scale_units(design))
    sources = (structure.edge_scale(unit) > 0).sum(axis=1).max()
    return unit * len(structure.index) / (2 * max(sources, 1))


def opening(
    objective: Objective,
    evidence: Evidence,
    on: Bools,
    noise: Floats,
    choices: dict[str, KernelChoice],
    resolution: Resolution,
) -> State:
    """The state from which a search begins."""
    design, kernels = evidence.design, {group: choice.start for group, choice in choices.items()}
    scales = even_scales(objective.structure, design, on)
    bases = resolution.bases(design, kernels, objective.structure.edge_scale(scales), noise)
    return objective(scales, noise, kernels, evidence.with_bases(bases))


class PruningSearch(Search):
    objective: Objective

    def __init__(
        self, objective: Objective, state: State, noise: NoiseFit, prunable: Bools | None = None
    ) -> None:
        """`prunable` marks the (size,) scales that must earn their place. By default none must."""
        super().__init__(objective, state, noise)
        self.prunable = prunable

    def climb(self, tolerance: float, steps: int | None = None) -> bool:
        """Fit the positive scales. Says whether they converged."""
        self.state, converged = climb(
            self.objective, self.state, tolerance, steps or MAX_STEPS, self.noise.climbs
        )
        return converged

    def select(
        self, tolerance: float, bar: float = LOG_BAYES_FACTOR, rounds: int = MAX_ROUNDS
    ) -> bool:
        """Climb, prune and admit until the graph recurs. Says whether all of it converged in time.

        An entrant can make an incumbent redundant, so this also swaps a proxy for its cause.
        """
        graphs: set[bytes] = set()
        while True:
            converged = self.climb(tolerance)
            while (selection := self._pruned(bar)).changed:
                self.state = self.objective.moved(self.state, selection.scales)
                converged = self.climb(tolerance)
            graph = (self.state.scales > 0).tobytes()
            if len(graphs) == rounds and graph not in graphs:
                return False
            if graph in graphs or not selection.admit():
                return converged
            graphs.add(graph)
            self.state = self.objective.moved(self.state, selection.scales)

    def _pruned(self, bar: float) -> Selection:
        structure = self.objective.structure
        self.state = self.noise.condition(self.objective, self.state)
        if self.prunable is None:
            return Selection(structure, self.state, None, structure.free)
        selection = Selection(structure, self.state, bar, ~self.prunable)
        selection.prune(self.noise.model)
        return selection

    def _next_point(self) -> tuple[Floats, Floats]:
        # Damped, because the kernel's step takes up part of the same slack.
        return Step(self.objective, self.state, self.noise.climbs).proposal(damping=1.0)

    def _edge_scale(self, scales: Floats) -> Floats:
        return self.objective.structure.edge_scale(scales)

    def _rescaled(self, scales: Floats, ratios: dict[str, float]) -> Floats:
        return scales * self.objective.structure.per_scale(ratios)

    def _size(self) -> int:
        return int(np.count_nonzero(self.state.scales))
