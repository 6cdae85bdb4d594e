"""Tell a file's format from its first bytes, because extensions are often wrong, and open it."""

import re
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.formats import archives, arrays, excel, frames, matlab, netcdf, r, spss
from kron_bayes.files.formats.clean import read_clean
from kron_bayes.files.formats.encodings import to_text
from kron_bayes.files.formats.isolation import isolated
from kron_bayes.files.formats.text import split_text
from kron_bayes.files.grid import Grid
from kron_bayes.files.header import name_columns
from kron_bayes.files.names import choose_table, told_apart
from kron_bayes.files.reading import TEXT, Reading
from kron_bayes.files.stacked import declared_codes, one_table

_PARQUET = rb"PAR1[^\x20-\x7e]"
_STATA = rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01[\x00\x01]"
_SPSS = rb"\$FL[23]@|.{456,470}SPSSPORT"
_NETCDF = rb"CDF[\x01\x02]|\x89HDF"
# Version 4 has no mark, only a header: the type, two sizes, a flag, and the name's length.
_MATLAB = rb"MATLAB \d\.\d MAT-file|[\x00-\x34]\x00{3}.{8}\x00{4}[\x02-\x40]\x00{3}[A-Za-z]"
_R = rb"RD[XAB][23]\r?\n|X\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d{6}\n\d{6}\n"
_UNSUPPORTED = {
    rb".{8}ENCRYPTEDSAV": "an SPSS file with a password",
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"CDF\x05": "a netCDF file in the CDF-5 format",
    rb"ARROW1\x00": "a Feather file",
    rb"GRIB.{3}[\x01\x02]": "a GRIB file",
    rb"SQLite format 3": "an SQLite database",
    rb"\x80[\x02-\x05][\x95c\]}(]": "a Python pickle",
    rb"%PDF-": "a PDF document",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb".{257}ustar(\x0000|  \x00)": "a tar archive",
    rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml))": "a web page or XML",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"]*"\s*:': "JSON",
}


def open_tables(path: Path, reading: Reading) -> tuple[dict[str, pd.DataFrame], Reading]:
    """The chosen tables by title, indexed by row number, and the options that remain to apply."""
    try:
        content = path.expanduser().read_bytes()
    except OSError as error:
        raise DataError(f"Cannot open the file: {error.strerror}. Check the path.") from error
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles, classes and such.
            return _open(*archives.unpack(content, reading))
    except DataError:
        raise
    except MemoryError as error:
        raise DataError(
            "The file is damaged, or too large for memory. Save the part that you need as CSV."
        ) from error
    except Exception as error:  # Each format's library has errors of its own for a damaged file.
        raise DataError(
            f"The file is damaged or is not a table ({error}). Save it again, for example as CSV."
        ) from error


def _begins(content: bytes, signature: bytes) -> bool:
    return bool(re.match(signature, content[:1024], re.DOTALL))


def _open(content: bytes, reading: Reading) -> tuple[dict[str, pd.DataFrame], Reading]:
    if _begins(content, _MATLAB):
        tables = isolated(matlab.read_matlab, content, reading, "h5py", "scipy.io")
    elif _begins(content, _R):
        tables = r.read_r(content, reading)
    elif _begins(content, rb"\x93NUMPY") or archives.zip_kind(content) == "npz":
        choose_table([""], reading)
        tables = arrays.read_numpy(content, reading)
    else:
        table, reading = _open_one(content, reading)
        return {"": table}, reading
    return {title: _numbered(table, reading) for title, table in tables.items()}, reading


def _open_one(content: bytes, reading: Reading) -> tuple[pd.DataFrame, Reading]:
    begins = partial(_begins, content)

    def only(table: pd.DataFrame) -> pd.DataFrame:
        choose_table([""], reading)
        return _numbered(table, reading)

    if begins(_PARQUET):
        return only(frames.read_parquet(content, reading)), reading
    if begins(_STATA):
        table, counted = frames.read_stata(content, reading)
        return only(table), replace(reading, counted=counted)
    if begins(_SPSS):
        return only(isolated(spss.read_spss, content, reading, "pyreadstat")), reading
    if begins(_NETCDF):
        table = isolated(netcdf.read_netcdf, content, reading, *netcdf.LIBRARIES)
        return only(table), replace(reading, module=None, node=None)
    for signature, name in _UNSUPPORTED.items():
        if begins(signature):
            raise DataError(f"This is {name}, which cannot be read. Save the table as CSV.")
    if begins(rb"PK\x03\x04"):
        return _from_grid(*excel.read_xlsx(content, reading))
    if begins(rb"\xd0\xcf\x11\xe0"):
        grid, own = isolated(excel.read_xls, content, reading, "xlrd")
        return _from_grid(grid, replace(reading, epoch=own.epoch))
    if (clean := read_clean(content, reading)) is not None:
        return clean, reading
    return _from_grid(split_text(to_text(content, reading), reading), reading)


def _from_grid(grid: Grid, reading: Reading) -> tuple[pd.DataFrame, Reading]:
    grid = grid.trimmed()
    if not len(grid):
        raise DataError("The file is empty.")
    table = name_columns(one_table(grid, reading), reading)
    return table, replace(reading, missing=reading.missing + declared_codes(grid, reading))


def _numbered(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Make a typed table like one from text: rows count from 1, and labels are trimmed text."""
    table = table.set_axis(told_apart(table.columns.tolist(), reading), axis=1)
    table = table.set_axis(pd.RangeIndex(1, len(table) + 1))
    for name, dtype in table.dtypes.items():
        if dtype.kind == "m":
            table[name] = table[name].map(excel.duration_text, na_action="ignore")
        if dtype.kind not in "biufM" and not isinstance(dtype, pd.PeriodDtype):
            table[name] = table[name].astype(TEXT).fillna("").str.strip()
    return table
