"""Habits of the programs and offices that write text files."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import kron_bayes as kb


def rows(header, times):
    return "\n".join([f"{header},x", *(f"{time},{at % 3}.5" for at, time in enumerate(times))])


@pytest.mark.parametrize("spelling", ["{},{}", "{}-W{:02}", "{}{:02}"])
@pytest.mark.parametrize(
    ("year", "weeks", "first_day"),
    [
        (2020, 53, "2020-12-21"),  # a Monday: ISO
        (2021, 52, "2021-12-27"),
        (2014, 53, "2014-12-21"),  # a Sunday: only epidemiologists give 2014 a 53rd week
        (2015, 52, "2015-12-27"),  # and only ISO gives 2015 one
    ],
)
def test_weeks_run_on_through_new_year(read, spelling, year, weeks, first_day):
    times = [(year, week) for week in range(52, weeks + 1)] + [(year + 1, 1), (year + 1, 2)]
    header = "YEAR,WEEK" if "," in spelling else "period"
    y = read(rows(header, [spelling.format(*time) for time in times]))
    assert y.index.start_time.tolist() == list(pd.date_range(first_day, periods=len(y), freq="7D"))


def test_a_window_of_weeks_is_in_the_files_numbering(read):
    text = rows("year,week", ["2014,52", "2014,53", "2015,1", "2015,2"])
    assert read(text, start="2015-W01", end="2015-W01")["x"].tolist() == [2.5]
    with pytest.raises(kb.DataError, match=r"`time=\['year', 'week'\]`"):
        read(text + "\n2015,52,9", time="week")


def test_a_53rd_week_that_no_numbering_has(read):
    with pytest.raises(kb.DataError, match=r"'53' in row 3 .* 2021 has 52"):
        read(rows("year,week", ["2021,52", "2021,53", "2022,1"]))


def test_a_day_of_the_year(read):
    y = read(rows("year,doy", ["2020,365", "2020,366", "2021,1"]))
    assert y.index.tolist() == list(pd.date_range("2020-12-30", periods=3))


@pytest.mark.parametrize(
    ("times", "counts"),
    [
        (["19-03 00:00:05", "19-03 00:00:10", "19-03 00:00:15"], [5, 10, 15]),
        (["Dec 31 23:00", "Jan  1 00:00", "Jan  1 01:00"], [82_800, 86_400, 90_000]),
        (["19/03,23:00", "20/03,0:00", "20/03,1:00"], [82_800, 86_400, 90_000]),
        (["02/28", "03/01", "03/02"], [0, 1, 2]),
        (["28 Feb", "29 Feb", "1 Mar"], [0, 1, 2]),
        (["01.03.", "02.03.", "04.03."], [0, 1, 3]),
    ],
)
def test_times_without_a_year(read, times, counts):
    with pytest.warns(kb.KronBayesWarning, match="no year"):
        assert (
            read(rows("logged,at" if "," in times[0] else "logged", times)).index.tolist() == counts
        )


def test_age_groups_are_no_dates(read):
    with pytest.raises(kb.DataError, match="`module='age'`"):
        read(rows("age,year", ["1-4,2001", "5-9,2001", "1-4,2002", "5-9,2002"]))


@pytest.mark.parametrize("separator", ",;\t ")
@pytest.mark.parametrize("quote", ['"', ""])
def test_rs_row_names_have_no_heading(read, separator, quote):
    values = [[0.5, 2], [1.5, 4], [0.25, 3]]
    lines = ["'calm','tense'", *(f"'{n}',{a},{b}" for n, (a, b) in enumerate(values, 1))]
    with nullcontext() if quote else pytest.warns(kb.KronBayesWarning, match="one cell short"):
        y = read("\n".join(lines).replace("'", quote).replace(",", separator))
    assert list(y) == ["calm", "tense"]
    assert_array_equal(y, values)


def test_row_numbers_that_skip_are_no_series(read):
    with pytest.warns(kb.KronBayesWarning, match="left out as row numbers"):
        assert list(read('"a","b"\n"1",NA,NA\n"4",1.5,2\n"7",2.5,1\n')) == ["a", "b"]


def test_row_names_may_be_dates_but_a_split_number_is_no_sign_of_them(read):
    body = '\n"2024-01-01",1,5\n"2024-01-02",2,5\n"2024-01-03",3,5\n'
    assert read('"a","b"' + body).loc["2024-01-02"].tolist() == [2, 5]
    with pytest.raises(kb.DataError, match="no name above it"):
        read('"date","a"' + body)


def test_a_name_that_occurs_twice_matters_only_if_it_is_used(read):
    text = "unit;calm;unit;unit.1\n7;5;1;0\n7;3;2;0\n7;4;;0\n"
    assert read(text, columns="calm")["calm"].tolist() == [5, 3, 4]
    with pytest.warns(kb.KronBayesWarning, match="the others are 'unit.2'"):
        assert read(text, columns="*").iloc[0].to_dict() == {
            "unit": 7,
            "calm": 5,
            "unit.2": 1,
            "unit.1": 0,
        }


@pytest.mark.parametrize("flags", ["bdep", "bdip", "bdn", "dn", "bdm", "bpu", "p@C"])
def test_eurostats_flags(read, flags):
    with pytest.warns(kb.KronBayesWarning, match="Status marks"):
        y = read(f"year,x\n2001,1.5\n2002,2.5 {flags}\n2003,: {flags}\n2004,0 bn\n2005,1\n")
    assert_array_equal(y["x"], [1.5, 2.5, np.nan, 0, 1])


@pytest.mark.parametrize("title", ["", "A title\n\n"])
@pytest.mark.parametrize("cell", ["-nan", "+NaN", "-nan(ind)", "NaNQ", "-1.#IND00", "1.#QNAN"])
def test_nan_as_c_prints_it(read, title, cell):
    y = read(f"{title}t,a,b\n1,0.5,2\n2,{cell},3\n3,1.5,1\n")
    assert_array_equal(y["a"], [0.5, np.nan, 1.5])


@pytest.mark.parametrize("days", [[1, 2], ["2024-01-31", "2024-02-01"]])
def test_the_days_and_prompts_of_pooled_people_are_their_time(read, days):
    keys = pd.MultiIndex.from_product([[7, 8], days, [1, 2, 3]], names=["person", "dayno", "beep"])
    text = pd.DataFrame({"calm": np.arange(12) % 5}, keys).to_csv()
    with pytest.warns(kb.KronBayesWarning, match="days and prompts were read"):
        _, second = read(text, trial="person")
    assert second.to_dict() == {"calm": {1: 1, 2: 2, 3: 3, 4: 4, 5: 0, 6: 1}}
    by_day = read(text, trial=["person", "dayno"])
    assert by_day[1].to_dict() == {"calm": {1: 3, 2: 4, 3: 0}}
