import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from kron_bayes.series import prepare

pytestmark = pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")

OPTIONS = [
    {},
    {"detrend": None},
    {"detrend": "linear", "season": [7, 30.5]},
    {"difference": True},
    {"period": 4, "detrend": "linear", "difference": True, "season": [4, 50]},
]


@pytest.fixture
def gappy(noise):
    y = signal.lfilter([1], [1, -0.7], noise(402, 3), axis=0) + 5
    return np.where(noise(402, 3) > 1.3, np.nan, y)


def test_each_phase_is_detrended_and_scaled_alone(noise):
    y = noise(400, 2) * np.tile([1, 2, 3, 4], 100)[:, None] + np.arange(400)[:, None]
    expected = signal.detrend(y.reshape(100, 8), axis=0)
    panel = prepare(y, period=4, detrend="linear")
    assert_allclose(panel.outputs[0], expected / expected.std(axis=0))
    assert_allclose(panel.scale, expected.std(axis=0))
    assert_array_equal(panel.spread, 1)
    raw = prepare(y, period=4, detrend="linear", standardize=False)
    assert_allclose(raw.spread, panel.scale)
    assert_array_equal(raw.scale, 1)


def test_trends_are_fitted_to_the_observed_rows_only(gappy, monkeypatch):
    monkeypatch.setattr("kron_bayes.series.transform.BLOCK", 50)
    outputs = prepare(gappy, detrend="linear", standardize=False).outputs[0]
    for column, output in zip(gappy.T, outputs.T, strict=True):
        seen = np.flatnonzero(~np.isnan(column))
        line = np.polyval(np.polyfit(seen, column[seen], 1), np.arange(402))
        assert_allclose(output, column - line)


@pytest.mark.parametrize("length", [7, 12])
def test_a_short_season_is_removed_whatever_its_shape(noise, length):
    y = noise(40, length) + 10 * noise(length)
    panel = prepare(y.ravel(), season=length, standardize=False)
    assert_allclose(panel.outputs[0].ravel(), (y - y.mean(axis=0)).ravel())


@pytest.mark.parametrize("options", OPTIONS)
def test_the_transform_is_undone(gappy, options):
    panel = prepare(gappy, **options)
    expected = np.diff(gappy, axis=0, prepend=np.nan) if options.get("difference") else gappy
    assert_allclose(panel.decode(panel.outputs[0], 0)[:402], expected, atol=1e-10)


@pytest.mark.parametrize("options", OPTIONS)
def test_units_change_nothing(gappy, options):
    plain, rescaled = prepare(gappy, **options), prepare(gappy * [1e6, 1, 1e-6], **options)
    assert_allclose(rescaled.regressors[0], plain.regressors[0], atol=1e-9)
    assert rescaled.messages == plain.messages


def test_a_large_offset_is_not_mistaken_for_a_constant(noise):
    y = noise(300, 2)
    assert_allclose(prepare(y + 1e10).outputs[0], prepare(y).outputs[0], atol=1e-3)


def test_a_gap_costs_only_its_own_series(gappy):
    panel = prepare(gappy)
    assert_array_equal(np.isnan(panel.outputs[0]), np.isnan(gappy))
    seen = ~np.isnan(gappy)
    assert_array_equal(panel.regressors[0][seen], panel.outputs[0][seen])


def test_without_joint_weights_gaps_follow_each_series_own_past(gappy, monkeypatch):
    monkeypatch.setattr("kron_bayes.series.gaps.JOINT_COLUMNS", 2)
    gappy[:3, 0] = gappy[100:130, 1] = np.nan
    panel = prepare(gappy)
    expected = np.vstack([np.zeros((4, 3)), panel.outputs[0]])
    for row in range(4, len(expected)):
        guess = (panel.filler.own * expected[row - 4 : row]).sum(axis=0)
        expected[row] = np.where(np.isnan(expected[row]), guess, expected[row])
    assert_allclose(panel.regressors[0], expected[4:], atol=1e-12)


@pytest.mark.parametrize("pole", [0.0, 0.95, -0.8])
def test_a_filled_cell_is_nearly_as_good_as_the_best_prediction(noise, pole):
    y = signal.lfilter([1], [1, -pole], noise(8000))
    gaps = np.arange(8000) % 20 == 19
    filled = prepare(np.where(gaps, np.nan, y), standardize=False, detrend=None).regressors[0]
    assert np.std(filled[gaps, 0] - y[gaps]) < 1.05 * np.std((y - pole * np.roll(y, 1))[gaps])


def test_short_gaps_draw_on_other_series_and_long_ones_die_away(noise):
    y = noise(2000, 2)
    y[2:, 1] = y[:-2, 0] + 0.2 * y[2:, 1]
    gappy = y.copy()
    gappy[19::20, 1] = gappy[1000:1060, 1] = np.nan
    filled = prepare(gappy, standardize=False, detrend=None).regressors[0][:, 1]
    assert np.std((filled - y[:, 1])[19:1000:20]) < 0.25
    assert_allclose(filled[1030:1060], np.nanmean(gappy[:, 1]), atol=1e-3)
