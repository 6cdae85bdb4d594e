"""The log evidence and its derivatives, target by target.

Each public function is a job for `Evidence.map`: it takes n targets with their (n, S) prior
variances x and (n,) noise variances, and returns one result a target.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.solvers import Solution, solve

MAX_EXACT_SCREENING = 5_000  # columns of A


@dataclass(frozen=True, eq=False)
class Slope:
    """A target's log evidence and its derivatives in the logarithms of its a positive x."""

    log_evidence: float
    sources: Ints  # (a,)
    gradient: Floats  # (a,)
    rss: float  # the residual sum of squares over σ²
    degrees_of_freedom: float  # rows less the effective number of coefficients


@dataclass(frozen=True, eq=False)
class Curvature(Slope):
    """A slope, with what scoring steps on the scales and on the kernels need."""

    fisher: Floats  # (a, a)
    mean: Floats  # (a, rank): each edge's z
    explained: Floats  # (a, rank, rank): I less each edge's covariance


def solutions(features: Features, targets: Ints, x: Floats, noise: Floats) -> Iterator[Solution]:
    for target, row, variance in zip(targets.tolist(), x, noise.tolist(), strict=True):
        yield solve(features, target, row, variance)


def log_evidences(features: Features, targets: Ints, x: Floats, noise: Floats) -> list[float]:
    return [solution.log_evidence for solution in solutions(features, targets, x, noise)]


def slopes(features: Features, targets: Ints, x: Floats, noise: Floats) -> list[Slope]:
    return [
        Slope(*_first_order(solution, solution.mean, solution.explained_diagonal(), features.rank))
        for solution in solutions(features, targets, x, noise)
    ]


def curvatures(features: Features, targets: Ints, x: Floats, noise: Floats) -> list[Curvature]:
    results, rank = [], features.rank
    for solution in solutions(features, targets, x, noise):
        mean, count = solution.mean, len(solution.sources)
        blocks = solution.explained.reshape(count, rank, count, rank)
        first_order = _first_order(solution, mean, solution.explained.diagonal(), rank)
        fisher = 0.5 * np.einsum("aibj,aibj->ab", blocks, blocks)
        own = np.einsum("aiaj->aij", blocks).copy()
        results.append(Curvature(*first_order, fisher, mean.reshape(count, rank), own))
    return results


def _first_order(
    solution: Solution, mean: Floats, explained: Floats, rank: int
) -> tuple[float, Ints, Floats, float, float]:
    gradient = 0.5 * (mean * mean - explained).reshape(-1, rank).sum(axis=1)
    rss = float(solution.quadratic_form - mean @ mean)
    return solution.log_evidence, solution.sources, gradient, rss, solution.rows - explained.sum()


def screens_exactly(features: Features) -> bool:
    """Whether the products of all sources with one another are affordable."""
    return len(features.all_columns) * features.rank <= MAX_EXACT_SCREENING


def conditionals(
    features: Features, targets: Ints, x: Floats, noise: Floats
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Each target's n absent sources, with their AₛᵀV⁻¹y (n, rank) and AₛᵀV⁻¹Aₛ (n, rank, rank)."""
    rank, everything = features.rank, np.arange(x.shape[1])
    for target, solution in zip(
        targets.tolist(), solutions(features, targets, x, noise), strict=True
    ):
        if len(absent := np.delete(everything, solution.sources)):
            yield absent, *solution.given(features, target, absent)
        else:
            yield absent, np.zeros((0, rank)), np.zeros((0, rank, rank))


def leftovers(features: Features, targets: Ints, x: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """For n targets, AᵀV⁻¹y (n, C, rank), and the (n,) multiples of AᵀA that stand for AᵀV⁻¹A.

    That holds if an absent source overlaps the present ones only by chance.
    """
    design, rows = features.design, np.arange(len(features.design.times))
    weights, residuals = design.weights()[:, targets], design.response[:, targets]
    shares = weights.sum(axis=0) / design.row_weights.sum()
    for at, solution in enumerate(solutions(features, targets, x, noise)):
        matrix = features.matrix(rows, design.columns[targets[at], solution.sources])
        residuals[:, at] -= matrix @ (solution.mean * np.sqrt(solution.variance))
        shares[at] *= 1 - solution.explained_diagonal().sum() / max(solution.rows, 1)
    return features.project(residuals * weights / noise), shares / noise


def screenings(features: Features, targets: Ints, x: Floats, noise: Floats) -> list[Floats]:
    """(2, S) a target: the gradient and the Fisher information in each x that is zero.

    They are ½(‖AₛᵀV⁻¹y‖² − tr AₛᵀV⁻¹Aₛ) and ½‖AₛᵀV⁻¹Aₛ‖².
    """
    results: list[Floats] = []
    for absent, score, information in conditionals(features, targets, x, noise):
        results.append(np.zeros((2, x.shape[1])))
        results[-1][0, absent] = 0.5 * ((score**2).sum(axis=1) - np.einsum("sii->s", information))
        results[-1][1, absent] = 0.5 * np.einsum("sij,sij->s", information, information)
    return results


def rough_screenings(features: Features, targets: Ints, x: Floats, noise: Floats) -> list[Floats]:
    """As `screenings`, by `leftovers`."""
    (scores, weights), own = leftovers(features, targets, x, noise), features.own_gram
    gradient = np.einsum("tcr,tcr->tc", scores, scores) - np.outer(
        weights, np.einsum("cii->c", own)
    )
    both = 0.5 * np.stack([gradient, np.outer(weights**2, np.einsum("cij,cij->c", own, own))], 1)
    return list(np.take_along_axis(both, features.design.columns[targets, None], axis=2))
