"""Same-time links."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import kron_bayes as kb
from kron_bayes.analysis.links import pooling
from kron_bayes.analysis.links.partial import partial_correlations


def chain(count, partial):
    """The precision of noises that are linked one to the next."""
    return np.eye(count) - partial * (np.eye(count, k=1) + np.eye(count, k=-1))


def noise(precision, rows, seed=0):
    root = np.linalg.cholesky(np.linalg.inv(precision))
    return np.random.default_rng(seed).normal(size=(rows, len(root))) @ root.T


def found(errors, codes=None):
    """(T, T) estimates and probabilities above the diagonal, from errors that may have NaN."""
    count = errors.shape[1]
    centred = np.nan_to_num(errors - np.nanmean(errors, axis=0))
    estimate, fisher, variance = partial_correlations(centred, ~np.isnan(errors))
    pairs, probability = np.nonzero(np.triu(np.isfinite(variance), 1)), np.zeros((count, count))
    codes = np.column_stack([np.arange(count), np.zeros(count, int)]) if codes is None else codes
    factors = pooling.log_bayes_factors(fisher[pairs], variance[pairs])
    probability[pairs] = pooling.probabilities(factors, *(codes[at] for at in pairs))
    return np.triu(estimate, 1), probability


def pairs(table):
    return set(zip(table["a"], table["b"], strict=True))


@pytest.fixture(scope="module")
def fit(least_squares):
    """x and y are linked within a, and against each other from a to b."""
    precision = np.eye(4)
    precision[[0, 1, 1, 2], [1, 0, 2, 1]] = -0.5, -0.5, 0.3, 0.3
    y = noise(precision, 800) * [1, 100, 0.01, 5]
    y[1:, 3] += 4 * y[:-1, 0]  # an edge, which is no link
    return least_squares(pd.DataFrame(y, columns=["a__x", "a__y", "b__x", "b__y"]))


def test_estimates_are_the_correlations_of_regression_residuals():
    errors = noise(chain(5, 0.4), 200)
    rest = np.column_stack([np.ones(200), errors[:, 2:]])
    left = errors[:, :2] - rest @ np.linalg.lstsq(rest, errors[:, :2])[0]
    assert found(errors)[0][0, 1] == pytest.approx(np.corrcoef(left.T)[0, 1], abs=1e-5)


def test_the_table_has_each_pair_once_and_the_closest_first(fit, as_posterior, tmp_path):
    links = fit.links()
    assert list(links) == ["a", "b", "partial_correlation", "probability"]
    assert links[["a", "b"]].values.tolist() == [["a__x", "a__y"], ["a__y", "b__x"]]
    assert_allclose(links["partial_correlation"], [0.5, -0.3], atol=0.06)
    assert pairs(fit.links(fdr=0.01)) == pairs(links)
    every = fit.links(candidates=True)
    assert len(every) == 6
    assert every["probability"].is_monotonic_decreasing
    for same in as_posterior(fit), kb.load(fit.save(tmp_path / "fit.nc")):
        pd.testing.assert_frame_equal(same.links(), links)


def test_a_level_has_its_closest_series(fit):
    closest, other = fit.links()["partial_correlation"]
    assert fit.links("module").values[:, :3].tolist() == [["a", "a", closest], ["a", "b", other]]
    assert fit.links("node").values[:, :3].tolist() == [["x", "y", closest]]
    with pytest.raises(kb.DataError, match="one of: module, node"):
        fit.links("input_node")


def test_with_a_period_links_lie_within_a_phase(least_squares):
    fit = least_squares(noise(chain(2, 0.5), 900), period=3, lags=1)
    assert pairs(fit.links(candidates=True)) == {(f"{p}__y0", f"{p}__y1") for p in range(3)}
    assert pairs(fit.links("node")) == {("y0", "y1")}


def test_one_series_has_no_links(least_squares):
    fit = least_squares(noise(np.eye(1), 50))
    assert fit.links().empty
    assert fit.links("module", candidates=True).empty


@pytest.mark.parametrize("shape", [(300, 2), (100, 12), (30, 40)])
def test_independent_noises_seldom_report_a_link(shape):
    """In 5% of runs at most. That rate would often give two alarms in the 20 runs of one kind."""
    rng, alarms = np.random.default_rng(0), 0
    codes = np.column_stack(np.divmod(np.arange(shape[1]), 4))
    for kind in ["normal", "heavy", "volatile", "gaps"] * 20:
        errors = rng.standard_t(2.5 if kind == "heavy" else 1000, shape)
        if kind == "volatile":
            errors *= rng.lognormal(0, 0.6, (shape[0], 1))
        if kind == "gaps":
            errors[rng.random(shape) < 0.1] = np.nan
        alarms += (found(errors, codes)[1] > 0.5).any()
    assert alarms <= 0.05 * 80


def test_gaps_in_the_middle_do_not_link_the_ends():
    errors = noise(chain(3, 0.6), 3000)
    errors[::3, 1] = np.nan
    estimate, probability = found(errors)
    assert_allclose(estimate, np.triu(-chain(3, 0.6), 1), atol=0.05)
    assert probability[0, 2] < 0.5


def test_more_series_than_rows():
    precision = np.kron(np.eye(40), chain(3, 0.6))
    estimate, probability = found(noise(precision, 80))
    true = np.triu(precision, 1) != 0
    assert (probability[true] > 0.5).mean() > 0.9
    assert (probability[~true] > 0.5).sum() <= 3
    assert estimate[true].mean() == pytest.approx(0.6, abs=0.06)


def test_what_all_series_share_is_no_link_between_a_few():
    errors = noise(np.eye(100), 80) + 1.5 * noise(np.eye(1), 80, seed=1)
    assert (found(errors)[1] > 0.5).sum() <= 2


def test_the_panel_lends_strength_to_weak_links():
    precision = np.kron(np.eye(12), chain(3, 0.2))
    errors, true = noise(precision, 150), np.triu(precision, 1) != 0
    pooled = found(errors, np.column_stack(np.divmod(np.arange(36), 3)))[1] > 0.5
    assert pooled[true].mean() > 0.8 > 0.5 > (found(errors)[1] > 0.5)[true].mean()
    assert pooled[~true].sum() <= 2


def test_a_copy_is_linked_to_its_original_alone():
    errors = noise(np.eye(3), 200)
    estimate, probability = found(np.column_stack([errors, errors[:, 0]]))
    assert np.argwhere(probability > 0.5).tolist() == [[0, 3]]
    assert estimate[0, 3] > 0.999
