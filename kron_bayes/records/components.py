"""Principal components, at the cost of a table's shorter side."""

import numpy as np

from kron_bayes.arrays import Floats


def principal_axes(table: Floats) -> tuple[Floats, Floats]:
    """The largest min(N, T) eigenvalues of XᵀX in rising order, and their (T, ·) eigenvectors.

    >>> power, axes = principal_axes(np.array([[3.0, 0.0, 4.0]]))
    >>> power, abs(axes.T)
    (array([25.]), array([[0.6, 0. , 0.8]]))
    """
    if len(table) >= table.shape[1]:
        power, axes = np.linalg.eigh(table.T @ table)
        return power, axes
    power, scores = np.linalg.eigh(table @ table.T)
    axes = table.T @ scores
    return power, axes / (np.linalg.norm(axes, axis=0) + 1e-300)
