"""Nowcasts, scenarios and forecasts from new rows, against one dense Gaussian vector."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given as for_all
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.signal import lfilter

import kron_bayes as kb
from kron_bayes.forecasting.outlook import Outlook

Z = 1.6448536269514722
NAMES = ["a", "b", "c", "d"]
MIXED = {"a": "log_diff", "b": "diff", "c": "log"}
ROWS, TAIL, STEPS = 240, 6, 6  # the tail is the end of the data, in which cells may be missing


@pytest.fixture(scope="module", autouse=True)
def known_coefficients():
    """Bands then hold the noise alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kb.Fit, "draws", lambda self, total=False: iter([self.estimate.mean] * 2))
        patch.setattr("kron_bayes.forecasting.forecast._intercept_errors", lambda *_: [0.0] * 2)
        yield


@pytest.fixture(scope="module")
def frame(simulate):
    a, b, c, d = simulate(ROWS + STEPS).T
    columns = np.exp(0.05 * a.cumsum()), 100 * b.cumsum(), np.exp(0.3 * c), 0.01 * d
    days = pd.date_range("2020-01-01", periods=ROWS + STEPS)
    return pd.DataFrame(np.transpose(columns), days, NAMES)


def dense(fit, values, covariances=None):
    """Mean and sd of (steps, 4) values after logarithms, given those that are not NaN.

    The first `ROWS - TAIL` are complete. The rest are one vector, built as matrices.
    """
    kinds, phases, first = list(fit.transforms.values()), fit.panel.period or 1, ROWS - TAIL
    logged, differenced = (np.array([word in kind for kind in kinds]) for word in ("log", "diff"))
    values = np.where(logged, np.log(np.abs(values)), values)
    series = np.where(differenced, np.diff(values, axis=0, prepend=np.nan), values)
    unit, centre = fit.panel.transform.scale.ravel(), fit.panel.transform.trend.ravel()
    past = (series[:first].reshape(-1, len(unit)) - centre) / unit
    rows, lags = (len(values) - first) // phases, fit.estimate.mean
    feedback = sum(np.kron(np.eye(rows, k=-lag), matrix) for lag, matrix in enumerate(lags))
    start = [
        sum((lags[lag] @ past[row - lag] for lag in range(row + 1, len(lags))), 0 * unit)
        for row in range(rows)
    ]
    loop = np.tile(unit, rows)[:, None] * np.linalg.inv(np.eye(len(feedback)) - feedback)
    steps = rows * phases
    summing = np.kron(np.tri(steps, k=-1), np.diag(differenced)) + np.eye(4 * steps)
    mean = summing @ (loop @ np.ravel(start) + np.tile(centre, rows))
    mean += np.tile(values[first - 1] * differenced, steps)
    sd = np.sqrt(fit.estimate.noise)
    noise = covariances or [fit.estimate.correlation * np.outer(sd, sd)] * rows
    covariance = summing @ loop @ block_diag(*noise) @ loop.T @ summing.T

    cells = values[first:].ravel()
    known = ~np.isnan(cells)
    gain = np.linalg.solve(covariance[np.ix_(known, known)], covariance[known]).T
    mean = mean + gain @ (cells - mean)[known]
    variance = np.diag(covariance - gain @ covariance[known]) * ~known
    return [part.reshape(-1, 4)[TAIL:] for part in (mean, np.sqrt(np.abs(variance)))], logged


