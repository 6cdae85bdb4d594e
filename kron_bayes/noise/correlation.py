"""The correlation of the noises: its estimates, and its inverse on rows that have gaps."""

import numpy as np
from scipy import sparse

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.lagged import Design
from kron_bayes.noise.volatility import DECISIVE

# Weights of the sample correlation against the identity. Even the largest leaves each series some
# noise of its own, or a near copy would drown out every other series.
WEIGHTS = np.array([0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97])
LEAST_SHARE = 1 - WEIGHTS[-1]
MOST_PASSED_ON = 0.5  # of an error's variance; beyond, the rest would be too poorly known


def weighted_errors(design: Design, fitted: Floats) -> Floats:
    """(N, T) errors at weight 1, zero where missing."""
    return (design.response - fitted) * np.sqrt(design.weights())


def error_correlation(design: Design, fitted: Floats, passed_on: Floats | None = None) -> Floats:
    """(T, T), positive definite: the sample correlation, less the share of it that is chance.

    `passed_on` (T, T) is the part of the errors' covariance that is due to gaps in their sources.
    """
    errors, complete = weighted_errors(design, fitted), design.observed.all()
    errors /= np.sqrt(np.einsum("nt,nt->t", errors, errors) / np.maximum(design.counts, 1) + 1e-300)
    together: Floats | float = len(errors)
    if not complete:
        seen = design.observed.astype(np.float32)
        together = seen.T @ seen
    # An earlier phase is among a later one's regressors, so their noises cannot correlate.
    pairs = (design.phase[:, None] == design.phase) & (together > 0)
    np.fill_diagonal(pairs, False)
    weight = pairs / np.maximum(together, 1)
    sample = np.clip(errors.T @ errors * weight, -1, 1)
    noisier: Floats | float = 1.0
    if passed_on is not None:
        variance = np.nanmean(design.errors(fitted) ** 2, axis=0) + 1e-300
        sd = np.sqrt(np.maximum(variance, passed_on.diagonal() / MOST_PASSED_ON))
        shares = passed_on / np.outer(sd, sd)
        noisier = 1 / np.outer(1 - shares.diagonal(), 1 - shares.diagonal())
        sample = np.clip((sample - shares * pairs) * np.sqrt(noisier), -1, 1)
    chance = np.vdot((1 - sample**2) ** 2, weight * noisier)
    kept = 1 - np.clip(chance / max(np.vdot(sample, sample), 1e-300), 1e-4, 1)
    if not complete or passed_on is not None:
        # Pairs seen on different rows need not fit together in one correlation matrix.
        kept = min(kept, 0.99 / max(-np.linalg.eigvalsh(sample)[0], 1e-9))
    sample *= kept
    np.fill_diagonal(sample, 1)
    return sample


def design_effect(correlation: Floats, targets: Ints) -> float:
    """How many times evidence summed over these targets counts one accident of their errors."""
    if len(targets) < 2:
        return 1.0
    return float((correlation[targets[:, None], targets] ** 2).sum() / len(targets))


class WorkingCorrelations:
    """The sample correlation of (N, T) errors, shrunk to the identity, on rows left out."""

    def __init__(self, errors: Floats, phase: Ints) -> None:
        errors = errors[errors.any(axis=1)]
        errors = errors / (np.sqrt(np.einsum("nt,nt->t", errors, errors) / len(errors)) + 1e-300)
        members = [np.flatnonzero((phase == at) & errors.any(axis=0)) for at in np.unique(phase)]
        self._count = len(phase)
        self._blocks = [(at, _Block(errors[:, at])) for at in members if len(at) > 1]

    def best_weight(self) -> float:
        """The one under which the rows are likeliest; 0 unless that is decisive."""
        gains = [sum(block.gain(weight) for _, block in self._blocks) for weight in WEIGHTS]
        return float(WEIGHTS[np.argmax(gains)]) if max(gains) > DECISIVE else 0.0

    def at(self, weight: float) -> tuple[Floats, Floats]:
        """The (T, T) matrix, and the (T,) share of each variance that conditioning on it leaves."""
        correlation, own_share = np.eye(self._count), np.ones(self._count)
        for at, block in self._blocks if weight else ():
            correlation[np.ix_(at, at)], own_share[at] = block.shrunk(weight)
        return correlation, own_share


class _Block:
    """Standardised (N, n) errors, in the axes of their sample correlation."""

    def __init__(self, errors: Floats) -> None:
        self._count, self._sample = len(errors), errors.T @ errors / len(errors)
        self._errors = errors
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
        share = np.clip((own**2).mean(axis=0), LEAST_SHARE, 1)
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
