"""What SPSS, Stata, R and climate models store in ways of their own."""

import datetime

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from scipy.io import savemat

import kron_bayes as kb
from tests.files.writers import R, rds, saved

NAN = np.nan
DIARY = pd.DataFrame(
    {
        "person": [1.0, 1, 1, 2, 2, 2],
        "arm": [0.0, 0, 0, 1, 1, 1],
        "day": [datetime.date(2024, 1, day) for day in (1, 1, 2, 1, 1, 1)],
        "beep": [1.0, 2, 1, 1, 2, 3],
        "calm": [1.0, 99, 7, 4, -2, 7],
    }
)
LABELS = {
    "person": {1: "Ann"},
    "arm": {0: "waiting", 1: "therapy"},
    "calm": {1: "not at all", 4: "somewhat", 7: "very", 99: "skipped"},
}


@pytest.fixture
def spss(tmp_path):
    def content(table, write=pyreadstat.write_sav, **options):
        write(table, str(tmp_path / "written"), **options)
        return (tmp_path / "written").read_bytes()

    return content


@pytest.mark.parametrize("packing", [{}, {"compress": True}, {"row_compress": True}])
def test_an_spss_diary(read, spss, packing):
    gaps = {"calm": [99, {"lo": -9, "hi": -1}]}
    content = spss(DIARY, variable_value_labels=LABELS, missing_ranges=gaps, **packing)
    y = read(content, subject="person", time=["day", "beep"], group="arm")
    assert y.groups == {"2": "therapy", "Ann": "waiting"}
    for day, answers in zip(y["Ann"] + y["2"], ([1, NAN], [7], [4, NAN, 7]), strict=True):
        assert_array_equal(day["calm"], answers)


def test_groups_in_an_spss_file_and_labels_that_would_merge_subjects(read, spss, tmp_path):
    labels = LABELS | {"person": {1: "patient", 2: "patient"}}
    people = tmp_path / "people.sav"
    people.write_bytes(spss(DIARY.iloc[[0, 3], :2], variable_value_labels=labels))
    content = spss(DIARY, variable_value_labels=labels)
    y = read(content, subject="person", time=["day", "beep"], group=people)
    assert y.groups == {"1": "waiting", "2": "therapy"}


@pytest.mark.parametrize(
    ("form", "times"),
    [
        ("EDATE10", pd.date_range("2024-02-28", periods=3)),
        ("DATETIME23.2", pd.date_range("2024-02-28 23:59:59", periods=3, freq="500ms")),
        ("MOYR8", pd.period_range("2023-12", periods=3, freq="M")),
        ("QYR8", pd.period_range("2023Q4", periods=3, freq="Q")),
    ],
)
def test_spss_dates(read, spss, form, times):
    starts = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    origin = datetime.datetime(1582, 10, 14)
    seconds = [(start - origin).total_seconds() for start in starts.to_pydatetime()]
    content = spss(pd.DataFrame({"x": [3.5, 1, 2], "at": seconds}), variable_format={"at": form})
    assert read(content).index.tolist() == times.tolist()


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_por])
def test_an_spss_date_and_time_of_day(read, spss, write):
    clock = [datetime.time(hour, 30) for hour in (8, 9, 10)]
    table = pd.DataFrame({"D": datetime.date(2024, 1, 5), "TIME": clock, "X": [3.5, 1, 2]})
    content = spss(table, write)
    hours = pd.date_range("2024-01-05 08:30", periods=3, freq="h")
    assert read(content)["X"].to_dict() == dict(zip(hours, table["X"], strict=True))
    with pytest.raises(kb.DataError, match="damaged"):
        read(content[:500] if write is pyreadstat.write_por else content[:200])


def stata(times, unit):
    table = pd.DataFrame({"x": np.arange(len(times)) % 3 / 2, "when": times})
    return saved(table.to_stata, write_index=False, convert_dates={"when": unit})


def test_statas_year_has_52_weeks(read):
    starts = pd.to_datetime(["1999-12-17", "1999-12-24", "2000-01-01", "2000-01-08"])
    with pytest.warns(kb.KronBayesWarning, match="52 a year"):
        assert read(stata(starts, "tw")).index.tolist() == [2078, 2079, 2080, 2081]
    with pytest.warns(kb.KronBayesWarning, match="52 a year"):
        assert read(stata(starts, "tw"), start="2000w1").index.tolist() == [2080, 2081]


def test_statas_half_years(read):
    y = read(stata(pd.date_range("2001-07", periods=3, freq="6MS"), "th"))
    assert y.index.astype(str).tolist() == ["2001Q3", "2002Q1", "2002Q3"]


