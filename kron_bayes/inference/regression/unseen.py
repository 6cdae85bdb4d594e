"""The variance of the responses that the posterior, given its kernels, knows nothing of."""

from dataclasses import replace

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.groups import SERIES
from kron_bayes.design.responses import Responses
from kron_bayes.evidence.rank import directions, least_squares_variance
from kron_bayes.inference.problem import Problem
from kron_bayes.inference.regression.kernel_fit import Moments, slow_tail
from kron_bayes.inference.regression.state import State


def with_unseen(
    variance: Responses, state: State, x: Floats, problem: Problem, swing: Floats | float = 0.0
) -> Responses:
    """Posterior variances at (T, S) x, and what the kernels leave out of them.

    One part is what the cut in rank drops from a kernel. The other is what an estimated kernel may
    have missed: n edges tell a prior variance from zero only above 2√(2/n) times the variance of a
    least-squares coefficient. That part is at most what a slowly decaying response would have,
    and it fades where the data outweigh the prior.

    Where x stands for a whole posterior, `swing` (E, L + 1) is each mean times the sd of its log x.
    A mean moves with log x as far as it is shrunk.
    """
    design, targets, sources = state.evidence.design, variance.targets, variance.sources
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
    more, gives = (
        Responses.in_design(design, targets, sources, part).values
        for part in (cut + missed, shrunk)
    )
    return replace(variance, values=variance.values + more + (swing * gives) ** 2)
