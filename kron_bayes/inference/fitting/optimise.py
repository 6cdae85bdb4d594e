"""The empirical-Bayes and MAP fits: which moves are made, in which order."""

from dataclasses import dataclass

from kron_bayes.arrays import Floats
from kron_bayes.design.groups import SERIES
from kron_bayes.evidence.engine import Evidence
from kron_bayes.inference.estimate import Optimum
from kron_bayes.inference.fitting import starts
from kron_bayes.inference.fitting.averaging import AveragingSearch
from kron_bayes.inference.fitting.lags import lags_needed
from kron_bayes.inference.fitting.noise_fit import NoiseFit
from kron_bayes.inference.fitting.objective import LogPrior, Objective
from kron_bayes.inference.fitting.paper_steps import first_steps
from kron_bayes.inference.fitting.pruning import PruningSearch, even_scales
from kron_bayes.inference.fitting.resolution import FINE, WORKING
from kron_bayes.inference.fitting.search import Search
from kron_bayes.inference.fitting.selection import LOG_BAYES_FACTOR
from kron_bayes.inference.fitting.summarise import summarise
from kron_bayes.inference.fitting.walks import confirmed_walks
from kron_bayes.inference.problem import Problem
from kron_bayes.inference.progress import Progress
from kron_bayes.noise import Noise


@dataclass(frozen=True)
class Optimiser:
    log_prior: LogPrior | None
    prune: bool
    refine: bool
    progress: Progress
    connect: starts.Connect = Evidence
    start: Floats | None = None  # (T, S) prior variances, from which the default prior sets out
    every_edge: bool = False  # see `Inclusion`

    def __call__(self, problem: Problem) -> tuple[Problem, Optimum, Search]:
        """Also returns the problem that was solved, which may have more lags and fewer walks."""
        start = self.start
        while True:
            if self.refine:
                problem, search = self._refined(problem, start)
            else:
                search = self._three_steps(problem)
            self.progress.stage("graph", 0.8)
            # A refined search is near enough to its end to tell, and spares itself the rest.
            converged = self.refine or search.select(tolerance=1e-4)
            lags = lags_needed(search.state, problem.most_lags, self.refine and problem.reaches)
            if lags == problem.lags:
                break
            problem, start = problem.with_lags(lags), search.state.x[:, : problem.design.shape[1]]
        if self.refine:
            search.refit_noise()
            converged = search.select(tolerance=0.02)
            while search.refit_noise(only_if_harmful=True):
                converged = search.select(tolerance=0.02)
        method = "map" if self.log_prior else "eb"
        return problem, summarise(problem, search, converged, method, self.refine), search

    def _three_steps(self, problem: Problem) -> Search:
        """The paper's estimator: the noise, then the kernels, and both fixed for the scales."""
        given = first_steps(problem, self.connect(problem.design), self.progress)
        self.progress.stage("scales", 0.4)
        objective = Objective(problem.structure, self.log_prior, self.progress.tick)
        on = starts.first_graph(problem.structure, whole=bool(self.log_prior) and not self.prune)
        scales = even_scales(problem.structure, problem.design, on)
        state = objective(scales, given.noise, given.kernels, given.evidence)
        noise = NoiseFit(problem.design, Noise.plain(given.noise))
        return PruningSearch(
            objective, state, noise, starts.prunable(problem) if self.prune else None
        )

    def _started(self, posed: Problem, start: Floats | None) -> tuple[Problem, Search]:
        """Also returns the problem with the groups of sources that the search has."""
        self.progress.stage("scales", 0.0)
        noise, tick = starts.first_noise(posed, self.prune), self.progress.tick
        problem = posed.with_factors(len(noise.observed.factor_weights))
        if posed.structure.prior != "auto" or not self.prune:
            objective = Objective(problem.structure, self.log_prior, tick)
            return problem, starts.start_pruning(
                problem, noise, self.connect, objective, self.prune
            )
        problem = problem.with_own_past()
        return problem, starts.start_averaging(
            posed, problem, noise, self.connect, self.log_prior, tick, start, self.every_edge
        )

    def _refined(self, posed: Problem, start: Floats | None) -> tuple[Problem, Search]:
        """The graph, the noise and the kernels in turn."""
        problem, search = self._started(posed, start)
        if (walks := confirmed_walks(search.state, posed.panel.walks)) != posed.panel.walks:
            start = search.state.x[:, : posed.design.shape[1]]
            del problem, search  # whose memory the next one needs
            posed = posed.with_walks(walks)
            problem, search = self._started(posed, start)

        self.progress.stage("kernel", 0.3)
        search.refit_noise()
        with search.for_kernels():
            search.switch(search.state.kernels, WORKING)
            search.tune(problem.kernels, WORKING, tolerance=0.5, before_learning=True)
        bar = LOG_BAYES_FACTOR if starts.grows(problem.structure) else 1.0
        search.select(tolerance=1.0, bar=bar, rounds=1)
        self.progress.stage("kernel", 0.5)
        search.refit_noise()
        learned = self._learn(problem, search, False)
        if problem.reaches:
            self.progress.stage("lags", 0.7)
            if search.reach(WORKING, tolerance=1.0):
                self._learn(problem, search, learned)
        return posed, search

    def _learn(self, problem: Problem, search: Search, learned: bool) -> bool:
        """Learn the kernels and cut them. Says whether any has been `learned`, now or before."""
        # Tables of all candidates are dear, and an estimated kernel's faint directions are guesses.
        guessed = isinstance(search, AveragingSearch) and bool(problem.kernels[SERIES].families)
        with search.for_kernels():
            learned |= search.learn(problem.kernels, WORKING)
            search.normalise(WORKING if learned or guessed else FINE)
        return learned
