"""Gaussian regressions by their moments M = [A y]ᵀV⁻¹[A y], any number of them at once.

A has S sources of rank r, and so d = S·r columns. To give some of those a prior and integrate them
out adds to V, and leaves a Schur complement of M.
"""

from typing import NamedTuple

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.evidence.tables import EdgeEvidence


class Integrated(NamedTuple):
    moments: Floats  # (..., d + 1, d + 1) under the new V
    log_gain: Floats  # (...): what the log determinant of V has gained
    root: Floats  # (..., d, a): RRᵀ is the posterior covariance of the coefficients


def integrated(moments: Floats, x: Floats) -> Integrated:
    """Given the (..., S) prior variances of the sources, of which most are zero."""
    rank, most = (moments.shape[-1] - 1) // x.shape[-1], int(np.count_nonzero(x, axis=-1).max())
    sources = np.argsort(x == 0, axis=-1, kind="stable")[..., :most]
    at = (sources[..., None] * rank + np.arange(rank)).reshape(*x.shape[:-1], most * rank)
    sd = np.sqrt(np.take_along_axis(x, sources, -1)).repeat(rank, axis=-1)[..., None]
    rows = np.take_along_axis(moments, at[..., None], -2) * sd
    system = np.take_along_axis(rows, at[..., None, :], -1) * sd.mT + np.eye(most * rank)
    factor = np.linalg.cholesky(system)
    inverse = np.linalg.inv(factor)
    explained, root = inverse @ rows, np.zeros((*x.shape[:-1], x.shape[-1] * rank, most * rank))
    np.put_along_axis(root, at[..., None], sd * inverse.mT, -2)
    log_gain = 2 * np.log(np.einsum("...ii->...i", factor)).sum(axis=-1)
    return Integrated(moments - explained.mT @ explained, log_gain, root)


def diagonal_blocks(matrix: Floats, rank: int) -> Floats:
    """(..., S, r, r) of a (..., d, d) matrix."""
    blocks = matrix.reshape(*matrix.shape[:-2], *2 * (matrix.shape[-1] // rank, rank))
    return np.einsum("...aiaj->...aij", blocks)


def outer_blocks(root: Floats, rank: int) -> Floats:
    """(..., S, r, r): the `diagonal_blocks` of RRᵀ, from the (..., d, a) R."""
    parts = root.reshape(*root.shape[:-2], root.shape[-2] // rank, rank, root.shape[-1])
    return parts @ parts.mT


def without_sites(information: Floats, score: Floats, x: Floats) -> EdgeEvidence:
    """The cavities, from AᵀV⁻¹A (..., r, r) and AᵀV⁻¹y (..., r) under a V that has the (...) x."""
    power, axes = np.linalg.eigh(information)
    left = np.maximum(1 - x[..., None] * power, 1e-12)
    along = np.einsum("...ij,...i->...j", axes, score)
    return EdgeEvidence(np.maximum(power, 0) / left, along / left)
