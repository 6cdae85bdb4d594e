import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from kron_bayes.evidence.blocks import Blocks

SOURCES, RANK = 8, 2


@given(seed=st.integers(0, 10**6))
def test_a_product_is_computed_once_and_serves_both_ways_round(seed):
    rng, times = np.random.default_rng(seed), np.zeros((SOURCES, SOURCES))
    half = rng.normal(size=(SOURCES * RANK, SOURCES * RANK))
    whole = (half + half.T).reshape(SOURCES, RANK, SOURCES, RANK)

    def dense(left, right):
        return whole[left][:, :, right].reshape(RANK * len(left), RANK * len(right)).copy()

    def compute(left, right):
        asked = np.zeros(times.shape, bool)
        asked[np.ix_(left, right)] = True
        times[asked | asked.T] += 1
        return dense(left, right)

    def some():
        return rng.permutation(SOURCES)[: rng.integers(1, 5)]

    first = some()
    blocks = Blocks(first, first, compute(first, first), RANK, SOURCES)
    for square in rng.random(6) < 0.5:
        left = some()
        right = left if square else some()
        blocks = blocks.extended(left, right, compute)
        assert_array_equal(blocks.take(left, right), dense(left, right))
    assert times.max() == 1
