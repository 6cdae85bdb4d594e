"""One target's Gaussian regression, in whichever of its two matrix forms is the smaller.

The coefficients of a source are √x·z in the kernel's basis, so that z is standard normal a
priori. With a sources of rank r there are d = a·r of them, and V = σ²W⁻¹ + A diag(x) Aᵀ,
where W holds the weights of the target's rows.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import lapack

from kron_bayes.arrays import Floats, Ints
from kron_bayes.evidence import loops
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.grams import TOO_LARGE

# A source whose x·N/σ² is below this is treated as absent. It changes no digit that counts,
# and its gradient would be lost to rounding.
NEGLIGIBLE = 1e-9


class Solution(ABC):
    """The evidence of one target, and the posterior of its z."""

    log_determinant: float  # of V
    quadratic_form: float  # yᵀV⁻¹y
    mean: Floats  # (d,)

    def __init__(self, features: Features, target: int, sources: Ints, x: Floats) -> None:
        self.features, self.target = features, target
        self.sources = sources  # (a,) those with a positive x
        self.sd = np.sqrt(x).repeat(features.rank)  # (d,) of the coefficients, a priori
        self.rows = int(features.design.counts[target])

    @property
    def log_evidence(self) -> float:
        return -0.5 * (
            self.log_determinant + self.quadratic_form + self.rows * math.log(2 * math.pi)
        )

    @abstractmethod
    def explained(self) -> Floats:
        """(a, rank, rank): the prior covariance of each edge's z, I, less the posterior one."""

    @abstractmethod
    def covariance(self) -> Floats:
        """(d, d) posterior covariance."""

    def root(self) -> Floats:
        """(d, d), whose product with its transpose is the covariance."""
        return np.linalg.cholesky(self.covariance())

    @abstractmethod
    def covariance_times(self, vector: Floats) -> Floats:
        """(d,) to (d,), without forming the matrix."""

    @abstractmethod
    def given(self, others: Ints) -> tuple[Floats, Floats]:
        """For n other sources of the target: AₛᵀV⁻¹y (n, rank) and AₛᵀV⁻¹Aₛ (n, rank, rank)."""


class WeightSpace(Solution):
    """The d × d form, which inverts AᵀWA + σ² diag(1/x) and never touches the rows."""

    def __init__(
        self, features: Features, target: int, sources: Ints, x: Floats, noise: float
    ) -> None:
        super().__init__(features, target, sources, x)
        self._noise, self._inverse = noise, features.grams.inverse(target, sources, noise / x)
        projection = features.target_cross(target, sources) @ self._inverse.root
        self.log_determinant = self.rows * math.log(noise) + self._inverse.log_gain
        self.quadratic_form = float(features.squares(target) - projection @ projection) / noise
        self.mean = self._inverse.root @ projection / self.sd

    def explained(self) -> Floats:
        return self._inverse.explained

    def covariance(self) -> Floats:
        root = self.root()
        return root @ root.T

    def root(self) -> Floats:
        return self._inverse.root * (math.sqrt(self._noise) / self.sd)[:, None]

    def covariance_times(self, vector: Floats) -> Floats:
        return self._inverse.root @ (vector / self.sd @ self._inverse.root) * self._noise / self.sd

    def given(self, others: Ints) -> tuple[Floats, Floats]:
        grams, target, rank = self.features.grams, self.target, self.features.rank
        overlap = grams.of_target(target, self.sources, others)
        score = self.features.target_cross(target, others) - self.mean * self.sd @ overlap
        shadow = loops.own_blocks(overlap.T @ self._inverse.root, rank)
        information = grams.own_of_target(target)[others] - shadow
        return score.reshape(-1, rank) / self._noise, information / self._noise


class FunctionSpace(Solution):
    """The N × N form, which factorises V."""

    def __init__(
        self, features: Features, target: int, sources: Ints, x: Floats, noise: float
    ) -> None:
        super().__init__(features, target, sources, x)
        design = features.design
        self._rows = np.flatnonzero(design.observed[:, target])
        self._root = np.sqrt(design.weights(self._rows, target))
        scaled = self._weighted(sources) * self.sd[:, None]
        self._whitening = scaled.T @ scaled
        if not loops.invert_root(self._whitening, np.full(self.rows, noise)):
            raise np.linalg.LinAlgError(TOO_LARGE)
        self._white = design.response[self._rows, target] * self._root @ self._whitening
        self._whitened = scaled @ self._whitening
        self.log_determinant = -2 * np.log(self._whitening.diagonal()).sum()
        self.quadratic_form = self._white @ self._white
        self.mean = self._whitened @ self._white

    def explained(self) -> Floats:
        return loops.own_blocks(self._whitened, self.features.rank)

    def covariance(self) -> Floats:
        return np.eye(len(self.sd)) - self._whitened @ self._whitened.T

    def covariance_times(self, vector: Floats) -> Floats:
        return vector - self._whitened @ (vector @ self._whitened)

    def given(self, others: Ints) -> tuple[Floats, Floats]:
        white, rank = self._weighted(others) @ self._whitening, self.features.rank
        return (white @ self._white).reshape(-1, rank), loops.own_blocks(white, rank)

    def _weighted(self, sources: Ints) -> Floats:
        """(sources × rank, rows): AᵀW^½."""
        columns = self.features.design.columns[self.target, sources]
        return self.features.matrix(self._rows, columns).T * self._root


def solve(features: Features, target: int, x: Floats, noise: float) -> Solution:
    """Solve one target, given the (S,) prior variances of its edges and its noise variance."""
    rows = int(features.design.counts[target])
    sources = (x > NEGLIGIBLE * noise / max(rows, 1)).nonzero()[0]
    sources = sources if rows else sources[:0]
    form = (
        FunctionSpace if features.by_rows and len(sources) * features.rank > rows else WeightSpace
    )
    solution = form(features, target, sources, x[sources], noise)
    solution.log_determinant -= features.log_weight(target)  # the forms see W^½ V W^½
    return solution


def cholesky(symmetric: Floats) -> Floats:
    """The lower factor, written over its argument. It skips SciPy's checks, which cost as much."""
    factor, failed = lapack.dpotrf(symmetric.T, lower=1, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError(TOO_LARGE)
    return factor
