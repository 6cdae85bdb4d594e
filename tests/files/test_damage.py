"""Whatever is done to a valid file, the result is a table or a `DataError`."""

import faulthandler
import gzip
import os
import signal
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import kron_bayes as kb
from kron_bayes.files.formats import isolation
from kron_bayes.files.reading import Reading
from tests.files import writers
from tests.files.writers import R, saved

pytestmark = pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")

VALUES = np.random.default_rng(0).normal(size=(8, 2)).round(2)
TABLE = pd.DataFrame(VALUES, pd.date_range("2020-01-01", periods=8, name="date"), ["a", "b"])
ROWS = [["date", "a", "b"], *TABLE.reset_index().to_numpy().tolist()]
MONTHS = TABLE.set_axis(range(200101, 200109)).to_csv()
STAMP = pd.Timestamp("2020").to_pydatetime()
TS = R(VALUES.T.ravel(), dim=[8, 2], tsp=[2001.0, 2002.75, 4.0], class_=["mts", "ts"])


def hdf5_netcdf():
    with tempfile.TemporaryDirectory() as folder:
        TABLE.to_xarray().to_netcdf(path := Path(folder, "a.nc"), engine="h5netcdf")
        return path.read_bytes()


FILES = {
    "csv": TABLE.to_csv().encode(),
    "stacked": f"Missing is -99.99\n\nOne\n{MONTHS}\nTwo\n{MONTHS}\nCopyright\n".encode(),
    "across": b"unit,geo\\time\t2001Q3\t2001Q2\t2001Q1\nA,X\t1.5 p\t: \t2\nB,X\t1\t2\t3\n",
    "zoned": TABLE.tz_localize("Asia/Tokyo").to_csv(sep=";", decimal=",").encode("utf-16"),
    "gzip": gzip.compress(TABLE.to_csv().encode(), mtime=0),
    "zip": writers.zipped({"a.csv": TABLE.to_csv()}),
    "xlsx": writers.xlsx(ROWS),
    "xls": writers.xls(ROWS),
    "parquet": TABLE.to_parquet(compression=None),
    "netcdf": writers.netcdf(VALUES, calendar="noleap", labels=[b"a", b"b"]),
    "netcdf-4": hdf5_netcdf(),
    "npy": saved(np.save, VALUES),
    "npz": saved(np.savez, y=VALUES),
    "stata-114": saved(TABLE.to_stata, version=114, time_stamp=STAMP),
    "stata-118": saved(TABLE.to_stata, version=118, time_stamp=STAMP),
    "matlab": saved(savemat, {"y": VALUES, "names": np.array(["a", "b"], object)}),
    "matlab-7.3": writers.mat73({"y": VALUES, "names": ["a", "b"]}),
    "rds": writers.rds(TS),
    "rdata": writers.rdata(y=TS),
}
# Where, as a share of the length; how many bytes go; and what takes their place.
junk = st.binary(max_size=4) | st.text('0123456789,.-:"\n\t e', max_size=4).map(str.encode)
overwrites = st.tuples(st.floats(0, 1), junk).map(lambda edit: (edit[0], len(edit[1]), edit[1]))
splices = st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 7, 100, 10**6]), junk)


def damaged(content, edits):
    for share, count, replacement in edits:
        at = int(share * len(content))
        content = content[:at] + replacement + content[at + count :]
    return content


def read(content):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table")).write_bytes(content)
        # A loop inside a library's C code would ignore any gentler timeout.
        faulthandler.dump_traceback_later(120, exit=True, file=2)
        try:
            return kb.read_table(path)
        finally:
            faulthandler.cancel_dump_traceback_later()


@pytest.mark.parametrize("name", FILES)
def test_the_whole_file_is_read(name):
    assert read(FILES[name]).shape in [(8, 2), (3, 2)]


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=30)
@given(st.lists(overwrites | splices, min_size=1, max_size=3))
def test_a_damaged_file_gives_a_table_or_a_data_error(name, edits):
    try:
        table = read(damaged(FILES[name], edits))
    except kb.DataError:
        return
    assert set(table.dtypes) == {np.dtype(float)}
    assert table.index.is_unique
    assert table.index.is_monotonic_increasing


def crash(content, reading):
    os.kill(os.getpid(), signal.SIGKILL)


def spin(content, reading):
    while True:
        pass


@pytest.mark.skipif(sys.platform != "linux", reason="readers are isolated only on Linux")
@pytest.mark.parametrize("library", [crash, spin])
def test_a_library_that_crashes_or_hangs_gives_a_data_error(library, monkeypatch):
    monkeypatch.setattr(isolation, "CPU_SECONDS", 0.1)
    with pytest.raises(kb.DataError, match="crashed or stalled"):
        isolation.isolated(library, b"", Reading())