def assert_matches(forecast, expected):
    (mean, sd), logged = expected
    for name, wanted in {"mean": mean, "lower": mean - Z * sd, "upper": mean + Z * sd}.items():
        found = np.where(logged, np.log(np.abs(forecast[name].values)), forecast[name].values)
        assert_allclose(found, wanted, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("period", [None, 3])
@pytest.mark.parametrize("transform", [None, MIXED])
@for_all(
    lacking=st.lists(st.integers(0, TAIL), min_size=4, max_size=4),
    fixed=st.sets(st.tuples(st.integers(0, STEPS - 1), st.integers(0, 3)), max_size=8),
)
def test_nowcasts_and_scenarios_match_dense_conditioning(
    frame, least_squares, period, transform, lacking, fixed
):
    frame = frame.reset_index(drop=True)
    fit = least_squares(frame[: ROWS - TAIL], transform=transform, period=period)
    if period:  # The phases of a row tell of each other through lag 0, and not through the noise.
        noise, within = fit.estimate.noise_model, np.kron(np.eye(period), np.ones((4, 4)))
        noise = replace(noise, correlation=noise.correlation * within)
        fit = kb.Fit(fit.panel, fit.structure, replace(fit.estimate, noise_model=noise), {})
    known = np.arange(ROWS + STEPS)[:, None] < ROWS - np.array(lacking)
    for step, column in fixed:
        known[ROWS + step, column] = True
    table = frame.where(known)
    forecast = fit.forecast(STEPS, y=table[:ROWS], given=table[ROWS:])
    assert_matches(forecast, dense(fit, table.to_numpy()))


def test_conditioning_follows_a_volatility_that_fades(frame, least_squares, monkeypatch):
    table = frame.copy()
    table.iloc[ROWS - 2 :, 0] = table.iloc[ROWS - 1 :, 1:3] = table.iloc[ROWS:-2, 3] = np.nan
    fit = least_squares(table[:ROWS], transform=MIXED)
    usual = fit.estimate.noise
    now = usual * [9, 4, 1, 0.5]
    monkeypatch.setattr(Outlook, "of", lambda record: Outlook(usual, now, 0.7))
    ends = [fit.estimate.correlation * np.sqrt(np.outer(v, v)) for v in (now, usual)]
    shares = [1] * TAIL + [0.7**step for step in range(STEPS)]
    covariances = [share * ends[0] + (1 - share) * ends[1] for share in shares]
    forecast = fit.forecast(STEPS, given=table[ROWS:])
    assert_matches(forecast, dense(fit, table.to_numpy(), covariances))


def test_a_level_after_a_gap_is_known_though_its_change_is_not(frame, least_squares):
    table = frame.copy()
    table.iloc[ROWS - 2, :2] = table.iloc[ROWS:] = np.nan
    fit = least_squares(table[:ROWS], transform=MIXED)
    assert_matches(fit.forecast(STEPS), dense(fit, table.to_numpy()))


def test_every_form_of_a_scenario_means_the_same(frame, least_squares):
    fit, path = least_squares(frame[:ROWS]), frame["b"][ROWS : ROWS + 2]
    expected = fit.forecast(3, given=path.to_frame())
    assert_allclose(expected.sel(target="b").to_dataarray()[:, :2], [path] * 3)
    whole = path.to_frame().reindex(columns=NAMES).to_numpy()
    for scenario in (path, path[::-1], {"b": path}, {"b": path.tolist()}, whole):
        assert fit.forecast(3, given=scenario).identical(expected)
    assert fit.forecast(3, given={"b": 7}).identical(fit.forecast(3, given={"b": [7, 7, 7]}))


@pytest.mark.parametrize(
    "options", [{}, {"transform": MIXED, "season": 7}, {"period": 4}, {"detrend": "per_trial"}]
)
def test_new_rows_and_empty_rows_give_one_path(frame, least_squares, options):
    fit, y = least_squares(frame[:200], **options), frame[:203].copy()
    y.iloc[-1, 1] = np.nan
    assert fit.forecast(5, y=frame[:200]).identical(fit.forecast(5))
    forecast = fit.forecast(5, y=y)
    assert forecast.indexes["time"].equals(frame.index[203:208])
    for rows in (y[200:], y[150:], y[y.columns[::-1]]):
        assert_allclose(fit.forecast(5, y=rows).to_dataarray(), forecast.to_dataarray())
    assert_allclose(fit.predict(y.reindex(frame.index[:208]))[203:], forecast["mean"])
    if "period" not in options:  # An array has no calendar.
        assert_allclose(fit.forecast(5, y=y.to_numpy())["mean"], forecast["mean"])
    one_step = fit.predict(frame[:203])[-1:]
    assert_allclose(fit.forecast(1, y=frame[:202])["mean"], one_step, rtol=1e-6)


def test_new_rows_take_their_inputs_by_time_or_by_position(frame, least_squares):
    y, u = frame[["a", "b", "c"]], frame[["d"]]
    fit = least_squares(y[:200], u[:200])
    expected = fit.predict(y[:210].reindex(y.index[:213]), u[:213])[210:]
    for inputs in (u, u[200:213], u[200:213].to_numpy()):
        assert_allclose(fit.forecast(3, inputs, y=y[200:210])["mean"], expected)
    with pytest.warns(kb.KronBayesWarning, match="Future values of 'd'"):
        fit.forecast(3, u[:210], y=y[200:210])
    for inputs, message in [
        (None, "has the inputs 'd'"),
        (u[205:], "needed from 2020-07-19"),
        (np.ones(3), "3 rows, but needs 13"),
    ]:
        with pytest.raises(kb.DataError, match=message):
            fit.forecast(3, inputs, y=y[200:210])
    with pytest.raises(kb.DataError, match="names the input 'd'"):
        fit.forecast(3, u, given={"d": 1})


def test_the_bands_follow_the_volatility_of_the_new_rows():
    rng = np.random.default_rng(0)
    sd = np.repeat([1, 4, 1, 4, 1, 4], 60)[:, None]
    y = pd.DataFrame(lfilter([1], [1, -0.5], sd * rng.normal(size=(360, 3)), axis=0))
    fit = kb.Network(y[:300], lags=2).fit(progressbar=False)
    calm, loud = (fit.forecast(1, y=rows) for rows in (None, y[300:]))
    assert (
        (loud["upper"] - loud["lower"]).values > 2 * (calm["upper"] - calm["lower"]).values
    ).all()


def test_what_does_not_fit_is_named(frame, least_squares):
    fit, new = least_squares(frame[:200], transform=MIXED), frame[200:210]
    for arguments, message in [
        ({"given": {"e": 1}}, "names 'e', which is unknown. The series are 'a'"),
        ({"given": new[["b"]]}, "at 2020-07-22, outside the forecast's horizon of 3 steps"),
        ({"given": frame[["b"]][199:201]}, "at 2020-07-18, outside"),
        ({"given": {"b": [1, 2, 3, 4]}}, "in row 4, outside"),
        ({"given": {"b": np.inf}}, "Infinite"),
        ({"given": {"a": [1, 0]}}, "logarithm needs positive values.*'a' is 0 at 2020-07-20"),
        ({"given": np.ones((3, 2))}, "2 columns where 4"),
        ({"y": new.assign(c=-1)}, "logarithm needs positive values.*'c' is -1 at 2020-07-19"),
        ({"y": new.rename(columns={"a": "e"})}, "lacks 'a' and also has 'e'"),
        ({"y": new[::2]}, "one step"),
        ({"y": new.shift(freq="6h")}, "fall between the fitted ones"),
    ]:
        with pytest.raises(kb.DataError, match=message):
            fit.forecast(3, **arguments)
