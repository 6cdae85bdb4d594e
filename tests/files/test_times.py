import numpy as np
import pandas as pd
import pytest

import kron_bayes as kb

pytestmark = pytest.mark.filterwarnings("error::kron_bayes.KronBayesWarning")


def table_of(times, header="when"):
    return f"{header};a\n" + "".join(f"{time};{row}.5\n" for row, time in enumerate(times))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H.%M.%S",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%Y %H:%M",
        "%d-%b-%y %H:%M",
        "%A, %B %d, %Y %I %p",
        "%Y-%m-%dT%H:%M:%S.000",
    ],
)
def test_date_spellings(read, spelling):
    times = pd.date_range("1968-12-30", periods=12, freq="12h")
    assert list(read(table_of(times.strftime(spelling))).index) == list(times)


@pytest.mark.parametrize(
    ("header", "time", "expected"),
    [
        ("when", "1979Q2", pd.Period("1979Q2")),
        ("when", "Q2 1979", pd.Period("1979Q2")),
        ("when", "1979M04", pd.Period("1979-04")),
        ("when", "Apr-79", pd.Period("1979-04")),
        ("when", "2020-W53", pd.Period("2020-12-28", "W")),
        ("date", "197904", pd.Period("1979-04")),
        ("date", "19790413", pd.Timestamp("1979-04-13")),
        ("Year", "1979", pd.Period("1979")),
        ("year;quarter", "1979;Q2", pd.Period("1979Q2")),
        ("year;month", "1979;April", pd.Period("1979-04")),
        ("year;month;day;hour", "1979;4;3;24", pd.Timestamp("1979-04-04")),
        ("step", "1979", 1979),
    ],
)
def test_periods_and_times_over_several_columns(read, header, time, expected):
    table = read(table_of([time], header))
    assert table.index[0] == expected
    assert list(table.columns) == ["a"]


@pytest.mark.parametrize("clock", [("6", "18"), ("06.00.00", "18.00.00"), ("6:00 AM", "6:00 PM")])
def test_date_and_time_of_day(read, clock):
    content = table_of([f"2024-01-13;{time}" for time in clock], "day;hr")
    assert read(content).index.hour.tolist() == [6, 18]
    assert read(content, time=["DAY", "hr"]).index.hour.tolist() == [6, 18]


def test_day_or_month_first_is_not_guessed(read):
    content = table_of(["01/01/2024", "01/02/2024", "01/03/2024"])
    with pytest.raises(kb.DataError, match=r"'01/02/2024' in row 3.*`dayfirst`"):
        read(content)
    assert read(content, dayfirst=True).index.month.tolist() == [1, 2, 3]
    assert read(content, dayfirst=False).index.day.tolist() == [1, 2, 3]


def test_even_spacing_settles_the_order_with_a_warning(read):
    months = pd.date_range("2020-01-01", periods=30, freq="MS")
    with pytest.warns(kb.KronBayesWarning, match="day first"):
        assert list(read(table_of(months.strftime("%d/%m/%Y"))).index) == list(months)


@pytest.mark.parametrize(
    "times", [["13/01/2024", "01/14/2024"], ["2023-02-28", "2023-02-29"], ["1979Q2", "1979-07"]]
)
def test_an_odd_date_is_pointed_out(read, times):
    with pytest.raises(kb.DataError, match=f"'{times[1]}' in row 3"):
        read(table_of(times, "date"))


@pytest.mark.parametrize(
    ("times", "kind"), [([45304.5, 45304.75], "Excel"), ([1705147200, 1705168800], "Unix")]
)
def test_dates_as_numbers(read, times, kind):
    with pytest.warns(kb.KronBayesWarning, match=kind):
        index = read(table_of(times, "time")).index
    assert list(index.strftime("%F %H")) == ["2024-01-13 12", "2024-01-13 18"]


def test_fractional_times_are_counted_in_steps_and_keep_their_gaps(read):
    assert read(table_of([0, 0.333, 0.667, 1.333], "t")).index.tolist() == [0, 1, 2, 4]
    with pytest.raises(kb.DataError, match="not evenly spaced"):
        read(table_of([0, 0.2, 0.4, 0.9], "t"))


def test_a_temperature_named_t_is_a_series(read):
    assert list(read("a,T\n1.5,20\n0.5,21\n2.5,19\n").columns) == ["a", "T"]


AUTUMN = [f"2023-10-29 0{hour}:00" for hour in (0, 1, 2, 2, 3, 4, 5, 6, 7, 8, 9)]


