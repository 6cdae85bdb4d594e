"""Responses held by edge behave as the whole array does."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from kron_bayes.design import responses
from kron_bayes.design.responses import Responses

cases = given(seed=st.integers(0, 10**6), density=st.sampled_from([0.0, 0.3, 1.0]))


def whole_array(seed, density):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(4, 3, 5)) * (rng.random((3, 5)) < density)


@cases
def test_any_part_is_that_of_the_array(seed, density):
    whole = whole_array(seed, density)
    held, (targets, sources) = Responses.of(whole), np.indices((3, 5))
    assert_array_equal(held.whole(), whole)
    assert_array_equal(held.at(targets, sources), whole)
    assert_array_equal(held.at(2, 4), whole[:, 2, 4])
    assert_array_equal(held.from_sources(1, 4, lags=2).whole(), whole[:3, :, 1:4])
    assert_allclose(held.by_edge(held.values.sum(axis=1)), whole.sum(axis=0))


@cases
def test_a_walk_adds_one_to_the_first_lag(seed, density):
    whole = whole_array(seed, density)
    found = Responses.of(whole).with_walks(np.array([0, 2])).whole()
    whole[1, [0, 2], [0, 2]] += 1
    assert_array_equal(found, whole)


@pytest.mark.parametrize("small", [0, 1_000])
@pytest.mark.parametrize("length", [2, 30])
def test_they_filter_as_a_convolution_does(small, length, monkeypatch):
    monkeypatch.setattr(responses, "SMALL", small)
    whole, values = whole_array(0, 0.5), np.random.default_rng(0).normal(size=(5, length))
    expected = [sum(map(np.convolve, row.T, values))[:length] for row in whole.swapaxes(0, 1)]
    assert_allclose(Responses.of(whole).applied_to(values), expected, atol=1e-12)
