"""The moves that improve a state: on the scales, on the graph and on the kernels."""

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.design.lagged import Design
from kron_bayes.design.structure import Structure
from kron_bayes.evidence.engine import Evidence
from kron_bayes.inference.fitting import kernel_fit
from kron_bayes.inference.fitting.kernel_fit import Moments, Surrogate
from kron_bayes.inference.fitting.noise_fit import NoiseFit
from kron_bayes.inference.fitting.objective import Objective, State
from kron_bayes.inference.fitting.resolution import Resolution
from kron_bayes.inference.fitting.scoring import Step, climb, scale_units
from kron_bayes.inference.fitting.selection import LOG_BAYES_FACTOR, Selection
from kron_bayes.inference.problem import KernelChoice
from kron_bayes.kernels import Kernels, Parametric

MAX_STEPS = 200  # of one climb
CLOSE_CALL = 3.0  # nats within which the surrogate cannot tell two families apart
MAX_ROUNDS = 30  # of pruning and admitting
LEARNING_STEPS, LEARNING_GAIN = 8, 2.0  # further steps, or smaller ones, only fit the noise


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


class Search:
    """A state and its moves. Tolerances are in nats."""

    def __init__(
        self, objective: Objective, state: State, noise: NoiseFit, prunable: Bools | None = None
    ) -> None:
        """`prunable` marks the (size,) scales that must earn their place. By default none must."""
        self.objective, self.state, self.noise, self.prunable = objective, state, noise, prunable

    def refit_noise(self, only_if_harmful: bool = False) -> bool:
        """Says whether it did, which `only_if_harmful` limits to a correlation that misleads."""
        if only_if_harmful and not self.noise.misleads(self.objective, self.state):
            return False
        self.state = self.noise.refit(self.objective, self.state)
        return True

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

    def tune(
        self, choices: dict[str, KernelChoice], resolution: Resolution, tolerance: float
    ) -> None:
        """Choose each kernel's family by evidence, and fit its parameters."""
        families = {group: choice.families for group, choice in choices.items()}
        for _ in range(10):
            before = self.state.log_evidence
            kernels, ratios = dict(self.state.kernels), {}
            for group in kernels:
                if families[group] and Moments.of(self.state, group).informative > 0:
                    kernel, factor, gain = self._best(group, families[group], resolution)
                    families[group] = (type(kernel),)
                    if gain >= tolerance:
                        kernels[group], ratios[group] = kernel, factor
            if kernels == self.state.kernels:
                return
            previous = self.state
            self.switch(kernels, resolution, ratios)
            self.climb(tolerance, steps=1)
            if self.state.log_evidence < before:
                self.state = previous
                return

    def learn(self, choices: dict[str, KernelChoice], resolution: Resolution) -> bool:
        """Learn the whole matrix of each kernel that has enough edges. Says whether any has."""
        support = self.state.edge_log_bayes_factors()[self.state.edges]
        groups = [g for g in choices if choices[g].learns(support[self.state.from_group(g)])]
        if not groups:
            return False
        kernels = dict(self.state.kernels)
        for group in groups:
            kernels[group] = kernel_fit.with_slow_tail(kernels[group], self.state.evidence.design)
        self.switch(kernels, resolution)
        for _ in range(LEARNING_STEPS):
            before, ratios = self.state.log_evidence, {}
            for group in groups:
                kernels[group], ratios[group] = kernel_fit.learned(self.state, group)
            # Damped, because the kernel's step takes up part of the same slack.
            scales, noise = Step(self.objective, self.state, self.noise.climbs).proposal(
                damping=1.0
            )
            self.switch(kernels, resolution, ratios, scales, noise)
            if self.state.log_evidence - before < LEARNING_GAIN:
                break
        return True

    def reach(self, resolution: Resolution, tolerance: float) -> bool:
        """Give the kernels weight at lags where the residuals show an effect, if that pays.

        A kernel that decays cannot see a long delay, and so can never learn it by small steps.
        """
        before = self.state
        kernels = kernel_fit.with_missed_lags(before)
        if kernels == before.kernels:
            return False
        self.switch(kernels, resolution)
        self.select(tolerance, rounds=3)
        entrants = np.count_nonzero(self.state.scales) - np.count_nonzero(before.scales)
        if self._gain_since(before) > LOG_BAYES_FACTOR * (3 + entrants):
            return True
        self.state = before
        return False

    def switch(
        self,
        kernels: Kernels,
        resolution: Resolution,
        ratios: dict[str, float] | None = None,
        scales: Floats | None = None,
        noise: Floats | None = None,
    ) -> None:
        """Move to other kernels, with the scales of some groups multiplied by `ratios`."""
        scales = self._rescaled(self.state.scales if scales is None else scales, ratios)
        noise = self.state.noise if noise is None else noise
        evidence = self._evidence(kernels, scales, noise, resolution)
        self.state = self.objective(scales, noise, dict(kernels), evidence)

    def normalise(self, resolution: Resolution) -> None:
        """Cut the kernels for good, and give what is left of them the trace 1."""
        state = self.state
        bases = resolution.bases(state.evidence.design, state.kernels, state.x, state.noise)
        traces = {group: float((basis**2).sum()) for group, basis in bases.items()}
        evidence = state.evidence.with_bases({g: bases[g] / traces[g] ** 0.5 for g in bases})
        scales = self._rescaled(state.scales, traces)
        self.state = self.objective(scales, state.noise, state.kernels, evidence)

    def _gain_since(self, before: State) -> float:
        """In log evidence, on the same targets: conditioning may have moved them since."""
        evidence = self.state.evidence.with_bases(before.evidence.bases)
        return self.state.log_evidence - evidence.values(before.x, before.noise).sum()

    def _best(
        self, group: str, families: tuple[type[Parametric], ...], resolution: Resolution
    ) -> tuple[Parametric, float, float]:
        """The surrogate proposes a kernel of each family, and the evidence itself picks one."""
        surrogate = Surrogate(self.state, group)
        proposals = [surrogate.best(family) for family in families]
        most = max(gain for _, _, gain in proposals)
        proposals = [found for found in proposals if found[2] > most - max(CLOSE_CALL, 0.3 * most)]

        def merit(proposal: tuple[Parametric, float, float]) -> float:
            kernels, ratios = self.state.kernels | {group: proposal[0]}, {group: proposal[1]}
            scales, noise = self._rescaled(self.state.scales, ratios), self.state.noise
            x = self.objective.structure.edge_scale(scales)
            values = self._evidence(kernels, scales, noise, resolution).values(x, noise)
            return values.sum() - len(proposal[0].box)  # a nat for each parameter, as in AIC

        return max(proposals, key=merit) if len(proposals) > 1 else proposals[0]

    def _pruned(self, bar: float) -> Selection:
        structure = self.objective.structure
        self.state = self.noise.condition(self.objective, self.state)
        if self.prunable is None:
            return Selection(structure, self.state, None, structure.free)
        selection = Selection(structure, self.state, bar, ~self.prunable)
        selection.prune(self.noise.model)
        return selection

    def _rescaled(self, scales: Floats, ratios: dict[str, float] | None) -> Floats:
        return scales * self.objective.structure.per_scale(ratios or {})

    def _evidence(
        self, kernels: Kernels, scales: Floats, noise: Floats, resolution: Resolution
    ) -> Evidence:
        evidence, x = self.state.evidence, self.objective.structure.edge_scale(scales)
        bases = resolution.bases(evidence.design, kernels, x, noise)
        return evidence.with_bases(bases)
