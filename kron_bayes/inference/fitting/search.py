"""The default fit: which candidates are run, and when the noise and the kernels are estimated."""

from dataclasses import dataclass, field
from functools import cache, partial
from math import inf
from typing import Any

from kron_bayes.arrays import Floats
from kron_bayes.design.patterns import Pattern
from kron_bayes.design.structure import LogPrior
from kron_bayes.evidence.engine import Connect, Evidence
from kron_bayes.inference.estimate import Optimum
from kron_bayes.inference.fitting import kernels, starts
from kron_bayes.inference.fitting.averaging import average_state, optimum_of
from kron_bayes.inference.fitting.candidate import ROUGH, Candidate, Shared
from kron_bayes.inference.fitting.departures import DepartureBeliefs, first_evidence
from kron_bayes.inference.fitting.hyperparameters import Climber
from kron_bayes.inference.fitting.loop import hope, settle, unsettled
from kron_bayes.inference.fitting.subjects import with_subjects
from kron_bayes.inference.fitting.walks import confirmed_walks
from kron_bayes.inference.problem import Problem
from kron_bayes.inference.progress import Progress
from kron_bayes.inference.regression.kernel_fit import with_missed_lags
from kron_bayes.inference.regression.kernel_search import Choices, with_kernels
from kron_bayes.inference.regression.lags import lags_needed
from kron_bayes.inference.regression.noise_fit import NoiseFit
from kron_bayes.inference.regression.resolution import WORKING
from kron_bayes.inference.regression.state import State
from kron_bayes.model.priors import Priors

TOLERANCE, MOST_ROUNDS = 0.01, 100
FEW_ROUNDS = 4  # between two estimates of the noise and the kernels
CLOSE = 5.0  # nats behind the best, within which a candidate's neighbours are tried
HOPELESS = 30.0  # nats behind, beyond which a scout gets no kernels of its own
# Long delays: the most that a kernel takes in at once, how often, and the nats that they must gain.
DELAYS, DELAY_STEPS, DELAY_GAIN = 8, 3, 10.0


@dataclass(frozen=True)
class DefaultFit:
    log_prior: LogPrior | None
    progress: Progress
    connect: Connect = Evidence
    start: Floats | None = None  # (T, S) prior variances of a fit to similar rows
    priors: Priors = field(default_factory=Priors)
    client: Any = None  # over which any subjects are spread, in place of `connect`

    def __call__(self, problem: Problem) -> tuple[Problem, Optimum]:
        """Also returns the problem that was solved, which may have more lags and fewer walks."""
        return self.with_departures(problem)[:2]

    def with_departures(self, problem: Problem) -> tuple[Problem, Optimum, DepartureBeliefs | None]:
        """And the beliefs about those of any subjects."""
        start = self.start
        while True:
            scouts, offered, noise = self._scouts(problem, start)
            walks = confirmed_walks(scouts[0].state, problem.panel.walks)
            lags = lags_needed(scouts[0].state, problem.most_lags, problem.reaches)
            if (walks, lags) == (problem.panel.walks, problem.lags):
                break
            start = scouts[0].state.x[:, : problem.design.shape[1]]
            problem = problem.with_walks(walks).with_lags(lags)
            del scouts, noise  # whose memory the next ones need

        self.progress.stage("graph", 0.6)
        for scout, state in zip(scouts, _under_new_noise(scouts, noise), strict=True):
            if state is not scout.state:
                scout.start_from(state)
        most = len(noise.observed.factor_weights)
        counts = range(most if problem.factor_count else 0, most + 1)
        candidates = _with_neighbours(settle(scouts, ROUGH, FEW_ROUNDS), offered, counts)

        state = noise.condition(average_state(candidates))
        converged = not unsettled(candidates, TOLERANCE)
        method = "map" if self.log_prior else "eb"
        optimum = optimum_of(problem, candidates, state, noise, converged, method)
        if departures := candidates[0].departures:
            optimum = with_subjects(optimum, state, departures)
        return problem, optimum, departures

    def _scouts(
        self, posed: Problem, start: Floats | None
    ) -> tuple[list[Candidate], list[Pattern], NoiseFit]:
        """The richest pattern, with no factors and with all, in turn with the noise and kernels."""
        self.progress.stage("scales", 0.0)
        noise = starts.first_noise(posed)
        most = len(noise.observed.factor_weights)
        choices = posed.with_factors(most).with_own_past().kernels
        offered = starts.offered(posed, self.priors)
        slabs = partial(starts.cell_slabs, self.log_prior, posed.structure, noise.observed)
        climbers = cache(partial(Climber.of, priors=self.priors))
        shared = Shared(noise, slabs, climbers, self.progress.tick)
        connect, departures = self.connect, None
        if posed.panel.subjects:
            given = offered[0].structure.allowed, posed.panel.group_numbers
            departures = DepartureBeliefs(*given)
            connect = partial(first_evidence, *given, noise.model.variance, self.client)
        state = starts.first_state(offered[0], noise, choices, connect, start)
        counts = sorted({most, most if posed.factor_count else 0})
        scouts = [Candidate(offered[0], k, state, shared, departures) for k in counts]
        scouts = settle(scouts, ROUGH, FEW_ROUNDS)

        for done, fit_kernels in ((0.2, kernels.tuned), (0.4, kernels.learned)):
            self.progress.stage("kernel", done)
            scouts = _rivals(scouts)
            for scout, state in zip(scouts, _under_new_noise(scouts, noise), strict=True):
                scout.start_from(fit_kernels(state, choices, noise))
            scouts = settle(scouts, ROUGH, FEW_ROUNDS)
        if posed.reaches:
            scouts = [_with_long_delays(each, choices, noise) for each in _rivals(scouts)]
        return sorted(scouts, key=lambda each: -each.objective), offered, noise


