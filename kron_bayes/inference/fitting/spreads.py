"""The states of an edge's departures, summed out from their tables.

The mean, the groups' differences and the subjects' personal edges are independent given the edge's
spread. So the sums run over the spread's variances, the first of which is zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.patterns import KINDS
from kron_bayes.evidence.tables import EdgeEvidence
from kron_bayes.model.departures import DepartureLayers

# The share of the sites' spread that one round may take out of a cavity. With less still, subjects
# would weigh differently and turn to personal edges, which the cavity cannot know.
REACH = 0.5


class Belief(NamedTuple):
    """Of n departures on each of E edges."""

    present: Floats  # (n, E) probabilities
    variance: Floats  # (n, E) if present


class Posterior(NamedTuple):
    differences: Belief  # (C, E)
    subjects: Belief  # (K, E): of the δₖ, whether from the spread or personal
    personal: Floats  # (K, E) probabilities
    varies: Floats  # (E,): the probability of a spread, or of the likeliest personal edge
    log_evidence: float  # without a mean, over that of no departure either
    counts: DepartureLayers


@dataclass(frozen=True, eq=False)
class Common:
    """The cavities of what several subjects share on E edges: their mean, or C differences.

    If the subjects have the shares c in it, the δₖ of a spread g look like g / Σₖ cₖ² more of its
    variance, exactly so if they are equally informative. Judged apart, whichever of the two came
    first would keep what both explain.
    """

    cavity: EdgeEvidence  # (..., E, r)
    site: Floats  # (..., E)
    shifts: Floats  # (..., E, 1 + G): what each spread adds to the variance, less what the sites do

    @classmethod
    def of(
        cls, cavity: EdgeEvidence, site: Floats, shares: Floats, own: Floats, spreads: Floats
    ) -> "Common":
        """From the (..., K) shares, the (K, E) sites of the δₖ and the (E, G) spreads."""
        counted = 1 / (shares**2 @ (1 / (own + 1e-300)))[..., None]
        added = _from_zero(spreads) / (shares**2).sum(axis=-1)[..., None, None]
        return cls(cavity, site, np.maximum(added - counted, -REACH * counted))

    def tables(self, sizes: Floats) -> Floats:
        """(..., E, 1 + G, 1 + n): log Bayes factors at each spread, at zero and (..., E, n) sizes.

        The subjects' tables hold this part at its posterior mean. So they have counted what each
        spread makes of the rest of its score, which is taken off here.
        """
        cavity, x = self.cavity, _from_zero(sizes)
        rest = replace(cavity, score=cavity.score / (1 + self.site[..., None] * cavity.information))
        tables = [
            cavity.log_bayes_factors(x + s[..., None]) for s in np.moveaxis(self.shifts, -1, 0)
        ]
        return np.stack(tables, axis=-2) - rest.log_bayes_factors(self.shifts)[..., None]


class States:
    """Those of E edges. The arrays begin with an axis for the mean being absent and present."""

    def __init__(self, tables: list[Floats], kind: Ints, prior: DepartureLayers) -> None:
        """The differences' tables are those of `Common`, and the other two (K, E, G)."""
        self._of_kind = np.eye(len(KINDS))[kind]
        off, on = np.moveaxis(prior.indicator[:, :, kind], -1, 0)[..., None]
        difference, spread = np.concatenate([off, on + prior.slab[:, None, None]], axis=-1)[:2]

        differences = tables[0] + difference[:, None, :, None]  # (2, C, E, 1 + G, 1 + G)
        groups = logsumexp(differences, axis=-1)
        self._differ = np.exp(differences[..., 1:] - groups[..., None])

        personal = tables[2] + prior.slab[2]
        self._personal_size = softmax(personal, axis=-1)
        alone = on[2, :, None] + logsumexp(personal, axis=-1, keepdims=True)  # (2, K, E, 1)
        follows = off[2, :, None] + _from_zero(tables[1])
        subjects = np.logaddexp(follows, alone)
        self._follows = np.exp(follows - subjects)
        self._spread = spread + groups.sum(axis=1) + subjects.sum(axis=1)  # (2, E, 1 + G)

    def for_the_mean(self, tables: Floats) -> Floats:
        """(E, n): its log Bayes factors with the departures summed out, from those of `Common`."""
        absent = logsumexp(self._spread[0] + tables[..., 0], axis=1, keepdims=True)
        return logsumexp(self._spread[1, ..., None] + tables[..., 1:], axis=1) - absent

    def posterior(self, mean: Floats, present: Floats, grids: list[Floats]) -> Posterior:
        """The `mean` has (E, 1 + G, 2) tables, absent and at its size, and is (E,) `present`."""
        joint, either = self._spread + np.moveaxis(mean, -1, 0), np.array([1 - present, present])
        spread = softmax(joint, axis=-1) * either[..., None]
        differ = np.einsum("meg,mcegv->mcev", spread, self._differ)
        follows = spread[:, None] * self._follows
        alone = np.maximum(either[:, None] - follows.sum(axis=-1), 0)

        chances = differ.sum(axis=-1), spread[:, None, :, 1:].sum(axis=-1), alone
        states = [np.maximum([either[:, None] - each, each], 0) for each in chances]
        sizes = (
            differ.sum(axis=0),
            follows[..., 1:].sum(axis=0),
            alone.sum(axis=0)[..., None] * self._personal_size,
        )
        counts = DepartureLayers(
            np.array([np.einsum("smne,ek->mks", each, self._of_kind) for each in states]),
            np.array([each.sum(axis=(0, 1)) for each in (sizes[0], spread[..., 1:], sizes[2])]),
        )
        alike = (spread[..., 0] * self._follows[..., 0].min(axis=1)).sum(axis=0)
        return Posterior(
            _belief(sizes[:1], grids[:1]),
            _belief(sizes[1:], grids[1:]),
            np.minimum(alone.sum(axis=0), 1),
            np.maximum(1 - alike, 0),
            float(logsumexp(joint[0], axis=-1).sum()),
            counts,
        )


def _belief(chances: Sequence[Floats], grids: Sequence[Floats]) -> Belief:
    """From the (n, E, G) probabilities of the variances on one or more grids."""
    present = np.sum(chances, axis=(0, -1))
    logs = sum(
        (each * np.log(grid)).sum(axis=-1) for each, grid in zip(chances, grids, strict=True)
    )
    return Belief(np.minimum(present, 1), np.exp(logs / (present + 1e-300)))


def _from_zero(values: Floats) -> Floats:
    """(..., 1 + G) of (..., G), with a zero in front."""
    return np.insert(values, 0, 0, axis=-1)