@pytest.mark.parametrize("direction", [1, -1])
def test_the_repeated_hour_of_autumn(read, direction):
    content = table_of(AUTUMN[::direction])
    with pytest.raises(kb.DataError, match=r"2023-10-29 02:00.*`timezone`"):
        read(content)
    table = read(content, timezone="Europe/Rome")
    assert set(table.index.diff()[1:]) == {pd.Timedelta("1h")}
    assert (table["a"].diff()[1:] == direction).all()


def test_a_lone_repeated_hour_is_flagged(read):
    with pytest.warns(kb.KronBayesWarning, match="occurred twice"):
        read(table_of(AUTUMN[:3]), timezone="Europe/Rome")


def test_the_skipped_hour_of_spring(read):
    table = read(table_of(["2023-03-26 01:00", "2023-03-26 03:00"]), timezone="Europe/Rome")
    assert table.index[1] - table.index[0] == pd.Timedelta("1h")
    with pytest.raises(kb.DataError, match="02:00:00 never occurred"):
        read(table_of(["2023-03-26 01:00", "2023-03-26 02:00"]), timezone="Europe/Rome")


@pytest.mark.parametrize(("rule", "value"), [("mean", 2), ("first", 1.5), ("last", 2.5)])
def test_duplicate_stamps(read, rule, value):
    assert read(table_of([0, 1, 1], "t"), duplicates=rule)["a"].tolist() == [0.5, value]


@pytest.mark.parametrize(
    ("window", "rows"),
    [
        ({"end": "2012-05-14"}, 48),
        ({"end": "2012-05-14 00:00"}, 25),
        ({"end": pd.Timestamp("2012-05-14")}, 25),
        ({"start": "2012-05-14", "end": "2012-05-14"}, 24),
        ({"start": 2012, "end": "2012-05"}, 72),
        ({"end": "2012-05-14", "timezone": "Asia/Tokyo"}, 48),
    ],
)
def test_the_window_includes_its_ends_to_their_own_precision(read, window, rows):
    assert len(read(table_of(pd.date_range("2012-05-13", periods=72, freq="h")), **window)) == rows


def test_windows_on_periods_and_steps(read):
    quarters = table_of(pd.period_range("1979Q2", periods=12, freq="Q"))
    assert len(read(quarters, start="1980Q2", end=1980)) == 3
    assert read(table_of(range(9), "t"), start=2, end=4).index.tolist() == [2, 3, 4]
    with pytest.raises(kb.DataError, match="from 1979Q2 to 1982Q1"):
        read(quarters, start=1990)
    with pytest.raises(kb.DataError, match="`end` 'soon'"):
        read(quarters, end="soon")


def test_without_times_blank_rows_are_mentioned(read):
    with pytest.warns(kb.KronBayesWarning, match="1 blank row"):
        table = read("a,b\n1.5,2\n,\nNA,NA\n3,4\n")
    np.testing.assert_array_equal(table["a"], [1.5, np.nan, 3])


MONTHS = pd.period_range("1999-11", periods=24, freq="M")
QUARTERS = pd.period_range("1999Q3", periods=24, freq="Q")
WEEKDAYS = pd.bdate_range("2001-01-01", periods=24)
HOURS = pd.date_range("2001-01-01 12:00", periods=24, freq="h")
SPELT = {
    "yyyymm": (MONTHS.strftime("%Y%m"), MONTHS),
    "yyyy.mm": (MONTHS.strftime("%Y.%m"), MONTHS),
    "yyyy:mm": (MONTHS.strftime("%Y:%m"), MONTHS),
    "twelfths": ((MONTHS.year + (MONTHS.month - 1) / 12).round(2), MONTHS),
    "yyyyq": (QUARTERS.strftime("%Y%q"), QUARTERS),
    "yyyy.q": (QUARTERS.strftime("%Y.%q"), QUARTERS),
    "yyyy:q": (QUARTERS.strftime("%Y:%q"), QUARTERS),
    "fourths": (QUARTERS.year + (QUARTERS.quarter - 1) / 4, QUARTERS),
    "half-years": ([f"{q.year}-S{q.quarter // 2 + 1}" for q in QUARTERS[::2]], QUARTERS[::2]),
    "years": (range(1990, 2014), pd.period_range("1990", periods=24, freq="Y")),
    "yyyymmdd": (WEEKDAYS.strftime("%Y%m%d"), WEEKDAYS),
    "lettered days": (WEEKDAYS.strftime("%YM%mD%d"), WEEKDAYS),
    "yyyymmddhh": (HOURS.strftime("%Y%m%d%H"), HOURS),
    "yyyymmddhhmm": (HOURS.strftime("%Y%m%d%H%M"), HOURS),
}


