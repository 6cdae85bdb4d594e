"""Whatever table is written, the reader gives it back exactly."""

import tempfile
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pandas.testing import assert_frame_equal

import kron_bayes as kb

ROWS = 12
ZONES = ["Europe/Rome", "America/St_Johns", "Australia/Lord_Howe", "Asia/Kolkata", "UTC"]
letters = st.characters(categories=["L", "So"], min_codepoint=0xC0, max_codepoint=0x1F6FF)
labels = st.text(letters | st.sampled_from('x,;"='), min_size=1, max_size=6).map(
    lambda text: unicodedata.normalize("NFC", f"é{text}")
)


@st.composite
def zoned_times(draw):
    """Half-hours that often span a change of the clocks, and never end within the repeated hour."""
    zone = draw(st.sampled_from(ZONES))
    year = pd.date_range("2023", "2024", freq="30min", tz=zone, unit="us")
    changes = np.flatnonzero(np.diff(year.tz_localize(None)) != pd.Timedelta("30min"))
    middle = draw(st.sampled_from([*changes, 5000])) + draw(st.integers(-2, 2))
    return year[middle - ROWS // 2 : middle + ROWS // 2]


days = st.dates(pd.Timestamp("1900").date(), pd.Timestamp("2100").date())
periods = st.builds(pd.period_range, days, periods=st.just(ROWS), freq=st.sampled_from("YQM"))
steps = st.integers(-100, 100).map(lambda first: pd.Index(np.arange(first, first + ROWS)))


@st.composite
def tables(draw, times):
    names = draw(st.lists(labels, min_size=2, max_size=4, unique=True))
    numbers = st.floats(allow_nan=False, allow_infinity=False)
    values = draw(arrays(float, (ROWS, len(names)), elements=numbers | st.just(np.nan)))
    values[draw(st.integers(0, ROWS - 1))] = 0.5  # No column is empty, and the mark is evident.
    return pd.DataFrame(values, draw(times).rename("time"), names)


def assert_reads_back(content, table, **options):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table")).write_bytes(content)
        found = kb.read_table(path, **options)
    assert_frame_equal(found, table, check_exact=True, check_freq=False)


@given(
    tables(zoned_times() | periods | steps),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.permutations(range(ROWS)),
)
def test_text(table, marks, encoding, order):
    text = table.iloc[order].to_csv(sep=marks[0], decimal=marks[1])
    zone = getattr(table.index, "tz", None)
    assert_reads_back(text.encode(encoding), table, timezone=zone and str(zone))


@given(tables(zoned_times()))
def test_local_times_without_offsets(table):
    text = table.tz_localize(None).to_csv()
    assert_reads_back(text.encode(), table, timezone=str(table.index.tz))


@given(tables(zoned_times() | periods | steps))
def test_parquet(table):
    assert_reads_back(table.to_parquet(), table)


@given(tables(periods))
def test_long_tables(table):
    text = table.melt(var_name="name", ignore_index=False).to_csv()
    assert_reads_back(text.encode(), table, node="name", columns=list(table.columns))
