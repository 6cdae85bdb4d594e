"""The compiled loops of belief propagation, against their formulas on whole arrays."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax

from kron_bayes.design.patterns import LOG_GRID
from kron_bayes.design.structure import combine
from kron_bayes.inference.fitting import messages

seeds = given(seed=st.integers(0, 10**6))


def two_cells(rng):
    """Twelve edges in two cells, some of which send no message."""
    cell = rng.permutation(12) % 2
    chance = rng.random(12) * (rng.random(12) < 0.8)
    return cell, np.argsort(cell), np.array([0, 6, 12]), chance * (chance > messages.UNLIKELY)


@seeds
def test_a_cells_posterior_is_its_slab_times_its_edges_messages(seed):
    rng = np.random.default_rng(seed)
    cell, members, starts, chance = two_cells(rng)
    rest, rate, outside = rng.lognormal(-3, 2, 12), rng.uniform(0.5, 1, 12), rng.normal(1, 1, 12)
    tables = rng.normal(size=(12, len(LOG_GRID))).cumsum(axis=1) * 3
    slabs = rng.normal(size=(2, len(LOG_GRID)))

    pairs = np.array(np.broadcast_arrays(np.exp(LOG_GRID), rest[:, None]))
    log_x = np.log(combine(pairs, np.arange(2)))  # of which the loop has a compiled copy
    present = np.exp([np.interp(at, LOG_GRID, row) for at, row in zip(log_x, tables, strict=True)])
    inside = (1 - rate[:, None] + rate[:, None] * present) / np.exp(outside[:, None])
    each = np.log(1 - chance[:, None] + chance[:, None] * inside)
    expected = slabs + np.eye(2)[:, cell] @ each

    without = np.zeros(12)
    given = members, starts, chance, rest, rate, outside, tables
    found = messages.cell_posteriors(*given, slabs, without)
    assert_allclose(found, logsumexp(expected, axis=1), atol=0.02)
    assert_allclose(slabs, softmax(expected, axis=1), atol=0.01)
    assert_allclose(without, logsumexp(expected[cell] - each, axis=1), atol=0.02)
