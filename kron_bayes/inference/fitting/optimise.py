"""The empirical-Bayes and MAP fits: which moves are made, in which order."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from kron_bayes.design.structure import build_structure

import numpy as np

from kron_bayes.arrays import Bools
from kron_bayes.design.factors import principal_components
from kron_bayes.design.groups import FACTORS, OWN, SERIES
from kron_bayes.design.lagged import Design
from kron_bayes.evidence.engine import Evidence
from kron_bayes.inference.estimate import Optimum
from kron_bayes.inference.fitting.lags import lags_needed
from kron_bayes.inference.fitting.noise_fit import NoiseFit
from kron_bayes.inference.fitting.objective import LogPrior, Objective
from kron_bayes.inference.fitting.paper_steps import first_steps
from kron_bayes.inference.fitting.resolution import COARSE, FINE, WORKING
from kron_bayes.inference.fitting.scoring import whole_noise
from kron_bayes.inference.fitting.pruning import PruningSearch, even_scales, opening
from kron_bayes.inference.fitting.search import Search
from kron_bayes.inference.fitting.averaging import AveragingSearch, Edgewise
from kron_bayes.design.exceptions import patterns, MEDIAN_SCALE
from kron_bayes.inference.fitting.scoring import scale_units
from kron_bayes.inference.fitting.selection import LOG_BAYES_FACTOR
from kron_bayes.inference.fitting.summarise import summarise
from kron_bayes.inference.problem import Problem
from kron_bayes.inference.progress import Progress
from kron_bayes.noise import Noise

# Up to so much Σ sources³ over the targets the search starts from the full graph, which is the
# safer start. Beyond, it grows from the self-loops.
FULL_START = 2e6


@dataclass(frozen=True)
class Optimiser:
    log_prior: LogPrior | None
    prune: bool
    refine: bool
    progress: Progress
    connect: Callable[[Design], Evidence] = Evidence

    def __call__(self, problem: Problem) -> tuple[Optimum, Search]:
        """Fit, with more lags for as long as the errors or the responses call for them."""
        while True:
            search = self._refined(problem) if self.refine else self._three_steps(problem)
            self.progress.stage("graph", 0.8)
            converged = search.select(tolerance=0.02 if self.refine else 1e-4)
            while search.refit_noise(only_if_harmful=True):
                converged = search.select(tolerance=0.02)
            lags = lags_needed(search.state, problem.most_lags, look_ahead=self.refine)
            if lags == problem.lags:
                method = "map" if self.log_prior else "eb"
                return summarise(problem, search, converged, method), search
            problem = problem.with_lags(lags)

    def _three_steps(self, problem: Problem) -> Search:
        """The paper's estimator: the noise, then the kernels, and both fixed for the scales."""
        given = first_steps(problem, self.connect(problem.design), self.progress)
        self.progress.stage("scales", 0.4)
        objective = Objective(problem.structure, self.log_prior, self.progress.tick)
        scales = even_scales(problem.structure, problem.design, self._start(problem))
        state = objective(scales, given.noise, given.kernels, given.evidence)
        noise = NoiseFit(problem.design, Noise.plain(given.noise))
        return PruningSearch(objective, state, noise, self._prunable(problem))

    def _refined(self, problem: Problem) -> Search:
        """Scales, noise and kernels in turn. Pruning is gentle until the kernels fit."""
        self.progress.stage("noise", 0.0)
        noise = self._first_noise(problem)
        averages = problem.structure.prior == "auto" and self.prune
        search, choices, grown = (self._averaging if averages else self._pruning)(problem, noise)
        # The noises count as independent at first. Their correlation, estimated any sooner, would
        # take in whatever a source does to many targets at once.
        self.progress.stage("scales", 0.05)
        search.select(tolerance=3.0, bar=LOG_BAYES_FACTOR if grown else 0.0, rounds=3 if averages else 3 * grown)

        self.progress.stage("kernel", 0.3)
        search.refit_noise()
        search.switch(search.state.kernels, WORKING)
        search.tune(choices, WORKING, tolerance=0.5)
        search.select(tolerance=1.0, bar=LOG_BAYES_FACTOR if grown else 1.0, rounds=1)
        self.progress.stage("kernel", 0.5)
        search.refit_noise()
        learned = search.learn(choices, WORKING)
        if all(choice.learning != "never" for choice in choices.values()):
            self.progress.stage("lags", 0.7)
            if search.reach(WORKING, tolerance=1.0):
                learned |= search.learn(choices, WORKING)
        search.normalise(WORKING if learned else FINE)
        search.refit_noise()
        return search

    def _pruning(self, problem: Problem, noise: NoiseFit):
        problem = problem.with_factors(len(noise.observed.factor_weights))
        objective = Objective(problem.structure, self.log_prior, self.progress.tick)
        choices, on = problem.kernels, self._start(problem)
        evidence = self.connect(noise.weighted)
        state = opening(objective, evidence, on, noise.model.variance, choices, COARSE)
        grown = not np.array_equal(on, problem.structure.free)
        return PruningSearch(objective, state, noise, self._prunable(problem)), choices, grown

    def _averaging(self, problem: Problem, noise: NoiseFit):
        forms = patterns(problem.panel, problem.structure)
        count = len(noise.observed.factor_weights)
        choices = problem.with_factors(count).kernels | {OWN: problem.kernels[SERIES]}
        noise.extend(Design.with_own_past)
        dense = replace(problem, structure=build_structure(problem.panel, "dense", problem.structure.allowed)).with_factors(count)
        structure = dense.structure.with_own_past()
        grown = (structure.allowed.sum(axis=1).astype(float) ** 3).sum() > FULL_START
        on = structure.free & (np.isin(structure.group, (OWN, FACTORS)) | (not grown))
        objective = Objective(structure, None, self.progress.tick)
        state = opening(objective, self.connect(noise.weighted), on, noise.model.variance, choices, COARSE)
        start = PruningSearch(objective, state, noise)
        start.climb(3.0)
        start.tune(choices, COARSE, 2.0)
        state = replace(start.state, scales=start.state.x)
        search = AveragingSearch(Edgewise(self.progress.tick), state, noise, forms, np.zeros(problem.structure.allowed.shape,bool), bool(problem.factor_count))
        return search, choices, grown

    def _first_noise(self, problem: Problem) -> NoiseFit:
        """The rows weighted, with the common factors that they then show."""
        design, known = problem.design, problem.noise
        noise = NoiseFit(
            design,
            Noise.plain(whole_noise(design) if known is None else known),
            estimates_variance=known is None,
            rough=problem.rough,
            centred=problem.panel.transform.recipe.detrend is not None,
            most_reliance=1.0 * self.prune,
        )
        noise.start()
        if problem.factor_count or (problem.factor_count is None and self.prune):
            weights = principal_components(noise.weighted, problem.factor_count)
            noise.extend(lambda design: design.with_factors(weights))
        return noise

    def _start(self, problem: Problem) -> Bools:
        """(size,): the scales that are positive at first."""
        structure = problem.structure
        affordable = (structure.allowed.sum(axis=1).astype(float) ** 3).sum() <= FULL_START
        if affordable or (self.log_prior and not self.prune):
            return structure.free
        return (structure.total(np.eye(*structure.allowed.shape)) > 0) | (
            structure.group == FACTORS
        )

    def _prunable(self, problem: Problem) -> Bools | None:
        """(size,). Factors that were asked for by number need not earn their place."""
        asked = (problem.structure.group == FACTORS) & bool(problem.factor_count)
        return ~asked if self.prune else None
