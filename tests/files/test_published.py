"""Public files, as their publishers wrote them."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import kron_bayes as kb


def test_the_bike_file_is_the_same_after_excel(data_dir):
    original = kb.read_table(data_dir / "bike/hour.csv", end="2012-05-14")
    resaved = kb.read_table(data_dir / "as_published/hour_saved_by_excel.csv", end="2012-05-14")
    assert_frame_equal(resaved, original, check_exact=True)
    assert len(original) == 12_000 - 125


def test_air_quality(data_dir):
    table = kb.read_table(data_dir / "as_published/AirQualityUCI.csv", missing=-200)
    assert table.shape == (9357, 13)
    assert table.loc["2004-03-10 18:00", ["CO(GT)", "T", "AH"]].tolist() == [2.6, 13.6, 0.7578]
    assert set(table.index.diff()[1:]) == {pd.Timedelta("1h")}
    assert table.min(axis=None) > -200


def test_world_bank(data_dir):
    (path,) = data_dir.glob("as_published/API_NY*.csv")
    with pytest.warns(kb.KronBayesWarning, match="no values.*American Samoa"):
        table = kb.read_table(path)
    assert table.loc["1961", "Zimbabwe"] == 6.31615726938115
