"""Logarithms and differences by series, and closed market days."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import detrend, lfilter
from statsmodels.tsa.stattools import adfuller

from kron_bayes import DataError, KronBayesWarning
from kron_bayes.series import prepare
from kron_bayes.series.choice import gains_by_logs
from kron_bayes.series.persistence import cointegrated, roots, unit_roots

pytestmark = pytest.mark.filterwarnings("error::kron_bayes.KronBayesWarning")
RAW = {"detrend": None, "standardize": False}


def memory(noise, pole):
    return lfilter([1], [1, -pole], noise, axis=0)


def test_each_series_gets_its_own_transform(frame):
    y, kinds = np.exp(0.1 * frame), {"b__y": "none", "a": "log", "a__y": "log_diff", "b*": "diff"}
    panel = prepare(y, transform=kinds, **RAW)
    assert list(panel.transforms.values()) == ["log", "log_diff", "diff", "none"]
    expected = [np.log(y["a__x"]), np.log(y["a__y"]).diff(), y["b__x"].diff(), y["b__y"]]
    assert_allclose(panel.outputs[0], np.transpose(expected))
    assert "transform log_diff: a__y\n" in panel.describe() + "\n"


def test_diff_is_difference(frame):
    y, u = frame.iloc[:, :3], frame.iloc[:, 3:] > 0
    asked, released = prepare(y, u, transform="diff"), prepare(y, u, difference=True)
    assert_allclose(asked.regressors[0], released.regressors[0])


def test_auto_chooses_and_says_so(noise):
    columns = {
        "calm": 50 + memory(noise(400), 0.6),
        "counts": np.exp(3 + 0.6 * memory(noise(400), 0.5)),
        "rate": noise(400).cumsum(),
        "output": np.exp((0.01 + 0.02 * noise(400)).cumsum()),
    }
    u = pd.DataFrame({"after": 1.0 + (np.arange(400) > 150)})
    panel = prepare(pd.DataFrame(columns), u, transform="auto")
    assert list(panel.transforms.values()) == ["none", "log", "diff", "log_diff", "none"]
    assert "transform log_diff (auto): output" in panel.describe()


def test_auto_leaves_a_trend_that_is_removed_anyway(noise):
    y = 0.1 * np.arange(200)[:, None] + noise(200, 2) - 10
    assert set(prepare(y, transform="auto", detrend="linear").transforms.values()) == {"none"}


@pytest.mark.parametrize("partners", [1, 2])
def test_auto_keeps_tied_series_in_levels(noise, partners):
    walks = noise(400, 4).cumsum(axis=0)
    follower = memory(noise(400) + 0.25 * np.r_[0, walks[:-1, :partners].sum(axis=1)], 0.75)
    panel = prepare(np.column_stack([follower, walks]), transform="auto")
    assert list(panel.transforms.values()) == ["none"] * (1 + partners) + ["diff"] * (4 - partners)
    assert "a tie between their levels: y0, y1" in panel.describe()


def test_unrelated_walks_are_seldom_tied(noise):
    panels = [(noise(150, 6) + 0.1).cumsum(axis=0) for _ in range(40)]
    assert sum(cointegrated([y], np.ones(6, dtype=bool), 6).any() for y in panels) <= 2


@pytest.mark.filterwarnings("ignore:adfuller currently")
def test_unit_roots_match_the_regression_of_statsmodels(noise):
    y = np.column_stack([memory(noise(300), pole) for pole in np.linspace(0.85, 1, 16)])
    y[:, ::2] = memory(y[:, ::2], 0.4)
    found = [adfuller(series, 4, autolag="BIC", regresults=True)[-1] for series in y.T]
    slopes = [each.autolag_results[each.usedlag + 2].params[1:] for each in found]
    expected = np.array([1 + each[0] / (1 - each[1:].sum()) for each in slopes])
    assert_allclose(roots([y]), expected)
    assert unit_roots([y]).tolist() == (300 * (1 - expected) < 20.7).tolist()
    assert 0 < unit_roots([y]).sum() < 16


@pytest.mark.parametrize(
    ("kind", "missed", "mistaken"), [("constant", 0.03, 0.05), ("linear", 0.035, 0.2)]
)
def test_short_walks_are_told_from_short_memory(noise, kind, missed, mistaken):
    walks, calm = (detrend(memory(noise(60, 3000), pole), 0, kind) for pole in (1, 0.5))
    assert 1 - unit_roots([walks], kind == "linear").mean() < missed
    assert unit_roots([calm], kind == "linear").mean() < mistaken


def test_a_logarithm_gets_no_second_one(noise):
    growth = 0.5 + 0.4 * noise(1500, 8) * np.linspace(1, 1.6, 1500)[:, None]
    logged = 900 + growth.cumsum(axis=0)
    assert not gains_by_logs([logged]).any()
    assert gains_by_logs([np.exp(logged / 100)]).all()


def test_bad_transforms_are_named(frame):
    zero = np.exp(frame)
    zero.iloc[4, 2] = 0
    for y, options, message in [
        (zero, {"transform": "log"}, "positive values.*'b__x' is 0 at 2020-01-05"),
        (frame, {"transform": "sqrt"}, "one of 'auto', 'none', 'log'.*not 'sqrt'"),
        (frame, {"transform": ["log"]}, "must be one of"),
        (frame, {"transform": {"a__z": "diff"}}, "asks for 'a__z'"),
        (frame, {"transform": "log", "difference": True}, "cannot be combined"),
        (frame, {"same_step": "a__x"}, "there are none"),
    ]:
        with pytest.raises(DataError, match=message):
            prepare(y, **options)


def test_dummies_get_no_logarithm_and_no_screen(frame):
    time = np.arange(200)
    u = pd.DataFrame({"after": time > 90, "term": time // 25 % 2, "weekend": time % 7 > 4})
    assert prepare(frame, u).messages == ()
    assert prepare(np.exp(0.1 * frame), u, transform="log").transforms["after"] == "none"


@pytest.mark.parametrize("rows", [2, 3, 6, 30])
def test_units_at_different_levels_are_warned_of_at_any_length(noise, rows):
    units = memory(noise(50 + rows, 60, 4), 0.5)[50:].swapaxes(0, 1)
    assert prepare(list(units)).messages == ()
    apart = list(units + 3 * noise(60, 1, 4))
    with pytest.warns(KronBayesWarning, match="different levels.*detrend='per_trial'"):
        prepare(apart)
    assert prepare(apart, detrend="per_trial").messages == ()


def test_closed_days_are_no_steps_but_a_long_absence_is_a_gap(noise):
    days = pd.bdate_range("1969-06-02", periods=300)
    y = pd.DataFrame(noise(300, 2), days).drop(days[[5, 40, 41, 200]])
    u = pd.DataFrame({"news": noise(300)}, days)  # It has values on the closed days too.
    panel = prepare(y, u, difference=True, **RAW)
    assert panel.trials[0].times.equals(y.index)
    assert_allclose(panel.regressors[0][1:], y.join(u).diff()[1:])
    assert "closed: 4 weekdays" in panel.describe()
    assert np.isnan(prepare(y.drop(days[100:109])).outputs[0]).sum() == 2 * 9
    assert np.isnan(prepare(y, season=5).outputs[0]).sum() == 2 * 4
