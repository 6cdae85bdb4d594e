"""Flatten the n-dimensional arrays of netCDF and NumPy files to wide tables."""

import io
from itertools import product

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.names import JOIN, plain, select_one
from kron_bayes.files.reading import Reading, listing


def read_netcdf(content: bytes, reading: Reading) -> pd.DataFrame:
    """A column for each variable and each label of its dimensions other than time and trial."""
    import xarray as xr  # Slow to import, and most files are text.

    engine = "scipy" if content.startswith(b"CDF") else "h5netcdf"
    data = xr.load_dataset(io.BytesIO(content), engine=engine, decode_timedelta=False)
    dims = [str(dim) for dim in data.sizes]
    if reading.time:
        clocks = [select_one(reading.time[0], dims, "time")]
    else:
        clocks = [dim for dim in dims if data[dim].dtype.kind == "M"]
        clocks = clocks or [dim for dim in dims if plain(dim) in ("time", "t", "date", "step")]
    if len(clocks) != 1:
        raise DataError(f"Set `time` to the dimension that is time, one of {listing(dims)}.")
    rows = [select_one(reading.trial, dims, "trial"), *clocks] if reading.trial else clocks
    first = [select_one(reading.module, dims, "module")] if reading.module else []
    variables = {
        str(name): variable
        for name, variable in data.data_vars.items()
        if set(rows) <= set(variable.dims) and variable.dtype.kind in "biuf"
    }
    if not variables:
        raise DataError(f"No numeric variable runs along {listing(rows)}. Check `time`.")
    index = pd.MultiIndex.from_product([data[dim].to_index() for dim in rows], names=rows)
    blocks = []
    for name, variable in variables.items():
        variable = variable.transpose(*rows, *first, ..., missing_dims="ignore")
        levels = [data[dim].values.astype(str).tolist() for dim in variable.dims[len(rows) :]]
        if len(variables) > 1 or not levels:
            levels.append([name])
        columns = [JOIN.join(labels) for labels in product(*levels)]
        blocks.append(pd.DataFrame(variable.values.reshape(len(index), -1), index, columns))
    return pd.concat(blocks, axis=1).reset_index()


def read_numpy(content: bytes) -> pd.DataFrame:
    """The array of a .npy file, or `y` and `u` of a .npz file, as columns y1, y2, ..., u1, ..."""
    loaded = np.load(io.BytesIO(content), allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        arrays = {"y": loaded}
    elif "y" in loaded:
        arrays = {name: loaded[name] for name in ("y", "u") if name in loaded}
    else:
        raise DataError(f"The archive holds {listing(loaded)}. Save the series as 'y', time first.")
    if len({len(array) for array in arrays.values()}) > 1:
        raise DataError("'y' and 'u' differ in length. Save both with time first.")
    blocks = []
    for name, array in arrays.items():
        cells = np.ndindex(array.shape[1:])
        columns = [name + JOIN.join(str(i + 1) for i in cell) for cell in cells]
        blocks.append(pd.DataFrame(array.reshape(len(array), len(columns)), columns=columns))
    return pd.concat(blocks, axis=1)
