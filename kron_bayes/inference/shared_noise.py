"""Noise shared between series, which the evidence takes as independent.

Each target's own evidence is right whatever the others' noise does. But a sum over targets with
correlated noise counts the same accident several times, so pooled evidence is divided by how many.
"""

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.responses import residuals


def noise_correlation(evidence: Evidence, x: Floats, noise: Floats) -> Floats:
    """The (T, T) correlation of the residuals, shrunk towards I by the share that is chance."""
    errors = np.array(evidence.map(residuals, x, noise))
    errors /= np.maximum(np.linalg.norm(errors, axis=1, keepdims=True), 1e-300)
    identity = np.eye(len(errors))
    correlation = (errors @ errors.T) * (1 - identity)
    chance = ((1 - correlation**2) ** 2 * (1 - identity)).sum() / errors.shape[1]
    shrinkage = np.clip(chance / max((correlation**2).sum(), 1e-300), 1e-6, 1)
    return identity + (1 - shrinkage) * correlation


def overcount(correlation: Floats, targets: Ints) -> float:
    """By what factor shared noise inflates the null variance of evidence summed over targets."""
    if len(targets) < 2:
        return 1.0
    return float((correlation[targets[:, None], targets] ** 2).sum() / len(targets))
