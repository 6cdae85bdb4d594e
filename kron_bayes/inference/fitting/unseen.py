"""The variance of the responses that the posterior, given its kernels, knows nothing of."""

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.groups import SERIES
from kron_bayes.evidence.rank import directions, least_squares_variance
from kron_bayes.inference.fitting.kernel_fit import Moments, slow_tail
from kron_bayes.inference.fitting.objective import State
from kron_bayes.inference.problem import Problem


def with_unseen(
    variance: Floats, state: State, x: Floats, problem: Problem, swing: Floats | float = 0.0
) -> Floats:
    """(L + 1, T, S) posterior variances at (T, S) x, and what the kernels leave out of them.

    One part is what the cut in rank drops from a kernel. The other is what an estimated kernel may
    have missed: n edges tell a prior variance from zero only above 2√(2/n) times the variance of a
    least-squares coefficient. That part is at most what a slowly decaying response would have,
    and it fades where the data outweigh the prior.

    Where x stands for a whole posterior, `swing` is each mean times the sd of its log x. A mean
    moves with log x as far as it is shrunk.
    """
    design, (targets, sources) = state.evidence.design, np.nonzero(x)
    dropped, doubt, free = {}, {}, {}
    for group, kernel in state.kernels.items():
        factor, _ = directions(design, group, kernel.matrix(design.lags))
        rank = state.evidence.bases[group].shape[1]
        # What is kept has been scaled to trace 1.
        dropped[group] = (factor[:, rank:] ** 2).sum(axis=1) / (factor[:, :rank] ** 2).sum()
        estimated = bool(problem.kernels.get(group, problem.kernels[SERIES]).families)
        edges = max(Moments.of(state, group).informative, 2)
        doubt[group] = estimated * 2 * np.sqrt(2 / edges)
        free[group] = least_squares_variance(design, group)
    columns, scale = design.columns[targets, sources], x[targets, sources, None]
    unshrunk = design.per_column(free)[columns] * (state.noise / design.counts)[targets, None]
    kept = {group: (basis**2).sum(axis=1) for group, basis in state.evidence.bases.items()}
    shrunk = unshrunk / (unshrunk + scale * design.per_column(kept)[columns])
    missed = design.per_column(doubt)[columns, None] * unshrunk * np.sqrt(shrunk)
    missed = np.minimum(missed, scale * slow_tail(design.lags).diagonal())
    cut = scale * design.per_column(dropped)[columns]
    moved = (swing * design.by_lag(targets, sources, shrunk)) ** 2 if np.any(swing) else 0.0
    return variance + design.by_lag(targets, sources, cut + missed) + moved
