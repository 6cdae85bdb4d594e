"""Trials and subjects along a DataArray's dimensions, or in a dict."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from kron_bayes import DataError
from kron_bayes.series import prepare
from kron_bayes.series.tables import map_trials, read_trials

VALUES = np.random.default_rng(0).normal(size=(2, 3, 20, 4))
SCANS = xr.DataArray(
    VALUES,
    dims=("subject", "trial", "time", "region"),
    coords={"subject": ["ann", "bo"], "region": list("abcd")},
)


def test_a_trial_dimension_means_trials_wherever_it_stands():
    panel = prepare(SCANS.sel(subject="bo").transpose("region", "time", "trial"))
    assert panel.columns == tuple("abcd")
    np.testing.assert_array_equal([trial.values for trial in panel.trials], VALUES[1])


def test_subjects_come_one_after_another_each_with_its_trials():
    tables = read_trials(SCANS.transpose("time", "trial", "region", "subject"), "y", True)
    assert [table.subject for table in tables] == ["ann"] * 3 + ["bo"] * 3
    np.testing.assert_array_equal([table.values for table in tables], VALUES.reshape(6, 20, 4))


def test_a_subject_dimension_is_a_level_unless_subjects_are_asked_for():
    (table,) = read_trials(SCANS.isel(trial=0), "y")
    assert (table.subject, table.names[0]) == (None, "ann__a")


def test_subjects_are_numbered_or_named_by_a_coordinate_of_the_trials():
    unnamed = SCANS.isel(trial=0).drop_vars("subject")
    assert [table.subject for table in read_trials(unnamed, "y", True)] == ["0", "1"]
    runs = SCANS.isel(subject=0).assign_coords(subject=("trial", [7, 8, 7]))
    assert [table.subject for table in read_trials(runs, "y", True)] == ["7", "8", "7"]


def test_trials_are_the_steps_of_a_table_without_time():
    (table,) = read_trials(xr.DataArray(VALUES[0, 0], dims=("trial", "measure")), "y")
    assert table.values.shape == (20, 4)


def test_the_keys_of_a_dict_are_subjects():
    people = {1: pd.DataFrame(VALUES[0, 0]), "bo": list(VALUES[1])}
    assert [table.subject for table in read_trials(people, "y", True)] == ["1", "bo", "bo", "bo"]
    with pytest.raises(DataError, match="subjects=True"):
        read_trials(people, "y")


def test_changed_trials_go_back_where_they_were():
    numbers, given = iter(range(6)), SCANS.transpose("time", "trial", "region", "subject")
    changed = map_trials(lambda trial: trial + next(numbers), given, True)
    added = xr.DataArray(np.arange(6).reshape(2, 3), dims=("subject", "trial"))
    xr.testing.assert_identical(changed, given + added)
    assert map_trials(len, {"ann": VALUES[0, 0], "bo": list(VALUES[1, :2])}, True) == {
        "ann": 20,
        "bo": [20, 20],
    }
