"""Bands of one-step predictions, fans, paths and surprises."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import kron_bayes as kb
from kron_bayes.analysis.surprises.scores import given_the_rest
from kron_bayes.analysis.surprises.tails import Tails

pytestmark = pytest.mark.usefixtures("few_draws")
FITTED = 1000


@pytest.fixture(scope="module")
def frame(simulate):
    index = pd.date_range("2020-01-01", periods=4000, freq="h")
    return pd.DataFrame(simulate(4000) * [1, 100, 0.01, 5], index, list("abcd"))


@pytest.fixture(scope="module")
def fit(frame, least_squares):
    return least_squares(frame[:FITTED])


def inside(found, y):
    held = (found["lower"].values <= y) & (y <= found["upper"].values)
    return held.to_numpy()[y.notna().to_numpy()].mean()


@pytest.mark.parametrize("transform", [None, "diff"])
def test_one_step_bands_hold_what_they_state_also_after_gaps(frame, least_squares, transform):
    y = frame.cumsum() if transform else frame
    fit, new = least_squares(y[:FITTED], transform=transform), y[FITTED:].copy()
    new.iloc[::3] = np.nan
    found = fit.predict(new, prob=0.9)
    assert_allclose(found["mean"], fit.predict(new))
    assert (found.indexes["time"] == new.index).all()
    for after in (1, 2):
        assert inside(found.isel(time=slice(after, None, 3)), new[after::3]) == pytest.approx(
            0.9, abs=0.035
        )


def test_after_a_long_gap_a_band_is_that_of_a_forecast_across_it(least_squares, simulate):
    smooth = np.array([[[1.5, 0], [0.1, 0.5]], [[-0.55, 0], [0, 0]]])
    y = simulate(1000, coefficients=smooth)
    fit = least_squares(y)
    found = fit.predict(np.vstack([y, np.full((29, 2), np.nan), y[-1]]), prob=0.9)
    widths = [(each["upper"] - each["lower"])[-1] for each in (found, fit.forecast(30))]
    assert_allclose(*widths, rtol=0.1)


def test_rows_keep_their_own_labels_and_their_trials(fit, frame):
    new = frame[FITTED : FITTED + 20].reset_index(drop=True)
    new.iloc[7, 0] += 30
    assert fit.predict(new, prob=0.9).indexes["time"].equals(new.index)
    assert fit.surprises(new).query("series == 'a'")[["time", "since"]].iloc[0].tolist() == [7, 7]
    stacked = xr.DataArray([new, new], {"series": list(new)}, ("trial", "time", "series"))
    assert_allclose(fit.predict(stacked), [fit.predict(new.to_numpy())] * 2)
    assert set(fit.surprises(stacked)["trial"]) == {0, 1}


def test_a_prediction_s_band_is_a_forecast_s(fit, frame):
    new = frame[FITTED : FITTED + 4].copy()
    new[1:] = np.nan
    found = fit.predict(new, prob=[0.5, 0.9])
    first, later = fit.forecast(1, prob=[0.5, 0.9]), fit.forecast(3, prob=[0.5, 0.9], y=new[:1])
    assert_allclose((found["upper"] - found["lower"])[:, :1], first["upper"] - first["lower"], 0.01)
    assert_allclose(found["upper"][:, 1:], later["upper"])


def test_a_fan_has_the_single_bands(fit):
    fan = fit.forecast(3, prob=(0.5, 0.9))
    assert (fan["mean"].dims, fan["lower"].dims) == (("time", "target"), ("prob", "time", "target"))
    assert fan.sel(prob=0.5, drop=True).equals(fit.forecast(3, prob=0.5))


def test_paths_vary_and_move_together_as_true_futures_do(fit, frame, continuations):
    units = np.array([1, 100, 0.01, 5])
    ours = (fit.forecast_paths(3, 4001) / units).values.reshape(4001, -1)
    true = continuations(frame[:FITTED].to_numpy() / units, 3, 4000, 0).reshape(4000, -1)
    assert_allclose(ours.mean(axis=0), true.mean(axis=0), atol=0.25)
    assert_allclose(np.cov(ours.T), np.cov(true.T), atol=0.25)


def test_paths_under_a_scenario_fill_its_bands(frame, least_squares, as_posterior):
    y = np.exp(frame[:FITTED].cumsum() / frame.std() / 100)
    y.iloc[-1, 0] = np.nan
    fit = as_posterior(least_squares(y, transform="log_diff"))
    given = {"b": [np.nan, y["b"].iloc[-1]]}
    paths, bands = fit.forecast_paths(3, 3000, given=given), fit.forecast(3, given=given)
    assert_allclose(paths[:, 1, 1], y["b"].iloc[-1])
    reach = np.log(bands["upper"] / bands["lower"]).values
    for name, share in ("lower", 0.05), ("upper", 0.95):
        assert (np.abs(np.log(paths.quantile(share, "draw") / bands[name])) <= 0.06 * reach).all()
    assert not fit.forecast_paths(2, 5).equals(fit.forecast_paths(2, 5, random_seed=1))


def test_a_score_given_the_rest_is_that_of_a_regression():
    rng = np.random.default_rng(0)
    covariance, errors = np.cov(rng.normal(size=(4, 9))), rng.normal(size=(2, 4))
    errors[1, 3] = np.nan
    found = given_the_rest(errors, np.linalg.inv(covariance))
    for row, others in enumerate([[1, 2, 3], [1, 2]]):
        slopes = np.linalg.solve(covariance[np.ix_(others, others)], covariance[others, 0])
        sd = np.sqrt(covariance[0, 0] - slopes @ covariance[others, 0])
        assert found[row, 0] == pytest.approx((errors[row, 0] - slopes @ errors[row, others]) / sd)
    assert np.isnan(found[1, 3])


@pytest.mark.parametrize("law", [stats.norm(), stats.t(3), stats.gamma(2, -2)], ids="ntg")
def test_tails_reach_beyond_the_record(law):
    tails = Tails.fit(law.rvs((1000, 8), random_state=0))
    limits = tails.limits(1e-3)
    assert 0.4 < law.sf(limits[1]).mean() / 0.5e-3 < 2
    assert law.cdf(limits[0]).mean() / 0.5e-3 < 2  # The gamma has no lower tail.
    assert_allclose(tails.chance(limits), 1e-3)


def test_ordinary_rows_are_flagged_as_often_as_stated(fit, frame):
    scores = fit.surprises(frame[FITTED:], threshold=1)
    assert len(scores) == frame[FITTED:].size
    assert scores["size"].std() == pytest.approx(1, abs=0.05)
    for threshold in (0.01, 0.05):
        flagged = fit.surprises(frame[FITTED:], threshold=threshold)
        assert 0.6 < flagged["time"].nunique() / 3000 / threshold < 1.5
        assert (flagged["tail_probability"] <= threshold).all()
        assert flagged["cause"].notna().all()


@pytest.mark.parametrize("options", [{}, {"transform": "diff"}, {"period": 2}], ids=str)
@pytest.mark.parametrize("fault", ["spike", "bias", "jump"])
def test_the_origin_is_told_from_the_series_that_follow(frame, least_squares, fault, options):
    y = frame.cumsum() if "transform" in options else frame
    fit, new = least_squares(y[:FITTED], **options), y[FITTED : FITTED + 30].copy()
    assert fit.surprises(new, threshold=0.001).empty
    if fault == "jump":
        moved = least_squares(y[:FITTED], transform=options.get("transform"))
        new[10:] += 1500 * moved.shock_response(19, in_levels=True)["mean"].sel(source="b").values
    else:
        new.iloc[10 : 11 if fault == "spike" else None, 1] += 1500
    found = fit.surprises(new, threshold=0.001)
    assert found.loc[0, ["time", "series", "origin"]].tolist() == [new.index[10], "b", True]
    assert set(found["cause"]) == {"b"}
    assert set(found["since"]) == {new.index[10]}
    assert set(found.query("not origin")["series"]) == (set() if fault == "jump" else {"c"})
    if fault == "bias" and "transform" not in options:
        assert found["time"].nunique() > 15


def test_two_faults_gaps_and_trials(fit, frame):
    new = frame[FITTED : FITTED + 30].copy()
    new.iloc[5:20, 1] += 1500
    new.iloc[12, 0] -= 15
    new.iloc[[3, 8], 3] = np.nan
    found = fit.surprises([frame[FITTED : FITTED + 1], new], threshold=0.001)
    began = found.query("time == since and origin")
    assert began["series"].tolist() == ["b", "a", "b"]  # the last is the end of the bias
    assert began["time"].tolist() == new.index[[5, 12, 20]].tolist()
    assert set(found["trial"]) == {1}


def test_bad_arguments_are_refused(fit, frame):
    for call, message in [
        (lambda: fit.surprises(frame, threshold=0), "share of ordinary rows"),
        (lambda: fit.surprises(frame[["a"]]), "'b'"),
        (lambda: fit.predict(frame, prob=90), "between 0 and 1"),
        (lambda: fit.forecast(2, prob=[]), "is empty"),
        (lambda: fit.forecast_paths(2, 0), "positive whole number"),
        (lambda: fit.forecast_paths(1000, 10**9), "fewer `draws`"),
    ]:
        with pytest.raises(kb.DataError, match=message):
            call()
