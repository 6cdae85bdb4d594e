"""The compiled loops of belief propagation, against their formulas on whole arrays."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax

from kron_bayes.design.exceptions import LOG_GRID
from kron_bayes.inference.fitting import messages

seeds = given(seed=st.integers(0, 10**6))


def two_cells(rng):
    """Twelve edges in two cells, some of which send no message."""
    cell = rng.permutation(12) % 2
    chance = rng.random(12) * (rng.random(12) < 0.8)
    return cell, np.argsort(cell), np.array([0, 6, 12]), chance * (chance > messages.UNLIKELY)


@seeds
def test_design_effects_sum_over_the_pairs_of_a_cell(seed):
    rng = np.random.default_rng(seed)
    (cell, members, starts, chance), absent = two_cells(rng), rng.random(12)
    targets, sources = np.divmod(np.arange(12), 4)
    of_errors, of_sources = (np.corrcoef(rng.normal(size=(count, 5))) for count in (3, 4))
    other_source = np.outer(absent, absent) * of_sources[np.ix_(sources, sources)] ** 2
    shared = np.where(sources[:, None] == sources, 1, other_source)
    shared *= of_errors[np.ix_(targets, targets)] ** 2 * (1 - np.eye(12))
    weights = [chance * (cell == at) for at in range(2)]
    expected = [1 + own @ shared @ own / (own.sum() + 1e-300) for own in weights]
    found = messages.design_effects(
        members, starts, chance, absent, targets, sources, of_errors, of_sources
    )
    assert_allclose(found, expected)


@seeds
def test_a_cells_posterior_is_its_slab_times_its_edges_messages(seed):
    rng = np.random.default_rng(seed)
    (cell, members, starts, chance), effects = two_cells(rng), 1 + rng.random(2)
    rest, rate, outside = rng.lognormal(3, 2, 12), rng.uniform(0.5, 1, 12), rng.normal(1, 1, 12)
    tables = rng.normal(size=(12, len(LOG_GRID))).cumsum(axis=1) * 3
    slabs = rng.normal(size=(2, len(LOG_GRID)))

    log_x = np.minimum(-np.log(np.exp(-LOG_GRID) + rest[:, None]), LOG_GRID[-1])
    present = np.exp([np.interp(at, LOG_GRID, row) for at, row in zip(log_x, tables, strict=True)])
    inside = (1 - rate[:, None] + rate[:, None] * present) / np.exp(outside[:, None])
    each = np.log(1 - chance[:, None] + chance[:, None] * inside) / effects[cell, None]
    expected = slabs + np.eye(2)[:, cell] @ each

    without = np.zeros(12)
    given = members, starts, chance, rest, rate, outside, tables, effects
    found = messages.cell_posteriors(*given, slabs, without)
    assert_allclose(found, logsumexp(expected, axis=1), atol=0.02)
    assert_allclose(slabs, softmax(expected, axis=1), atol=0.01)
    assert_allclose(without, logsumexp(expected[cell] - each, axis=1), atol=0.02)
