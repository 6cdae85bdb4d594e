"""Each series predicted from its own past alone: where a fit starts, and what it must beat."""

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.lagged import Design

ORDER = 4
ROWS_PER_LAG = 20


def autoregressions(design: Design, most: int = ORDER) -> Floats:
    """(N, T) fitted values, by weighted least squares on at most so many lags."""
    order = int(np.clip(design.counts.min() // ROWS_PER_LAG, 1, min(most, design.lags)))
    fitted = np.empty(design.response.shape, order="F")
    lagged = design.times - np.arange(1, order + 1)[:, None]
    for target, series in enumerate(design.values[: design.shape[0]]):
        past = series[lagged]
        weighted = past * (design.row_weights * design.cell_weights[:, target])
        gram = weighted @ past.T
        gram.flat[:: order + 1] += 1e-9 * gram.trace() + 1e-300
        fitted[:, target] = np.linalg.solve(gram, weighted @ design.response[:, target]) @ past
    return fitted
