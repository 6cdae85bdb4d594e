"""Calendars that are regular but not evenly spaced. pandas says which times come next."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas import offsets

import kron_bayes as kb
from kron_bayes.cli.steps import require_even_steps
from kron_bayes.series import prepare

HOLIDAYS = ["2024-01-15", "2024-02-01", "2024-04-25", "2024-05-27", "2024-06-03", "2034-05-01"]
SUNDAY_TO_THURSDAY = offsets.CDay(weekmask="Sun Mon Tue Wed Thu")
ROWS = 100


def dates(freq, start="2024-01-02", **options):
    return pd.date_range(start, periods=ROWS + 40, freq=freq, **options)


def sessions(step, *hours, tz=None):
    times = pd.date_range("2024-03-05", "2024-04-20", freq=step, tz=tz)
    inside = np.concatenate([times.indexer_between_time(*span) for span in hours])
    times = times[np.sort(inside)]
    return times[times.day_of_week < 5][: ROWS + 40]


def continued(panel, steps=40):
    trial = panel.trials[0]
    return trial.clock.labels(trial.clock.following(trial.end, steps)).tolist()


SEEN = [
    ("1 business hour", dates("bh", "2024-01-02 11:00")),
    ("1 business hour", dates("bh", "2024-03-01 09:00", tz="America/New_York", unit="s")),
    (
        "1 business hour",
        dates(offsets.BusinessHour(start="22:00", end="05:00"), "2024-01-02 23:00"),
    ),
    ("30 business minutes", sessions("30min", ("09:30", "15:30"), tz="America/New_York")),
    ("15 business minutes", sessions("15min", ("09:00", "11:15"), ("12:30", "14:45"))),
    ("1 business day", dates(SUNDAY_TO_THURSDAY)),
    ("1 business day", dates(offsets.CDay(weekmask="Tue Thu Sat"), tz="Europe/Rome")),
    *[("1 half month", dates(freq)) for freq in ("SMS", "SME", "SMS-16", "SME-10")],
    *[("1 month", dates(freq)) for freq in ("WOM-3FRI", "LWOM-THU")],
]
NAMED = [
    ("3 business hours", dates("3bh", "2024-01-02 10:00")),
    ("1 business hour", dates(offsets.BusinessHour(start="09:30", end="16:00"))),
    ("1 business hour", dates(offsets.CustomBusinessHour(holidays=["2024-01-15", "2024-01-22"]))),
    ("1 business day", dates(offsets.CDay(holidays=HOLIDAYS))),
    ("2 business days", dates(offsets.CDay(2, holidays=HOLIDAYS))),
    ("1 month", dates(offsets.CBMonthBegin(holidays=HOLIDAYS))),
    ("1 month", dates(offsets.CBMonthEnd(weekmask="Sun Mon Tue Wed Thu"))),
    ("3 half months", dates("3SMS")),
    ("1 quarter", dates("REQ-N-JAN-SAT-4")),
]


@pytest.mark.parametrize(("step", "index"), SEEN + NAMED)
def test_the_index_s_own_calendar_has_no_gaps_and_continues(noise, step, index):
    y = pd.DataFrame(noise(ROWS, 2), index[:ROWS])
    panel = prepare(y, standardize=False, detrend=None)
    assert_array_equal(panel.outputs[0], y)
    assert f"step {step}\n" in panel.describe()
    assert panel.trials[0].times.tolist() + continued(panel) == index.tolist()


@pytest.mark.parametrize("index", [index for _, index in SEEN])
def test_a_plain_calendar_is_seen_without_freq(noise, index):
    y = pd.DataFrame(noise(ROWS, 2), index[:ROWS]).drop(index[30]).sample(frac=1, random_state=0)
    assert continued(prepare(y)) == index[ROWS:].tolist()
    require_even_steps([y.sort_index()], None)


@pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
def test_nights_stay_gaps_where_a_session_would_be_a_guess(noise):
    hours = pd.date_range("2024-01-01", periods=24 * 35, freq="h")
    daytime = hours[(hours.hour >= 9) & (hours.hour < 17)]
    office = daytime[daytime.day_of_week < 5]
    for trials, options in [
        ([daytime], {}),  # a diary of every day
        ([office[office.hour % 3 == 0]], {}),  # and one of working days
        ([office, daytime[:80]], {}),
        ([office], {"season": 24}),
    ]:
        panel = prepare([pd.Series(noise(len(index)), index) for index in trials], **options)
        assert np.isnan(panel.outputs[0]).mean() > 0.5
    weekdays = pd.Series(noise(600), hours[hours.day_of_week < 5])
    assert len(prepare(weekdays, season=[24, 120]).outputs[0]) == 600
    assert len(prepare(weekdays, season=[24, 168]).outputs[0]) == 600 + 4 * 48


def test_a_late_month_does_not_make_twice_a_month(noise):
    index = dates("MS").delete(20).insert(20, pd.Timestamp("2025-10-15"))
    assert "step 1 month\n" in prepare(pd.Series(noise(len(index)), index)).describe()


def test_cycles_count_open_times_and_a_forecast_skips_known_holidays(noise):
    index = dates(offsets.CDay(weekmask="Sun Mon Tue Wed Thu", holidays=HOLIDAYS))
    y = pd.Series(index.day_of_week[:ROWS] + 0.01 * noise(ROWS), index[:ROWS])
    panel = prepare(y, period=5)
    assert panel.levels[0] == ("Mon", "Tue", "Wed", "Thu", "Sun")
    assert_allclose(panel.transform.trend.ravel(), [0, 1, 2, 3, 6], atol=0.01)
    assert continued(panel) == index[ROWS:].tolist()
    assert "closed: 3 weekdays" in prepare(y).describe()


def test_inputs_are_picked_at_the_open_times(noise):
    y = pd.DataFrame(noise(ROWS, 2), dates("bh")[:ROWS])
    u = pd.Series(noise(600), pd.date_range("2024-01-01", periods=600, freq="h"), name="u")
    assert_array_equal(prepare(y, u).trials[0].values[:, 2], u[y.index])


def test_a_rule_s_last_date_is_a_clear_limit(noise):
    with pytest.raises(kb.DataError, match="fewer steps"):
        continued(prepare(pd.Series(noise(ROWS), dates("SMS")[:ROWS])), 9000)


@pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
@pytest.mark.parametrize("index", [SEEN[1][1], NAMED[3][1], dates("SME")])
def test_a_saved_fit_keeps_its_calendar(noise, tmp_path, index):
    y = pd.DataFrame(noise(len(index), 2), index)
    kb.Network(y[:ROWS]).fit(refine=False).save(tmp_path / "fit.nc")
    fit = kb.load(tmp_path / "fit.nc")
    assert fit.forecast(40).indexes["time"].tolist() == index[ROWS:].tolist()
    later = fit.forecast(5, y=y[ROWS:-5])
    assert later.indexes["time"].tolist() == index[-5:].tolist()
    assert_allclose(fit.predict(y[ROWS:]), fit.predict(y)[ROWS:])


def test_a_weekday_of_the_month_takes_inputs_by_their_month():
    rng, fridays = np.random.default_rng(0), dates("WOM-3FRI")
    y, u = (pd.DataFrame(rng.normal(size=(len(fridays), 2)), fridays) for _ in range(2))
    u = u.add_prefix("u")
    for months in (fridays.to_period("M"), fridays.to_period("M").to_timestamp()):
        assert_array_equal(prepare(y, u.set_axis(months)).trials[0].values[:, 2:], u)


def test_new_rows_that_all_lie_outside_the_calendar_are_refused():
    days = dates(offsets.CDay(weekmask="Mon Tue Wed Thu Fri Sat"))
    y = pd.DataFrame(np.random.default_rng(0).normal(size=(len(days), 2)), days)
    with pytest.raises(kb.DataError, match="2024-01-07 00:00:00 lies outside the calendar"):
        prepare(y).read(y.asfreq("D").loc["2024-01-07"::7], None)


@pytest.mark.parametrize("dated_inputs", [True, False])
@pytest.mark.parametrize(
    ("freq", "every"), [(offsets.CDay(weekmask="Mon Tue Wed Thu Fri Sat"), "D"), ("bh", "h")]
)
def test_new_rows_at_shut_times_are_no_steps(freq, every, dated_inputs):
    rng, index = np.random.default_rng(0), dates(freq)
    u = pd.DataFrame({"push": rng.normal(size=len(index))}, index)
    y = pd.DataFrame(rng.normal(size=(len(index), 2)), index).add(u["push"].shift(1), axis=0)
    fit = kb.Network(y[:ROWS], u[:ROWS], lags=1).fit(refine=False)
    assert fit.edges()["source"].eq("push").any()
    y, u = y[ROWS:], u[ROWS:]
    full, inputs = y.asfreq(every, fill_value=9.0), u.asfreq(every, fill_value=9.0)
    inputs = inputs if dated_inputs else inputs.to_numpy()

    expected = fit.predict(y, u).reindex(full.index)
    assert_allclose(fit.predict(y.asfreq(every), inputs), expected)  # Empty rows need no warning.
    for read in (
        lambda y, u: fit.predict(y, u).dropna(),
        lambda y, u: fit.predict(y, u, prob=0.9),
        lambda y, u: fit.forecast(1, y=y, u=u),
        lambda y, u: fit.surprises(y, u, threshold=0.5),
    ):
        with pytest.warns(kb.KronBayesWarning, match=f"{len(full) - len(y)} rows of y outside"):
            found = read(full, inputs)
        assert found.equals(read(y, u))