def _rivals(scouts: list[Candidate]) -> list[Candidate]:
    """The best, and any other that could still win. Factors that add no evidence cannot."""
    best, *others = scouts
    if best.large:  # Memory holds the regressors of one set of kernels.
        return [best]
    others = [each for each in others if hope(each) > best.objective - HOPELESS]
    return [best, *(c for c in others if not c.factors or c.log_evidence > best.log_evidence)]


def _under_new_noise(scouts: list[Candidate], noise: NoiseFit) -> list[State]:
    """Their states, under the noise model that the errors of the first one give."""
    if (first := noise.refit(scouts[0].state)) is scouts[0].state:
        return [each.state for each in scouts]
    return [first, *(noise.adopted(other.state, first.noise) for other in scouts[1:])]


def _with_long_delays(scout: Candidate, choices: Choices, noise: NoiseFit) -> Candidate:
    """With weight in its kernels at lags where the errors still show an effect, if that pays."""
    for _ in range(DELAY_STEPS):
        if (wider := with_missed_lags(scout.state, DELAYS)) == scout.state.kernels:
            break
        rival = scout.branch(scout.pattern, scout.factors)
        rival.start_from(with_kernels(scout.state, wider, WORKING))
        if settle([rival], ROUGH, FEW_ROUNDS)[0].objective < scout.objective + DELAY_GAIN:
            break
        rival.start_from(kernels.learned(rival.state, choices, noise))
        (scout,) = settle([rival], ROUGH, FEW_ROUNDS)
    return scout


def _with_neighbours(
    candidates: list[Candidate], offered: list[Pattern], counts: range
) -> list[Candidate]:
    """Settled, with all that differ from a close one in the pattern, or by one factor."""
    while True:
        tried = {(each.pattern, each.factors) for each in candidates}
        close = [c for c in candidates if not c.objective < candidates[0].objective - CLOSE]
        by_pattern = [(pattern, each.factors) for each in close for pattern in offered]
        by_count = [(c.pattern, k) for c in close for k in counts if abs(k - c.factors) == 1]
        # Patterns go first, as a poor one would be a poor guide to the factors.
        new = [key for key in by_pattern if key not in tried]
        if candidates[0].large:  # It compares the patterns once, and has no scout without factors.
            new = new if len(candidates) == 1 else []
            new = new or list({(candidates[0].pattern, counts[0])} - tried)
        new = new or [key for key in by_count if key not in tried]
        for pattern, count in dict.fromkeys(new):
            # The kernels that were fitted with factors suit only candidates that have some.
            alike = (each for each in candidates if (each.factors > 0) == (count > 0))
            parent = next((each for each in alike if each.residual < inf), candidates[0])
            candidates.append(parent.branch(pattern, count))
        candidates = settle(candidates, ROUGH if new else TOLERANCE, MOST_ROUNDS)
        if not new and candidates[0] in close:
            return candidates
