"""The noise model as a search estimates it: from the errors, in turn with the responses."""

from dataclasses import dataclass, replace

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.lagged import Design
from kron_bayes.evidence.joint import joint_mean
from kron_bayes.inference.fitting.objective import Objective, State
from kron_bayes.inference.fitting.scoring import least_noise
from kron_bayes.noise import Noise
from kron_bayes.noise.correlation import shrunk_correlation
from kron_bayes.noise.own_past import autoregressions
from kron_bayes.noise.roughness import Roughness

START_ROUNDS = 3  # an outlier hides the next one until the fit has let go of it


@dataclass(eq=False)
class NoiseFit:
    observed: Design
    model: Noise
    estimates_variance: bool = False
    rough: bool = False  # whether volatility and outliers are looked for
    centred: bool = True  # whether the level is free, and so may move with the weights
    most_correlation: float = 0.0  # the largest weight that the sample correlation may get

    def __post_init__(self) -> None:
        self.weighted = self.observed

    @property
    def climbs(self) -> bool:
        """Whether the steps on the scales move the variances too: only while nothing ties them."""
        return self.estimates_variance and not self.model.correlated

    def start(self) -> None:
        """Weight the rows by the errors of autoregressions, which no false edge can have bent."""
        for _ in range(START_ROUNDS * self.rough):
            self._reweight(autoregressions(self.weighted))
            if self.model.roughness is None:
                break

    def add_factors(self, weights: Floats) -> None:
        self.observed = self.observed.with_factors(weights)
        self.weighted = self.weighted.with_factors(weights)

    def refit(self, objective: Objective, state: State) -> State:
        """Estimate the model anew from a state's errors, and return that state under it."""
        if not (self.rough or self.most_correlation):
            return state
        fitted, before, model = self._fitted(state), self.weighted, self.model
        if self.rough:
            self._reweight(fitted)
        design = self.weighted
        errors = (design.response - fitted) * np.sqrt(design.weights())
        correlation, own_share = shrunk_correlation(errors, design.phase, self.most_correlation)
        self.model = replace(self.model, correlation=correlation, own_share=own_share)
        if design is before and not (model.correlated or self.model.correlated):
            return state
        if self.estimates_variance:
            dof = np.array([target.degrees_of_freedom for target in state.targets])
            variance = ((errors**2).sum(axis=0) + design.power / design.counts) / np.maximum(dof, 1)
            self.model = replace(self.model, variance=np.maximum(variance, least_noise(design)))
        evidence = state.evidence if design is before else state.evidence.with_weights(design)
        if self.model.correlated:
            design = self.model.conditioned(design, self._fitted(replace(state, evidence=evidence)))
        evidence = evidence.with_response(design)
        return objective(state.scales, self.model.own_variance, state.kernels, evidence)

    def condition(self, objective: Objective, state: State) -> State:
        """The state with its targets conditioned on the errors at its own scales."""
        if not self.model.correlated:
            return state
        design = self.model.conditioned(self.weighted, self._fitted(state))
        evidence = state.evidence.with_response(design)
        return objective(state.scales, state.noise, state.kernels, evidence)

    def at(self, state: State) -> Noise:
        """The model, with the variances that a state has climbed to."""
        return replace(self.model, variance=state.noise) if self.climbs else self.model

    def _fitted(self, state: State) -> Floats:
        """(N, T) at the joint posterior mean."""
        if not self.model.correlated:
            return state.fitted()
        features = state.evidence.features.with_response(self.weighted)
        z = joint_mean(features, self.model, state.edges, state.x[state.edges], state.z)
        return state.fitted(z)

    def _reweight(self, fitted: Floats) -> None:
        errors, weights = self.observed.errors(fitted), self.weighted.weights()
        centre = np.nansum(errors * weights, axis=0) / weights.sum(axis=0) * self.centred
        self.model = replace(self.model, roughness=Roughness.fit(errors, centre))
        self.weighted = self.model.weighted(self.observed, fitted)
