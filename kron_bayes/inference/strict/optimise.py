"""The empirical-Bayes and MAP fits under a named prior: which moves are made, in which order."""

from dataclasses import dataclass

import numpy as np

from kron_bayes.arrays import Bools
from kron_bayes.design.factors import principal_components
from kron_bayes.design.groups import FACTORS
from kron_bayes.design.structure import LogPrior, Structure
from kron_bayes.evidence.engine import Connect, Evidence
from kron_bayes.inference import sizes
from kron_bayes.inference.estimate import Optimum
from kron_bayes.inference.problem import Problem
from kron_bayes.inference.progress import Progress
from kron_bayes.inference.regression.bayes_factors import log_bayes_factors
from kron_bayes.inference.regression.kernel_search import normalised, with_kernels
from kron_bayes.inference.regression.lags import lags_needed
from kron_bayes.inference.regression.noise_fit import NoiseFit
from kron_bayes.inference.regression.resolution import COARSE, FINE, WORKING
from kron_bayes.inference.regression.state import State
from kron_bayes.inference.regression.summary import summarise
from kron_bayes.inference.strict.objective import Objective
from kron_bayes.inference.strict.paper_steps import first_steps
from kron_bayes.inference.strict.pruning import PruningSearch, even_start, opening
from kron_bayes.inference.strict.selection import LOG_BAYES_FACTOR
from kron_bayes.noise import Noise


@dataclass(frozen=True)
class Optimiser:
    log_prior: LogPrior | None
    prune: bool
    refine: bool
    progress: Progress
    connect: Connect = Evidence

    def __call__(self, problem: Problem) -> tuple[Problem, Optimum, State]:
        """Also returns the problem that was solved, which may have more lags."""
        while True:
            search = self._refined(problem) if self.refine else self._three_steps(problem)
            self.progress.stage("graph", 0.8)
            # A refined search is near enough to its end to tell, and spares itself the rest.
            converged = self.refine or search.select(tolerance=1e-4)
            lags = lags_needed(search.state, problem.most_lags, self.refine and problem.reaches)
            if lags == problem.lags:
                break
            problem = problem.with_lags(lags)
        if self.refine:
            search.refit_noise()
            converged = search.select(tolerance=0.02)
            while search.noise.misleads(search.state):
                search.refit_noise()
                converged = search.select(tolerance=0.02)
        return problem, self._optimum(problem, search, converged), search.state

    def _three_steps(self, problem: Problem) -> PruningSearch:
        """The paper's estimator: the noise, then the kernels, and both fixed for the scales."""
        given = first_steps(problem, self.connect(problem.design), self.progress)
        self.progress.stage("scales", 0.4)
        objective = Objective(problem.structure, self.log_prior, self.progress.tick)
        on = self._first_graph(problem.structure)
        state = even_start(objective, on, given.noise, given.kernels, given.evidence).solved()
        noise = NoiseFit(problem.design, Noise.plain(given.noise))
        return PruningSearch(state, noise, self._prunable(problem))

    def _refined(self, posed: Problem) -> PruningSearch:
        """The graph, the noise and the kernels in turn."""
        self.progress.stage("scales", 0.0)
        noise = NoiseFit.start(posed, correlated=self.prune)
        if posed.factor_count or (posed.factor_count is None and self.prune):
            weights = principal_components(noise.weighted, posed.factor_count)
            noise.extend(lambda design: design.with_factors(weights))
        problem = posed.with_factors(len(noise.observed.factor_weights))
        structure, choices = problem.structure, problem.kernels
        objective = Objective(structure, self.log_prior, self.progress.tick)
        on, evidence = self._first_graph(structure), self.connect(noise.weighted)
        state = opening(objective, evidence, on, noise.model.variance, choices, COARSE)
        search = PruningSearch(state, noise, self._prunable(problem))
        # Pruning is gentle until the kernels fit, but a graph that grows must be strict.
        grown = not np.array_equal(on, structure.free)
        search.select(tolerance=3.0, bar=LOG_BAYES_FACTOR if grown else 0.0, rounds=3 * grown)

        self.progress.stage("kernel", 0.3)
        search.refit_noise()
        search.state = with_kernels(search.state, search.state.kernels, WORKING).solved()
        search.tune(choices, WORKING, tolerance=0.5, before_learning=True)
        bar = LOG_BAYES_FACTOR if sizes.grows(structure.allowed) else 1.0
        search.select(tolerance=1.0, bar=bar, rounds=1)
        self.progress.stage("kernel", 0.5)
        search.refit_noise()
        learned = search.learn(choices, WORKING)
        search.state = normalised(search.state, WORKING if learned else FINE)
        self.progress.stage("lags", 0.7)
        if problem.reaches and search.reach(WORKING, tolerance=1.0):
            learned |= search.learn(choices, WORKING)
            search.state = normalised(search.state, WORKING if learned else FINE)
        return search

    def _first_graph(self, structure: Structure) -> Bools:
        """(size,): the scales that are positive at first."""
        if (self.log_prior and not self.prune) or not sizes.grows(structure.allowed):
            return structure.free
        loops = structure.total(np.eye(*structure.allowed.shape)) > 0
        return loops | (structure.group == FACTORS)

    def _prunable(self, problem: Problem) -> Bools | None:
        """(size,). Factors that were asked for by number need not earn their place."""
        optional = (problem.structure.group != FACTORS) | (not problem.factor_count)
        return optional if self.prune else None

    def _optimum(self, problem: Problem, search: PruningSearch, converged: bool) -> Optimum:
        state, noise = search.state, search.noise.at(search.state)
        log_evidence = state.log_evidence
        if noise.joint or noise.roughness:
            # Of the series as observed, under the weights of the fit's errors, as in PyMC.
            design = noise.weighted(search.noise.observed, state.fitted())
            log_evidence = state.evidence.with_weights(design).values(state.x, noise.variance).sum()
        of_edges, of_graphs = log_bayes_factors(state, problem.structure.graphs, noise)
        return Optimum(
            **vars(summarise(problem, state, search.noise, converged, self.refine)),
            method="map" if self.log_prior else "eb",
            scales=state.scales[: problem.structure.size],
            log_evidence=float(log_evidence),
            converged=converged,
            edge_log_bayes_factor=of_edges[:, : problem.structure.allowed.shape[1]],
            graph_log_bayes_factor=of_graphs,
        )
