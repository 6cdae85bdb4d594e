"""Low-rank bases for the kernels, cut by what the data can see and not by prior mass."""

import numpy as np
from scipy.linalg import eigh, solve_triangular

from kron_bayes.arrays import Floats
from kron_bayes.design.groups import Bases
from kron_bayes.design.lagged import Design

# Mixed into the sources' autocovariance, so that a direction with much prior mass is kept, and
# its uncertainty reported, even where the sources have no power.
WHITE_SHARE = 0.1


def _metric(design: Design, group: str, white: float = WHITE_SHARE) -> Floats:
    covariance = design.autocovariance[group]
    return covariance + white * covariance[0, 0] * np.eye(design.lags)


def least_squares_variance(design: Design, group: str) -> Floats:
    """(L,): that of each lag's coefficient on a typical source, from one row of unit noise."""
    return np.linalg.inv(_metric(design, group, WHITE_SHARE**2)).diagonal()


def directions(design: Design, group: str, kernel: Floats) -> tuple[Floats, Floats]:
    """Factor a group's (L, L) kernel as BBᵀ, with the most visible columns of B first.

    Returns B and the (L,) variance of a typical source filtered by each column. Times x·N/σ²,
    that is the direction's ratio of signal to noise.
    """
    root = np.linalg.cholesky(_metric(design, group))
    values, vectors = eigh(root.T @ kernel @ root, driver="evd", check_finite=False)
    power = np.maximum(values[::-1], 0)
    scaled = vectors[:, ::-1] * np.sqrt(power)
    return solve_triangular(root, scaled, trans=1, lower=True, check_finite=False), power


def cut(
    design: Design, kernels: dict[str, Floats], signal: dict[str, float], faintest: float, most: int
) -> Bases:
    """Bases of a rank up to `most`, with each direction that the strongest edges show.

    `signal` is their x·N/σ², and `faintest` the least ratio of signal to noise to keep. Every
    group gets the largest rank that any needs, as a narrower basis would only be padded.
    """
    factors, rank = {}, 1
    for group, kernel in kernels.items():
        factors[group], power = directions(design, group, kernel)
        visible = (power * signal[group] > faintest) & (power > 1e-14 * power[0])
        rank = max(rank, int(visible.sum()))
    return {group: factor[:, : min(rank, most)].copy() for group, factor in factors.items()}


def coordinates(design: Design, group: str, basis: Floats) -> Floats:
    """(rank, L): the map from a response to the nearest z, as the data measures distance."""
    weighted = basis.T @ _metric(design, group)
    power = np.einsum("rl,lr->r", weighted, basis)
    real = power > 1e-14 * power.max()
    return weighted * np.divide(1, power, out=np.zeros_like(power), where=real)[:, None]
