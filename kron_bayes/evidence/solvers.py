"""One target's Gaussian regression, in whichever of its two matrix forms is the smaller.

The coefficients of a source are √x·z in the kernel's basis, so that z is standard normal a
priori. With a sources of rank r there are d = a·r of them, and V = σ²W⁻¹ + A diag(x) Aᵀ,
where W holds the weights of the target's rows.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from kron_bayes.arrays import Floats, Ints
from kron_bayes.evidence.features import Features

# A source whose x·N/σ² is below this is treated as absent. It changes no digit that counts,
# and its gradient would be lost to rounding.
NEGLIGIBLE = 1e-9


class Solution(ABC):
    """The evidence of one target, and the posterior of its z."""

    def __init__(self, sources: Ints, variance: Floats, rows: int) -> None:
        self.sources = sources  # (a,) those with a positive x
        self.variance = variance  # (d,) x, repeated over the rank
        self.rows = rows
        self.log_determinant = 0.0  # of V
        self.quadratic_form = 0.0  # yᵀV⁻¹y

    @property
    def log_evidence(self) -> float:
        return -0.5 * (
            self.log_determinant + self.quadratic_form + self.rows * math.log(2 * math.pi)
        )

    @property
    @abstractmethod
    def mean(self) -> Floats:
        """(d,) posterior mean."""

    @property
    @abstractmethod
    def explained(self) -> Floats:
        """(d, d): the prior covariance, I, less the posterior one."""

    @abstractmethod
    def given(self, features: Features, target: int, others: Ints) -> tuple[Floats, Floats]:
        """For n other sources of the target: AₛᵀV⁻¹y (n, rank) and AₛᵀV⁻¹Aₛ (n, rank, rank)."""

    def explained_diagonal(self) -> Floats:
        """(d,) the diagonal of `explained`, at less cost."""
        return self.explained.diagonal()

    def covariance(self) -> Floats:
        """(d, d) posterior covariance."""
        return np.eye(len(self.variance)) - self.explained


class NoiseOnly(Solution):
    """A target without sources."""

    def __init__(self, sources: Ints, rows: int, power: float, noise: float) -> None:
        super().__init__(sources, np.zeros(0), rows)
        self._noise = noise
        self.log_determinant, self.quadratic_form = rows * math.log(noise), rows * power / noise

    @property
    def mean(self) -> Floats:
        return np.zeros(0)

    @property
    def explained(self) -> Floats:
        return np.zeros((0, 0))

    def given(self, features: Features, target: int, others: Ints) -> tuple[Floats, Floats]:
        score = features.target_cross(target, others).reshape(len(others), -1)
        return score / self._noise, features.own_overlap(target, others) / self._noise


class WeightSpace(Solution):
    """The d × d form, which factorises AᵀA + σ² diag(1/x) and never touches the rows."""

    def __init__(
        self, features: Features, target: int, sources: Ints, variance: Floats, noise: float
    ) -> None:
        rows = int(features.design.counts[target])
        super().__init__(sources, variance, rows)
        gram, cross = features.target_gram(target, sources), features.target_cross(target, sources)
        self._noise, self._ridge = noise, noise / variance
        precision = gram.copy()
        precision.ravel()[:: len(variance) + 1] += self._ridge
        self.factor = cholesky(precision)
        self._projection = blas.dtrsv(self.factor, cross, lower=1)
        shrinkage = np.log(self.factor.diagonal() ** 2 / self._ridge).sum()
        self.log_determinant = rows * math.log(noise) + shrinkage
        total = rows * features.design.power[target]
        self.quadratic_form = (total - self._projection @ self._projection) / noise

    @property
    def mean(self) -> Floats:
        return blas.dtrsv(self.factor, self._projection, lower=1, trans=1) / np.sqrt(self.variance)

    @cached_property
    def explained(self) -> Floats:
        explained = -self.covariance()
        explained.flat[:: len(explained) + 1] += 1
        return explained

    def explained_diagonal(self) -> Floats:
        root = inverse_root(self.factor)
        return 1 - self._ridge * np.einsum("ij,ij->i", root, root)

    def given(self, features: Features, target: int, others: Ints) -> tuple[Floats, Floats]:
        overlap = features.overlap(target, self.sources, others)
        score = features.target_cross(target, others) - self.mean * np.sqrt(self.variance) @ overlap
        shadow = blas.dtrsm(1.0, self.factor, overlap.T, side=1, lower=1, trans_a=1).T
        information = features.own_overlap(target, others) - _blocks(shadow, len(others))
        return score.reshape(len(others), -1) / self._noise, information / self._noise

    def covariance(self) -> Floats:
        root = inverse_root(self.factor)
        root *= np.sqrt(self._ridge)[:, None]
        return root @ root.T


class FunctionSpace(Solution):
    """The N × N form, which factorises V."""

    def __init__(
        self, features: Features, target: int, sources: Ints, variance: Floats, noise: float
    ) -> None:
        design = features.design
        rows = np.flatnonzero(design.observed[:, target])
        super().__init__(sources, variance, len(rows))
        root = np.sqrt(design.row_weights[rows] * design.cell_weights[rows, target])
        self._rows, self._root = rows, root
        self._scaled = features.matrix(rows, design.columns[target, sources]) * np.sqrt(variance)
        self._scaled *= root[:, None]
        covariance = self._scaled @ self._scaled.T
        covariance.ravel()[:: len(rows) + 1] += noise
        self._factor = cholesky(covariance)
        self._white = blas.dtrsv(self._factor, design.response[rows, target] * root, lower=1)
        self.log_determinant = 2 * np.log(self._factor.diagonal()).sum()
        self.quadratic_form = self._white @ self._white

    @cached_property
    def _whitened(self) -> Floats:
        return blas.dtrsm(1.0, self._factor, self._scaled, lower=1)

    @property
    def mean(self) -> Floats:
        return blas.dtrsv(self._factor, self._white, lower=1, trans=1) @ self._scaled

    @cached_property
    def explained(self) -> Floats:
        return self._whitened.T @ self._whitened

    def explained_diagonal(self) -> Floats:
        return np.einsum("ij,ij->j", self._whitened, self._whitened)

    def given(self, features: Features, target: int, others: Ints) -> tuple[Floats, Floats]:
        matrix = features.matrix(self._rows, features.design.columns[target, others])
        white = blas.dtrsm(1.0, self._factor, matrix * self._root[:, None], lower=1)
        return (self._white @ white).reshape(len(others), -1), _blocks(white, len(others))


def solve(features: Features, target: int, x: Floats, noise: float) -> Solution:
    """Solve one target, given the (S,) prior variances of its edges and its noise variance."""
    rows = int(features.design.counts[target])
    sources = (x > NEGLIGIBLE * noise / max(rows, 1)).nonzero()[0]
    if not len(sources) or not rows:
        solution: Solution = NoiseOnly(sources[:0], rows, features.design.power[target], noise)
    else:
        variance = x[sources].repeat(features.rank)
        form = WeightSpace if len(variance) <= rows else FunctionSpace
        solution = form(features, target, sources, variance, noise)
    solution.log_determinant -= features.design.log_weights[target]  # the forms see W^½ V W^½
    return solution


def _blocks(matrix: Floats, count: int) -> Floats:
    """(count, rank, rank): the diagonal blocks of MᵀM, for a (rows, count × rank) M."""
    parts = matrix.reshape(len(matrix), count, -1).swapaxes(0, 1)
    return parts.swapaxes(1, 2) @ parts


def inverse_root(factor: Floats) -> Floats:
    """L⁻ᵀ from the lower factor L of a matrix, whose inverse is then L⁻ᵀ L⁻¹."""
    if len(factor) > 240:
        return lapack.dtrtri(factor, lower=1)[0].T
    # Three times the arithmetic, but in a kernel that is faster still on small matrices.
    identity = np.eye(len(factor), order="F")
    return blas.dtrsm(1.0, factor, identity, side=1, lower=1, trans_a=1, overwrite_b=1)


def cholesky(symmetric: Floats) -> Floats:
    """The lower factor, written over its argument. It skips SciPy's checks, which cost as much."""
    factor, failed = lapack.dpotrf(symmetric.T, lower=1, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("the scales are too large for the noise variance")
    return factor
