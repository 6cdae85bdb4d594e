"""Central intervals from a stream of posterior draws."""

from collections.abc import Iterable
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError

HELD_NUMBERS = 10_000_000  # Beyond this, draws are summed up as they come and not kept.


def half_width(prob: Any) -> float:
    """Of a normal distribution's central interval, in standard deviations.

    >>> round(half_width(0.9), 3)
    1.645
    """
    return NormalDist().inv_cdf((1 + checked_share(prob, "prob")) / 2)


def checked_share(value: Any, name: str) -> float:
    """A probability that the user gave."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise DataError(f"{name} must lie between 0 and 1, not {value!r}.")
    return float(value)


def checked_shares(prob: Any) -> float | list[float]:
    """What a band holds, or a list of those for a fan."""
    if isinstance(prob, str) or not np.iterable(prob):
        return checked_share(prob, "prob")
    if not (shares := [checked_share(each, "prob") for each in prob]):
        raise DataError("`prob` is empty. Give a probability, or a list such as [0.5, 0.9].")
    return list(dict.fromkeys(shares))


def band(
    centre: Floats, draws: Iterable[Floats], count: int, prob: float, centred: bool = False
) -> tuple[Floats, Floats]:
    """The interval that holds `prob` of at most `count` draws, widened to reach `centre`.

    It is read from quantiles where the draws fit in memory, and else taken to be normal. If
    `centred`, the draws are first moved so that their middle lies at `centre`.
    """
    width = half_width(prob)
    if count * centre.size <= HELD_NUMBERS:
        held = np.array(list(draws))
        held.sort(axis=0)  # several times as fast as the partitions of `np.quantile`
        lower, middle, upper = (_quantile(held, (1 + side * prob) / 2) for side in (-1, 0, 1))
        if centred:
            lower, upper = lower + centre - middle, upper + centre - middle
    else:
        seen, total, squares = 0, np.zeros(centre.shape), np.zeros(centre.shape)
        for draw in draws:
            away = draw - centre
            seen += 1
            total += away
            squares += np.square(away, out=away)
        reach = width * np.sqrt(np.maximum(squares - total**2 / seen, 0) / (seen - 1))
        middle = centre if centred else centre + total / seen
        lower, upper = middle - reach, middle + reach
    return np.minimum(lower, centre), np.maximum(upper, centre)


def _quantile(ordered: Floats, share: float) -> Floats:
    below, part = divmod(share * (len(ordered) - 1), 1)
    low, high = ordered[int(below)], ordered[min(int(below) + 1, len(ordered) - 1)]
    return low + part * (high - low)
