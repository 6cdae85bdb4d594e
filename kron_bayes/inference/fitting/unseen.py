"""The variance of the responses that the posterior, given its kernels, knows nothing of."""

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.groups import SERIES
from kron_bayes.evidence.rank import directions, least_squares_variance
from kron_bayes.inference.fitting.kernel_fit import Moments, slow_tail
from kron_bayes.inference.fitting.objective import State
from kron_bayes.inference.problem import Problem


def unseen_variance(state: State, x: Floats, problem: Problem) -> Floats:
    """(L + 1, T, S) at (T, S) x. The data say next to nothing of it, so the posterior keeps it.

    One part is what the cut in rank drops from a kernel. The other is what an estimated kernel may
    have missed: n edges tell a prior variance from zero only above √(2/n) times the variance of a
    least-squares coefficient. That part is at most what a slowly decaying response would have.
    """
    design, (targets, sources) = state.evidence.design, np.nonzero(x)
    dropped, limit = {}, {}
    for group, kernel in state.kernels.items():
        factor, rank = (
            directions(design, group, kernel.matrix(design.lags))[0],
            state.evidence.bases[group].shape[1],
        )
        # What is kept has been scaled to trace 1.
        dropped[group] = (factor[:, rank:] ** 2).sum(axis=1) / (factor[:, :rank] ** 2).sum()
        estimated = bool(problem.kernels.get(group, problem.kernels[SERIES]).families)
        edges = max(Moments.of(state, group).informative, 2)
        limit[group] = estimated * np.sqrt(2 / edges) * least_squares_variance(design, group)
    columns, scale = design.columns[targets, sources], x[targets, sources, None]
    missed = design.per_column(limit)[columns] * (state.noise / design.counts)[targets, None]
    missed = np.minimum(missed, scale * slow_tail(design.lags).diagonal())
    return design.by_lag(targets, sources, scale * design.per_column(dropped)[columns] + missed)
