"""The moves on the kernels and the noise, which are the same whatever is done about the graph."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext

from kron_bayes.arrays import Floats
from kron_bayes.evidence.engine import Evidence
from kron_bayes.inference.fitting import kernel_fit
from kron_bayes.inference.fitting.kernel_fit import Moments, Surrogate
from kron_bayes.inference.fitting.noise_fit import NoiseFit
from kron_bayes.inference.fitting.objective import Evaluate, State
from kron_bayes.inference.fitting.resolution import Resolution
from kron_bayes.inference.fitting.selection import LOG_BAYES_FACTOR
from kron_bayes.inference.problem import KernelChoice
from kron_bayes.kernels import Kernels, Parametric

CLOSE_CALL = 3.0  # nats within which the surrogate cannot tell two families apart
MAX_ROUNDS = 30  # of `select`
LEARNING_STEPS, LEARNING_GAIN = 8, 2.0  # further steps, or smaller ones, only fit the noise


class Search(ABC):
    """A state and its moves. Tolerances are in nats."""

    def __init__(self, objective: Evaluate, state: State, noise: NoiseFit) -> None:
        self.objective, self.state, self.noise = objective, state, noise

    def for_kernels(self) -> AbstractContextManager:
        """The context of the moves on the kernels, in which a search may spare itself work."""
        return nullcontext()

    def refit_noise(self, only_if_harmful: bool = False) -> bool:
        """Says whether it did, which `only_if_harmful` limits to a correlation that misleads."""
        if only_if_harmful and not self.noise.misleads(self.objective, self.state):
            return False
        self.state = self.noise.refit(self.objective, self.state)
        return True

    @abstractmethod
    def climb(self, tolerance: float, steps: int | None = None) -> bool:
        """Fit the scales of the edges that there are. Says whether they converged."""

    @abstractmethod
    def select(
        self, tolerance: float, bar: float = LOG_BAYES_FACTOR, rounds: int = MAX_ROUNDS
    ) -> bool:
        """Decide which edges there are. Says whether that settled within the rounds."""

    def tune(
        self,
        choices: dict[str, KernelChoice],
        resolution: Resolution,
        tolerance: float,
        before_learning: bool = False,
    ) -> None:
        """Choose each kernel's family by evidence, and fit its parameters."""
        families = {group: choice.families for group, choice in choices.items()}
        learned = self._learnable(choices) if before_learning else []
        for _ in range(10):
            before = self.state.log_evidence
            kernels, ratios = dict(self.state.kernels), {}
            for group in kernels:
                if families[group] and Moments.of(self.state, group).informative > 0:
                    kernel, factor, gain = self._best(
                        group, families[group], resolution, group in learned
                    )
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
        if not (groups := self._learnable(choices)):
            return False
        kernels = dict(self.state.kernels)
        for group in groups:
            kernels[group] = kernel_fit.with_slow_tail(kernels[group], self.state.evidence.design)
        self.switch(kernels, resolution)
        for _ in range(LEARNING_STEPS):
            before, ratios = self.state.log_evidence, {}
            for group in groups:
                kernels[group], ratios[group] = kernel_fit.learned(self.state, group)
            self.switch(kernels, resolution, ratios, *self._next_point())
            if self.state.log_evidence - before < LEARNING_GAIN:
                break
        return True

    def reach(self, resolution: Resolution, tolerance: float) -> bool:
        """Give the kernels weight at lags where the residuals show an effect, if that pays.

        A kernel that decays cannot see a long delay, and so can never learn it by small steps.
        """
        before, size = self.state, self._size()
        kernels = kernel_fit.with_missed_lags(before)
        if kernels == before.kernels:
            return False
        self.switch(kernels, resolution)
        self.select(tolerance, rounds=3)
        entrants = self._size() - size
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
        scales = self._rescaled(self.state.scales if scales is None else scales, ratios or {})
        noise = self.state.noise if noise is None else noise
        evidence = self._evidence(kernels, scales, noise, resolution)
        self.state = self.objective(scales, noise, dict(kernels), evidence)

    def normalise(self, resolution: Resolution) -> None:
        """Cut the kernels for good, and give what is left of them the trace 1."""
        state = self.state
        bases = resolution.bases(
            state.evidence.design, state.kernels, self._edge_scale(state.scales), state.noise
        )
        traces = {group: float((basis**2).sum()) for group, basis in bases.items()}
        evidence = state.evidence.with_bases({g: bases[g] / traces[g] ** 0.5 for g in bases})
        scales = self._rescaled(state.scales, traces)
        self.state = self.objective(scales, state.noise, state.kernels, evidence)

    def _learnable(self, choices: dict[str, KernelChoice]) -> list[str]:
        support = self.state.edge_log_bayes_factors()[self.state.edges]
        return [g for g in choices if choices[g].learns(support[self.state.from_group(g)])]

    def _gain_since(self, before: State) -> float:
        """In log evidence, on the same targets: conditioning may have moved them since."""
        evidence = self.state.evidence.with_bases(before.evidence.bases)
        return self.state.log_evidence - evidence.values(before.x, before.noise).sum()

    def _best(
        self,
        group: str,
        families: tuple[type[Parametric], ...],
        resolution: Resolution,
        rough: bool,
    ) -> tuple[Parametric, float, float]:
        """The surrogate proposes a kernel of each family, and the evidence itself picks one.

        A `rough` choice is left to the surrogate, as where learning will only start from it.
        """
        surrogate = Surrogate(self.state, group)
        proposals = [surrogate.best(family) for family in families]
        if rough:
            return max(proposals, key=lambda found: found[2] - len(found[0].box))
        most = max(gain for _, _, gain in proposals)
        proposals = [found for found in proposals if found[2] > most - max(CLOSE_CALL, 0.3 * most)]

        def merit(proposal: tuple[Parametric, float, float]) -> float:
            kernels, ratios = self.state.kernels | {group: proposal[0]}, {group: proposal[1]}
            scales, noise = self._rescaled(self.state.scales, ratios), self.state.noise
            x = self._edge_scale(scales) * self.state.x.any(axis=1, keepdims=True)
            values = self._evidence(kernels, scales, noise, resolution).values(x, noise)
            return values.sum() - len(proposal[0].box)  # a nat for each parameter, as in AIC

        return max(proposals, key=merit) if len(proposals) > 1 else proposals[0]

    @abstractmethod
    def _next_point(self) -> tuple[Floats, Floats]:
        """The scales and the noise variances that go with a step of the kernels."""

    @abstractmethod
    def _edge_scale(self, scales: Floats) -> Floats:
        """(T, S) prior variances."""

    @abstractmethod
    def _rescaled(self, scales: Floats, ratios: dict[str, float]) -> Floats:
        """With the scales of some groups multiplied."""

    @abstractmethod
    def _size(self) -> int:
        """How many choices the graph took, each of which must be paid for in evidence."""

    def _evidence(
        self, kernels: Kernels, scales: Floats, noise: Floats, resolution: Resolution
    ) -> Evidence:
        evidence, x = self.state.evidence, self._edge_scale(scales)
        bases = resolution.bases(evidence.design, kernels, x, noise)
        return evidence.with_bases(bases)
