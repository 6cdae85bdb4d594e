"""Files of many subjects: days and prompts, groups, and a matrix for each person."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from scipy.io import savemat

import kron_bayes as kb
from kron_bayes.series.preparation import prepare
from tests.files.writers import R, rds, saved

DIARY = """person,arm,day,beep,calm
10,b,1,1,11
10,,1,3,13
10,B,3,2,32
2,a,2,3,23
2,a,1,2,12
2,a,1,3,13
"""
KEYS = {"subject": "person", "time": ["day", "beep"], "columns": "calm"}
NAN = np.nan


def steps(trials):
    """Each trial's answers by their step."""
    return [trial["calm"].dropna().to_dict() for trial in trials]


def test_each_day_is_a_trial_and_an_unanswered_prompt_a_gap(read):
    y = read(DIARY, **KEYS, group="arm")
    assert list(y) == ["2", "10"]
    assert steps(y["2"]) == [{2: 12, 3: 13}, {3: 23}]
    assert_array_equal(y["10"][0]["calm"], [11, NAN, 13])
    assert y.groups == y.select(["calm"]).groups == {"2": "a", "10": "b"}
    assert steps(read(DIARY, **KEYS, start=2)["10"]) == [{2: 32}]


def test_across_nights_a_skipped_day_is_a_gap(read):
    expected = [{2: 12, 3: 13, 6: 23}, {1: 11, 3: 13, 8: 32}]
    y = read(DIARY, **KEYS, across_nights=True)
    assert steps(y["2"] + y["10"]) == expected
    assert steps(read(DIARY, trial="person", time=["day", "beep"], columns="calm")) == expected


def test_a_counter_that_runs_on_orders_the_days_of_a_month(read):
    text = "person,day,beep,calm\n1,31,1,5\n1,31,2,6\n1,1,4,7\n"
    assert steps(read(text, **KEYS)["1"]) == [{1: 5, 2: 6}, {4: 7}]
    assert steps(read(text, **KEYS, across_nights=True)["1"]) == [{1: 5, 2: 6, 4: 7}]


def test_a_date_takes_a_prompt_but_an_hour_stays_a_clock_time(read):
    text = "person,day,beep,calm\n1,2024-01-31,1,5\n1,2024-01-31,2,6\n1,2024-02-01,1,7\n"
    assert steps(read(text, **KEYS)["1"]) == [{1: 5, 2: 6}, {1: 7}]
    assert steps(read(text, **KEYS, across_nights=True)["1"]) == [{1: 5, 2: 6, 3: 7}]
    (hourly,) = read(text.replace("beep", "hour"), subject="person", time=["day", "hour"])["1"]
    assert hourly.index[-1] == pd.Timestamp("2024-02-01 01:00")


def test_several_columns_name_a_trial(read):
    trials = read(DIARY, trial=["person", "day"], time="beep", columns="calm")
    assert steps(trials) == [{2: 12, 3: 13}, {3: 23}, {1: 11, 3: 13}, {2: 32}]
    assert len(read('"run, no",t,a\n1,0,1\n2,0,2\n', trial=["run", "no"])) == 2


