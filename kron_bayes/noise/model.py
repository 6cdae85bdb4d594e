"""The one noise model. To the evidence it is weights on the rows and a working response."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.lagged import Design
from kron_bayes.noise.correlation import RowPrecision
from kron_bayes.noise.roughness import Roughness


@dataclass(frozen=True, eq=False)
class Noise:
    variance: Floats  # (T,) at weight 1
    correlation: Floats  # (T, T), positive definite
    working: Floats  # (T, T): as much of the correlation as the estimate relies on
    own_share: Floats  # (T,) of each variance: what is left once a target is `conditioned`
    roughness: Roughness | None = None

    @classmethod
    def plain(cls, variance: Floats) -> "Noise":
        """The paper's: constant, Gaussian and independent."""
        identity = np.eye(len(variance))
        return cls(variance, identity, identity, np.ones(len(variance)))

    @cached_property
    def joint(self) -> bool:
        """Whether the estimate of one target draws on the errors of others."""
        return int(np.count_nonzero(self.working)) > len(self.variance)

    @property
    def own_variance(self) -> Floats:
        """(T,): the noise variances of the targets of `conditioned`."""
        return self.variance * self.own_share

    @cached_property
    def precision(self) -> Floats:
        """(T, T): Σ⁻¹, by the working correlation."""
        return np.linalg.inv(self.working) / np.outer(self.variance**0.5, self.variance**0.5)

    @cached_property
    def log_partial_determinant(self) -> float:
        """Of `precision`, scaled to a unit diagonal."""
        return float(np.linalg.slogdet(_normalised(self.precision))[1])

    @cached_property
    def leftover(self) -> Floats:
        """(T, T): what the conditioned targets' errors correlate beyond what `working` implies."""
        inverse = np.linalg.inv(self.working)
        return _normalised(inverse @ self.correlation @ inverse) - _normalised(inverse)

    @property
    def centre(self) -> Floats:
        """(T,): what `weighted` takes from the targets."""
        return np.zeros(len(self.variance)) if self.roughness is None else self.roughness.centre

    def with_variance(self, variance: Floats) -> "Noise":
        return self if np.array_equal(variance, self.variance) else replace(self, variance=variance)

    def weighted(self, design: Design, fitted: Floats) -> Design:
        """The design centred, and weighted by the sizes of the errors of (N, T) fitted values."""
        if self.roughness is None:
            return design
        rows, cells = self.roughness.sizes(design.errors(fitted)).precisions
        centred = (design.response - self.centre) * design.observed
        return design.with_response(centred).with_weights(rows, cells)

    def conditioned(self, weighted: Design, fitted: Floats) -> Design:
        """Each target less the noise that the errors of the others reveal.

        With e the errors, that is its fitted values plus (Σ⁻¹e)ᵢ / Σ⁻¹ᵢᵢ. The targets can then be
        solved one by one, whatever their number.
        """
        if not self.joint:
            return weighted
        weights = weighted.weights()
        pull = RowPrecision(self.precision, weights)(weighted.response - fitted)
        own = pull / self.precision.diagonal() / np.where(weighted.observed, weights, 1)
        return weighted.with_response((fitted + own) * weighted.observed)


def _normalised(covariance: Floats) -> Floats:
    return covariance / np.outer(covariance.diagonal(), covariance.diagonal()) ** 0.5
