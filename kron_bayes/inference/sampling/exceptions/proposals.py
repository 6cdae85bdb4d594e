"""What is proposed for the cells and the rates: a step, or a leap to what tuning has seen."""

import numpy as np
from scipy.special import betaln

from kron_bayes.arrays import Bools, Floats
from kron_bayes.inference.sampling.exceptions.slabs import SlabPrior

WALKS, RATE_WALKS = 0.35, 0.2  # the share of steps among the moves of a slab, and of a rate
# A slab is proposed as tuning saw it, or from the prior, or bold. A faint cell comes and goes with
# ease. What is hard to find is a strong one, which may explain its targets in another way.
BOLD_MEAN, BOLD_SD = 1.0, 0.8  # in sds of the prior, from its mean
# Weights of those two, against 1 for the first; or in a flip, against how often the cell was on.
VAGUE, BOLD = 0.15, 0.28
STRONG = 0.7  # sds above the prior's mean, from which a log slab is strong
LEAST_LEAVING, MOST_LEAVING = 0.1, 0.8
# Each of the three is a Student t. A slab far above its edges' other slabs changes nothing, so its
# posterior has a long tail, in which a normal proposal would strand it.
FREEDOM = np.array([[1e3], [1e3], [3.0]])
WIDENING = 1.2  # of the sd that tuning saw
LONGEST_STRIDE = 2.0  # in a rate's log odds
FEW_EXCEPTIONS = 4.0  # a leap of a rate is as wide as a posterior that has seen so many
FURTHEST_LEAP = 5.0  # times the exceptions that were seen. A longer one would cost much, and fail.


class CellProposals:
    """An indicator and a slab together."""

    def __init__(self, prior: SlabPrior, free: Bools) -> None:
        """Only the (size,) `free` cells turn on and off."""
        self._prior, self._free = prior, free
        self._moments = np.outer([0.5, 0, 0.5], np.ones(len(free)))  # of on × the standard log slab
        self._strong = np.zeros(len(free))  # how often it has been, with a longer memory

    def learn(self, on: Bools, logs: Floats, weight: float) -> None:
        """From (size,) indicators and log slabs, with their weight against all that came before."""
        standard = self._prior.standard(logs)
        self._moments += weight * (on * standard ** np.arange(3)[:, None] - self._moments)
        self._strong += min(weight, 0.01) / 2 * ((on & (standard > STRONG)) - self._strong)

    def draw(
        self, on: Bools, logs: Floats, strides: Floats, rng: np.random.Generator
    ) -> tuple[Bools, Floats, Floats, Bools]:
        """New indicators and log slabs, the log ratios of the slabs' priors and of the proposals,
        and which of them are steps.
        """
        prior, (flip, walk, choice) = self._prior, rng.random((3, len(on)))
        seen, first, second = self._moments
        doubt = 0.02 * np.maximum(1 - seen, 0) + 1e-4  # a cell that was seldom on keeps its prior
        mean = first / (seen + doubt)
        sd = WIDENING * np.sqrt((second + doubt) / (seen + doubt) - mean**2)
        leaves = np.clip(1 - seen, LEAST_LEAVING, MOST_LEAVING)
        bold = BOLD + 3 * np.sqrt(self._strong) * np.maximum(1 - seen, 0)
        comes = np.minimum(VAGUE + bold + 1.5 * seen, 1)
        now_on = on ^ (self._free & (flip < np.where(on, leaves, comes)))
        walks, learned = on & now_on & (walk < WALKS), np.where(now_on == on, 1, seen + 1e-9)
        shares = np.array(np.broadcast_arrays(VAGUE, bold, learned)) / (VAGUE + bold + learned)
        means = np.array(np.broadcast_arrays(0.0, BOLD_MEAN, mean))
        sds = np.array(np.broadcast_arrays(1.0, BOLD_SD, sd))

        def log_proposal(on: Bools, logs: Floats) -> Floats:
            each = _log_student((prior.standard(logs) - means) / sds, FREEDOM) - np.log(sds)
            return np.where(on, np.logaddexp.reduce(each + np.log(shares)), each[0])

        part = now_on * (choice > shares.cumsum(axis=0)[:2]).sum(axis=0)
        standard = part.choose(means) + part.choose(sds) * rng.standard_t(FREEDOM[part, 0])
        fresh = prior.mean + prior.sd * np.clip(standard, -30, 30)  # hopeless, but finite
        new = np.where(walks, logs + strides * _two_humps(rng, len(on)), fresh)
        back = log_proposal(on, logs) - log_proposal(now_on, new)
        back += (1.0 * now_on - on) * np.log(leaves / comes)
        return now_on, new, prior(new)[0] - prior(logs)[0] + back * ~walks, walks


