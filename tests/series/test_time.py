from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from kron_bayes import DataError, KronBayesWarning
from kron_bayes.series import prepare

pytestmark = pytest.mark.filterwarnings("error::kron_bayes.KronBayesWarning")


def dates(freq, start="2021-03-01", periods=90, **options):
    return pd.date_range(start, periods=periods, freq=freq, **options)


INDEXES = {
    "15 minutes": [dates("15min"), dates("15min", unit="s")],
    "1 hour": [
        dates("h", "2021-03-27", tz="Europe/Rome"),
        dates("h", "2021-10-30", tz="Europe/Rome"),
        dates("h", "2021-03-01 00:30+05:30"),
        pd.period_range("2021-03-01", periods=90, freq="h"),
    ],
    "6 hours": [
        dates("6h", tz="Europe/Rome"),
        dates("6h", "2021-03-20").tz_localize("Europe/Rome"),
    ],
    "1 day": [dates("D"), dates("D", tz="America/New_York"), dates("D", "1500-01-01", unit="s")],
    "1 business day": [dates("B"), dates("B", "2021-03-01 17:00", tz="America/New_York")],
    "1 week": [dates("W-WED"), pd.period_range("2021-03-01", periods=90, freq="W")],
    "4 weeks": [dates("28D")],
    "30 days": [dates("30D")],
    "1 month": [*map(dates, ["MS", "ME", "BMS", "BME"]), dates("MS") + pd.Timedelta(days=14)],
    "1 quarter": [
        dates("QS"),
        dates("QE-NOV"),
        pd.period_range("1979Q2", periods=90, freq="Q-JUN"),
    ],
    "1 year": [dates("YE"), dates("YS-JUL"), pd.period_range("1900", periods=90, freq="Y")],
    "20 milliseconds": [pd.timedelta_range(0, periods=90, freq="20ms")],
    "50": [pd.Index(7 + 50 * np.arange(90))],
    "0.25": [pd.Index(0.1 + np.arange(90) / 4)],
}
with suppress(AttributeError):  # pandas 2.2 cannot use the zones of dateutil 4.
    INDEXES["1 hour"].append(dates("h", "2021-10-30", tz="dateutil/Europe/Rome"))


@pytest.mark.parametrize(("step", "index"), [(k, index) for k in INDEXES for index in INDEXES[k]])
def test_unsorted_rows_with_gaps_go_on_a_grid_that_continues(noise, step, index):
    y = pd.DataFrame(noise(70, 2), index[:70])
    absent = index[[3, 4, 40]]
    panel = prepare(y.drop(absent).sample(frac=1, random_state=0), standardize=False, detrend=None)
    y.iloc[[3, 4, 40]] = np.nan
    if closed := step == "1 business day":
        y, index = y.drop(absent), index.drop(absent)
    assert_array_equal(panel.outputs[0], y)
    assert f"step {step}\n" in panel.describe()
    gaps = "gaps: none" if closed else "6 missing cells (4.3%), 3 whole rows"
    assert gaps in panel.describe()
    (trial,) = panel.trials
    continued = trial.clock.labels(np.arange(trial.start, trial.end + 20))
    assert continued.tolist() == (pytest.approx if step == "0.25" else list)(index.tolist())


@pytest.mark.parametrize(
    ("index", "period", "first"),
    [
        (dates("h", "2021-01-01 13:00", 300, tz="Asia/Kolkata"), 24, "13"),
        (dates("30min", "2021-01-01 13:00", 500), 48, "26"),
        (dates("h", "2021-01-05 01:00", 1600), 168, "25"),
        (dates("D", "2021-01-01"), 7, "Fri"),
        (dates("B", "2021-01-06"), 5, "Wed"),
        (dates("ME", "1961-03-01", 120), 12, "Mar"),
        (pd.period_range("1979Q2", periods=90, freq="Q"), 4, "Q2"),
        (pd.RangeIndex(13, 100), 5, "3"),
    ],
)
def test_the_phase_comes_from_the_index(noise, index, period, first):
    panel = prepare(pd.Series(noise(len(index)), index, name="x"), period=period)
    assert panel.targets[np.argmin(np.isnan(panel.outputs[0][0]))] == f"{first}__x"


def test_phases_follow_the_wall_clock_through_daylight_saving(noise):
    index = dates("h", "2021-03-01", 24 * 260, tz="Europe/Rome")
    y = pd.Series(index.hour + 0.01 * noise(len(index)), index)
    with pytest.warns(KronBayesWarning, match="1 row at a time that came round twice"):
        panel = prepare(y, period=24)
    np.testing.assert_allclose(panel.transform.trend.ravel(), range(24), atol=0.01)
    assert np.isnan(panel.outputs[0]).sum() == 1


def test_iso_text_dates_and_rounded_numbers_are_times(frame):
    gappy = frame.drop(frame.index[10])
    thirds = np.delete(np.arange(200) / 3, 10).round(2)
    years = np.delete(1800 + np.arange(200), 10).astype(str)
    arrow = gappy.index.astype("timestamp[us][pyarrow]")
    for index in (gappy.index.astype(str), gappy.index.date, thirds, years, arrow):
        assert np.isnan(prepare(gappy.set_axis(index)).outputs[0][10]).all()


def test_other_text_is_not_guessed_at(frame):
    with pytest.warns(KronBayesWarning, match="'01/01/2020' were not read as times"):
        prepare(frame.set_axis(frame.index.strftime("%d/%m/%Y")))


@pytest.mark.parametrize(
    ("stray", "message"),
    [
        ("2020-01-05", "duplicate time stamps.*2020-01-05.*daylight saving"),
        ("2020-01-05 12:00", "1 day, but 2020-01-05 12:00:00 is off that grid"),
        ("2220-01-05", "widest gap is from 2020-07-17.* to 2220-01-05"),
        ("NaT", "no time"),
    ],
)
def test_a_stray_time_is_named(frame, stray, message):
    with pytest.raises(DataError, match=message):
        prepare(frame.set_axis(frame.index[:-1].append(pd.DatetimeIndex([stray]))))


def test_an_absurd_grid_is_never_allocated(noise):
    with pytest.raises(DataError, match="spread over"):
        prepare(pd.Series(noise(21), [*range(20), 10**17]))


def test_trials_must_share_their_step(frame):
    with pytest.raises(DataError, match=r"Trial 2.*same step"):
        prepare([frame, frame[::2]])
    with pytest.raises(DataError, match=r"Trial 2.*time index"):
        prepare([frame, frame.to_numpy()])
