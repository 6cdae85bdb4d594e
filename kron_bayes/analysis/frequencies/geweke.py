"""Geweke's (1984) conditional Granger causality by frequency, from the one VAR.

Without a source, its past must be inferred from the other series. The VAR's equations are linear in
that past, with a matrix M, so its error is d = J⁻¹MᵀΣ⁻¹e for J = MᵀΣ⁻¹M. With C the source's
coefficients, the innovations become e + Cd. They have the covariance V = Σ + CJ⁻¹Cᵀ, and the
covariances CJ⁻¹Mᵀ with the earlier noises, which follow Σ in a cross-spectrum X. The measure is
log |V| less log |XΣ⁻¹X*| in a target's block, which is what its own noise explains. No second model
is fitted, which Barnett and Seth (2015) show to bias it.
"""

from itertools import product

import numpy as np

from kron_bayes.analysis.frequencies.measures import CIRCLE, FREQUENCIES
from kron_bayes.arrays import Floats, Ints, groups_of

# The inferred past doubles in length until its far end no longer counts, or J would have more
# numbers than this for all the sources.
FIRST_MARGIN, MOST_NUMBERS = 16, 16_000_000
FAINT = 1e-10  # what is known of any value, so that a source which grows unseen has a finite error


def granger(
    coefficients: Floats, covariance: Floats, blocks: Ints, tolerance: float = 1e-8
) -> Floats:
    """(frequency, target, source) in nats, between blocks of series and given all the others.

    The coefficients are (L, T, T) from lag 1, and `blocks` (T,) numbers each series' block from 0.
    """
    sd = np.sqrt(covariance.diagonal())
    equations = np.concatenate([np.eye(len(sd))[None], -coefficients * sd / sd[:, None]])
    covariance, members = covariance / np.outer(sd, sd), [at for _, at in groups_of(blocks)]
    # Blocks of one size go together.
    alike = [(at, np.array([members[b] for b in at])) for _, at in groups_of(np.bincount(blocks))]
    found = np.zeros((len(FREQUENCIES), len(members), len(members)))
    for (columns, sources), (rows, targets) in product(alike, alike):
        terms = equations[:, :, sources].transpose(2, 0, 3, 1)
        found[:, rows[:, None], columns] = _between(terms, covariance, sources, targets, tolerance)
    return np.where(np.eye(len(members), dtype=bool), 0, np.maximum(found, 0))


def _between(
    terms: Floats, covariance: Floats, sources: Ints, targets: Ints, tolerance: float
) -> Floats:
    """(frequency, n, B) to the (n, k) series of the targets, from the (B, j) of the sources.

    `terms` (B, L + 1, j, T) are the sources' columns of I − A, which make up M.
    """
    weights = _weights(terms, np.linalg.inv(covariance), sources, tolerance)
    lags, window = terms.shape[1] - 1, weights.shape[1]
    weights, terms = (each[..., targets].transpose(3, 0, 4, 2, 1) for each in (weights, terms))
    noise = covariance[targets[..., None], targets[:, None]][:, None]
    added = -np.einsum("nbijl,nbkjl->nbik", weights[..., :lags], terms[..., 1:])
    earlier, own = (np.fft.rfft(each, window + lags) for each in (weights, terms))
    lagged = np.fft.irfft(np.einsum("nbijf,nbkjf->nbikf", earlier, own.conj()), window + lags)
    # Lags that are a whole circle apart have the same phase at every frequency.
    lagged = np.pad(lagged[..., :window], [(0, 0)] * 4 + [(1, -(window + 1) % CIRCLE)])
    lagged = lagged.reshape(*added.shape, -1, CIRCLE).sum(axis=-2)
    lagged[..., 0] += noise
    cross = np.moveaxis(np.fft.rfft(lagged), -1, 0)
    return _log_size(noise + added) + _log_size(noise) - 2 * _log_size(cross)


def _weights(terms: Floats, precision: Floats, sources: Ints, tolerance: float) -> Floats:
    """(B, H, j, T): J⁻¹Cᵀ, over the lags 1 to H of each source."""
    count, lags, size, series = terms.shape
    flat = terms.reshape(count, -1, series)
    products, margin = flat @ precision @ flat.mT, FIRST_MARGIN
    wanted = -flat[:, size:].copy()
    np.put_along_axis(wanted, sources[:, None], 0, axis=2)  # A source is not its own target.
    while True:
        width = (lags + margin) * size
        information = np.pad(products, [(0, 0), (0, margin * size), (0, margin * size)])
        for row in range(size, width, size):  # Each lag is in one equation more than the last.
            information[:, row : row + size, size:] += information[:, row - size : row, :-size]
        information[:, range(width), range(width)] += FAINT
        given = np.pad(wanted, [(0, 0), (0, (margin + 1) * size), (0, 0)])
        weights = np.linalg.solve(information, given).reshape(count, -1, size, series)
        margin += weights.shape[1]
        left = np.abs(weights[:, -FIRST_MARGIN // 2 :]).max()
        if left < tolerance or 4 * information.size > MOST_NUMBERS:
            return weights


def _log_size(matrices: np.ndarray) -> Floats:
    """log |det| of a stack."""
    if matrices.shape[-1] == 1:  # LAPACK would be called for each
        return np.log(np.abs(matrices[..., 0, 0]) + 1e-300)
    return np.linalg.slogdet(matrices)[1]
