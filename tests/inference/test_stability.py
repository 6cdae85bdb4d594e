"""The cut of the posterior at a loop that grows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kron_bayes as kb
from kron_bayes.design.lagged import Design
from kron_bayes.evidence.engine import Evidence
from kron_bayes.inference.regression.stability import within_stability
from kron_bayes.inference.regression.state import State


def solved(y, lags):
    count = y.shape[1]
    evidence = Evidence(Design.from_trials([y], [y], lags, lags))
    state = State(np.full((count, count), 100.0), np.ones(count), {}, evidence).solved()
    return evidence.features.responses(*state.edges, state.x[state.edges], state.z), state


def gain(sums):
    return np.linalg.eigvals(sums).real.max(axis=-1)


def growing(rate, rows):
    y = np.random.default_rng(0).normal(size=(rows, 2))
    y[0] = 4
    for row in range(1, rows):
        y[row] += np.array([[rate - 0.1, 0.1], [0.6, rate - 0.6]]) @ y[row - 1]
    return y


def test_the_responses_move_to_the_mean_of_the_stable_draws():
    y = growing(1.005, 200)
    mean, state = solved(y, lags=2)
    past = np.hstack([y[1:-1], y[:-2]])
    covariance = np.linalg.inv(past.T @ past + np.eye(4) / 100)
    centre = y[2:].T @ past @ covariance
    errors = np.random.default_rng(1).multivariate_normal(np.zeros(4), covariance, (100_000, 2))
    draws = (centre + errors).reshape(-1, 2, 2, 2)  # draw, target, lag, source
    stable = draws[gain(draws.sum(axis=2)) < 1]

    assert gain(mean.whole().sum(axis=0)) > 1
    found = within_stability(mean, state).whole()[1:].swapaxes(0, 1)
    assert gain(found.sum(axis=1)) < 1
    moved = np.abs(stable.mean(axis=0) - centre.reshape(2, 2, 2)).max()
    assert_allclose(found, stable.mean(axis=0), atol=0.2 * moved)


@pytest.mark.parametrize("rate", [0.5, 1.1])
def test_a_stable_loop_and_one_that_clearly_grows_stay(rate):
    mean, state = solved(growing(rate, 60), lags=1)
    assert within_stability(mean, state) is mean


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
def test_the_air_quality_is_stable_with_its_daily_cycle_found(data_dir):
    table = kb.read_table(data_dir / "as_published" / "AirQualityUCI.csv", missing=[-200])
    fit = kb.Network(table.drop(columns="NMHC(GT)")[:2500]).fit(progressbar=False)
    assert fit.diagnostics().stable
    assert fit.lags <= 100
    assert 24 in fit.baseline["period"].round().tolist()
