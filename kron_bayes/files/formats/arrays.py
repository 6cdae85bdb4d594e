"""Flatten arrays, whose first axis is time, to columns."""

import io
from collections.abc import Sequence
from math import prod

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.names import JOIN
from kron_bayes.files.reading import listing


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
    return pd.concat([to_columns(array, name) for name, array in arrays.items()], axis=1)


def to_columns(array: np.ndarray, name: str, labels: Sequence[str] | None = None) -> pd.DataFrame:
    """Without `labels`, the columns are numbered after the array's name: y1, or y1__1."""
    width = prod(array.shape[1:])
    if not array.size:
        return pd.DataFrame()  # Such as the inputs of a network that has none.
    if labels is None:
        cells = np.ndindex(array.shape[1:])
        labels = [name + JOIN.join(str(i + 1) for i in cell) for cell in cells]
    native = array.astype(array.dtype.newbyteorder("="), copy=False)
    return pd.DataFrame(native.reshape(len(array), width), columns=labels)
