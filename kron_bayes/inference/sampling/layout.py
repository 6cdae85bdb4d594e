"""The data and the pattern, as the flat arrays that `sweep` takes."""

from typing import Any

import numpy as np

from kron_bayes.arrays import Floats, Ints, groups_of
from kron_bayes.design.patterns import JITTER
from kron_bayes.evidence.features import Features
from kron_bayes.inference import sizes
from kron_bayes.inference.sampling.sweep import Edges, Regressions
from kron_bayes.model.default import Prior

TWINS = 4  # for each edge
MOST_APART = 10_000_000  # numbers. A shared Gram matrix has more columns than any target needs.


def regressions_of(features: Features) -> Regressions:
    """Without any edge, and at a noise of 1."""
    design, rank = features.design, features.rank
    grams = Features(design, features.bases).grams  # so that what it remembers is freed
    (count, width), every = design.shape, np.arange(design.shape[1])
    shares = np.array([not len(rows) for rows in design.irregular])
    shares &= shares.sum() * (width * rank) ** 2 > MOST_APART
    side = rank * np.where(shares, len(design.signal), width)
    shared, own = (side * shares).max() ** 2, side**2 * ~shares
    start = (shared + np.cumsum(own) - own) * ~shares
    remedy = "Use fewer series or fewer lags, or noise_model='constant'."
    sizes.require_memory(8.0 * (shared + own.sum()), f"Sampling {count:,} series", remedy)

    flat, columns = np.empty(shared + own.sum()), np.where(shares[:, None], design.columns, every)
    power, cross = np.zeros((count, width, rank)), np.zeros((count, side.max() // rank, rank))
    common = _diagonalise(grams.whole, rank, flat[:shared]) if shared else None
    for target, at in enumerate(columns):
        if common and shares[target]:
            values, axes = common
        else:
            gram = grams.of_target(target, every, every)
            values, axes = _diagonalise(gram, rank, flat[start[target] :][: gram.size])
        products = features.target_cross(target, every).reshape(-1, 1, rank)
        power[target], cross[target, at] = values[at], (products @ axes[at])[:, 0]
    cross = cross.reshape(count, -1)
    state = np.ones(count), np.zeros((count, width))
    return Regressions(flat, start, side, np.array(rank * columns, order="C"), power, cross, *state)


def _diagonalise(gram: Floats, rank: int, into: Floats) -> tuple[Floats, Floats]:
    """Write a Gram matrix in each column's own axes, and return their powers and those axes."""
    count = len(gram) // rank
    power, axes = np.linalg.eigh(np.einsum("iaib->iab", gram.reshape(count, rank, count, rank)))
    for _ in range(2):
        gram = (axes.mT @ gram.reshape(count, rank, -1)).reshape(gram.shape).T
    into[:] = gram.ravel()
    return np.maximum(power, 0), axes


def edges_of(prior: Prior, fits: Regressions) -> Edges:
    """A required edge has a class of rates of its own, which is the last."""
    pattern, count = prior.pattern, len(prior.unit)
    cells = pattern.cells * pattern.covered
    pairs = np.unique((cells * count + np.arange(count))[:, pattern.covered])
    starts = np.searchsorted(pairs // count, np.arange(pattern.structure.size + 1))
    arrays: list[Any] = [
        *pattern.edges,
        np.where(pattern.required_edges, -1, 0 if prior.strict else pattern.rate_class),
        pattern.kind,
        ~pattern.own | prior.strict,
        pattern.covered,
        cells.T,
        _twins(fits, *pattern.edges),
        prior.floor,
        prior.unit,
        0.0 if prior.strict else JITTER,
        pairs % count,
        starts,
        pattern.used & ~pattern.required_cells,
    ]
    # Numba compiles anew for an array that is read-only, or in another order.
    return Edges._make(np.array(each, order="C") if np.ndim(each) else each for each in arrays)


def _twins(fits: Regressions, targets: Ints, sources: Ints) -> Ints:
    """(E, TWINS). Where a target has too few edges, some are repeated."""
    twins, rank = np.zeros((len(targets), TWINS), int), fits.power.shape[2]
    for target, edges in groups_of(targets):
        count, at = fits.side[target] // rank, fits.row[target, sources[edges]] // rank
        blocks = fits.grams[fits.start[target] :][: (count * rank) ** 2].reshape(2 * (count, rank))
        overlap = np.einsum("iajb,iajb->ij", blocks, blocks)[at[:, None], at]
        overlap = overlap / (np.sqrt(overlap.diagonal()) + 1e-150)
        np.fill_diagonal(overlap, -1)
        nearest = np.argsort(-overlap, axis=1)[:, np.arange(TWINS) % max(len(edges) - 1, 1)]
        twins[edges] = edges[nearest]
    return twins
