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
class Marginals:
    """A target's log evidence, and the posterior of each of the a edges that have a positive x."""

    log_evidence: float
    sources: Ints  # (a,)
    rss: float  # the residual sum of squares over σ²
    degrees_of_freedom: float  # rows less the effective number of coefficients
    mean: Floats  # (a, rank): of its z
    explained: Floats  # (a, rank, rank): I less the covariance

    @property
    def gradient(self) -> Floats:
        """(a,) of the log evidence, in log x."""
        return 0.5 * ((self.mean**2).sum(axis=1) - np.einsum("aii->a", self.explained))


@dataclass(frozen=True, eq=False)
class Curvature(Marginals):
    """With what scoring steps on the scales need."""

    fisher: Floats  # (a, a)


def solutions(features: Features, targets: Ints, x: Floats, noise: Floats) -> Iterator[Solution]:
    for target, row, variance in zip(targets.tolist(), x, noise.tolist(), strict=True):
        yield solve(features, target, row, variance)


def log_evidences(features: Features, targets: Ints, x: Floats, noise: Floats) -> list[float]:
    return [solution.log_evidence for solution in solutions(features, targets, x, noise)]


def marginals(features: Features, targets: Ints, x: Floats, noise: Floats) -> list[Marginals]:
    return [Marginals(*_first_order(fit)) for fit in solutions(features, targets, x, noise)]


def curvatures(features: Features, targets: Ints, x: Floats, noise: Floats) -> list[Curvature]:
    results = []
    for solution in solutions(features, targets, x, noise):
        blocks = np.eye(len(solution.mean)) - solution.covariance()
        blocks = blocks.reshape(2 * (len(solution.sources), features.rank))
        fisher = 0.5 * np.einsum("aibj,aibj->ab", blocks, blocks)
        results.append(Curvature(*_first_order(solution), fisher))
    return results


def _first_order(solution: Solution) -> tuple[float, Ints, float, float, Floats, Floats]:
    mean, explained = solution.mean, solution.explained()
    rss = float(solution.quadratic_form - mean @ mean)
    dof = solution.rows - np.einsum("aii->", explained)
    by_edge = mean.reshape(explained.shape[:2])
    return solution.log_evidence, solution.sources, rss, dof, by_edge, explained


def screens_exactly(features: Features) -> bool:
    """Whether the products of all sources with one another are affordable."""
    return not features.by_rows or len(features.all_columns) * features.rank <= MAX_EXACT_SCREENING


def conditionals(
    features: Features, targets: Ints, x: Floats, noise: Floats
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Each target's n absent sources, with their AₛᵀV⁻¹y (n, rank) and AₛᵀV⁻¹Aₛ (n, rank, rank)."""
    features.grams.share()
    for solution in solutions(features, targets, x, noise):
        absent = np.delete(np.arange(x.shape[1]), solution.sources)
        yield absent, *solution.given(absent)


def leftovers(features: Features, fits: list[Solution], noise: Floats) -> tuple[Floats, Floats]:
    """For n solved targets, V⁻¹y (n, N), and the (n,) multiples of AᵀA that stand for AᵀV⁻¹A.

    That holds if an absent source overlaps the present ones only by chance.
    """
    design, targets = features.design, np.array([fit.target for fit in fits])
    weights = design.weights(targets=targets).T
    columns = np.concatenate([design.columns[fit.target, fit.sources] for fit in fits])
    owner = np.repeat(np.arange(len(fits)), [len(fit.sources) for fit in fits])
    coefficients = np.concatenate([fit.mean * fit.sd for fit in fits]).reshape(-1, features.rank)
    fitted = features.regressors.predict(owner, columns, coefficients, len(fits))
    spent = np.array([np.einsum("aii->", fit.explained()) / max(fit.rows, 1) for fit in fits])
    shares = weights.sum(axis=1) / design.row_weights.sum() * (1 - spent)
    return (design.response[:, targets].T - fitted) * weights / noise[:, None], shares / noise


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
    pulls, weights = leftovers(features, list(solutions(features, targets, x, noise)), noise)
    scores, own = features.regressors.project(pulls), features.grams.own
    gradient = np.einsum("tcr,tcr->tc", scores, scores) - np.outer(
        weights, np.einsum("cii->c", own)
    )
    both = 0.5 * np.stack([gradient, np.outer(weights**2, np.einsum("cij,cij->c", own, own))], 1)
    return list(np.take_along_axis(both, features.design.columns[targets, None], axis=2))
