"""The quick reader of clean files agrees with the general one, and sizes have limits."""

import gzip
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import kron_bayes as kb
from kron_bayes.files import limits
from kron_bayes.files.formats.clean import read_clean
from kron_bayes.files.reading import Reading
from tests.files.writers import netcdf, saved

ROWS = 30
TIMES = {
    "date": pd.date_range("2020", periods=ROWS).astype(str),
    "": pd.period_range("2020", periods=ROWS, freq="M").strftime("%Y%m"),
    "t": np.arange(ROWS).astype(str),
}
ODD_CELLS = ["", " ", "NA", "n/a", "7", "1.234", "+2", " 3.5 ", "1e3", "inf", "0x1F", "5%", "word"]
ODD_CELLS += ['"', '"4.5"', '"1,5"', "2.5 p", "# 1", "Total", "-200", "\n", "\n\n", "\r", ",", "é"]


def outcome(content, options):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", kb.KronBayesWarning)
        (path := Path(folder, "table")).write_bytes(content)
        try:
            return kb.read_table(path, **options), [str(note.message) for note in caught]
        except kb.DataError:
            return None, []


def cells_of(time, style):
    values = np.random.default_rng(0).uniform(1, 9, size=(ROWS, 2))
    rows = zip(TIMES[time], values, strict=True)
    return [[time, "id", "a", "b"], *([t, "007", style % a, style % b] for t, (a, b) in rows)]


@pytest.mark.slow
@settings(max_examples=80)
@given(
    st.sampled_from(list(TIMES)),
    st.sampled_from(["%.2f", "%.3f", "%d"]),
    st.sampled_from([(",", "\n"), (",", "\r\n"), (";", "\n"), ("\t", "\n")]),
    st.lists(
        st.tuples(st.integers(0, ROWS), st.integers(0, 3), st.sampled_from(ODD_CELLS)), max_size=2
    ),
    st.sampled_from([{}, {"module": "id"}, {"missing": -200}]),
)
def test_both_readers_agree(time, style, marks, changes, options):
    cells = cells_of(time, style)
    for row, column, cell in changes:
        cells[row][column] = cell
    content = "".join(marks[0].join(row) + marks[1] for row in cells).encode()
    quick, quick_notes = outcome(content, options)
    with mock.patch("kron_bayes.files.formats.opening.read_clean", return_value=None):
        general, general_notes = outcome(content, options)
    assert (quick is None, quick_notes) == (general is None, general_notes)
    if quick is not None:
        assert_frame_equal(quick, general, check_exact=True)


@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("style", ["%.2f", "%.3f", "%d"])
@pytest.mark.parametrize(("start", "newline"), [("", "\n"), ("\ufeff", "\r\n")])
def test_a_clean_file_takes_the_quick_way(time, style, start, newline):
    content = start + "".join(",".join(row) + newline for row in cells_of(time, style))
    assert read_clean(content.encode(), Reading()).shape == (ROWS, 4)


@pytest.mark.parametrize("title", ["", "A title\n"])
def test_too_many_series_are_refused_as_perhaps_transposed(read, title):
    names = [f"s{i}" for i in range(limits.MOST_SERIES + 1)]
    content = (
        title + f"t,{','.join(names)}\n" + "".join(f"{t}{',0.5' * len(names)}\n" for t in range(3))
    )
    with pytest.raises(kb.DataError, match=r"10,002 columns and 3 rows.*10,000.*transposed"):
        read(content)
    assert read(content, columns=["s7", "s9"]).shape == (3, 2)


def test_the_limit_is_on_series_in_any_layout(read, monkeypatch):
    monkeypatch.setattr(limits, "MOST_SERIES", 3)
    assert read("name,2001,2002,2003,2004,2005\nx,1,2,3,4,5\n").shape == (5, 1)
    long = "t,name,x\n" + "".join(f"0,{name},1.5\n" for name in "abcd")
    for content, options in (
        (long, {"node": "name"}),
        (netcdf(np.ones((2, 4))), {}),
        (saved(np.save, np.ones((2, 5))), {}),
    ):
        with pytest.raises(kb.DataError, match="limit is 3 series"):
            read(content, **options)


def test_a_small_file_cannot_ask_for_all_the_memory(read, monkeypatch):
    with pytest.raises(kb.DataError, match="cells, empty ones included"):
        read("," * 20_000 + "\n" + "1,2\n" * 20_000)
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 1000)
    with pytest.raises(kb.DataError, match="unpacks to more than"):
        read(gzip.compress(b"1,2\n" * 300))


def test_numbered_columns_do_not_turn_into_years(read):
    assert read(saved(np.save, np.ones((3, 1700)))).shape == (3, 1700)