def test_a_row_without_its_prompt_is_left_out(read):
    with pytest.warns(kb.KronBayesWarning, match="1 row.* no 'beep' .* row 8"):
        assert len(read(DIARY + "2,a,4,NA,9\n", **KEYS)["2"]) == 2


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (DIARY.replace("10,B", "10,a"), {"group": "arm"}, "within the subject '10'"),
        (DIARY.replace(",a,", ",NA,"), {"group": "arm"}, "none for '2'"),
        (DIARY.replace("3,2,32", "3,2.5,32"), {}, "'2.5' in row 4 .* not a prompt"),
        (DIARY, {"subject": None, "group": "arm"}, "needs subjects"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(kb.DataError, match=message):
        read(text, **KEYS | options)


def test_groups_from_a_file_of_their_own(read, tmp_path):
    (file := tmp_path / "people.csv").write_text("id;arm;sex\n010;none;f\n2;drug;m\n7;;f\n")
    assert read(DIARY, **KEYS, group=f"arm={file}").groups == {"2": "drug", "10": "none"}
    with pytest.raises(kb.DataError, match="'arm', 'sex' could be the groups"):
        read(DIARY, **KEYS, group=file)


@pytest.mark.parametrize(
    ("people", "names"),
    [
        ('"","id","arm"\n"1",2,"cbt"\n"2",1,"control"\n', "12"),
        ("Our study\nwho,arm\nB,cbt\nA,control\n", "AB"),
        ("arm,who\ncbt,B\ncontrol,A\n", "AB"),
    ],
)
def test_a_file_of_groups_may_have_row_numbers_or_no_number_at_all(read, tmp_path, people, names):
    (tmp_path / "people.csv").write_text(people)
    rows = "".join(f"{who},1,{beep},{beep}\n" for who in names for beep in (1, 2))
    y = read("person,day,beep,calm\n" + rows, **KEYS, group=tmp_path / "people.csv")
    assert y.groups == dict(zip(names, ["control", "cbt"], strict=True))


@pytest.mark.parametrize("remark", ["", "Our study\n"], ids=["typed", "text"])
def test_a_missing_code_counts_in_a_key_only_if_it_lies_apart(read, remark):
    text = "person,arm,day,beep,calm\n1,0,8,8,1\n1,0,9,8,9\n1,0,9,9,2\n1,0,9,-99,3\n2,1,9,9,4\n"
    with pytest.warns(kb.KronBayesWarning, match="1 row.s. with no 'beep'"):
        y = read(remark + text, **KEYS, group="arm", missing=[0, 9, -99])
    assert steps(y["1"]) == [{8: 1}, {9: 2}]
    assert y.groups == {"1": "0", "2": "1"}


def test_one_mistyped_count_does_not_start_every_counter_again(read):
    rows = [f"1,{1 + at // 5},{at + 1},{at}\n" for at in range(60)]
    rows[10] = "1,3,10,10\n"
    with pytest.raises(kb.DataError, match="repeat an earlier time"):
        read("person,day,beep,calm\n" + "".join(rows), **KEYS, across_nights=True)


def test_days_of_two_months_are_not_joined_without_a_word(read):
    rows = "".join(f"1,{day},{beep},{day}\n" for day in (30, 31, 1, 2) for beep in (1, 2))
    with pytest.warns(kb.KronBayesWarning, match="two months"):
        read("person,day,beep,calm\n" + rows, **KEYS, across_nights=True)


def test_named_days_take_no_window(read):
    with pytest.raises(kb.DataError, match="named like 'day1'"):
        read("person,day,beep,calm\n1,day1,1,4\n1,day1,2,5\n", **KEYS, start=2)


@pytest.mark.parametrize("names", [["YY", "MM"], ["month", "yr4"]])
def test_a_calendar_is_not_taken_for_days_and_prompts(read, names):
    table = pd.DataFrame({"YY": [99, 99, 0], "MM": [11, 12, 1], "yr4": [1999, 1999, 2000]})
    with pytest.raises(kb.DataError, match="not a valid year"):
        read(table.assign(month=table["MM"], a=[3, 1, 2]).to_csv(index=False), time=names)


@pytest.mark.parametrize(
    ("time", "times", "name", "least"),
    [
        ("timestamp", pd.date_range("2024", periods=60, freq="8h"), "ping", 20),
        ("t", range(60), "pp", 0),
        ("time", range(60), "person", 0),
        ("year", range(1950, 2010), "doy", 100),
    ],
)
def test_a_measurement_that_is_named_like_a_key_stays_a_series(read, time, times, name, least):
    values = least + np.arange(60) * 7 % 9
    y = read(pd.DataFrame({time: times, name: values, "b": values / 7}).to_csv(index=False))
    assert_array_equal(y[name], values)


def test_a_matrix_outside_the_cells_is_read_by_default(tmp_path):
    cells, data = np.empty(2, dtype=object), np.arange(8.0).reshape(4, 2) ** 2
    cells[:] = [np.eye(9), np.eye(9)]
    savemat(tmp_path / "work.mat", {"data": data, "results": cells})
    with pytest.warns(kb.KronBayesWarning, match="only number 1 was read"):
        assert_array_equal(kb.read_table(tmp_path / "work.mat"), data)


def test_the_keys_of_a_diary_are_not_taken_for_series(read):
    keys = pd.MultiIndex.from_product([[7, 8], [1, 2], [1, 2, 3]], names=["code", "dayno", "beep"])
    text = pd.DataFrame({"calm": np.arange(12) % 5}, keys).to_csv()
    with pytest.raises(kb.DataError, match=r"`subject='code', time=\['dayno', 'beep'\]`"):
        read(text)
    with pytest.warns(kb.KronBayesWarning, match="seems to name subjects"):
        assert read(text, columns="calm").shape == (12, 1)
    with pytest.warns(kb.KronBayesWarning, match="days and prompts were read"):
        assert steps(read(text, subject="code")["8"]) == [{1: 1, 2: 2, 3: 3}, {1: 4, 2: 0, 3: 1}]


ANN, BO = np.arange(8.0).reshape(4, 2), -np.arange(6.0).reshape(3, 2)
MATRICES = [R(values.T.ravel(), dim=list(values.shape)) for values in (ANN, BO)]
CELLS = np.array([ANN, BO], object)
STRUCTURES = np.array([(ANN,), (BO,)], [("scan", object)])


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (rds(R(MATRICES, names=["ann", "bo"])), ["ann", "bo"]),
        (rds(R(MATRICES)), ["1", "2"]),
        (saved(savemat, {"ann": ANN, "bo": BO}), ["ann", "bo"]),
        (saved(savemat, {"data": CELLS}), ["1", "2"]),
        (saved(savemat, {"people": STRUCTURES}), ["1", "2"]),
    ],
    ids=["named list", "list", "variables", "cells", "structures"],
)
def test_a_matrix_for_each_person(read, content, names):
    y = read(content, combine="subjects")
    assert list(y) == names
    for (table,), values in zip(y.values(), (ANN, BO), strict=True):
        assert table.to_dict("list") == {"y1": list(values[:, 0]), "y2": list(values[:, 1])}


