"""The rates and the slabs of the default prior, each learned from the items that share it."""

import numpy as np
from scipy.special import betaln, softmax, xlog1py, xlogy

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.exceptions import LOG_GRID, LOG_SD, MEDIAN_SCALE, on_grid

# Scales of one kind are presumed alike: so many pseudo-scales speak for this sd of their logs.
PSEUDO_SCALES, SPREAD = 3.0, 0.5


class Rates:
    """The Beta-distributed rates at which the items of each kind are on."""

    def __init__(self, kind: Ints, prior: Floats) -> None:
        self._kind, (self._alpha, self.beta) = kind, prior.T.astype(float)
        self.mean = self._alpha / (self._alpha + self.beta)
        self.of_item, self.log_correction = self.mean[kind], 0.0

    def update(self, on: Floats, off: Floats, steps: int = 1) -> None:
        """From each item's chances of counting as on and as off. No item sets its own rate."""
        kind, size = self._kind, len(self.mean)
        alpha = self._alpha + np.bincount(kind, on, size)
        beta = self.beta + np.bincount(kind, off, size)
        # An evidence computed at the old rates, plus this, has the rates integrated out.
        fixed = xlogy(on, self.of_item).sum() + xlog1py(off, -self.of_item).sum()
        self.log_correction = (betaln(alpha, beta) - betaln(self._alpha, self.beta)).sum() - fixed
        at = np.flatnonzero(on + off > 1e-12)
        kind, on, off, rate = kind[at], on[at], off[at], self.of_item[at]
        rest, if_on, if_off = 1 - on - off, on / rate, off / (1 - rate + 1e-300)
        for _ in range(steps):
            alpha = self._alpha + np.bincount(kind, on, size)
            beta = self.beta + np.bincount(kind, off, size)
            rate = (alpha[kind] - on) / ((alpha + beta)[kind] - on - off)
            on, off = if_on * rate, if_off * (1 - rate)
            on, off = np.array([on, off]) / (rest + on + off)
        self.mean = alpha / (alpha + beta)
        self.of_item = self.mean[self._kind]
        self.of_item[at] = rate


class Shapes:
    """The share of each kind's edges whose effect is two-sided, and not normal."""

    CANDIDATES, PRIOR = np.array([1e-3, 0.5, 1 - 1e-3]), np.array([0.7, 0.15, 0.15])

    def __init__(self, kind: Ints, kinds: int) -> None:
        self._kind, self.share = kind, np.full(kinds, 0.5)

    def log_ratio(self, gain: Floats, edges: Ints) -> Floats:
        """(n, G) log Bayes factors over a normal effect's, given the `gain` of a two-sided one."""
        share = self.share[self._kind[edges], None]
        top = np.maximum(gain, 0)
        return top + np.log((1 - share) * np.exp(-top) + share * np.exp(gain - top))

    def update(self, edges: Ints, gain: Floats, present: Floats) -> None:
        """From the (n, G) posterior probabilities that an edge is present with each variance."""
        ratio = self.log_ratio(gain, edges)
        normal, two_sided = ((present * np.exp(own - ratio)).sum(axis=1) for own in (0, gain))
        absent = np.maximum(1 - present.sum(axis=1), 1e-300)
        each = [np.log(absent + (1 - at) * normal + at * two_sided) for at in self.CANDIDATES]
        support = np.array([np.bincount(self._kind[edges], own, len(self.share)) for own in each])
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
