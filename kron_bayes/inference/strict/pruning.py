"""The search under a named prior: the scales that maximise the evidence, less those not needed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.evidence.engine import Evidence
from kron_bayes.inference.regression import kernel_fit, kernel_search
from kron_bayes.inference.regression.kernel_search import Choices, with_kernels
from kron_bayes.inference.regression.noise_fit import NoiseFit
from kron_bayes.inference.regression.resolution import Resolution
from kron_bayes.inference.regression.variances import scale_units
from kron_bayes.inference.strict.objective import Objective, Point
from kron_bayes.inference.strict.scoring import Step, climb
from kron_bayes.inference.strict.selection import LOG_BAYES_FACTOR, Selection
from kron_bayes.kernels import Kernels

MAX_STEPS = 200  # of one climb
MAX_ROUNDS = 30  # of `select`


def even_start(
    objective: Objective, on: Bools, noise: Floats, kernels: Kernels, evidence: Evidence
) -> Point:
    """Not solved. Its (size,) scales are zero but for `on`, whose sources explain half a target."""
    structure = objective.structure
    unit = on * structure.per_scale(scale_units(evidence.design))
    sources = (structure.edge_scale(unit) > 0).sum(axis=1).max()
    scales, zero = unit * len(structure.index) / (2 * max(sources, 1)), np.zeros(len(on))
    terms: dict[str, Any] = {"log_prior": zero, "gradient": zero, "prior_curvature": zero}
    x = structure.edge_scale(scales)
    return Point(x, noise, kernels, evidence, objective=objective, scales=scales, **terms)


def opening(
    objective: Objective,
    evidence: Evidence,
    on: Bools,
    noise: Floats,
    choices: Choices,
    resolution: Resolution,
) -> Point:
    """The state from which a search begins, under the kernels that the choices start with."""
    kernels = {group: choice.start for group, choice in choices.items()}
    start = even_start(objective, on, noise, kernels, evidence)
    return with_kernels(start, kernels, resolution).solved()


@dataclass(eq=False)
class PruningSearch:
    """A state and its moves. Tolerances are in nats."""

    state: Point
    noise: NoiseFit
    prunable: Bools | None = None  # the (size,) scales that must earn their place; else none must

    def climb(self, tolerance: float) -> bool:
        """Fit the positive scales. Says whether they converged."""
        self.state, converged = climb(self.state, tolerance, MAX_STEPS, self.noise.climbs)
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
                self.state = self.state.at(selection.scales).solved()
                converged = self.climb(tolerance)
            graph = (self.state.scales > 0).tobytes()
            if len(graphs) == rounds and graph not in graphs:
                return False
            if graph in graphs or not selection.admit():
                return converged
            graphs.add(graph)
            self.state = self.state.at(selection.scales).solved()

    def refit_noise(self) -> None:
        self.state = self.noise.refit(self.state)

    def tune(
        self,
        choices: Choices,
        resolution: Resolution,
        tolerance: float,
        before_learning: bool = False,
    ) -> None:
        """Fit the kernels within their families."""

        def follow(state: Point) -> Point:
            return climb(state, tolerance, 1, self.noise.climbs)[0]

        rough = kernel_search.learnable(self.state, choices) if before_learning else []
        self.state = kernel_search.tuned(self.state, choices, resolution, tolerance, follow, rough)

    def learn(self, choices: Choices, resolution: Resolution) -> bool:
        """Learn the whole matrix of each kernel that has enough edges. Says whether any has."""

        def ahead(state: Point) -> Point:
            # Damped, because the kernel's step takes up part of the same slack.
            return Step(state, self.noise.climbs).proposal(damping=1.0)

        groups = kernel_search.learnable(self.state, choices)
        self.state = kernel_search.learned(self.state, groups, resolution, ahead)
        return bool(groups)

    def reach(self, resolution: Resolution, tolerance: float) -> bool:
        """Give the kernels weight at lags where the residuals show an effect, if that pays."""
        before = self.state
        kernels = kernel_fit.with_missed_lags(before)
        if kernels == before.kernels:
            return False
        self.state = with_kernels(before, kernels, resolution).solved()
        self.select(tolerance, rounds=3)
        entrants = np.count_nonzero(self.state.scales) - np.count_nonzero(before.scales)
        # On the same targets: conditioning may have moved them since.
        without = self.state.evidence.with_bases(before.evidence.bases)
        gain = self.state.log_evidence - without.values(before.x, before.noise).sum()
        if gain > LOG_BAYES_FACTOR * (3 + entrants):
            return True
        self.state = before
        return False

    def _pruned(self, bar: float) -> Selection:
        structure = self.state.objective.structure
        self.state = self.noise.condition(self.state)
        if self.prunable is None:
            return Selection(structure, self.state, None, structure.free)
        selection = Selection(structure, self.state, bar, ~self.prunable)
        selection.prune(self.noise.model)
        return selection