@pytest.mark.parametrize("way", SPELT)
def test_a_first_column_of_times_needs_no_telling_name(read, way):
    written, times = SPELT[way]
    table = read(table_of(written, "obs"))
    assert (list(table.index), list(table.columns)) == (list(times), ["a"])


def test_a_measurement_near_2000_is_no_time(read):
    walk = 2000 + np.random.default_rng(0).integers(-1, 2, 50).cumsum()
    assert list(read(table_of(walk, "level")).columns) == ["level", "a"]


def test_times_in_a_later_column_are_found(read):
    content = table_of([f"{row % 3};{code}" for row, code in enumerate(SPELT["yyyymm"][0])], "b;ym")
    with pytest.warns(kb.KronBayesWarning, match="'ym' were taken as the time"):
        assert list(read(content).index) == list(MONTHS)


@pytest.mark.parametrize(
    ("name", "values", "options"),
    [
        ("code", SPELT["yyyymm"][0], {"time": []}),
        ("serial", 36_892 + (WEEKDAYS - WEEKDAYS[0]).days, {}),
        ("logged", 1_700_000_000 + 60 * np.arange(24), {}),
        ("week", np.arange(24) % 7 + 5, {}),
    ],
)
def test_a_series_that_looks_like_time_is_pointed_out(read, name, values, options):
    with pytest.warns(kb.KronBayesWarning, match=f"look like time: '{name}'"):
        read(table_of(values, name), **options)
    assert list(read(table_of(values, name), columns=name, **options).columns) == [name]


def test_daily_rows_at_varying_hours_keep_their_dates(read):
    days = pd.date_range("2021-01-01", periods=10).delete(6)
    stamps = days + pd.to_timedelta([18, 18, 17, 18, 17, 17, 20, 17, 18], "h")
    with pytest.warns(kb.KronBayesWarning, match="varying hours"):
        assert list(read(table_of(stamps)).index) == list(days)


@pytest.mark.parametrize("step", ["24h", "25h", "12h"])
def test_even_steps_keep_their_hours(read, step):
    times = pd.date_range("2021-01-01 06:00", periods=10, freq=step)
    assert list(read(table_of(times)).index) == list(times)


def test_local_midnights_across_daylight_saving_are_days(read):
    days = pd.date_range("2021-03-24", periods=10)
    assert list(read(table_of(days.tz_localize("Europe/Rome"))).index) == list(days)


@pytest.mark.parametrize("zone", [None, "Europe/Rome", "Asia/Kolkata"])
@pytest.mark.parametrize("step", ["15min", "1h", "1D", "MS", "QE"])
def test_resampling_takes_the_means_that_pandas_does(read, step, zone):
    minutes = np.unique(np.random.default_rng(0).integers(0, 20_000, 2000))
    times = pd.Timestamp("2023-10-22", tz=zone) + pd.to_timedelta(minutes, "min")
    expected = pd.Series(np.arange(len(times)) + 0.5, times).resample(step).mean().dropna()
    table = read(table_of(times), resample=step, timezone=zone)
    np.testing.assert_allclose(table["a"], expected)
    if step[0] in "MQ":
        expected = expected.tz_localize(None).to_period(step[0])
    assert list(table.index) == list(expected.index)


def test_resampling_periods_and_numbers(read):
    assert read(table_of(MONTHS), resample="1Y")["a"].tolist() == [1, 8, 19]
    assert read(table_of([0, 3, 11, 12, 35], "t"), resample=10)["a"].to_dict() == {
        0: 1,
        10: 3,
        30: 4.5,
    }
    assert read(table_of([0.01, 0.1, 0.17, 0.3], "t"), resample=0.1).index.tolist() == [0, 1, 3]


def test_resampling_does_not_average_different_series(read):
    with pytest.raises(kb.DataError, match="module='city'"):
        read("date,city,a\n2024-01-13,Oslo,1.5\n2024-01-13,Rome,2.5\n", resample="1M")


@pytest.mark.parametrize(
    ("times", "step"),
    [(MONTHS, "often"), (MONTHS, "1m"), (MONTHS, "0D"), (range(9), "1D"), (range(9), 0)],
)
def test_a_step_that_does_not_suit_is_refused(read, times, step):
    with pytest.raises(kb.DataError, match="`resample` must be"):
        read(table_of(times, "time"), resample=step)
