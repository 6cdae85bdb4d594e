"""Made-up tables in the layouts of data libraries and statistical offices."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import kron_bayes as kb

pytestmark = pytest.mark.filterwarnings("error::kron_bayes.KronBayesWarning")

MONTHS = pd.period_range("2001-01", periods=30, freq="M", name="time")
VALUES = np.random.default_rng(0).normal(size=(30, 4)).round(2)
MONTHLY = pd.DataFrame(VALUES, MONTHS, ["Lo 30", "Mkt-RF", "B", "C"])
YYYYMM = MONTHLY.set_axis(MONTHS.strftime("%Y%m").rename(None))
ANNUAL = pd.DataFrame(VALUES[:3] + 9, ["  2001", "  2002", "  2003"], MONTHLY.columns)
PREAMBLE = (
    "This file was made in 2024 from the 202401 database.\n"
    "The baskets are formed in June, by size, by value, by age, by sector, and by chance.\n\n"
)
STACKED = (
    f"{PREAMBLE}  Weighted, by month\n{YYYYMM.to_csv()}\n\n"
    f"  Equal -- Monthly\n{(-YYYYMM).to_csv()}\n"
    f"  Sums from January\n  Annual\n{ANNUAL.to_csv()}\n"
    "Copyright 2024 A. Author, B. Author, and others\n"
)


@pytest.mark.parametrize("preamble", ["", PREAMBLE])
def test_months_as_yyyymm_under_no_name(read, preamble):
    assert_frame_equal(read(preamble + YYYYMM.to_csv()), MONTHLY)
    assert len(read(YYYYMM.to_csv(), start=200103, end="200112")) == 10


def test_a_header_that_spaces_leave_one_name_short(read):
    rows = YYYYMM.to_csv(sep=" ", header=False)
    assert_array_equal(read("Made up\n\n       A   B   C   D\n" + rows), VALUES)


def test_the_first_of_stacked_tables_is_read_and_the_others_are_listed(read):
    listed = "1: 'Weighted, by month', 2: 'Equal -- Monthly', 3: 'Annual'"
    with pytest.warns(kb.KronBayesWarning, match=f"{listed}.*`table=2`"):
        assert_frame_equal(read(STACKED), MONTHLY)


def test_a_table_is_chosen_by_number_or_title(read):
    assert_frame_equal(read(STACKED, table=1), MONTHLY)
    assert_frame_equal(read(STACKED, table=2), -MONTHLY)
    assert read(STACKED, table="annual").loc["2003", "B"] == ANNUAL.iloc[2, 2]
    for table, problem in ((4, "is none"), (0, "is none"), ("month", "could be several")):
        with pytest.raises(kb.DataError, match=f"{problem}.*3: 'Annual'"):
            read(STACKED, table=table)
    with pytest.raises(kb.DataError, match="`table` '2' is none"):
        read(YYYYMM.to_csv(), table=2)


@pytest.mark.parametrize(
    ("between", "names"),
    [("\n", MONTHLY.columns), ("\n", list("wxyz")), ("Deciles\n", list("1234"))],
)
def test_a_table_needs_no_title_and_no_words_in_its_header(read, between, names):
    content = YYYYMM.to_csv() + between + (-YYYYMM).set_axis(names, axis=1).to_csv()
    assert_frame_equal(read(content, table=2), (-MONTHLY).set_axis(names, axis=1))


def test_a_table_that_goes_on_under_its_header_again_is_one(read):
    assert_frame_equal(read(YYYYMM[:9].to_csv() + "\n" + YYYYMM[9:].to_csv()), MONTHLY)


@pytest.mark.parametrize(
    "metadata", ["Station,Oslo\nLatitude,59.9\nLongitude,10.7\n", "latitude,longitude\n59.9,10.7\n"]
)
def test_lines_of_metadata_are_no_table(read, metadata):
    assert_frame_equal(read(f"{metadata}\n{YYYYMM.to_csv()}"), MONTHLY)


def test_a_short_first_table_is_no_metadata(read):
    content = "land,2001,2002,2003\nA,1,2,3\n\nMore\n" + YYYYMM.to_csv()
    assert read(content, table=1)["A"].tolist() == [1, 2, 3]


def test_a_fault_in_the_first_row_does_not_make_it_a_header(read):
    with pytest.raises(kb.DataError, match="'about 1' in row 2"):
        read("area,time,x\nA,2001-Q1,about 1\nA,2001-Q2,2.5\nA,2001-Q3,3\n", module="area")


def test_the_missing_code_that_a_preamble_declares(read):
    holed = YYYYMM.copy()
    holed.iloc[4, 1] = -99.99
    with pytest.warns(kb.KronBayesWarning, match=r"'-99\.99' counts as missing"):
        table = read("Missing data are shown as -99.99 or -999.\n\n" + holed.to_csv())
    assert np.argwhere(table.isna()).tolist() == [[4, 1]]
    assert read("Prices fell by -99.99 once.\n\n" + holed.to_csv()).iloc[4, 1] == -99.99


@pytest.mark.parametrize("codes", ["Transform:,5,5,2,1\n", "factors,0,1,1,0\ntransform,5,5,2,1\n"])
@pytest.mark.parametrize("options", [{"dayfirst": False}, {"time": []}])
def test_rows_of_codes_under_the_header(read, codes, options):
    rows = MONTHLY.set_axis(MONTHS.strftime("%m/1/%Y")).to_csv(header=False)
    with pytest.warns(kb.KronBayesWarning, match="skipped as codes"):
        table = read(f"when,a,b,c,d\n{codes}{rows},,,,\n", columns=list("abcd"), **options)
    assert_array_equal(table, VALUES)


ACROSS = (
    "adj,item,geo\\time\t2006M12 \t2006M11 \t2006M10 \n"
    "NSA,GAS,XA\t: \t19.9 p\t17.3 \n"
    "NSA,GAS,XB\t: c\t19.0 bep\t18.5 \n"
    "NSA,OIL,XA\t1.5 \t18.7*\t17.7 \n"
    "NSA,OIL,XB\t2.5 \t19.4 (e)\t21.5 \n"
)


def test_packed_keys_and_status_letters(read):
    with pytest.warns(kb.KronBayesWarning) as caught:
        table = read(ACROSS)
    assert "module='geo', node='item'" in str(caught[0].message)
    assert "'19.9 p' in row 2 of column '2006M11'" in str(caught[1].message)
    assert list(table.columns) == ["XA__GAS", "XA__OIL", "XB__GAS", "XB__OIL"]
    assert list(table.index.astype(str)) == ["2006-10", "2006-11", "2006-12"]
    assert_array_equal(table.loc["2006-11":], [[19.9, 18.7, 19, 19.4], [np.nan, 1.5, np.nan, 2.5]])


@pytest.mark.parametrize("cell", ["19.9 k", "19.9 m", "19.9 bn"])
def test_a_multiplier_is_no_status_letter_and_its_real_column_is_named(read, cell):
    with pytest.raises(kb.DataError, match=f"'{cell}' in row 2 of column '2006M11'"):
        read(ACROSS.replace("19.9 p", cell))


def test_a_label_with_a_comma_stays_whole(read):
    table = read('"city,state",2001,2002,2003\n"Austin,TX",1,2,3\n', node="city,state")
    assert list(table.columns) == ["Austin,TX"]


def sdmx(times):
    keys = {"AREA": ["XA", "XB"], "SUBJECT": ["PRICE", "RENT"], "TIME_PERIOD": times}
    table = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    table.insert(0, "LAST UPDATE", "15/03/24 23:00:00")
    values = np.arange(len(table)) + 0.5
    return table.assign(Value=values, Flag="", UNIT_MULT=(table["AREA"] == "XA") * 3)


@pytest.mark.parametrize("times", [["2001-Q1", "2001-Q2", "2001-Q3"], ["2001", "2002", "2003"]])
def test_flags_and_attributes_add_no_level(read, times):
    content = sdmx(times).assign(Time=lambda t: t["TIME_PERIOD"]).sample(frac=1, random_state=0)
    with pytest.warns(kb.KronBayesWarning, match=r"only describe.*'UNIT_MULT'"):
        table = read(content.to_csv(index=False), module="AREA", node="SUBJECT")
    assert list(table.columns) == ["XA__PRICE", "XA__RENT", "XB__PRICE", "XB__RENT"]
    assert list(table.index) == list(map(pd.Period, times))
    assert table["XA__RENT"].tolist() == [3.5, 4.5, 5.5]


def test_a_value_column_can_still_be_asked_for_by_name(read):
    content = sdmx(["2001", "2002"]).to_csv(index=False)
    table = read(content, module="AREA", node="SUBJECT", columns="Value")
    assert table.columns[0] == "XA__PRICE__Value"


def test_where_takes_values_lists_and_patterns(read):
    long = sdmx(["2001", "2002"]).drop(columns=["LAST UPDATE", "Flag", "UNIT_MULT"])
    options = {"module": "AREA", "node": "SUBJECT"}
    for content in (long.to_csv(index=False), long.astype({"TIME_PERIOD": int}).to_parquet()):
        where = {"area": "xb", "SUBJECT": ["R*"], "TIME_PERIOD": 2002}
        assert read(content, where=where, **options).to_dict("list") == {"XB__RENT": [7.5]}
        with pytest.raises(kb.DataError, match=r"`where` asks for 'XC'.*'XA', 'XB'"):
            read(content, where={"AREA": "XC"}, **options)
        with pytest.raises(kb.DataError, match="`where` asks for 'LAND'"):
            read(content, where={"LAND": "XA"}, **options)
    with pytest.raises(kb.DataError, match="`where` must be like"):
        read(content, where="AREA=XA")


def test_a_remedy_can_be_pasted_into_the_call(read):
    long = pd.concat([sdmx(["2001", "2002"]), sdmx(["2001-Q1", "2001-Q2", "2001-Q3"])])
    long["FREQ"] = np.where(long["TIME_PERIOD"].str.len() > 4, "it's `Q`", "A")
    options = {"columns": "*Value"}
    for _ in range(2):
        with pytest.raises(kb.DataError) as refusal:
            read(long.to_csv(index=False), **options)
        remedy = next(part for part in str(refusal.value).split("`")[1::2] if "=" in part)
        options |= eval(f"dict({remedy})")
    assert read(long.to_csv(index=False), **options).shape == (3, 4)


def test_rows_of_modules_that_were_not_asked_for_add_no_times(read):
    table = read("land,year,x\nA,1990,1.5\nA,1991,2\nB,1850,3\n", module="land", columns="A")
    assert len(table) == 2
