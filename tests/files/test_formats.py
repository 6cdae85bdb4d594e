"""Archives, and the files of Excel, netCDF, Stata, MATLAB and R, as their specifications allow."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from openpyxl.utils.datetime import CALENDAR_MAC_1904, to_excel
from scipy.io import savemat

import kron_bayes as kb
from tests.files import writers
from tests.files.writers import R, netcdf, saved, xls, xlsx, zipped

pytestmark = pytest.mark.filterwarnings("error::kron_bayes.KronBayesWarning")

VALUES = np.random.default_rng(0).normal(size=(12, 2)).round(2)
DAYS = pd.date_range("2020-01-01", periods=12)
QUARTERS = pd.period_range("2001Q2", periods=12, freq="Q")
TABLE = pd.DataFrame(VALUES, DAYS.rename("date"), ["a", "b"])
CSV = TABLE.to_csv().encode()


def assert_table(table, times=DAYS, names=("a", "b"), values=VALUES):
    assert list(table.index) == list(times)
    assert list(table.columns) == list(names)
    assert_array_equal(table, values)


def sheet(times, name="date"):
    return [
        [name, "a", "b"],
        *([time, *row] for time, row in zip(times, VALUES.tolist(), strict=True)),
    ]


@pytest.mark.parametrize(
    "content",
    [
        bz2.compress(CSV),
        lzma.compress(CSV),
        zipped({"readme.txt": CSV * 2, "data/a.csv": CSV, "__MACOSX/._a.csv": b"\0"}),
        zipped({"a.csv.gz": gzip.compress(CSV)}),
        zipped({"a.xlsx": xlsx(sheet(DAYS))}),
        xls(sheet(DAYS)),
        xls(sheet(DAYS), from_1904=True),
        xlsx(sheet(DAYS), CALENDAR_MAC_1904),
        TABLE.reset_index().convert_dtypes(dtype_backend="pyarrow").to_parquet(),
        saved(TABLE.to_stata, version=114, convert_dates={"date": "td"}),
        saved(TABLE.to_stata, version=118),
    ],
    ids=lambda _: "file",
)
def test_one_table_in_many_formats(read, content):
    assert_table(read(content))


def test_of_several_zipped_files_the_largest_is_read(read):
    archive = zipped({"codes.csv": "t,z\n0,1.5\n1,2.5\n", "data.csv": CSV})
    with pytest.warns(kb.KronBayesWarning, match="1: 'codes.csv', 2: 'data.csv'.*number 2"):
        assert_table(read(archive))
    assert read(archive, table="codes")["z"].tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"\x1c" + bytes(7) + b"ENCRYPTEDSAV", "SPSS file with a password"),
        (b"HEADER RECORD*******LIBRARY", "SAS"),
        (b"CDF\x05\0\0\0\0", "CDF-5"),
        (b"\x80\x04\x95\x05\0\0\0", "pickle"),
        (b"\n<!DOCTYPE html><p>Not found", "web page"),
        (b'[{"date": "2020-01-01", "a": 1}]', "JSON"),
        (zipped({"mimetype": "", "content.xml": ""}), "OpenDocument"),
        (zipped({"readme.md": "Nothing"}), "no data file"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))), "3 times over"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(read, content, name):
    with pytest.raises(kb.DataError, match=name):
        read(content)


def test_bare_day_numbers_count_from_the_workbooks_own_epoch(read):
    rows = sheet([to_excel(day, CALENDAR_MAC_1904) for day in DAYS])
    for content in (xlsx(rows, CALENDAR_MAC_1904), xls(rows, "General", from_1904=True)):
        with pytest.warns(kb.KronBayesWarning, match="Excel's dates"):
            assert_table(read(content))


def test_durations_are_seconds(read):
    hours = 5 * np.arange(12)
    elapsed = pd.to_timedelta(hours, "h")
    for content in (
        xlsx(sheet(elapsed.to_pytimedelta(), "time")),
        xls(sheet(hours / 24, "elapsed"), "[h]:mm:ss"),
        TABLE.set_axis(elapsed).to_parquet(),
        TABLE.set_axis(elapsed).to_csv(),
    ):
        assert_table(read(content), 3600 * hours)


def test_formulas_without_a_stored_result_are_pointed_out(read):
    rows = sheet(DAYS)
    rows[3][2] = "=B4^2"
    with pytest.warns(kb.KronBayesWarning, match="1 formula.*'C4'.*save it again"):
        assert np.flatnonzero(read(xlsx(rows))["b"].isna()).tolist() == [2]
    with pytest.raises(kb.DataError, match="12 formula"):
        read(xlsx([["date", "a"], *([day, "=RAND()"] for day in DAYS)]))


def test_a_formula_whose_result_is_empty_text_is_a_plain_gap(read):
    rows = sheet(DAYS)
    rows[3][2] = '=""'
    book = zipfile.ZipFile(io.BytesIO(xlsx(rows)))
    parts = {
        name: book.read(name).replace(b'r="C4"', b'r="C4" t="str"') for name in book.namelist()
    }
    assert read(zipped(parts))["b"].isna().sum() == 1


@pytest.mark.parametrize(
    ("dtype", "bad", "attributes"),
    [
        ("f4", 9.969209968386869e36, {}),
        ("f8", 9.969209968386869e36, {}),
        ("i2", -32767, {"scale_factor": 0.5}),
        ("f4", 99, {"valid_range": np.array([-50, 50], "f4")}),
        ("f4", -99, {"valid_min": np.float32(-50)}),
        ("i2", 99, {"scale_factor": 0.1, "valid_max": np.int16(50)}),
        ("i2", 999, {"scale_factor": 0.1, "valid_range": np.array([0, 5], "f4")}),
    ],
)
def test_netcdf_cells_that_are_unwritten_or_invalid_are_missing(read, dtype, bad, attributes):
    values = np.arange(24).reshape(12, 2).astype(dtype)
    values[3, 1] = bad
    assert np.argwhere(read(netcdf(values, **attributes)).isna()).tolist() == [[3, 1]]


def test_a_declared_fill_value_replaces_the_default(read):
    table = read(netcdf(np.array([[-32767], [7], [1]], "i2"), _FillValue=np.int16(7)))
    assert_array_equal(table["0"], [-32767, np.nan, 1])


@pytest.mark.parametrize(
    ("options", "first", "last"),
    [
        ({"calendar": "noleap", "times": np.arange(50, 62)}, "2000-02-20", "2000-03-03"),
        ({"calendar": "360_day", "times": 15 + 30 * np.arange(12)}, "2000-01", "2000-12"),
        ({"units": "months since 1960-03-01", "times": np.arange(12) + 0.5}, "1960-03", "1961-02"),
        ({"units": "years since 1850-1-1"}, "1850", "1861"),
        ({"units": "hours since 1-1-1 00:00:0.0"}, "0001-01-01 00", "0001-01-01 11"),
        (
            {"units": "days since 1-1-1", "times": 711_128 + np.arange(12)},
            "1948-01-01",
            "1948-01-12",
        ),
    ],
)
def test_netcdf_calendars(read, options, first, last):
    table = read(netcdf(VALUES, **options))
    assert (str(table.index[0])[: len(first)], str(table.index[-1])[: len(last)]) == (first, last)
    assert_array_equal(table, VALUES)
    kb.Network(table)


def test_days_of_a_360_day_year_are_counted(read):
    with pytest.warns(kb.KronBayesWarning, match="360_day calendar"):
        table = read(netcdf(VALUES, calendar="360_day", times=np.arange(55, 67)))
    assert_table(table, range(55, 67), "01")


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_netcdf_labels_are_text(read, encoding):
    table = read(netcdf(VALUES, labels=["Zürich".encode(encoding), b"Oslo"]))
    assert list(table.columns) == ["Zürich", "Oslo"]


def test_the_bounds_of_time_are_no_series(read):
    data = xr.Dataset({"a": ("time", VALUES[:, 0]), "edges": (("time", "side"), VALUES)})
    data["time"] = ("time", np.arange(12), {"units": "days since 2020-01-01", "bounds": "edges"})
    assert_table(read(bytes(data.to_netcdf(engine="scipy"))), names="a", values=VALUES[:, :1])


@pytest.mark.parametrize(("unit", "freq"), [("tm", "M"), ("tq", "Q"), ("ty", "Y")])
def test_stata_periods(read, unit, freq):
    periods = pd.period_range("2001", periods=12, freq=freq)
    table = TABLE.set_axis(periods.to_timestamp().rename("when"))
    assert_table(read(saved(table.to_stata, convert_dates={"when": unit})), periods)


def test_a_stata_panel_is_named_by_its_value_labels_or_its_numbers(read):
    panel = pd.DataFrame(
        {"id": [1.0, 2, 1, 2], "year": [1990, 1990, 1991, 1991], "x": VALUES[:4, 0]}
    )
    labelled = saved(panel.to_stata, write_index=False, value_labels={"id": {1: "Peru", 2: "Chad"}})
    assert list(read(labelled, node="id").columns) == ["Chad", "Peru"]
    assert list(read(saved(panel.to_stata, write_index=False), node="id").columns) == ["1", "2"]


def old_mat(variables, **options):
    cells = {k: np.array(v, object) if isinstance(v, list) else v for k, v in variables.items()}
    return saved(savemat, cells, **options)


@pytest.mark.parametrize("write", [old_mat, writers.mat73])
def test_matlab_workspaces(read, write):
    assert_table(read(write({"y": VALUES, "lags": 4.0})), range(12), ["y1", "y2"])
    dated = {"data": VALUES, "names": ["a", "b"], "dates": 2001.25 + np.arange(12) / 4}
    assert_table(read(write(dated)), QUARTERS)
    vectors = {"a": VALUES[:, 0], "b": VALUES[:, 1:], "when": list(DAYS.strftime("%F"))}
    assert_table(read(write(vectors)))
    with pytest.warns(kb.KronBayesWarning, match="2 tables"):
        assert_table(read(write(dated | {"weights": np.eye(3)})), QUARTERS)
    assert_array_equal(read(write(dated | {"weights": np.eye(3)}), table="weights"), np.eye(3))
    with pytest.raises(kb.DataError, match="no array of numbers"):
        read(write({"lags": 4.0}))


def test_matlab_structures_day_numbers_and_version_4(read):
    with pytest.warns(kb.KronBayesWarning, match="MATLAB's dates"):
        table = read(old_mat({"s": {"date": 737_791.0 + np.arange(12), "x": VALUES}}))
    assert_table(table, names=["s.x1", "s.x2"])
    assert_table(read(old_mat({"y": VALUES}, format="4")), range(12), ["y1", "y2"])


def r_matrix(**attributes):
    return R(VALUES.T.ravel(), dim=[12, 2], dimnames=[None, R(["a", "b"])], **attributes)


def r_frame(row_names=(-(2**31), -12), **columns):
    columns |= {"a": R(VALUES[:, 0]), "b": R(VALUES[:, 1])}
    return R([*columns.values()], names=[*columns], class_=["data.frame"], row_names=[*row_names])


R_DATES = R(18_262.0 + np.arange(12), class_=["Date"])
R_SECONDS = 86_400 * R_DATES.values
R_TS = r_matrix(tsp=[2001.25, 2004.0, 4.0], class_=["mts", "ts", "matrix"])


@pytest.mark.parametrize(
    ("value", "times"),
    [
        (R_TS, QUARTERS),
        (r_matrix(tsp=[2.0, 2 + 11 / 7, 7.0], class_=["mts", "ts"]), range(14, 26)),
        (r_matrix(), range(12)),
        (r_matrix(index=R_DATES, class_=["zoo"]), DAYS),
        (r_matrix(index=R(R_SECONDS), class_=["xts", "zoo"]), DAYS),
        (r_frame(day=R_DATES), DAYS),
        (r_frame(DAYS.strftime("%F")), DAYS),
        (
            r_frame(at=R(R_SECONDS, class_=["POSIXct"], tzone=["Asia/Tokyo"])),
            DAYS.tz_localize("UTC"),
        ),
    ],
)
def test_r_objects(read, value, times):
    assert_table(read(gzip.compress(writers.rds(value))), times)


def test_an_r_workspace(read):
    workspace = writers.rdata(
        f=writers.R_FUNCTION, daily=r_frame(day=R_DATES), macro=R([R_TS], names=["US"])
    )
    with pytest.warns(kb.KronBayesWarning, match=r"1: 'daily', 2: 'macro\$US'"):
        assert_table(read(lzma.compress(workspace)))
    assert_table(read(workspace, table="US"), QUARTERS)
