"""The moves that improve a state: on the scales, on the graph and on the kernels."""

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.design.lagged import Design
from kron_bayes.design.structure import Structure
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.joint import JointPosterior
from kron_bayes.inference.fitting import kernel_fit
from kron_bayes.inference.fitting.kernel_fit import Moments, Surrogate
from kron_bayes.inference.fitting.objective import Objective, State
from kron_bayes.inference.fitting.resolution import Resolution
from kron_bayes.inference.fitting.scoring import Step, climb, scale_units
from kron_bayes.inference.fitting.selection import LOG_BAYES_FACTOR, Selection
from kron_bayes.inference.problem import KernelChoice
from kron_bayes.kernels import Kernel, Parametric

MAX_STEPS = 200  # of one climb
CLOSE_CALL = 3.0  # nats within which the surrogate cannot tell two families apart
MAX_ROUNDS = 30  # of pruning and admitting
LEARNING_STEPS, LEARNING_GAIN = 8, 2.0  # further steps, or smaller ones, only fit the noise


def even_scales(structure: Structure, design: Design, on: Bools) -> Floats:
    """(size,) scales, zero but for `on`, with which the sources would explain half of a target."""
    unit = on * scale_units(design)[structure.from_inputs.astype(int)]
    sources = (structure.edge_scale(unit) > 0).sum(axis=1).max()
    return unit * len(structure.index) / (2 * max(sources, 1))


def opening(
    objective: Objective,
    evidence: Evidence,
    on: Bools,
    noise: Floats,
    choices: tuple[KernelChoice, KernelChoice],
    resolution: Resolution,
) -> State:
    """The state from which a search begins."""
    design, kernels = evidence.design, (choices[0].start, choices[1].start)
    scales = even_scales(objective.structure, design, on)
    basis = resolution.basis(design, kernels, objective.structure.edge_scale(scales), noise)
    return objective(scales, noise, kernels, evidence.with_basis(basis))


