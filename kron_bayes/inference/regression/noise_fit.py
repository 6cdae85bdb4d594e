"""The noise model as a search estimates it: from the errors, in turn with the responses."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.design.lagged import Design
from kron_bayes.evidence.joint import Siblings, joint_mean
from kron_bayes.inference.problem import Problem
from kron_bayes.inference.regression.state import AnyState, State
from kron_bayes.inference.regression.variances import least_noise, noise_step, whole_noise
from kron_bayes.noise import Noise
from kron_bayes.noise.correlation import (
    WorkingCorrelations,
    design_effect,
    error_correlation,
    weighted_errors,
)
from kron_bayes.noise.own_past import autoregressions
from kron_bayes.noise.roughness import Roughness

START_ROUNDS = 3  # an outlier hides the next one until the fit has let go of it
RETREAT = 0.25  # the reliance on a working correlation that misleads is multiplied by this
LEAST_RELIANCE = 0.01  # below it, the correlation is dropped
CLEARLY_WORSE = 1.25  # a ratio of one series' squared errors


@dataclass(eq=False)
class NoiseFit:
    observed: Design
    model: Noise
    estimates_variance: bool = False
    rough: bool = False  # whether volatility and outliers are looked for
    centred: bool = True  # whether the level is free, and so may move with the weights
    most_reliance: float = 0.0  # the largest weight of the sample correlation in the working one
    # (T,) False for a target whose errors only repeat the others'. Given one another, none would
    # have any noise left, and the slightest mismatch between their equations would be an edge.
    informative: Bools | bool = True
    filling_error: Floats | None = None  # see `Problem`
    walks: tuple[int, ...] = ()  # the targets whose responses leave out a random walk

    def __post_init__(self) -> None:
        self.weighted, self._reliance = self.observed, 0.0

    @classmethod
    def start(cls, problem: Problem, correlated: bool = True) -> "NoiseFit":
        """With the rows weighted by the errors of autoregressions, which no false edge has bent.

        The noises count as independent at first. Their correlation, estimated any sooner, would
        take in whatever a source does to many targets at once.
        """
        design, known = problem.design, problem.noise
        if problem.panel.subjects:  # Each one's variances are fitted with its departures.
            return cls(design, Noise.plain(whole_noise(design) if known is None else known))
        noise = cls(
            design,
            Noise.plain(whole_noise(design) if known is None else known),
            estimates_variance=known is None,
            rough=problem.rough,
            centred=problem.panel.transform.recipe.detrend is not None,
            most_reliance=1.0 * correlated,
            informative=~problem.redundant,
            filling_error=problem.filling_error,
            walks=problem.panel.walks,
        )
        for _ in range(START_ROUNDS * noise.rough):
            noise._reweight(autoregressions(noise.weighted))
            if noise.model.roughness is None:
                break
        return noise

    @property
    def climbs(self) -> bool:
        """Whether the steps on the scales move the variances too: only while nothing ties them."""
        return self.estimates_variance and not self.model.joint

    def extend(self, change: Callable[[Design], Design]) -> None:
        """Give the regression more sources."""
        self.observed, self.weighted = change(self.observed), change(self.weighted)

    def refit(self, state: AnyState) -> AnyState:
        """Estimate the model anew from a state's errors, and return that state under it."""
        if not (self.rough or self.most_reliance or self._reliance):
            return state
        fitted, before = self._fitted(state), (self.weighted, self._reliance)
        if self.rough:
            self._reweight(fitted)
        design, errors = self.weighted, weighted_errors(self.weighted, fitted)
        candidates = WorkingCorrelations(errors * self.informative, design.phase)
        self._reliance = min(candidates.best_weight(), self.most_reliance)
        if design is before[0] and not (self._reliance or before[1]):
            return state
        if self.estimates_variance:
            dof = np.array([target.degrees_of_freedom for target in state.targets])
            variance = ((errors**2).sum(axis=0) + design.power / design.counts) / np.maximum(dof, 1)
            self.model = replace(self.model, variance=np.maximum(variance, least_noise(design)))
        evidence = state.evidence if design is before[0] else state.evidence.with_weights(design)
        state = replace(state, evidence=evidence)
        while True:
            working, own_share = candidates.at(self._reliance)
            self.model = replace(self.model, working=working, own_share=own_share)
            fitted = self._fitted(state)
            if not self.misleads(state, fitted):
                break
            self._reliance = self.most_reliance
        conditioned = self.model.conditioned(design, fitted)
        evidence = evidence.with_response(conditioned)
        return state.under(evidence, self.model.own_variance)

    def misleads(self, state: State, fitted: Floats | None = None) -> bool:
        """Whether the working correlation spoils the predictions. If so, it is relied on less.

        If the graph is right, it only sharpens the estimates. If not, the joint likelihood gives
        up the few directions in which the series move together, to fit their many contrasts. So
        it must predict, by Mallows' Cp, no worse than each target fitted alone.

        `fitted` is the joint fit, if that is at hand.
        """
        if not self.model.joint:
            return False
        design, variance = self.weighted, self.model.variance
        alone = state.under(state.evidence.with_response(design), variance)
        together, apart = (
            (weighted_errors(design, each) ** 2).sum(axis=0) / variance
            for each in (self._fitted(state) if fitted is None else fitted, alone.fitted())
        )
        spent = design.counts - [target.degrees_of_freedom for target in alone.targets]
        spared = spent * (1 - self.model.own_share)
        excess = together - apart - 2 * spared
        repeats = design_effect(alone.error_correlation, np.arange(len(spent)))
        chance = 2 * np.sqrt(2 * repeats * (spared.sum() + 1))
        if excess.sum() < chance and (excess < (CLEARLY_WORSE - 1) * apart + 10).all():
            return False
        lower = RETREAT * self._reliance
        self.most_reliance = lower if lower > LEAST_RELIANCE else 0.0
        return True

    def condition(self, state: AnyState) -> AnyState:
        """The state with its targets conditioned on the errors at its own scales."""
        if not self.model.joint:
            return state
        design = self.model.conditioned(self.weighted, self._fitted(state))
        return state.under(state.evidence.with_response(design))

    def adopted(self, state: State, variances: Floats) -> State:
        """Under the model that was refitted to another state, whose (T,) variances those are."""
        evidence = state.evidence.with_weights(self.weighted)
        return self.condition(state.under(evidence, variances))

    def stepped(self, state: State) -> State:
        """With the variances that its errors give, if they climb. Not solved."""
        if not self.climbs:
            return state
        return replace(
            state, noise=state.noise * np.exp(noise_step(state.evidence.design, state)[0])
        )

    def log_evidence(self, state: State) -> float:
        """Of all targets together, from a state whose targets are conditioned at its own scales.

        The sum over those targets has the wrong quadratic form, and lacks the determinants of the
        noise's correlation and of what ties the edges out of one source.
        """
        if not self.model.joint:
            return state.log_evidence
        design, fitted = self.weighted, state.fitted()
        own = state.evidence.design.response - fitted
        revealed = design.response - state.evidence.design.response
        quadratic = (design.weights() * own * revealed).sum(axis=0) @ (1 / state.noise)
        ties = Siblings(
            self.model, state.edges, np.einsum("eii->ei", state.explained)
        ).log_determinant
        partial = design.counts.mean() * self.model.log_partial_determinant
        return state.log_evidence + 0.5 * (partial - quadratic - ties)

    def at(self, state: State) -> Noise:
        """The model, with the correlation of a state's errors and the variances it climbed to."""
        correlation = error_correlation(self.weighted, state.fitted(), self._from_filling(state))
        model = replace(self.model, correlation=correlation)
        return model.with_variance(state.noise) if self.climbs else model

    def _from_filling(self, state: State) -> Floats | None:
        """(T, T): the covariance that the errors of filled values pass on through the responses."""
        if self.filling_error is None:
            return None
        design, (targets, sources) = self.observed, state.edges
        bases = state.evidence.features.edge_bases(targets, sources, state.x[state.edges])
        responses, count = np.zeros((design.lags, *design.shape)), len(self.filling_error)
        responses[:, targets, sources] = np.einsum("elr,er->le", bases, state.z)
        total = responses[..., :count]
        total[..., : design.shape[0]] += responses[..., count:] @ design.factor_weights
        total[0, self.walks, self.walks] += 1
        return (total @ self.filling_error @ total.mT).sum(axis=0)

    def _fitted(self, state: State) -> Floats:
        """(N, T) at the joint posterior mean."""
        if not self.model.joint:
            return state.fitted()
        given = state.evidence.features, self.weighted.response, self.model
        return state.fitted(joint_mean(*given, state.edges, state.x[state.edges], state.z))

    def _reweight(self, fitted: Floats) -> None:
        errors, weights = self.observed.errors(fitted), self.weighted.weights()
        centre = np.nansum(errors * weights, axis=0) / weights.sum(axis=0) * self.centred
        self.model = replace(self.model, roughness=Roughness.fit(errors, centre))
        self.weighted = self.model.weighted(self.observed, fitted)
