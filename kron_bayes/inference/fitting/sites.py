"""The sites: each edge stands in the regression with the one variance that shrinks it as much as
its posterior does.
"""

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.evidence.tables import shrinkage

FAINTEST = 0.05  # a less probable edge gets no site, which keeps the regressions small
MOST_ENTRANTS = 12  # for a target in one round, which bounds the work that proxies can make


class Sites:
    """Damps the (T, S + K) sites, each by a step length of its own.

    All move at once, so two that say the same would both come and then both go. As in resilient
    back-propagation, a site that turns round takes shorter steps.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._length, self._last = np.ones(shape, np.float32), np.zeros(shape, np.float32)

    def moved(
        self, x: Floats, listed: Bools, information: Floats, present: Floats, variance: Floats
    ) -> tuple[Floats, float]:
        """The next x, and the residual: the relative distance of this one from a fixed point.

        Each of the E `listed` edges has its largest `information`, its probability of being
        `present`, and its `variance` if it is.
        """
        information = information + 1e-300
        before = shrinkage(x[listed] * information)
        # Continuous in the probability, or an edge at the limit would never settle.
        share = np.clip(2 * (present - FAINTEST), 0, present)
        change = share * shrinkage(variance * information) - before
        turned = change * self._last[listed] < 0
        length = np.minimum(self._length[listed] * np.where(turned, 0.5, 1.2), 1.0)
        self._length[listed], self._last[listed] = length, change
        after = before + length * change
        after[(share == 0) & (after < FAINTEST)] = 0
        entrants = np.flatnonzero((after > 0) & (before == 0))
        places = _places(np.nonzero(listed)[0][entrants], after[entrants])
        after[entrants[places >= MOST_ENTRANTS]] = 0
        moved = np.zeros(x.shape)
        moved[listed] = after / (1 - after) / information
        return moved, float(np.abs(change).sum() / (1 + before.sum()))


def _places(groups: Ints, values: Floats) -> Ints:
    """How many values of its group come before each, with the largest first."""
    order, places = np.lexsort((-values, groups)), np.empty_like(groups)
    places[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return places
