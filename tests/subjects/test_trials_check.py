"""The check that trials differ in their dynamics."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import binom, chi2

import kron_bayes as kb
from kron_bayes.diagnostics import trials
from kron_bayes.diagnostics.examination import Examination
from kron_bayes.diagnostics.trials import heterogeneity


def findings(fit):
    return trials.check(Examination(fit))


def errors_of(y, root):
    """Of (trial, row, series), under one autoregression."""
    errors = np.full_like(y, np.nan)
    errors[:, 1:] = y[:, 1:] - root * np.nan_to_num(y[:, :-1])
    return errors


def test_p_values_against_loops():
    rng = np.random.default_rng(0)
    x, e = rng.normal(size=(2, 4, 30))
    e[:, 1:] += np.array([[0.8], [0.3], [0], [-0.6]]) * x[:, :-1]
    scores, reaches, variance = [], [], 0
    for source, error in zip(x, e, strict=True):
        rows = range(2, 29)  # those with an earlier source and a later error to compare with
        past = np.array(
            [(source[t - 1] - source[: t - 1].mean()) * (1 - 1 / t) ** 0.5 for t in rows]
        )
        now = np.array(
            [(error[t] - error[t + 1 :].mean()) * (1 - 1 / (30 - t)) ** 0.5 for t in rows]
        )
        size = np.linalg.norm(now)
        scores.append(now @ np.sign(past) / size)
        reaches.append([np.abs(past).sum() / size])
        variance += 2 * (1 - ((now / size) ** 4).sum())
    (q,), scale = np.linalg.lstsq(reaches, scores, rcond=None)[1], variance / 8
    found = heterogeneity(list(e[..., None]), list(x[..., None]))
    assert found.item() == pytest.approx(chi2.sf(q / scale, 3 / scale), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("count", "rows", "root", "fitted", "level", "gaps"),
    [
        (2, 200, 0.4, 0.4, 0, 0),
        (10, 60, 0.95, 0.95, 0, 0),
        (100, 6, 0.4, 0.4, 0, 0),
        (60, 10, 0.4, 0.7, 2, 0.2),  # Levels that differ make the fitted root too large.
    ],
)
def test_false_alarms_on_equal_trials(count, rows, root, fitted, level, gaps):
    """With heavy tails, and noise of a size of its own in each trial."""
    rng, series = np.random.default_rng(0), 100
    noise = rng.standard_t(3, (count, rows + 50, series)) * rng.lognormal(
        0, 0.5, (count, 1, series)
    )
    y = lfilter([1], [1, -root], noise, axis=1)[:, 50:] + level * rng.normal(
        size=(count, 1, series)
    )
    y[rng.random(y.shape) < gaps] = np.nan
    p_values = heterogeneity(list(errors_of(y, fitted)), list(y))
    for each, rate in (p_values, 0.01), (p_values, 0.001), (p_values.diagonal(), 0.01):
        assert (each < rate).sum() <= binom.ppf(0.999, each.size, rate)
    assert (p_values < 0.01).mean() > 0.001


def test_trials_too_short_flat_or_empty_say_nothing():
    y = [np.ones((9, 2)), np.full((5, 2), np.nan), np.zeros((1, 2)), np.eye(2)]
    with np.errstate(all="raise"):
        assert (heterogeneity(y, y) == 1).all()


@pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
def test_a_pooled_fit_names_the_edges_that_differ_and_no_others(simulate):
    steps = np.tile(0.3 * np.eye(3), (6, 1, 1))
    steps[:, 1, 0] = 0.4

    def pooled():
        network = kb.Network(simulate(steps, 100, seed=0), lags=1, detrend="per_trial")
        return network.fit(progressbar=False)

    assert [finding.failed for finding in findings(pooled())] == [False]
    steps[:, 2, 1] = np.resize([0.5, -0.5], 6)
    with pytest.warns(kb.KronBayesWarning, match=r"trials differ .* in 'b' → 'c'\. .*`subjects`"):
        pooled()


def test_a_fit_of_subjects_is_not_checked(study):
    assert findings(study[-1]) == []
