"""The rates and the slabs of the default prior, each learned from the items that share it."""

import math

import numpy as np
from scipy.special import softmax

from kron_bayes.arrays import Floats, Ints
from kron_bayes.compiled import compiled
from kron_bayes.design.exceptions import LOG_GRID, LOG_SD, MEDIAN_SCALE, on_grid

# Scales of one kind are presumed alike: so many pseudo-scales speak for this sd of their logs.
PSEUDO_SCALES, SPREAD = 3.0, 0.5


class Rates:
    """The Beta-distributed rates at which the items of each kind are on."""

    def __init__(self, kind: Ints, prior: Floats) -> None:
        self._alpha, self.beta = prior.T.astype(float, order="C")
        self.mean, self.log_correction = self._alpha / (self._alpha + self.beta), 0.0
        self.turn_to(kind)

    def turn_to(self, kind: Ints) -> None:
        """Other items, of these kinds."""
        self._kind, self.of_item = kind, self.mean[kind]

    def update(self, on: Floats, off: Floats, steps: int = 1) -> None:
        """From each item's chances of counting as on and as off. No item sets its own rate."""
        self.log_correction = _update_rates(
            self._kind, self._alpha, self.beta, on, off, steps, self.mean, self.of_item
        )


@compiled
def _update_rates(
    kind: Ints,
    alpha: Floats,
    beta: Floats,
    on: Floats,
    off: Floats,
    steps: int,
    mean: Floats,
    rate: Floats,
) -> float:
    """EM steps on `mean` and each item's `rate`, in place.

    An evidence computed at the old rates, plus the result, has the rates integrated out.
    """
    ons, offs, correction = alpha.copy(), beta.copy(), 0.0
    for item in range(len(kind)):
        ons[kind[item]] += on[item]
        offs[kind[item]] += off[item]
        if on[item] > 0:
            correction -= on[item] * math.log(rate[item])
        if off[item] > 0:
            correction -= off[item] * math.log1p(-rate[item])
    for k in range(len(mean)):
        correction += _log_beta(ons[k], offs[k]) - _log_beta(alpha[k], beta[k])
    first, now_on, now_off = rate.copy(), on.copy(), off.copy()
    for _ in range(steps):
        for k in range(len(mean)):
            mean[k] = ons[k] / (ons[k] + offs[k])
        next_ons, next_offs = alpha.copy(), beta.copy()
        for item in range(len(kind)):
            k = kind[item]
            if on[item] + off[item] <= 1e-12:
                rate[item] = mean[k]
                continue
            rate[item] = (ons[k] - now_on[item]) / (ons[k] + offs[k] - now_on[item] - now_off[item])
            if_on = on[item] * rate[item] / first[item]
            if_off = off[item] * (1 - rate[item]) / max(1 - first[item], 1e-300)
            total = 1 - on[item] - off[item] + if_on + if_off
            now_on[item], now_off[item] = if_on / total, if_off / total
            next_ons[k] += now_on[item]
            next_offs[k] += now_off[item]
        ons, offs = next_ons, next_offs
    return correction


@compiled
def _log_beta(alpha: float, beta: float) -> float:
    return math.lgamma(alpha) + math.lgamma(beta) - math.lgamma(alpha + beta)


class Shapes:
    """The share of each kind's edges whose effect is two-sided, and not normal."""

    CANDIDATES, PRIOR = np.array([1e-3, 0.5, 1 - 1e-3]), np.array([0.7, 0.15, 0.15])

    def __init__(self, kinds: int) -> None:
        self.share = np.full(kinds, 0.5)

    def log_ratio(self, gain: Floats, kind: Ints) -> Floats:
        """(n, G) log Bayes factors over a normal effect's, given the `gain` of a two-sided one."""
        share = self.share[kind, None]
        top = np.maximum(gain, 0)
        return top + np.log((1 - share) * np.exp(-top) + share * np.exp(gain - top))

    def update(self, kind: Ints, gain: Floats, present: Floats) -> None:
        """From the (n, G) posterior probabilities that an edge is present with each variance."""
        ratio = self.log_ratio(gain, kind)
        normal, two_sided = ((present * np.exp(own - ratio)).sum(axis=1) for own in (0, gain))
        absent = np.maximum(1 - present.sum(axis=1), 1e-300)
        each = [np.log(absent + (1 - at) * normal + at * two_sided) for at in self.CANDIDATES]
        support = np.array([np.bincount(kind, own, len(self.share)) for own in each])
        self.share = self.CANDIDATES @ softmax(support + np.log(self.PRIOR)[:, None], axis=0)


class Slabs:
    """A log-normal distribution of the scales of each kind, on the grid."""

    def __init__(self, kinds: int) -> None:
        self.mean, self.sd = np.full(kinds, np.log(MEDIAN_SCALE)), np.full(kinds, LOG_SD)
        self.log_weights = on_grid(self.mean, self.sd)  # (kinds, G)
        self.log_correction = 0.0

    def update(self, counts: Floats) -> None:
        """From the (kinds, G) expected numbers of scales at each point of the grid."""
        count, usual = counts.sum(axis=1), np.log(MEDIAN_SCALE)
        squares = (counts * (LOG_GRID - self.mean[:, None]) ** 2).sum(axis=1)
        spread = (squares + PSEUDO_SCALES * SPREAD**2) / (count + PSEUDO_SCALES)
        # A scale must not narrow its own slab, so the mean's uncertainty counts one scale less.
        doubt = 1 / (1 / LOG_SD**2 + np.maximum(count - 1, 0) / spread)
        self.mean = (usual / LOG_SD**2 + counts @ LOG_GRID / spread) / (
            1 / LOG_SD**2 + count / spread
        )
        self.sd = np.sqrt(np.minimum(spread + doubt, np.maximum(spread, LOG_SD**2)))
        self.log_weights = on_grid(self.mean, self.sd)
        # What learning the means has cost, by Laplace's approximation.
        self.log_correction = (
            0.5 * (np.log(doubt / LOG_SD**2) - ((self.mean - usual) / LOG_SD) ** 2).sum()
        )
