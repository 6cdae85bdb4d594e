from functools import reduce

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import kron_bayes as kb
from kron_bayes.design.structure import PRIORS, build_structure
from kron_bayes.inference.strict.scoring import balance
from kron_bayes.series import prepare
from tests import dense


def structure(shape, inputs=0, prior="kronecker", period=None, allowed=None):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(60, shape[1] if period else np.prod(shape)))
    u = rng.normal(size=(60, inputs)) if inputs else None
    steps = {"standardize": True, "detrend": "constant", "season": None, "difference": False}
    panel = prepare(y, u, shape=None if period else shape, period=period, **steps)
    return build_structure(panel, prior, allowed)


def random_scales(built, seed):
    rng = np.random.default_rng(seed)
    return rng.lognormal(size=built.size) * (rng.random(built.size) < 0.7)


@pytest.mark.parametrize(
    ("shape", "inputs", "sparse", "kronecker"),
    [((4, 4), 0, 256, 32), ((3, 3), 2, 99, 27), ((3, 4), 2, 168, 36), ((4, 3), 2, 168, 35)],
)
def test_the_papers_counts_of_hyperparameters(shape, inputs, sparse, kronecker):
    assert structure(shape, inputs, "sparse").size == sparse
    assert structure(shape, inputs).size == kronecker
    assert structure(shape, inputs, "dense").size == 1 + bool(inputs)


def test_a_hierarchy_has_one_graph_however_deep():
    assert structure((4, 4), prior="hierarchical").size == 16
    assert structure((2, 2, 2), prior="hierarchical").size == 4


@pytest.mark.parametrize("prior", PRIORS)
@given(seed=st.integers(0, 10**6), inputs=st.integers(0, 2), period=st.sampled_from([None, 3]))
def test_every_prior_follows_the_formula_for_one_edge(prior, seed, inputs, period):
    shape = (3, 3) if prior == "hierarchical" else (3, 2)
    built = structure(shape, inputs, prior, period)
    scales = random_scales(built, seed)
    expected = dense.edge_scale(prior, built.split(scales), shape, inputs, period)
    assert_allclose(built.edge_scale(scales), expected, rtol=1e-12)
    assert_allclose(built.edge_scale(balance(built, scales)), expected, rtol=1e-9)


@given(seed=st.integers(0, 10**6), shape=st.lists(st.integers(1, 3), min_size=2, max_size=4))
def test_the_support_is_a_kronecker_product_at_any_depth(seed, shape):
    built = structure(tuple(shape))
    scales = random_scales(built, seed)
    graphs = [matrix > 0 for matrix in built.split(scales).values()]
    assert_array_equal(built.edge_scale(scales) > 0, reduce(np.kron, graphs))


def test_a_labelled_mask_is_aligned_by_its_labels():
    labels = list(structure((2, 2)).graphs["node"].targets)
    mask = np.array([[True, False], [True, True]])
    reordered = pd.DataFrame(mask, labels, labels).iloc[::-1, ::-1]
    built = structure((2, 2), allowed={"node": reordered})
    assert_array_equal(built.allowed, np.kron(np.ones((2, 2)), mask))
    assert built.free.sum() == 7


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prior": "hierarchical"}, "as many modules as nodes"),
        ({"prior": "lasso"}, "Choose one of"),
        ({"allowed": {"nodes": np.eye(3)}}, "the graphs are: module, node"),
        ({"allowed": {"node": np.eye(2)}}, r"shape \(3, 3\)"),
    ],
)
def test_a_prior_that_does_not_suit_the_panel_is_refused(arguments, message):
    with pytest.raises(kb.DataError, match=message):
        structure((2, 3), **arguments)
