"""Geweke's (1984) conditional Granger causality by frequency, exactly from one VAR.

Without a source, the other series follow a state-space model whose state is the source's lags
(Barnett and Seth, 2015). With C their coefficients, P the steady covariance of the state's error
and F the filter's closed loop, the others' innovations have the covariance V = Σ + CPCᵀ, and with
the full model's noise the cross-spectrum X(z) = Σ − Σₕ z⁻ʰ CFʰPCᵀ, for h from 1. Of these, a target
takes its own diagonal block. The measure is log |V| less log |XΣ⁻¹X*|, what its own noise explains.
"""

from itertools import product

import numpy as np

from kron_bayes.analysis.frequencies.measures import CIRCLE, FREQUENCIES
from kron_bayes.arrays import Floats, Ints, groups_of

SETTLED, MOST_DOUBLINGS = 1e-9, 60
FAINT = 1e-12  # what is seen of every source, so that one which wanders unseen has a finite P


def granger(coefficients: Floats, covariance: Floats, blocks: Ints) -> Floats:
    """(frequency, target, source) in nats, between blocks of series and given all the others.

    The coefficients are (L, T, T) from lag 1, and `blocks` (T,) numbers each series' block from 0.
    """
    sd = np.sqrt(covariance.diagonal())
    coefficients, covariance = coefficients * sd / sd[:, None], covariance / np.outer(sd, sd)
    members = [at for _, at in groups_of(blocks)]
    alike = [at for _, at in groups_of(np.bincount(blocks))]  # equal sizes go together
    found = np.zeros((len(FREQUENCIES), len(members), len(members)))
    for targets, sources in product(alike, alike):
        into, out_of = (np.array([members[at] for at in each]) for each in (targets, sources))
        found[:, targets[:, None], sources] = _between(coefficients, covariance, into, out_of).mT
    return np.where(np.eye(len(members), dtype=bool), 0, np.maximum(found, 0))


def _between(coefficients: Floats, covariance: Floats, targets: Ints, sources: Ints) -> Floats:
    """(frequency, B, n) from (B, j) series of the sources to (n, k) series of the targets."""
    seen, closed, error = _filters(coefficients, covariance, sources)
    seen, noise = seen[:, targets], covariance[targets[..., None], targets[:, None]]
    state = seen.reshape(len(seen), targets.size, -1) @ error

    def own(state: Floats) -> Floats:
        return np.einsum("bnim,bnjm->bnij", seen, state.reshape(seen.shape))

    innovations, lagged = noise + own(state), np.zeros((CIRCLE, len(seen), *noise.shape))
    # Lags a whole circle apart have the same phase at every frequency, so they are summed first.
    around = np.eye(closed.shape[-1]) - np.linalg.matrix_power(closed, CIRCLE)
    state, least = state @ np.linalg.inv(around).mT, SETTLED * np.abs(state).max()
    for lag in range(1, CIRCLE + 1):
        state = state @ closed.mT
        lagged[lag % CIRCLE] = own(state)
        if np.abs(state).max() <= least:
            break
    cross = noise - np.fft.rfft(lagged, axis=0)
    return _log_size(innovations) + _log_size(noise) - 2 * _log_size(cross)


def _filters(
    coefficients: Floats, covariance: Floats, sources: Ints
) -> tuple[Floats, Floats, Floats]:
    """For each of B hidden sources with m lagged values: C (B, T, m), then F and P (B, m, m)."""
    count, size = sources.shape
    seen = coefficients[:, :, sources].transpose(2, 1, 0, 3).reshape(count, len(covariance), -1)
    precision, states = np.linalg.inv(covariance), seen.shape[-1]
    weighted = precision @ seen
    own = np.take_along_axis(weighted, sources[..., None], axis=1)
    # The source's noise and its recursion, less what the others' noise reveals.
    noise, step = np.zeros((count, states, states)), np.tile(np.eye(states, k=-size), (count, 1, 1))
    noise[:, :size, :size] = np.linalg.inv(precision[sources[..., None], sources[:, None]])
    step[:, :size] = noise[:, :size, :size] @ own
    information = seen.mT @ weighted - own.mT @ step[:, :size] + FAINT * np.eye(states)
    error = _riccati(step, information, noise)
    return seen, step @ np.linalg.inv(np.eye(states) + error @ information), error


def _riccati(step: Floats, information: Floats, error: Floats) -> Floats:
    """P = F(P⁻¹ + G)⁻¹Fᵀ + Q, for stacks of F, G and Q, by doubling. SciPy takes no stacks."""
    for _ in range(MOST_DOUBLINGS):
        shrink = np.linalg.inv(np.eye(step.shape[-1]) + error @ information)
        closed = step @ shrink
        gained = closed @ error @ step.mT
        information = information + step.mT @ information @ shrink @ step
        step, error = closed @ step, error + gained
        if (np.abs(gained).max(axis=(1, 2)) <= SETTLED * error.max(axis=(1, 2))).all():
            break
    return error


def _log_size(matrices: np.ndarray) -> Floats:
    """log |det| of a stack."""
    if matrices.shape[-1] == 1:  # LAPACK would be called for each
        return np.log(np.abs(matrices[..., 0, 0]) + 1e-300)
    return np.linalg.slogdet(matrices)[1]
