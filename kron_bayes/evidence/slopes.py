"""The log evidence and its derivatives, target by target.

Each public function is a job for `Evidence.map`: it takes n targets with their (n, S) prior
variances x and (n,) noise variances, and returns one result a target.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from kron_bayes.arrays import Floats, Ints
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.solvers import Solution, WeightSpace, solve

# Targets screened together share their rows of the Gram matrix.
SCREENING_BATCH = 32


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


def rough_screenings(features: Features, targets: Ints, x: Floats, noise: Floats) -> list[Floats]:
    """As `screenings`, but as if an absent source overlapped the present ones only by chance.

    That spares the products of all sources with one another, which large networks cannot afford.
    """
    design, rows = features.design, np.arange(len(features.design.times))
    residuals, shares = design.response[:, targets], []
    for at, solution in enumerate(solutions(features, targets, x, noise)):
        matrix = features.matrix(rows, design.columns[targets[at], solution.sources])
        residuals[:, at] -= matrix @ (solution.mean * np.sqrt(solution.variance))
        shares.append((solution.rows - solution.explained_diagonal().sum()) / len(rows))
    scores = features.project(residuals * design.weights()[:, targets])
    own, weights = features.own_gram(), np.array(shares)[:, None] / noise[:, None]
    gradient = np.einsum("tcr,tcr->tc", scores, scores) / noise[:, None] ** 2
    gradient -= weights * np.einsum("cii->c", own)
    both = 0.5 * np.stack([gradient, weights**2 * np.einsum("cij,cij->c", own, own)], axis=1)
    return list(np.take_along_axis(both, design.columns[targets, None], axis=2))


def screenings(features: Features, targets: Ints, x: Floats, noise: Floats) -> list[Floats]:
    """(2, S) a target: the gradient and the Fisher information in each x itself, zeros included.

    They are ½(‖AₛᵀV⁻¹y‖² − tr AₛᵀV⁻¹Aₛ) and ½‖AₛᵀV⁻¹Aₛ‖².
    """
    design, rank, results = features.design, features.rank, []
    everything, own = features.all_columns, features.own_gram()
    for start in range(0, len(targets), SCREENING_BATCH):
        batch = slice(start, start + SCREENING_BATCH)
        used = np.unique(design.columns[targets[batch]][x[batch] > 0])
        strip = features.gram(used, everything).reshape(len(used), rank, len(everything) * rank)
        crosses = features.cross(targets[batch])
        for target, row, variance, score in zip(
            targets[batch], x[batch], noise[batch], crosses, strict=True
        ):
            solution = solve(features, target, row, variance, weight_space=True)
            active, irregular = design.columns[target, solution.sources], design.irregular[target]
            information = own
            if len(irregular):
                information = own + features.own_gram_over(*features.departure(target))
            if isinstance(solution, WeightSpace):
                overlap = strip[np.searchsorted(used, active)].reshape(-1, strip.shape[2])
                if len(irregular):
                    overlap += features.gram_over(*features.departure(target), active, everything)
                fitted = (solution.mean * np.sqrt(solution.variance)) @ overlap
                score = score - fitted.reshape(-1, rank)
                shadow = blas.dtrsm(1.0, solution.factor, overlap.T, side=1, lower=1, trans_a=1)
                shadow = shadow.T.reshape(len(overlap), -1, rank).swapaxes(0, 1)
                information = information - shadow.swapaxes(1, 2) @ shadow
            gradient = (score**2).sum(axis=1) / variance - np.einsum("cii->c", information)
            fisher = np.einsum("cij,cij->c", information, information) / variance
            results.append(np.stack([gradient, fisher])[:, design.columns[target]] / (2 * variance))
    return results
