import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.api import VAR

import kron_bayes as kb

OPTIONS = [
    {},
    {"difference": True},
    {"period": 4, "detrend": "linear"},
    {"period": 4, "difference": True, "season": 30},
]


@pytest.fixture
def frame(simulate):
    index = pd.date_range("2020-01-01 01:00", periods=301, freq="h")
    return pd.DataFrame(simulate(301) * [1, 10, 100, 1000], index, ["a__x", "b__x", "a__y", "b__y"])


def test_predictions_and_residuals_match_statsmodels(frame, least_squares):
    fit, peer = least_squares(frame, detrend=None), VAR(frame).fit(2, trend="n")
    assert_allclose(fit.predict(frame)[2:], peer.fittedvalues, rtol=1e-6)
    residuals = fit.residuals.to_pandas()[frame.columns]
    assert residuals.index.equals(frame.index)
    assert residuals[:2].isna().all(axis=None)
    assert_allclose(residuals[2:], peer.resid, rtol=1e-6)


@pytest.mark.parametrize("options", OPTIONS)
def test_residuals_are_the_errors_of_predict(frame, least_squares, options):
    fit = least_squares(frame, **options)
    errors = (frame - fit.predict(frame))[list(fit.panel.columns)]
    assert_allclose(fit.residuals[10:], errors[10:], atol=1e-8)


@pytest.mark.parametrize("options", OPTIONS)
def test_no_prediction_sees_its_own_row_or_a_later_one(frame, least_squares, options):
    gappy = frame.mask(np.random.default_rng(0).random(frame.shape) < 0.1)
    gappy.iloc[0] = frame.iloc[0]
    fit = least_squares(gappy, **options)
    changed = gappy.copy()
    changed[150:] = 1e4
    before, after = fit.predict(gappy), fit.predict(changed)
    assert_array_equal(before[:151], after[:151])
    assert before[1:].notna().all(axis=None)
    assert (before.iloc[151] != after.iloc[151]).all()


@pytest.mark.parametrize("options", OPTIONS)
def test_new_rows_keep_their_place_in_time(frame, least_squares, few_draws, options):
    fit = least_squares(frame[:250], **options)
    whole = fit.predict(frame)
    assert_allclose(fit.predict(frame[201:])[20:], whole[221:])
    assert_allclose(fit.predict(frame.to_numpy()), whole)
    assert_allclose(fit.predict(frame.reset_index(drop=True)), whole)
    assert_allclose(fit.forecast(1)["mean"].to_pandas()[frame.columns], whole[250:251])


def test_the_callers_order_of_rows_and_columns_is_kept(frame, least_squares):
    fit = least_squares(frame)
    shuffled = frame.sample(frac=1, random_state=0).iloc[:, [3, 0, 2, 1]]
    expected = fit.predict(frame).loc[shuffled.index, shuffled.columns]
    pd.testing.assert_frame_equal(fit.predict(shuffled), expected)


def test_the_type_and_shape_of_y_are_kept(simulate, least_squares):
    cube = simulate(100).reshape(100, 2, 2)
    fit = least_squares(cube)
    expected = fit.predict(cube)
    assert expected.shape == cube.shape
    labelled = xr.DataArray(cube, dims=("time", "site", "gas")).transpose("site", "time", "gas")
    assert fit.predict(labelled).dims == labelled.dims
    assert_allclose(fit.predict(labelled).transpose("time", ...), expected)
    short, whole = fit.predict([cube[:1], cube])
    assert_allclose(short, expected[:1])
    assert_allclose(whole, expected)
    single = pd.Series(cube[:, 0, 0], name="alone")
    assert least_squares(single).predict(single).name == "alone"


def test_residuals_of_trials_say_which_trial(simulate, least_squares):
    residuals = least_squares([simulate(50), simulate(30, seed=1)]).residuals
    assert np.bincount(residuals["trial"]).tolist() == [50, 30]


def test_other_data_is_refused(frame, least_squares):
    fit = least_squares(frame.iloc[:, :3], frame.iloc[:, 3:])
    y, u = frame.iloc[:, :3], frame.iloc[:, 3:]
    for arguments, message in [
        ((y,), "inputs 'b__y'"),
        ((y.rename(columns={"a__x": "c__x"}), u), "lacks 'a__x' and also has 'c__x'"),
        ((np.ones((301, 2)), u), "2 columns where 3"),
        ((y[::2], u), "one step"),
        ((y * np.inf, u), "Infinite"),
    ]:
        with pytest.raises(kb.DataError, match=message):
            fit.predict(*arguments)
