"""What a term must gain, in nats."""

import numpy as np
from scipy.special import expit, logit

from kron_bayes.arrays import Bools, Floats, Ints

ODDS = 20.0  # against a new term of one kind anywhere in the panel
RESONANCE_PRICE = 5.0  # for its frequency, its width and its size
# To save time, a term is fitted only if a quick score reaches this share of what it must gain.
PROMISING = 0.7


def new_price(series: int, places: float) -> float:
    """Of a term at one of so many frequencies or times, in one of so many series."""
    return float(np.log(ODDS * series * places))


def shared_price(series: int, others: Ints) -> Floats:
    """Of a term that so many of the other series have, by Laplace's rule. It is never negative.

    A term of one series may well be its own, so the odds against sharing fade only as more do.
    """
    with np.errstate(divide="ignore"):
        return np.maximum(np.log((series + 1 - others) / others) + np.log(ODDS) / others, 0)


def members(log_bayes_factors: Floats) -> Bools:
    """(series, terms): which series have terms that one of them is known to have."""
    count = len(log_bayes_factors)
    share = np.full(log_bayes_factors.shape[1], 1 / (count + 1))
    for _ in range(20):
        share = (expit(log_bayes_factors + logit(share)).sum(axis=0) + 0.5) / (count + 1)
    return log_bayes_factors + np.minimum(logit(share), 0) > 0