def test_a_labelled_rating_scale_of_stata_is_its_numbers(read):
    table = pd.DataFrame({"t": [1, 2, 3], "calm": [1, 2, 7], "tense": [7, 1, 7]})
    labels = dict.fromkeys(["calm", "tense"], LABELS["calm"])
    content = saved(table.to_stata, write_index=False, value_labels=labels)
    assert_array_equal(read(content, columns=["ca*", "tense"]), table[["calm", "tense"]])


def frame(**columns):
    rows = [str(at + 1) for at in range(len(next(iter(columns.values())).values))]
    return rds(R([*columns.values()], names=[*columns], class_=["data.frame"], row_names=rows))


def test_r_keeps_both_columns_of_one_name(read):
    columns = R([R([1.5, 0]), R([2.5, 1])], names=["a", "a"], class_=["data.frame"])
    columns.attributes["row.names"] = ["1", "2"]
    assert read(rds(columns)).to_dict("list") == {"a": [1.5, 0], "a.1": [2.5, 1]}


def test_rs_64_bit_integers(read):
    bits = np.array([3_000_000_000, -(2**63), -5, 0]).view(float)
    assert_array_equal(read(frame(n=R(bits, class_=["integer64"])))["n"], [3e9, NAN, -5, 0])
    matrix = read(rds(R(bits, dim=[2, 2], class_=["integer64"])))
    assert_array_equal(matrix, [[3e9, -5], [NAN, 0]])


@pytest.mark.parametrize(
    ("kind", "attributes", "freq"),
    [
        ("yearmonth", {}, "M"),
        ("yearquarter", {"fiscal_start": [1.0]}, "Q"),
        ("yearquarter", {"fiscal_start": [2.0]}, "Q-JAN"),
        ("yearweek", {"week_start": [1.0]}, "W"),
        ("yearweek", {"week_start": [7.0]}, "W-SAT"),
    ],
)
def test_tsibbles_periods(read, kind, attributes, freq):
    periods = pd.period_range("2020-12-20", periods=4, freq=freq)
    days = R((periods.start_time - pd.Timestamp(0)).days.to_numpy(float))
    days.attributes = attributes | {"class": [kind, "vctrs_vctr"]}
    assert read(frame(x=R([1.5, 0, 2, 1]), index=days)).index.tolist() == periods.tolist()


def means(stamps, bounds, calendar="standard"):
    clock = {"units": "days since 2001-01-01", "calendar": calendar, "bounds": "edges"}
    variables = {"x": ("time", [1.5, 0, 2]), "edges": (("time", "end"), bounds)}
    return bytes(xr.Dataset(variables, {"time": ("time", stamps, clock)}).to_netcdf(engine="scipy"))


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
@pytest.mark.parametrize("stamps", [[31, 59, 90], [15.5, 45, 74.5], [0, 31, 59]])
def test_a_monthly_mean_is_labelled_by_its_interval(read, stamps, calendar):
    y = read(means(stamps, [[-0.02, 31], [31, 59], [59, 90]], calendar))
    assert y["x"].rename(str).to_dict() == {"2001-01": 1.5, "2001-02": 0, "2001-03": 2}


def test_other_intervals_are_labelled_by_their_start_unless_they_share_it(read):
    assert read(means([1, 2, 3], [[0, 1], [1, 2], [2, 3]])).index.day.tolist() == [1, 2, 3]
    assert read(means([1, 2, 3], [[0, 1], [0, 2], [0, 3]])).index.day.tolist() == [2, 3, 4]


CUBE = np.arange(24.0).reshape(4, 2, 3) ** 2
CUBES = {
    "NumPy": saved(np.save, CUBE),
    "MATLAB": saved(savemat, {"scans": CUBE}),
    "R": rds(R(CUBE.ravel("F"), dim=[4, 2, 3])),
}


@pytest.mark.parametrize("program", CUBES)
def test_the_last_of_three_axes_may_count_the_subjects(read, program):
    y = read(CUBES[program], combine="subjects")
    assert list(y) == ["1", "2", "3"]
    assert_array_equal(np.dstack([table for (table,) in y.values()]), CUBE)
    assert_array_equal(np.dstack(read(CUBES[program], combine="trials")), CUBE)
    assert read(CUBES[program]).shape == (4, 6)


def test_rs_dimnames_name_the_subjects(read):
    names = R([None, R(["calm", "tense"]), R(["ann", "bo", "cy"])])
    y = read(rds(R(CUBE.ravel("F"), dim=[4, 2, 3], dimnames=names)), combine="subjects")
    assert_array_equal(y["bo"][0]["tense"], CUBE[:, 1, 1])
