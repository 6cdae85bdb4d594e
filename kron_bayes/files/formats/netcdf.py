"""Flatten the variables of a netCDF file to a wide table, by the CF conventions."""

import io
import re
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.limits import require_few_cells, require_few_series
from kron_bayes.files.names import JOIN, plain, select_one
from kron_bayes.files.reading import Reading, listing

if TYPE_CHECKING:
    import xarray as xr

# All that xarray imports on the way, Dask included if it is there.
LIBRARIES = ("xarray", "h5netcdf", "h5py", "scipy.io", "cftime", "dask.array", "distributed")
_IN_A_DAY = {"day": 1, "hour": 24, "minute": 1440, "second": 86_400}
# What the netCDF library leaves in a cell that was never written. Bytes have no such value.
_DEFAULT_FILL = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def read_netcdf(content: bytes, reading: Reading) -> pd.DataFrame:
    """A column for each variable and each label of its dimensions other than time and trial."""
    import xarray as xr  # Slow to import, and most files are text.

    engine = "scipy" if content.startswith(b"CDF") else "h5netcdf"
    with xr.open_dataset(io.BytesIO(content), engine=engine, decode_cf=False) as stored:
        require_few_cells(sum(variable.size for variable in stored.variables.values()))
        stored.load()
    data = xr.decode_cf(stored, decode_times=False, decode_timedelta=False)
    dims = [str(dim) for dim in data.sizes]
    clock = _time_dimension(data, dims, reading)
    keys = [(role, name) for role in ("subject", "trial") for name in reading.keys.get(role, ())]
    rows = [*(select_one(name, dims, role) for role, name in keys), clock]
    first = [select_one(reading.module, dims, "module")] if reading.module else []
    bounds = {_bounds_name(data, str(name)) for name in data.variables}
    variables = {
        str(name): variable.where(_is_valid(stored[name], variable).values)
        for name, variable in data.data_vars.items()
        if set(rows) <= set(variable.dims) and variable.dtype.kind in "biuf"
        if name not in bounds and not _is_dated(variable)
    }
    if not variables:
        raise DataError(f"No numeric variable runs along {listing(rows)}. Check `time`.")
    axes = [*(_labels(data[dim]) for dim in rows[:-1]), _intervals(data, clock, reading)]
    index = pd.MultiIndex.from_product(axes, names=rows)
    if reading.columns is None:
        require_few_series(sum(each.size for each in variables.values()) // len(index), len(index))
    blocks = []
    for name, variable in variables.items():
        variable = variable.transpose(*rows, *first, ..., missing_dims="ignore")
        levels = [_labels(data[dim]) for dim in variable.dims[len(rows) :]]
        if len(variables) > 1 or not levels:
            levels.append([name])
        columns = [JOIN.join(labels) for labels in product(*levels)]
        values = variable.values.astype(variable.dtype.newbyteorder("="))
        blocks.append(pd.DataFrame(values.reshape(len(index), -1), index, columns))
    return pd.concat(blocks, axis=1).reset_index()


def _time_dimension(data: "xr.Dataset", dims: list[str], reading: Reading) -> str:
    if reading.time:
        return select_one(reading.time[0], dims, "time")
    clocks = [dim for dim in dims if _is_dated(data[dim])]
    clocks = clocks or [dim for dim in dims if plain(dim) in ("time", "t", "date", "step")]
    if len(clocks) != 1:
        raise DataError(f"Set `time` to the dimension that is time, one of {listing(dims)}.")
    return clocks[0]


def _is_dated(variable: "xr.DataArray") -> bool:
    return " since " in str(variable.attrs.get("units"))


def _is_valid(stored: "xr.DataArray", decoded: "xr.DataArray") -> "xr.DataArray":
    """xarray masks a declared fill value, but neither the default one nor the valid range."""
    valid, attributes = stored.notnull(), stored.attrs
    if "_FillValue" not in attributes and (fill := _DEFAULT_FILL.get(stored.dtype.str[1:])):
        valid &= stored != stored.dtype.type(fill)
    ends = attributes.get("valid_range", [attributes.get(f"valid_{end}") for end in ("min", "max")])
    for limit, within in zip(ends, (np.greater_equal, np.less_equal), strict=False):
        if (kind := np.asarray(limit).dtype.kind) in "iuf":
            # A packed variable's range is packed too, unless it is given in floats.
            unpacked = kind == "f" and stored.dtype.kind != "f"
            values = decoded.values if unpacked else stored.values
            if values.dtype.kind == "i" and attributes.get("_Unsigned") == "true":
                unsigned = values.dtype.str.replace("i", "u")
                values, limit = values.astype(unsigned), np.asarray(limit).astype(unsigned)
            valid &= within(values, values.dtype.type(limit) if values.dtype.kind == "f" else limit)
    return valid


def _labels(coordinate: "xr.DataArray") -> list[str]:
    def text(label: object) -> str:
        try:
            return label.decode() if isinstance(label, bytes) else str(label)
        except UnicodeDecodeError as error:
            return error.object.decode("latin-1")

    return [text(label).strip() for label in coordinate.values]


def _bounds_name(data: "xr.Dataset", name: str) -> str | None:
    """Tools that cut a file often lose the attribute, and keep the variable."""
    names = (str(data[name].attrs.get("bounds")), f"{name}_bnds", f"{name}_bounds")
    return next((each for each in names if each in data.variables), None)


def _intervals(data: "xr.Dataset", clock: str, reading: Reading) -> pd.Index:
    """A mean may be stamped anywhere in its interval, so it is labelled by the interval's start."""
    stamps, name = data[clock], _bounds_name(data, clock)
    if name is None or not _is_dated(stamps) or data[name].shape != (stamps.size, 2):
        return _times(stamps, reading)
    starts, ends = np.sort(data[name].values.astype(float)).T
    # Bounds may be unwritten, and sums since the start of a run all have the same lower one.
    around = (starts <= stamps.values) & (stamps.values <= ends)
    if not around.all() or len(np.unique(starts)) < len(starts):
        return _times(stamps, reading)
    first = _times(stamps.copy(data=starts), reading)
    unit = stamps.attrs["units"].split()[0].lower().removesuffix("s")
    days = (ends - starts) / _IN_A_DAY.get(unit, np.nan)
    if not ((days > 27) & (days < 32)).all():
        return first
    # The middle tells the month even if a run began a step before midnight.
    middle = _times(stamps.copy(data=(starts + ends) / 2), replace(reading, notes=[]))
    if isinstance(middle, pd.DatetimeIndex):
        return middle.to_period("M") if middle.day.isin(range(14, 18)).all() else first
    return middle


def _times(coordinate: "xr.DataArray", reading: Reading) -> pd.Index:
    """Dates or periods where the calendar's own exist in ours, and otherwise the stored counts."""
    import xarray as xr

    counts = coordinate.values.astype(coordinate.dtype.newbyteorder("="))
    if not _is_dated(coordinate):
        return pd.Index(_labels(coordinate) if counts.dtype.kind in "SO" else counts)
    units = coordinate.attrs["units"]
    # CF's month is a twelfth of a year, but those who write it mean the calendar's.
    if found := re.match(r"(?i)\s*(month|year)s? since +(\d{1,4})(?:-(\d\d?))?", units):
        origin = pd.Period(year=int(found[2]), month=int(found[3] or 1), freq=found[1][0].upper())
        ordinals = origin.ordinal + np.floor(counts).astype("int64")
        return pd.PeriodIndex.from_ordinals(ordinals, freq=origin.freq)
    bare = xr.Dataset({"counts": ("row", counts, coordinate.attrs)})
    dates = xr.decode_cf(bare)["counts"].values
    if dates.dtype.kind == "M":
        return pd.DatetimeIndex(dates)
    months = np.array([12 * (date.year - 1970) + date.month - 1 for date in dates])
    if len(np.unique(months)) == len(months) > 1:
        return pd.PeriodIndex.from_ordinals(months, freq="M")
    calendar = dates[0].calendar
    if calendar not in ("360_day", "all_leap", "julian") and min(dates).year > 0:
        return pd.DatetimeIndex(np.array([date.isoformat() for date in dates], "datetime64[us]"))
    reading.notes.append(
        f"The {calendar} calendar has days that ours lacks, so the times stay counts of {units!r}."
    )
    return pd.Index(counts)