class RateProposals:
    """A rate may have two modes: where its prior has most of its mass and no edge is an exception,
    and where tuning has seen exceptions. It leaps between them.
    """

    def __init__(self, priors: Floats) -> None:
        """The (n, 2) parameters of Beta priors, for absent and then for present."""
        self._priors = priors
        self._counts, self._weight = np.zeros(priors.shape), np.zeros((len(priors), 1))

    def learn(self, counts: Floats, weight: float) -> None:
        """From the (n, 2) numbers of edges. A sweep counts as often as it has exceptions."""
        exceptions = counts.min(axis=1, keepdims=True) + 0.01
        self._weight += weight * (exceptions - self._weight)
        self._counts += weight * exceptions / self._weight * (counts - self._counts)

    def draw(
        self, now: Floats, strides: Floats, tries: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Bools]:
        """From the (n, 2) logs of the shares: new log odds, and the rest as for the cells.

        Each has about so many `tries` a call, and otherwise the log ratio −∞.
        """
        priors, seen = self._priors, self._counts + 1
        turn, walk, choice = rng.random((3, len(now)))
        seen *= np.minimum(FEW_EXCEPTIONS / seen.min(axis=1, keepdims=True), 1)

        def excess(logs: Floats) -> Floats:
            """The log density of being seen, less the prior's."""
            return ((seen - priors) * logs).sum(axis=1) - betaln(*seen.T) + betaln(*priors.T)

        def tried(logs: Floats) -> Floats:
            """More often in the prior's mode, if the other is far from it."""
            eager = (excess(logs) < 0) & (self._counts.min(axis=1) > FEW_EXCEPTIONS)
            return np.minimum(tries * (1 + 1.5 * eager), 1)

        def to_prior(logs: Floats) -> Floats:
            """Most leaps are to the mode in which it is not."""
            return np.where(excess(logs) > 0, 0.7, 0.1)

        def log_proposal(start: Floats, end: Floats) -> Floats:
            share = to_prior(start)
            return np.logaddexp(np.log(share), np.log1p(-share) + excess(end))

        fresh = log_beta(rng, np.where((choice < to_prior(now))[:, None], priors, seen))
        steps = np.minimum(strides, LONGEST_STRIDE) * _two_humps(rng, len(now))
        walks = walk < RATE_WALKS
        odds = np.where(walks, now[:, 1] - now[:, 0] + steps, fresh[:, 1] - fresh[:, 0])
        new = -np.logaddexp(0, odds[:, None] * [1, -1])
        leap = log_proposal(new, now) - log_proposal(now, new)
        most = FURTHEST_LEAP * (self._counts.min(axis=1) + FEW_EXCEPTIONS)
        shares = np.exp(np.array([now, new]))[:, np.arange(len(now)), self._counts.argmin(axis=1)]
        leap[shares.max(axis=0) * self._counts.sum(axis=1) > most] = -np.inf
        log_ratio = np.where(walks, (priors * (new - now)).sum(axis=1), leap)
        log_ratio += np.log(tried(new) / tried(now))
        return odds, np.where(turn < tried(now), log_ratio, -np.inf), walks


def log_beta(rng: np.random.Generator, counts: Floats) -> Floats:
    """Logs of both shares of Beta draws, from (..., 2) parameters. Small ones would underflow."""
    logs = np.log(rng.standard_gamma(counts + 1)) - rng.standard_exponential(counts.shape) / counts
    return logs - np.logaddexp(logs[..., :1], logs[..., 1:])


def _log_student(values: Floats, freedom: Floats) -> Floats:
    """The log density of Student's t."""
    constant = -betaln(freedom / 2, 0.5) - 0.5 * np.log(freedom)
    return constant - (freedom + 1) / 2 * np.log1p(values**2 / freedom)


def _two_humps(rng: np.random.Generator, count: int) -> Floats:
    """Steps of variance 1 that avoid zero, where a normal's are wasted."""
    return np.copysign(0.9, rng.random(count) - 0.5) + 0.436 * rng.standard_normal(count)
