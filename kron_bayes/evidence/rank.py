"""Low-rank bases for the kernels, cut by what the data can see and not by prior mass."""

import numpy as np
from scipy.linalg import eigh, solve_triangular

from kron_bayes.arrays import Floats
from kron_bayes.design.lagged import Design

# Mixed into the sources' autocovariance, so that a direction with much prior mass is kept, and
# its uncertainty reported, even where the sources have no power.
WHITE_SHARE = 0.1


def _metric(design: Design) -> Floats:
    covariance = design.autocovariance
    return covariance + WHITE_SHARE * covariance[:, :1, :1] * np.eye(design.lags)


def directions(design: Design, kernels: Floats) -> tuple[Floats, Floats]:
    """Factor (2, L, L) kernels as BBᵀ, with the most visible columns of B first.

    Returns the (2, L, L) factors and the (2, L) variance of a typical source filtered by each
    column. Times x·N/σ², that is the direction's ratio of signal to noise.
    """
    factors, power = np.zeros(kernels.shape), np.zeros(kernels.shape[:2])
    for block, metric in enumerate(_metric(design)):
        if block and not design.block.any():
            factors[1], power[1] = factors[0], power[0]  # R is not used
            break
        root = np.linalg.cholesky(metric)
        values, vectors = eigh(root.T @ kernels[block] @ root, driver="evd", check_finite=False)
        power[block] = np.maximum(values[::-1], 0)
        scaled = vectors[:, ::-1] * np.sqrt(power[block])
        factors[block] = solve_triangular(root, scaled, trans=1, lower=True, check_finite=False)
    return factors, power


def cut(design: Design, kernels: Floats, signal: Floats, faintest: float, most: int) -> Floats:
    """A (2, L, rank ≤ most) basis with each direction that the strongest edges show.

    `signal` (2,) is their x·N/σ², and `faintest` the least ratio of signal to noise to keep.
    """
    factors, power = directions(design, kernels)
    visible = (power * signal[:, None] > faintest) & (power > 1e-14 * power[:, :1])
    return factors[..., : np.clip(visible.sum(axis=1).max(), 1, most)].copy()


def coordinates(design: Design, basis: Floats) -> Floats:
    """(2, rank, L): the map from a response to the nearest z, as the data measures distance."""
    weighted = basis.swapaxes(1, 2) @ _metric(design)
    power = np.einsum("brl,blr->br", weighted, basis)
    real = power > 1e-14 * power.max(axis=1, keepdims=True)
    return weighted * np.divide(1, power, out=np.zeros_like(power), where=real)[..., None]
