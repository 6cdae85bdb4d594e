"""Flatten arrays, whose first axis is time, to columns."""

import io
from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.names import JOIN
from kron_bayes.files.reading import Reading, listing


def read_numpy(content: bytes, reading: Reading) -> dict[str, pd.DataFrame]:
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
    return {
        title: pd.concat([to_columns(array, name) for name, array in page.items()], axis=1)
        for title, page in (pages(arrays, reading) or {"": arrays}).items()
    }


def pages(arrays: Mapping[str, Any], reading: Reading) -> dict[str, dict[str, Any]]:
    """The arrays of each trial or subject, by its number, if the last of three axes counts those.

    It does if `combine` asks for them and there are no other files to combine. Arrays with fewer
    axes, such as a stimulus, are shared by all.
    """
    counts = {np.shape(array)[-1] for array in arrays.values() if np.ndim(array) > 2}
    if not (counts and reading.alone and reading.combine in ("trials", "subjects")):
        return {}
    if len(counts) > 1:
        raise DataError(
            f"The last axes of {listing(arrays)} differ in length. Save each as time × series × "
            f"{reading.combine}."
        )
    return {
        str(at + 1): {name: a[..., at] if np.ndim(a) > 2 else a for name, a in arrays.items()}
        for at in range(counts.pop())
    }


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
