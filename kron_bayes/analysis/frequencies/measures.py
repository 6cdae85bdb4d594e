"""Spectral measures of a VAR with (L, T, T) coefficients from lag 1 and a (T, T) noise covariance.

Each is (frequency, target, source) at `FREQUENCIES`, and none depends on the series' units.
"""

import numpy as np

from kron_bayes.arrays import Floats

CIRCLE = 256  # points on the unit circle
FREQUENCIES = np.fft.rfftfreq(CIRCLE)  # in cycles a lag


def partial_directed_coherence(coefficients: Floats, covariance: Floats) -> Floats:
    """Baccalá and Sameshima's (2001), generalised. A source's squares sum to 1."""
    sizes = np.abs(_whitening(coefficients, covariance))
    return sizes / (np.linalg.norm(sizes, axis=1, keepdims=True) + 1e-300)


def directed_transfer(coefficients: Floats, covariance: Floats) -> Floats:
    """Kamiński and Blinowska's (1991), likewise. A target's squares sum to 1."""
    sizes = np.abs(_transfer(coefficients, covariance))
    return sizes / np.linalg.norm(sizes, axis=2, keepdims=True)


def coherence(coefficients: Floats, covariance: Floats) -> Floats:
    """The squared magnitude."""
    root = np.linalg.cholesky(covariance) / np.sqrt(covariance.diagonal())[:, None]
    factor = _transfer(coefficients, covariance) @ root
    factor /= np.linalg.norm(factor, axis=2, keepdims=True)
    return np.abs(factor @ factor.conj().mT) ** 2


def _whitening(coefficients: Floats, covariance: Floats, radius: float = 1.0) -> np.ndarray:
    """I − Σ Aₗ z⁻ˡ at |z| = `radius`, between series that are in their noises' sds."""
    sd, lags = np.sqrt(covariance.diagonal()), np.arange(1, len(coefficients) + 1)
    waves = (radius * np.exp(2j * np.pi * FREQUENCIES[:, None])) ** -lags
    return np.eye(len(sd)) - np.tensordot(waves, coefficients * sd / sd[:, None], 1)


def _transfer(coefficients: Floats, covariance: Floats) -> np.ndarray:
    """Just outside the unit circle, where it is finite also for a random walk."""
    return np.linalg.inv(_whitening(coefficients, covariance, 1 + 1e-10))