def test_matrices_are_chosen_by_a_pattern_and_suggested_without_one(read):
    content = saved(savemat, {"p1": ANN, "p2": BO, "weights": np.eye(2)})
    assert list(map(len, read(content, table="p*", combine="trials"))) == [4, 3]
    with pytest.warns(kb.KronBayesWarning, match="`combine='subjects'`"):
        read(content)


def test_a_file_for_each_person_or_a_dimension_of_them(tmp_path):
    for name in ("ann", "bo"):
        (tmp_path / f"{name}.csv").write_text(f"arm,day,beep,calm\n{name}s,1,1,3\n,2,1,4\n")
    files = sorted(tmp_path.iterdir())
    y = kb.read_table(files, combine="subjects", time=["day", "beep"], group="arm")
    assert (steps(y["bo"]), y.groups) == ([{1: 3}, {1: 4}], {"ann": "anns", "bo": "bos"})
    scans = xr.DataArray(ANN.T, dims=("who", "time"), name="calm")
    scans.to_netcdf(tmp_path / "scans.nc", engine="scipy")
    assert_array_equal(kb.read_table(tmp_path / "scans.nc", subject="who")["1"][0], ANN[:, 1:])


def test_kovals_diaries(data_dir):
    y = kb.read_table(
        data_dir / "subjects" / "koval2013.csv",
        subject="subject",
        time=["UNIT", "step"],
        group="group",
        columns=["Happy", "Sad"],
    )
    assert [day.index[0] for day in y["2"]] == [1, 6, 15, 25, 35, 44, 54]
    panel = prepare(y, subjects=True, groups=y.groups)
    assert (len(panel.subjects), len(panel.trials), panel.messages) == (95, 668, ())


def test_a_table_that_was_read_can_be_changed(tmp_path):
    (tmp_path / "y.csv").write_text("t,a,b\n1,1.5,2\n2,3.5,4\n3,2.5,1\n")
    y = kb.read_table(tmp_path / "y.csv")
    y.iloc[0, 0] = 7
    assert y["a"].tolist() == [7, 3.5, 2.5]
