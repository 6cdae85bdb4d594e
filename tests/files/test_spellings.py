"""A file as people save it reads as the clean one does, or is refused with the reason."""

import gzip

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import kron_bayes as kb

pytestmark = pytest.mark.filterwarnings("error::kron_bayes.KronBayesWarning")

CLEAN = "date,Zürich,b\n2024-01-13,1.5,2000\n2024-01-14,-0.25,\n2024-01-15,3,1234.5\n"
EXPECTED = pd.DataFrame(
    {"Zürich": [1.5, -0.25, 3], "b": [2000, np.nan, 1234.5]},
    pd.DatetimeIndex(["2024-01-13", "2024-01-14", "2024-01-15"], name="time").as_unit("us"),
)
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    "decimal commas": GERMAN,
    "declared separator": "sep=;\n" + GERMAN,
    "thousands points": GERMAN.replace("2000", "2.000").replace("1234", "1.234"),
    "thousands commas": CLEAN.replace("2000", '"2,000"').replace("1234.5", '"1,234.5"'),
    "dressed numbers": CLEAN.replace("-0.25", "(0.25)").replace("2000", "$2 000"),
    "percent": CLEAN.replace("-0.25", "−25%"),
    "full-width digits": CLEAN.replace("1.5", "１．５"),
    "spreadsheet error": CLEAN.replace(",\n", ",#DIV/0!\n"),
    "titles": "Weather 2024\n\nExported,2024-02-01\n,,\n" + CLEAN,
    "comments": "# made by a logger, v2\n" + CLEAN,
    "commented header": "# saved by NumPy\n# " + CLEAN,
    "footnote": CLEAN + "\nSource: the city,,\n",
    "rule": HEADER + "---,---,---\n" + "".join(ROWS),
    "blank rows and columns": "".join(f",{row},,\n,,,,,\n" for row in CLEAN.splitlines()),
    "unsorted": HEADER + ROWS[2] + ROWS[0] + ROWS[1],
    "repeated header": HEADER + ROWS[0] + HEADER + ROWS[1] + ROWS[2],
    "unnamed time": CLEAN.removeprefix("date"),
}


@pytest.mark.parametrize("way", SAVED)
def test_ways_of_saving_give_one_table(read, way):
    assert_frame_equal(read(SAVED[way]), EXPECTED)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN.encode("cp1252"), "read as cp1252.*'Zürich'"),
        (CLEAN + "Total,4.25,3234.5\n", "Row 5.*summary"),
        (HEADER + ",°C,mm\n" + "".join(ROWS), "taken as units"),
        (CLEAN + ROWS[0], "values agree"),
        (CLEAN.replace(",\n", "\n"), "fewer cells.*row 3"),
        (CLEAN.replace("\n", ",\n").replace("b,", "b,gone"), "no values.*'gone'"),
        (CLEAN.replace("\n", ",ok\n"), "text were left out: 'ok'"),
    ],
)
def test_what_is_skipped_or_inferred_is_said(read, content, note):
    with pytest.warns(kb.KronBayesWarning, match=note):
        assert_frame_equal(read(content), EXPECTED)


@pytest.mark.parametrize(("name", "encoding"), [("Температура", "cp1251"), ("気温です", "cp932")])
def test_code_pages_are_detected_or_given(read, name, encoding):
    content = CLEAN.replace("Zürich", name).encode(encoding)
    with pytest.warns(kb.KronBayesWarning, match="`encoding`"):
        assert read(content).columns[0] == name
    assert read(content, encoding=encoding).columns[0] == name


def test_a_comma_before_three_digits_needs_the_option(read):
    content = "t;a\n0;1,234\n1;2,500\n2;7\n"
    with pytest.raises(kb.DataError, match=r"'1,234' in row 2 of column 'a'.*`decimal`"):
        read(content)
    assert read(content, decimal=",")["a"].tolist() == [1.234, 2.5, 7]
    assert read(content, decimal=".")["a"].tolist() == [1234, 2500, 7]


def test_missing_codes_match_by_value_and_by_text(read):
    table = read("t;a\n0;-200,0\n1;-200\n2;broken\n3;0,5\n4;1\n", missing=[-200, "Broken"])
    np.testing.assert_array_equal(table["a"], [np.nan, np.nan, np.nan, 0.5, 1])


def test_a_fault_in_a_column_not_asked_for_does_no_harm(read):
    assert_frame_equal(read(CLEAN.replace("2000", "oops"), columns=" ZÜRICH"), EXPECTED[["Zürich"]])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        (HEADER, {}, "No rows of numbers"),
        (b"\x01\x02\0\0\x03" * 50, {}, "not text"),
        (b"PK\x03\x04 cut short", {}, "damaged"),
        (CLEAN.replace("b", "äöü").encode() + b"\xff", {}, "Line 5 is not UTF-8"),
        (CLEAN.replace("-0.25", "<0.1"), {}, "'<0.1' in row 3 of column 'Zürich'.*`missing`"),
        (CLEAN.replace("-0.25", '"0,25"'), {}, "'0,25' in row 3"),
        (CLEAN.replace("1234.5", "1,234.5"), {}, "row 4.*no name above"),
        (CLEAN.replace("2000", '"2000'), {}, "Line 2 opens a quotation mark"),
        ("date,a\n12/31/49,1\n1/1/50,2\n", {}, "1949 or 2049"),
        (CLEAN.replace("Zürich", "b"), {}, "More than one column is named 'b'"),
        (CLEAN.replace("2024-01-14", ""), {}, "Row 3 has no time"),
        (CLEAN, {"columns": "Zurich"}, "Did you mean 'Zürich'"),
        (CLEAN.replace("\n", ",ok\n"), {"columns": "ok"}, "is text"),
        (CLEAN, {"columns": "b", "missing": [2000, 1234.5]}, "no numbers in 'b'"),
        (CLEAN, {"encoding": "klingon"}, "`encoding`"),
        (CLEAN, {"header": 9}, "`header` names row 9"),
        (CLEAN, {"timezone": "Mars/Olympus"}, "`timezone`"),
        (CLEAN, {"duplicates": "sum"}, "`duplicates` must be"),
    ],
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(kb.DataError, match=message):
        read(content, **options)


def test_an_absent_file_is_named(tmp_path):
    with pytest.raises(kb.DataError, match=r"absent\.csv: Cannot open"):
        kb.read_table(tmp_path / "absent.csv")
