"""The correlation of the noises: its estimate, and its inverse on rows that have gaps."""

import numpy as np
from scipy import sparse

from kron_bayes.arrays import Floats, Ints
from kron_bayes.noise.volatility import DECISIVE

# Weights of the sample correlation against the identity. Even the largest leaves each series some
# noise of its own, or a near copy would drown out every other series.
WEIGHTS = np.array([0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97])
JUDGED_ROWS = 20_000


def shrunk_correlation(errors: Floats, phase: Ints, most: float = 1.0) -> tuple[Floats, Floats]:
    """From (N, T) errors, zero where missing: a (T, T) correlation, and each (T,) own share.

    The shrinkage towards the identity, which keeps at `most` that weight on the sample, is chosen
    by leave-one-out. A series' own share is the part of its variance that the other series do not
    reveal in a row left out. An earlier phase is among a later one's regressors, so only the
    noises of one `phase` can correlate.
    """
    errors = errors[errors.any(axis=1)]
    errors = errors / (np.sqrt(np.einsum("nt,nt->t", errors, errors) / len(errors)) + 1e-300)
    correlation, own_share = np.eye(len(phase)), np.ones(len(phase))
    members = [np.flatnonzero((phase == at) & errors.any(axis=0)) for at in np.unique(phase)]
    blocks = [(at, _Block(errors[:, at])) for at in members if len(at) > 1]
    weights = WEIGHTS[most >= WEIGHTS]
    gains = np.array([[block.gain(weight) for weight in weights] for _, block in blocks])
    if gains.size and gains.sum(axis=0).max() > DECISIVE:
        for (at, block), weight in zip(blocks, weights[gains.argmax(axis=1)], strict=True):
            correlation[np.ix_(at, at)], own_share[at] = block.shrunk(weight)
    return correlation, own_share


class _Block:
    """Standardised (N, n) errors, in the axes of their sample correlation."""

    def __init__(self, errors: Floats) -> None:
        self._count, self._sample = len(errors), errors.T @ errors / len(errors)
        self._errors = errors[:: max(1, len(errors) // JUDGED_ROWS)]
        self._power, self._axes = np.linalg.eigh(self._sample)
        self._squares = (self._errors @ self._axes) ** 2

    def gain(self, weight: float) -> float:
        """The log likelihood of each row given the others, less that of independent series."""
        power, distance, left_out = self._leave_one_out(weight)
        loss = np.log(power).sum() + np.mean(np.log(left_out) + distance / left_out)
        return 0.5 * self._count * (self._squares.sum(axis=1).mean() - loss)

    def shrunk(self, weight: float) -> tuple[Floats, Floats]:
        power, _, left_out = self._leave_one_out(weight)
        precision = (self._axes / power) @ self._axes.T
        own = self._errors @ (precision / precision.diagonal()) / left_out[:, None]
        # Never less than the shrunk matrix implies, so that its floor on the own noise holds.
        share = np.clip((own**2).mean(axis=0), 1 / precision.diagonal(), 1)
        return weight * self._sample + (1 - weight) * np.eye(len(power)), share

    def _leave_one_out(self, weight: float) -> tuple[Floats, Floats, Floats]:
        """The eigenvalues; each row's squared Mahalanobis distance, and 1 less its leverage."""
        power = weight * self._power + 1 - weight
        distance = self._squares @ (1 / power)
        return power, distance, 1 - weight * distance / self._count


class RowPrecision:
    """Multiplies each row of errors by the inverse covariance of the cells that it has."""

    def __init__(self, precision: Floats, weights: Floats) -> None:
        """(T, T) at weight 1, and the (n, T) weights of the cells, zero where missing."""
        self._precision, self._root = precision, np.sqrt(weights)
        self._gaps = (weights == 0) & weights.any(axis=1, keepdims=True)
        self._imputation = self._inverse_over_gaps() if self._gaps.any() else None

    def __call__(self, errors: Floats) -> Floats:
        """(n, T) to (n, T)."""
        product = (errors * self._root) @ self._precision
        if self._imputation is not None:  # a Schur complement integrates the gaps out
            imputed = np.zeros(product.shape)
            imputed[self._gaps] = self._imputation @ product[self._gaps]
            product -= imputed @ self._precision
        return product * self._root

    def _inverse_over_gaps(self) -> sparse.csr_array:
        """A block for each row's gaps, inverted together for the rows that have equally many."""
        counts = self._gaps.sum(axis=1)
        rows, columns = np.nonzero(self._gaps)
        values, first, second = [], [], []
        for count in np.unique(counts[counts > 0]):
            at = np.flatnonzero(counts[rows] == count).reshape(-1, count)
            blocks = self._precision[columns[at, None], columns[at][:, None]]
            values.append(np.linalg.inv(blocks).ravel())
            first.append(at.repeat(count))
            second.append(np.tile(at, count).ravel())
        where = np.concatenate(first), np.concatenate(second)
        return sparse.csr_array((np.concatenate(values), where), shape=(len(rows), len(rows)))
