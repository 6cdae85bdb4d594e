"""One panel, in every layout and format."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal

import kron_bayes as kb

pytestmark = pytest.mark.filterwarnings("error::kron_bayes.KronBayesWarning")

DAYS = pd.date_range("2024-01-01", periods=6, name="time", unit="us")
CUBE = xr.DataArray(
    np.random.default_rng(0).normal(size=(6, 2, 2)).round(3),
    {"time": DAYS, "city": ["NA", "Oslo"], "what": ["rain", "temp"]},
    name="value",
)
TIDY = CUBE.to_series().reset_index().astype({"time": DAYS.dtype})  # Older xarray has only ns.
STACKED = TIDY.pivot(index="time", columns=["city", "what"], values="value")
WIDE = STACKED.set_axis(STACKED.columns.map("__".join), axis=1)
LONG = STACKED.stack("city").reset_index()


def assert_same(table, expected=WIDE):
    assert_frame_equal(table, expected, check_freq=False, check_exact=True)


def test_two_row_headers(read):
    rows = WIDE.to_csv(header=False)
    assert_same(read(STACKED.to_csv()))
    assert_same(read(STACKED.iloc[:, ::2].to_csv()), WIDE.iloc[:, ::2])
    assert_same(read(",NA,,Oslo,\ndate,rain,temp,rain,temp\n" + rows))
    assert_same(read("A title\ndate,NA,NA,Oslo,Oslo\n,rain,temp,rain,temp\n" + rows))
    assert_same(read("x\n,NA,,Oslo,\ndate,rain,temp,rain,temp\n" + rows, header=[2, 3]))


def test_headers_that_are_numbers_or_absent(read):
    rows = WIDE.to_csv(header=False)
    assert list(read("date,101,205,17,4\n" + rows).columns) == ["101", "205", "17", "4"]
    np.testing.assert_array_equal(read(pd.DataFrame(WIDE.to_numpy()).to_csv()), WIDE)
    with pytest.warns(kb.KronBayesWarning, match="No header"):
        assert_same(read(rows).set_axis(WIDE.columns, axis=1))
    assert list(read(rows, header=0).columns) == ["column2", "column3", "column4", "column5"]


def test_long_tables(read):
    assert_same(read(LONG[::-1].to_csv(index=False), module="city"))
    assert_same(read(TIDY.to_csv(index=False), module="city", node="what"))
    with pytest.raises(kb.DataError, match="`module`"):
        read(LONG.to_csv(index=False))


def test_a_module_may_lack_a_node_or_a_row(read):
    ragged = TIDY.query("city != 'Oslo' or what != 'rain'").iloc[1:]
    expected = WIDE.drop(columns="Oslo__rain")
    expected.iloc[0, 0] = np.nan
    assert_same(read(ragged.to_csv(index=False), module="city", node="what"), expected)


def test_a_label_typed_in_another_case_is_the_same_module(read):
    with pytest.warns(kb.KronBayesWarning, match="'OSLO' was taken as 'Oslo'"):
        assert_same(read(LONG.to_csv(index=False).replace("Oslo", "OSLO ", 1), module="city"))


def test_time_across_the_columns(read):
    assert_same(read(WIDE.T.to_csv()))
    assert_same(read(STACKED.T.to_csv(), module="city", node="what"))
    years = read("Source,Bank\n\nname,code,1960,1961,1962\nChad,TD,,2,3\nPeru,PE,4,5,6\n")
    assert years.loc["1961"].to_dict() == {"Chad": 2, "Peru": 5}


@pytest.mark.parametrize(
    ("columns", "names"),
    [
        ("temp", ["NA__temp", "Oslo__temp"]),
        (["oslo", "rain"], ["Oslo__rain", "Oslo__temp", "NA__rain"]),
        ("N*p", ["NA__temp"]),
    ],
)
def test_columns_are_chosen_by_module_node_or_pattern(read, columns, names):
    assert_same(read(LONG.to_csv(index=False), module="city", columns=columns), WIDE[names])


def test_trials_of_unequal_length(read):
    trials = read("run,t,a\n10,0,1\n2,1,3\n2,0,2\n10,1,4\n10,2,5\n", trial="run")
    assert [trial["a"].tolist() for trial in trials] == [[2, 3], [1, 4, 5]]
    untimed = read("run,a\nx,1.5\nx,2\ny,3\n", trial="run")
    assert [trial.index.tolist() for trial in untimed] == [[0, 1], [0]]


def test_several_files(tmp_path):
    def save(**tables):
        for name, table in tables.items():
            table.to_csv(tmp_path / f"{name}.csv")
        return [tmp_path / f"{name}.csv" for name in tables]

    cities = save(NA=STACKED["NA"], Oslo=STACKED["Oslo"])
    assert_same(kb.read_table(cities, combine="modules"))
    assert len(kb.read_table(cities, combine="trials")) == 2
    with pytest.raises(kb.DataError, match=r"same dates.*`combine`"):
        kb.read_table(cities)
    assert_same(kb.read_table(save(a=WIDE.iloc[:, :1], b=WIDE.iloc[:, 1:])))
    later = WIDE.iloc[3:, ::-1].rename(columns=str.upper)
    assert_same(pd.concat(kb.read_table(save(a=WIDE[:3], b=later))))
    with pytest.raises(kb.DataError, match="has times like"):
        kb.read_table(save(a=WIDE, b=WIDE.reset_index(drop=True)))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.xlsx", WIDE.to_excel),
        ("merged.xlsx", STACKED.to_excel),
        ("a.parquet", WIDE.to_parquet),
        ("stacked.parquet", STACKED.to_parquet),
        ("a.nc", lambda path: CUBE.transpose("city", ...).to_netcdf(path, engine="h5netcdf")),
        ("classic.nc", lambda path: CUBE.to_dataset("what").to_netcdf(path, engine="scipy")),
    ],
)
def test_binary_formats(tmp_path, name, write):
    write(tmp_path / name)
    assert_same(kb.read_table(tmp_path / name).sort_index(axis=1))


def test_a_long_parquet_table(read):
    assert_same(read(LONG.astype({"city": "category"}).to_parquet(), module="city"))


def test_netcdf_dimensions_as_modules_and_trials(tmp_path):
    CUBE.to_netcdf(path := tmp_path / "a.nc", engine="h5netcdf")
    assert kb.read_table(path, module="what").columns[1] == "rain__Oslo"
    np.testing.assert_array_equal(kb.read_table(path, trial="city")[1], STACKED["Oslo"])


def test_excel_sheets(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["made in 2024"]}).to_excel(book, sheet_name="Cover", index=False)
        WIDE.to_excel(book, sheet_name="Raw")
        (-WIDE).to_excel(book, sheet_name="Flipped")
    with pytest.warns(kb.KronBayesWarning, match="`sheet`"):
        assert_same(kb.read_table(path))
    assert_same(kb.read_table(path, sheet="flipped"), -WIDE)


def test_numpy_archives(tmp_path):
    np.savez(path := tmp_path / "a.npz", truth=np.eye(2), y=CUBE, u=WIDE.iloc[:, 0])
    table = kb.read_table(path)
    assert list(table.columns) == ["y1__1", "y1__2", "y2__1", "y2__2", "u"]
    np.testing.assert_array_equal(table.iloc[:, :4], WIDE)
    np.savez(path, y=CUBE, u=np.empty((6, 0)))
    assert kb.read_table(path).shape == (6, 4)


def test_a_months_name_and_a_number_are_days_if_the_number_runs_through_the_month(read):
    days, months = pd.date_range("2023", periods=70), pd.period_range("2001", periods=70, freq="M")
    table = pd.DataFrame({"date": days.strftime("%b %d"), "a": np.arange(70) % 9})
    with pytest.warns(kb.KronBayesWarning, match="no year"):
        y = read(table.to_csv(index=False))
    assert y["a"].to_dict() == table["a"].to_dict()
    assert read(table.assign(date=months.strftime("%b %y")).to_csv(index=False)).index.equals(
        months
    )


@pytest.mark.parametrize(
    "labels",
    [
        ["1-4", "5-9", "10-14", "15-19"],
        ["4-1", "1-3", "2-2", "4-2"],
        ["01/13", "02/13", "03/13", "04/13"],
    ],
)
def test_labels_that_look_like_days_without_a_year_are_left_out(read, labels):
    with pytest.warns(kb.KronBayesWarning, match="Columns of text were left out: 'label'"):
        y = read(pd.DataFrame({"label": labels, "a": [3, 1, 4, 1]}).to_csv(index=False))
    assert y["a"].to_dict() == {0: 3, 1: 1, 2: 4, 3: 1}


def test_an_indented_header_may_lack_its_last_name(read):
    with pytest.warns(kb.KronBayesWarning, match="left out"):
        y = read(" year a b\n 1990 -2.1 0.3 P\n 1991 0.5 0.4 P\n 1992 0.7 0.1 F\n")
    assert y["a"].tolist() == [-2.1, 0.5, 0.7]