class Search:
    """A state and its moves. Tolerances are in nats."""

    def __init__(
        self, objective: Objective, state: State, fit_noise: bool = False, prune: bool = False
    ) -> None:
        self.objective, self.state = objective, state
        self.fit_noise, self.prune = fit_noise, prune
        self.conditioned = False

    def joint(self) -> JointPosterior:
        state = self.state
        features = Features(state.evidence.observed, state.evidence.basis)
        return JointPosterior(features, self.state.shared_noise, state.x, state.responses())

    def condition(self) -> JointPosterior:
        """Take from each target the noise that the other targets reveal.

        The targets then stay apart, so every other move works as before, and sees far weaker edges.
        """
        state, shared, joint = self.state, self.state.shared_noise, self.joint()
        noise = state.noise if self.conditioned else state.noise * shared.own_share
        evidence = state.evidence.conditioned(shared, joint.mean())
        self.state = self.objective(state.scales, noise, state.kernels, evidence)
        self.conditioned = True
        return joint

    def climb(self, tolerance: float, steps: int | None = None) -> bool:
        """Fit the positive scales. Says whether they converged."""
        self.state, converged = climb(
            self.objective, self.state, tolerance, steps or MAX_STEPS, self.fit_noise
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
        self, choices: tuple[KernelChoice, ...], resolution: Resolution, tolerance: float
    ) -> None:
        """Choose each kernel's family by evidence, and fit its parameters."""
        families = [choice.families for choice in choices]
        for _ in range(10):
            before = self.state.log_evidence
            kernels, factors = list(self.state.kernels), np.ones(2)
            for block in (0, 1):
                if families[block] and Moments.of(self.state, block).informative > 0:
                    kernel, factors[block], gain = self._best(block, families[block], resolution)
                    families[block] = (type(kernel),)
                    kernels[block] = kernel
                    if gain < tolerance:
                        kernels[block], factors[block] = self.state.kernels[block], 1
            if kernels == list(self.state.kernels):
                return
            previous = self.state
            self.switch(kernels, resolution, factors)
            self.climb(tolerance, steps=1)
            if self.state.log_evidence < before:
                self.state = previous
                return

    def learn(self, choices: tuple[KernelChoice, ...], resolution: Resolution) -> bool:
        """Learn the whole matrix of each kernel that has enough edges. Says whether any has."""
        support = self.state.edge_log_bayes_factors()[self.state.edges]
        owner = self.state.evidence.design.block[self.state.edges[1]]
        blocks = [block for block in (0, 1) if choices[block].learns(support[owner == block])]
        if not blocks:
            return False
        kernels = list(self.state.kernels)
        for block in blocks:
            kernels[block] = kernel_fit.with_slow_tail(kernels[block], self.state.evidence.design)
        self.switch(kernels, resolution)
        for _ in range(LEARNING_STEPS):
            before, factors = self.state.log_evidence, np.ones(2)
            for block in blocks:
                kernels[block], factors[block] = kernel_fit.learned(self.state, block)
            # Damped, because the kernel's step takes up part of the same slack.
            scales, noise = Step(self.objective, self.state, self.fit_noise).proposal(damping=1.0)
            self.switch(kernels, resolution, factors, scales, noise)
            if self.state.log_evidence - before < LEARNING_GAIN:
                break
        return True

    def reach(self, resolution: Resolution, tolerance: float) -> bool:
        """Give the kernels weight at lags where the residuals show an effect, if that pays.

        A kernel that decays cannot see a long delay, and so can never learn it by small steps.
        """
        before = self.state
        kernels = kernel_fit.with_missed_lags(before)
        if kernels == list(before.kernels):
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
        kernels: list[Kernel],
        resolution: Resolution,
        factors: Floats | None = None,
        scales: Floats | None = None,
        noise: Floats | None = None,
    ) -> None:
        """Move to other kernels, with the scales of G and of F multiplied by (2,) `factors`."""
        scales = self._rescaled(self.state.scales if scales is None else scales, factors)
        noise = self.state.noise if noise is None else noise
        evidence = self._evidence(kernels, scales, noise, resolution)
        self.state = self.objective(scales, noise, (kernels[0], kernels[1]), evidence)

    def normalise(self, resolution: Resolution) -> None:
        """Cut the kernels for good, and give what is left of them the trace 1."""
        state = self.state
        basis = resolution.basis(
            state.evidence.design, state.kernels, state.x, state.noise, self.conditioned
        )
        traces = (basis**2).sum(axis=(1, 2))
        evidence = state.evidence.with_basis(basis / np.sqrt(traces)[:, None, None])
        scales = self._rescaled(state.scales, traces)
        self.state = self.objective(scales, state.noise, state.kernels, evidence)

    def _gain_since(self, before: State) -> float:
        """In log evidence, on the same targets: conditioning may have moved them since."""
        evidence = self.state.evidence.with_basis(before.evidence.basis)
        return self.state.log_evidence - evidence.values(before.x, before.noise).sum()

    def _best(
        self, block: int, families: tuple[type[Parametric], ...], resolution: Resolution
    ) -> tuple[Parametric, float, float]:
        """The surrogate proposes a kernel of each family, and the evidence itself picks one."""
        surrogate = Surrogate(self.state, block)
        proposals = [surrogate.best(family) for family in families]
        most = max(gain for _, _, gain in proposals)
        proposals = [found for found in proposals if found[2] > most - max(CLOSE_CALL, 0.3 * most)]

        def merit(proposal: tuple[Parametric, float, float]) -> float:
            kernels, factors = list(self.state.kernels), np.ones(2)
            kernels[block], factors[block] = proposal[:2]
            scales, noise = self._rescaled(self.state.scales, factors), self.state.noise
            x = self.objective.structure.edge_scale(scales)
            values = self._evidence(kernels, scales, noise, resolution).values(x, noise)
            return values.sum() - len(proposal[0].box)  # a nat for each parameter, as in AIC

        return max(proposals, key=merit) if len(proposals) > 1 else proposals[0]

    def _pruned(self, bar: float) -> Selection:
        structure = self.objective.structure
        if not self.prune:
            return Selection(structure, self.state, bar=None)
        if not self.conditioned:
            selection = Selection(structure, self.state, bar, self.state.shared_noise)
            selection.prune()
            return selection
        joint = self.condition()
        selection = Selection(structure, self.state, bar)
        selection.prune_jointly(joint)
        return selection

    def _rescaled(self, scales: Floats, factors: Floats | None) -> Floats:
        from_inputs = self.objective.structure.from_inputs.astype(int)
        return scales if factors is None else scales * factors[from_inputs]

    def _evidence(
        self, kernels: list[Kernel], scales: Floats, noise: Floats, resolution: Resolution
    ) -> Evidence:
        evidence, x = self.state.evidence, self.objective.structure.edge_scale(scales)
        basis = resolution.basis(
            evidence.design, (kernels[0], kernels[1]), x, noise, self.conditioned
        )
        return evidence.with_basis(basis)
