"""The evidence for every edge at any prior variance, given all the other edges."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.slopes import leftovers, solutions
from kron_bayes.evidence.solvers import Solution


@dataclass(frozen=True, eq=False)
class EdgeEvidence:
    """Each edge as `rank` independent coefficients, of which the data give a score each.

    With information d and score b, a prior variance x has the log Bayes factor
    ½ Σ (b² x / (1 + x d) − log(1 + x d)) against zero.
    """

    information: Floats  # (..., rank), largest last
    score: Floats  # (..., rank)

    @classmethod
    def of_present(cls, x: Floats, z: Floats, explained: Floats) -> "EdgeEvidence":
        """By dividing the prior out of the posterior of E edges: see `Marginals`."""
        share, axes = np.linalg.eigh(explained)
        left = 1 - np.clip(share, 0, 1 - 1e-12)
        along = np.einsum("eij,ei->ej", axes, z)
        return cls((1 / left - 1) / x[:, None], along / left / np.sqrt(x[:, None]))

    def __getitem__(self, edges: Any) -> "EdgeEvidence":
        return EdgeEvidence(self.information[edges], self.score[edges])

    def log_bayes_factors(self, x: Floats) -> Floats:
        """(..., G) at (..., G) or (G,) prior variances."""
        information, score = (
            np.moveaxis(a, -1, 0)[..., None] for a in (self.information, self.score)
        )
        spread = 1 + information * x
        return 0.5 * (x * score**2 / spread - np.log(spread)).sum(axis=0)


def shrinkage(signal_to_noise: Floats) -> Floats:
    """The share of its least-squares estimate that a coefficient keeps."""
    return np.minimum(signal_to_noise / (1 + signal_to_noise), 1 - 1e-12)


def exact_tables(
    features: Features, targets: Ints, x: Floats, noise: Floats, wanted: Bools
) -> list[EdgeEvidence]:
    """A job for `Evidence.map`: (n, rank) a target, for the n of its S edges that are `wanted`."""
    features.grams.share()
    results = []
    for fit, row, mask in zip(solutions(features, targets, x, noise), x, wanted, strict=True):
        absent = _absent(fit, mask)
        score, information = fit.given(absent)
        power, axes = np.linalg.eigh(information)
        found = EdgeEvidence(np.maximum(power, 0), np.einsum("sij,si->sj", axes, score))
        results.append(_with_present(fit, row, absent, found)[mask])
    return results


def rough_tables(
    features: Features, targets: Ints, x: Floats, noise: Floats, wanted: Bools
) -> list[EdgeEvidence]:
    """As `exact_tables`, but as if an absent source overlapped the present ones only by chance."""
    fits, (power, axes) = list(solutions(features, targets, x, noise)), features.grams.own_axes
    results = []
    for fit, row, mask, pull, weight in zip(
        fits, x, wanted, *leftovers(features, fits, noise), strict=True
    ):
        absent = _absent(fit, mask)
        columns = features.design.columns[fit.target, absent]
        score = features.regressors.cross(columns, pull)
        found = EdgeEvidence(weight * power[columns], np.einsum("sij,si->sj", axes[columns], score))
        results.append(_with_present(fit, row, absent, found)[mask])
    return results


def score_tests(features: Features, targets: Ints, x: Floats, noise: Floats) -> list[Floats]:
    """A job. (S,) a target: for each absent edge, its squared rough score in sds above chance."""
    fits, common = list(solutions(features, targets, x, noise)), features.regressors.common
    pulls, weights = leftovers(features, fits, noise)
    scores, power = features.regressors.project(pulls, common), features.grams.own_axes[0][:common]
    squares = np.einsum("tcr,tcr->tc", scores, scores) / (weights[:, None] + 1e-300)
    tests = (squares - power.sum(axis=1)) / np.sqrt(2 * (power**2).sum(axis=1) + 1e-300)
    columns = np.minimum(features.design.columns[targets], common - 1)  # not the own past's
    return list(np.take_along_axis(tests, columns, axis=1).astype(np.float32))


def _absent(fit: Solution, wanted: Bools) -> Ints:
    absent = wanted.copy()
    absent[fit.sources] = False
    return np.flatnonzero(absent)


def _with_present(fit: Solution, x: Floats, absent: Ints, found: EdgeEvidence) -> EdgeEvidence:
    """(S, rank), from what was `found` of some absent edges."""
    information, score = np.zeros((2, len(x), fit.features.rank))
    z = fit.mean.reshape(-1, fit.features.rank)
    present = EdgeEvidence.of_present(x[fit.sources], z, fit.explained())
    for at, part in ((absent, found), (fit.sources, present)):
        information[at], score[at] = part.information, part.score
    return EdgeEvidence(information, score)
