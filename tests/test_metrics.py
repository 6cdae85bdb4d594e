import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import kron_bayes as kb
from kron_bayes.metrics import airf, average_precision, err, precision, recall

rng = np.random.default_rng(0)
G, F = rng.standard_normal((6, 3, 3)), rng.standard_normal((6, 3, 2))


def test_airf_is_the_papers_formula():
    estimate = G + 0.3 * G[::-1]
    error = np.mean(
        [np.linalg.norm(true - found) ** 2 for true, found in zip(G, estimate, strict=True)]
    )
    spread = np.mean([np.linalg.norm(true - G.mean(axis=0)) ** 2 for true in G])
    assert airf(G, estimate) == pytest.approx(100 * (1 - np.sqrt(error / spread)))


def test_inputs_weigh_half():
    assert airf(G, G, F, F / 2) == pytest.approx((100 + airf(F, F / 2)) / 2)
    assert err(np.eye(3), np.eye(3), np.ones((3, 1)), [[1], [1], [0]]) == pytest.approx(1 / 6)


def test_inputs_without_columns_are_absent():
    assert airf(G, G / 2, F[..., :0], None) == airf(G, G / 2)


@given(st.integers(1, 6), st.integers(0, 9))
def test_trailing_zero_lags_of_an_estimate_change_nothing(lags, zeros):
    padded = np.pad(G[:lags], [(0, zeros), (0, 0), (0, 0)])
    assert airf(G, padded) == pytest.approx(airf(G, G[:lags]))


def test_lags_beyond_the_truth_count_as_errors():
    assert airf(G, np.concatenate([G, G])) == pytest.approx(airf(G, 0 * G))


def test_named_dimensions_may_come_in_any_order():
    labelled = xr.DataArray(G, dims=["lag", "target", "source"])
    assert airf(G, labelled.T) == 100
    assert err(G[0] > 0, (labelled[0] > 0).T) == 0


def test_precision_and_recall_count_from_opposite_sides():
    truth, found = [1, 1, 1, 1, 0, 0], [1, 0, 0, 0, 1, 0]
    assert (precision(truth, found), recall(truth, found), err(truth, found)) == (
        1 / 2,
        1 / 4,
        4 / 6,
    )


def test_shares_of_nothing_are_nan():
    assert np.isnan(precision([1, 0], [0, 0]))
    assert np.isnan(recall([0, 0], [1, 0]))
    assert np.isnan(average_precision([0, 0], [1, 0]))


@given(st.lists(st.tuples(st.booleans(), st.integers(-2, 2)), max_size=20))
def test_average_precision_is_the_area_under_the_precision_recall_steps(edges):
    truth, score = np.transpose([*edges, (True, 0)])
    area = sum(
        recall(truth, score == cut) * precision(truth, score >= cut) for cut in np.unique(score)
    )
    assert average_precision(truth, score) == pytest.approx(area)


@pytest.mark.parametrize(
    ("metric", "arguments", "cause"),
    [
        (airf, (G, F), "same targets and sources"),
        (airf, (G, G, F), "both, or neither"),
        (airf, (G[:1], G[:1]), "same at every lag"),
        (err, (np.eye(2), np.eye(3)), "shape"),
        (average_precision, ([1, 0], [np.nan, 1]), "NaN"),
    ],
)
def test_what_cannot_be_scored_is_named(metric, arguments, cause):
    with pytest.raises(kb.DataError, match=cause):
        metric(*arguments)
