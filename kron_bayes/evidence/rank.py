"""Low-rank bases for the kernels, cut by what the data can see and not by prior mass."""

from functools import lru_cache

import numpy as np
from scipy.linalg import blas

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
    return _directions(_metric(design, group).tobytes(), kernel.tobytes(), design.lags)


@lru_cache(maxsize=8)
def _directions(metric: bytes, kernel: bytes, lags: int) -> tuple[Floats, Floats]:
    """Remembered, as a step of the search leaves most kernels as they were."""
    root = np.linalg.cholesky(np.frombuffer(metric).reshape(lags, lags))
    values, vectors = np.linalg.eigh(root.T @ np.frombuffer(kernel).reshape(lags, lags) @ root)
    power = np.maximum(values[::-1], 0)
    factor = blas.dtrsm(1.0, root, vectors[:, ::-1] * np.sqrt(power), lower=1, trans_a=1)
    factor.flags.writeable = power.flags.writeable = False
    return factor, power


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
