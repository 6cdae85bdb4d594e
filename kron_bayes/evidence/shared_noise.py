"""Noise shared between series, which the evidence, a sum over targets, takes as independent."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.lagged import Design


@dataclass(frozen=True, eq=False)
class SharedNoise:
    correlation: Floats  # (T, T), positive definite
    variance: Floats  # (T,)

    @classmethod
    def of(cls, design: Design, responses: Floats) -> "SharedNoise":
        """From the residuals of (L + 1, T, S) responses, less the correlation that is chance."""
        residuals, seen = design.residuals(responses), design.observed.astype(np.float32)
        variance = np.einsum("nt,nt->t", residuals, residuals) / design.counts + 1e-300
        together, identity = seen.T @ seen, np.eye(len(variance))
        # An earlier phase is among a later one's regressors, so their noises cannot correlate.
        pairs = (design.phase[:, None] == design.phase) & (identity == 0) & (together > 0)
        covariance = pairs * (residuals.T @ residuals) / np.maximum(together, 1)
        sample = np.clip(covariance / np.outer(variance**0.5, variance**0.5), -1, 1)
        chance = (pairs * (1 - sample**2) ** 2 / np.maximum(together, 1)).sum()
        kept = 1 - np.clip(chance / max((sample**2).sum(), 1e-300), 1e-4, 1)
        if not design.observed.all():
            # Pairs seen on different rows need not fit together in one correlation matrix.
            kept = min(kept, 0.99 / max(-np.linalg.eigvalsh(sample)[0], 1e-9))
        return cls(identity + kept * sample, variance)

    @cached_property
    def precision(self) -> Floats:
        """(T, T): the inverse of the covariance."""
        return np.linalg.inv(self.correlation) / np.outer(self.variance**0.5, self.variance**0.5)

    @property
    def own_share(self) -> Floats:
        """(T,): the share of each noise variance that the other noises do not reveal."""
        return 1 / (self.precision.diagonal() * self.variance)

    def discount(self, targets: Ints) -> float:
        """How many times evidence summed over these targets counts one accident of the noise."""
        if len(targets) < 2:
            return 1.0
        return float((self.correlation[targets[:, None], targets] ** 2).sum() / len(targets))

    def weighted_residuals(self, design: Design, responses: Floats) -> Floats:
        """(N, T): each row's observed residuals times the inverse of their own covariance."""
        weighted = design.residuals(responses) @ self.precision
        for row in np.flatnonzero(~design.observed.all(axis=1) & design.observed.any(axis=1)):
            gaps = np.flatnonzero(~design.observed[row])
            through = self.precision[gaps]
            weighted[row] -= np.linalg.solve(through[:, gaps], weighted[row, gaps]) @ through
        return weighted

    def own_part(self, design: Design, responses: Floats) -> Design:
        """The design with each target less the noise that the others' residuals reveal."""
        own = self.weighted_residuals(design, responses) / self.precision.diagonal()
        return design.with_response((design.predict(responses) + own) * design.observed)
