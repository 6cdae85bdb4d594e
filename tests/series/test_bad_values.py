"""Spikes and runs of the series and of the inputs, in fitted rows and in new ones."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import kron_bayes as kb
from kron_bayes.series import prepare
from kron_bayes.series.cleaning import without_spikes

pytestmark = [
    pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.usefixtures("few_draws"),
]
STEP = np.array([[0.6, 0, 0], [0.5, 0.3, 0], [0, 0, 0.5]])
UNWARNED = pytest.mark.filterwarnings("error::kron_bayes.KronBayesWarning")


def table(rows=300, seed=0, added=0.0):
    """`added` joins the noise of 'a', which drives 'b'."""
    y = np.random.default_rng(seed).normal(size=(rows, 3))
    y[:, 0] += added
    for row in range(1, rows):
        y[row] += STEP @ y[row - 1]
    return pd.DataFrame(y, columns=list("abc"))


def spoilt(frame, first, *values):
    frame = frame.copy()
    frame.iloc[first : first + len(values), 0] = values
    return frame


def fitted(y, u=None, **options):
    return kb.Network(y, u, lags=2, **options).fit(progressbar=False, cores=1)


def spikes(y, u=None, **options):
    return list(without_spikes(prepare(y, u, **options)).trials[0].spikes)


@pytest.fixture(scope="module")
def clean():
    return fitted(table())


@given(
    rows=st.sampled_from([60, 300]),
    length=st.integers(1, 5),
    place=st.sampled_from([0, 0.3, 0.7, 1]),
    size=st.sampled_from([1e2, -1e4, 1e12, -1e20, 1e100]),
    seed=st.integers(0, 99),
)
def test_a_run_is_found_whatever_its_size_and_place(rows, length, place, size, seed):
    first = round(place * (rows - length))
    values = size * np.random.default_rng(seed).uniform(1, 2, length)
    y = table(rows, seed)
    panel = without_spikes(prepare(spoilt(y, first, *values)))
    assert panel.trials[0].spikes == tuple((step, 0) for step in range(first, first + length))
    assert_allclose(panel.scale, prepare(spoilt(y, first, *np.nan * values)).scale)


def test_a_run_costs_the_fit_nothing_and_is_named(clean):
    fit = fitted(spoilt(table(), 150, 1e4, 1e20, 9e3))
    assert_array_equal(fit.adjacency, STEP != 0)
    assert_allclose(fit.coefficients, clean.coefficients, atol=0.03)
    assert fit.outliers.query("weight == 0 and series == 'a'")["time"].tolist() == [150, 151, 152]
    assert "of 'a' (taken as gaps at 150, 151, 152)" in " ".join(fit.summary().split())


def test_a_long_run_must_lie_further_out():
    y, box = table(), (np.arange(300) // 20 == 5)
    assert spikes(y.assign(a=y["a"] + 1e4 * box)) == [(step, 0) for step in range(100, 120)]
    assert spikes(y.assign(a=y["a"] + 20 * box)) == []


def test_what_lasts_or_recurs_stays():
    y, time = table(), np.arange(300)
    for added in (
        30.0 * (time >= 280),
        lfilter([1], [1, -0.9], 25.0 * (time == 100)),
        500.0 * (time // 25 % 2),
    ):
        assert spikes(y.assign(a=y["a"] + added)) == []


def test_a_bad_level_of_a_differenced_series_starts_no_prediction():
    y = table().cumsum()
    bad = spoilt(spoilt(y, 100, 1e5, 1e5, 1e5), 298, 1e5)
    fit = fitted(bad, difference=True)
    assert fit.outliers.query("weight == 0")["time"].tolist() == [100, 101, 102, 103, 298, 299]
    assert (y - fit.predict(bad))[1:].abs().max(axis=None) < 10
    assert_allclose(fit.forecast(1)["mean"][0], y.iloc[-1], atol=5)


def test_a_spike_earns_no_logarithm():
    y = spoilt(table() + 50, 100, 1e6)
    assert set(prepare(y, transform="auto").transforms.values()) == {"none"}


@pytest.fixture(scope="module")
def priced():
    u = pd.DataFrame({"price": np.random.default_rng(1).normal(size=300)})
    y = table(added=u["price"].shift(fill_value=0))
    return y, u, fitted(y[:280], spoilt(u, 150, 50)[:280])


def test_a_bad_input_keeps_its_edge_and_is_named(priced):
    y, u, fit = priced
    assert float(fit.input_coefficients[0, 0, 0]) == pytest.approx(1, abs=0.15)
    (row,) = fit.outliers.query("series == 'price'").itertuples()
    assert (row.time, row.weight, row.size) == (150, 0, pytest.approx(50, rel=0.2))
    assert "of 'price'" in " ".join(fit.diagnostics().notes)
    assert_allclose((y - fit.predict(y, spoilt(u, 150, 50)))[10:280], fit.residuals[10:])


def test_a_bad_input_in_new_rows_is_named(priced):
    y, u, fit = priced
    with pytest.warns(kb.KronBayesWarning, match="new rows: 'price' is 900 at 298"):
        found = fit.forecast(1, spoilt(u, 298, 900)[280:], y=y[280:])
    assert_allclose(found["mean"], fit.forecast(1, spoilt(u, 298, np.nan)[280:], y=y[280:])["mean"])
    with pytest.warns(kb.KronBayesWarning, match="'price' is 900 at 299.*replace it by NaN"):
        fit.forecast(1, spoilt(u, 299, 900)[280:], y=y[280:])


@pytest.mark.parametrize("background", [0, 0.01])
@pytest.mark.parametrize("effect", [2, 30])
def test_rare_events_and_the_responses_to_them_stay(background, effect, noise):
    u = pd.DataFrame({"strike": background * noise(300)})
    u.iloc[[40, 90, 170, 200, 260], 0] = 1, 1.5, 1, 2, 7
    y = table(added=effect * u["strike"].shift(fill_value=0))
    assert spikes(y, u) == []


def test_a_bad_value_among_events_is_told_from_them(noise):
    u = pd.DataFrame({"strike": 0.01 * noise(300) + (np.arange(300) % 60 == 20)})
    y = table(added=5 * u["strike"].shift(fill_value=0))
    assert spikes(y, spoilt(u, 110, 40)) == [(110, 3)]


def test_an_input_of_the_same_step_explains_no_gross_run(noise):
    assert spikes(spoilt(table(), 100, 1e30, 1e30, 1e30), noise(300), same_step="u0") == [
        (step, 0) for step in (100, 101, 102)
    ]


def test_a_fault_of_whole_rows_is_no_event(noise):
    y, u = table(), pd.DataFrame({"price": noise(300)})
    y[100:103] = u[100:103] = 1e4
    assert spikes(y, u) == [(step, at) for step in range(100, 103) for at in range(4)]


@pytest.mark.parametrize("values", [[100], [1e4, 2e4, 1e4]])
def test_a_forecast_warns_that_it_starts_from_a_doubtful_value(clean, values):
    bad = spoilt(table(), 300 - len(values), *values)
    message = f"'a' is {values[-1]:g} at 299.*replace it by NaN"
    for fit, y in ((fitted(bad), None), (clean, bad[290:])):
        with pytest.warns(kb.KronBayesWarning, match=message):
            assert fit.forecast(1, y=y)["mean"][0, 0] > 40


@UNWARNED
def test_a_value_that_did_not_last_starts_no_forecast(clean):
    fit = fitted(spoilt(table(), 298, 1e4))
    assert_allclose(fit.forecast(1)["mean"], clean.forecast(1)["mean"], atol=0.3)


def test_predict_agrees_with_the_residuals_after_spikes():
    y = spoilt(spoilt(table(), 150, 1e3, 2e3, 1e3), 298, 1e3)
    for data in (y, [y[:200], y[200:]]):
        fit = fitted(data)
        predicted = fit.predict(data)
        errors = y - (predicted if data is y else pd.concat(predicted))
        used = fit.residuals.notnull().values
        assert used[[153, 299], 0].all()
        assert_allclose(errors.values[used], fit.residuals.values[used])


@pytest.mark.parametrize("options", [{}, {"difference": True}])
def test_each_new_row_is_predicted_as_a_forecast_from_the_rows_before_it(options):
    y = table(330).cumsum() if options else table(330)
    y = spoilt(spoilt(spoilt(y, 299, 900), 306, 1e4, 2e4, 1e4), 315, -900)
    y.iloc[322:, 1] += 200  # which lasts
    fit = fitted(y[:300], **options)
    with pytest.warns(kb.KronBayesWarning, match="new rows: 'a' is 10000 at 306"):
        predicted = fit.predict(y[300:])
    assert_allclose(predicted, fit.predict(y)[300:])
    for row in (300, 301, 307, 309, 311, 316, 318, 323, 329):
        assert_allclose(predicted.loc[row], fit.predict(y[: row + 1]).loc[row], atol=1e-6)
        # A forecast nowcasts the latest gaps, so it may differ by up to the noise's sd.
        assert_allclose(predicted.loc[row], fit.forecast(1, y=y[:row])["mean"][0], atol=1)
    assert (y - predicted).loc[[301, 310, 317]].abs().max(axis=None) < 8


def test_a_constant_noise_model_takes_new_rows_as_they_are():
    fit, y = fitted(table()[:280], noise_model="constant"), spoilt(table(), 290, 1e4)
    once, twice = (fit.predict(each) - fit.predict(table()) for each in (y, 2 * y - table()))
    assert once.loc[292, "a"] != 0
    assert_allclose(twice, 2 * once, atol=1e-8)
