"""The probabilities of links, under a prior that learns from the panel where links are."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logsumexp

from kron_bayes.arrays import Floats, Ints
from kron_bayes.threads import runs

SLABS = (0.1, 0.2, 0.4, 0.8)  # the sd of a link's Fisher transform is one of these
# What a pair of modules, or of nodes, adds to the log odds of its links, and the prior of that.
SHIFTS, SHIFT_WEIGHTS = np.array([-6.0, -3, 0, 3, 6]), np.array([0.1, 0.1, 0.7, 0.05, 0.05])
MOST_ODDS = 3  # of a prior, so that other pairs cannot list one that its own data speak against
DENSITIES, SWEEPS = 8, 6
ODDS_AGAINST_ANY = 20  # By Markov's inequality, chance overcomes them once in so many records.
CERTAIN = 50.0  # a log Bayes factor beyond which nothing changes
CACHED_PAIRS = 16_384  # of the millions in a large panel, so many are worked on at a time


def log_bayes_factors(fisher: Floats, variance: Floats) -> Floats:
    """For a link against none, from Fisher transforms and their sampling variances."""
    slabs, found = np.square(SLABS)[:, None], np.empty(len(fisher))
    for at in runs(len(fisher), CACHED_PAIRS):
        shares = slabs / (slabs + variance[at])
        each = 0.5 * (np.log1p(-shares) + shares * fisher[at] ** 2 / variance[at])
        found[at] = np.log(np.exp(np.minimum(each, 2 * CERTAIN)).mean(axis=0))
    return np.minimum(found, CERTAIN)


def probabilities(log_factors: Floats, first: Ints, second: Ints) -> Floats:
    """(P,) for pairs whose two series have these (P, levels) positions in the panel.

    Pairs are of one kind if they agree at the same levels, as those within a module do. A pair's
    prior log odds are its kind's, plus a shift for its two labels at each level. Belief propagation
    learns each of these from the other pairs that share it.
    """
    if not len(log_factors):
        return log_factors
    factors = np.exp(log_factors)
    kind = (first == second) @ 2 ** np.arange(first.shape[1])
    base = np.linspace(-np.log(len(factors)) - 2, 2, DENSITIES)
    terms = [_Term.of(kind, base, np.full(DENSITIES, 1 / DENSITIES))]
    for low, high in zip(np.minimum(first, second).T, np.maximum(first, second).T, strict=True):
        labels = np.ravel_multi_index((kind, low, high), (kind.max() + 1, *[high.max() + 1] * 2))
        term = _Term.of(labels, SHIFTS, SHIFT_WEIGHTS)
        # A shift of single pairs, or of whole kinds, has nothing to add.
        if terms[0].group.max() < term.group.max() < len(factors) - 1:
            terms.append(term)
    parts = np.zeros((len(terms), len(factors)))
    for _ in range(SWEEPS if len(terms) > 1 else 1):
        for at, term in enumerate(terms):
            parts[at] = term.message(factors, parts.sum(axis=0) - parts[at])
    groupings = [np.zeros_like(kind), *(term.group for term in terms)]
    prior = np.minimum(parts.sum(axis=0), np.log(MOST_ODDS))
    return _any_link(factors, groupings, expit(base)) * expit(prior + log_factors)


def _any_link(factors: Floats, groupings: list[Ints], densities: Floats) -> float:
    """The probability that there is one. Links may be scattered over all pairs, or over a group."""
    totals = [np.zeros((len(densities), group.max() + 1)) for group in groupings]
    for at in runs(len(factors), CACHED_PAIRS):
        each = np.log1p(densities[:, None] * (factors[at] - 1))
        for total, group in zip(totals, groupings, strict=True):
            _add_by_group(total, group[at], each)
    log_factor = logsumexp([logsumexp(total) - np.log(total.size) for total in totals])
    return float(expit(log_factor - np.log(len(totals) * ODDS_AGAINST_ANY)))


@dataclass(frozen=True, eq=False)
class _Term:
    """A part of the prior log odds, which has one of G values for each group of pairs."""

    group: Ints  # (P,)
    values: Floats  # (G,)
    weights: Floats  # (G,) their prior

    @classmethod
    def of(cls, labels: Ints, values: Floats, weights: Floats) -> "_Term":
        return cls(np.unique(labels, return_inverse=True)[1], values, weights)

    def message(self, factors: Floats, others: Floats) -> Floats:
        """(P,): what it adds to the `others`, given the Bayes factors of the rest of each group."""
        levels, parts = np.exp(self.values)[:, None], runs(len(factors), CACHED_PAIRS)
        totals = np.zeros((len(levels), self.group.max() + 1))
        for at in parts:
            odds = levels * np.exp(others[at])
            _add_by_group(totals, self.group[at], np.log((1 + odds * factors[at]) / (1 + odds)))
        belief = np.exp(totals - totals.max(axis=0)) * self.weights[:, None]
        message = np.empty(len(factors))
        for at in parts:  # with each pair's own part taken out
            absent = belief[:, self.group[at]] / (1 + levels * (np.exp(others[at]) * factors[at]))
            message[at] = np.log(levels[:, 0] @ absent / absent.sum(axis=0))
        return message


def _add_by_group(totals: Floats, group: Ints, values: Floats) -> None:
    """Add (G, n) values to the columns of their (n,) groups."""
    for total, row in zip(totals, values, strict=True):
        total += np.bincount(group, row, len(total))
