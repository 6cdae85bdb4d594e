"""Datasets in a form that netCDF accepts, and back."""

import json
import zlib
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

NOTES = "kron_bayes_notes"


def to_json(value: Any) -> str:
    """ASCII JSON. NumPy's values become Python's, and anything else its text."""
    return json.dumps(value, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))


def encode(dataset: xr.Dataset) -> xr.Dataset:
    """Move into one JSON attribute what netCDF rejects: attributes, and most kinds of label."""
    stacked = {
        str(dim): list(dataset.indexes[dim].names)
        for dim in dataset.dims
        if isinstance(dataset.indexes.get(dim), pd.MultiIndex)
    }
    plain = dataset.reset_index(list(stacked)) if stacked else dataset
    labels = {
        str(name): _encode_labels(plain[name].variable)
        for name, coord in plain.coords.items()
        if coord.ndim == 1 and getattr(coord.dtype, "kind", "O") not in "iuf"
    }
    attrs = {
        str(name): variable.attrs for name, variable in plain.variables.items() if variable.attrs
    }
    notes = {"attrs": dataset.attrs, "variable_attrs": attrs, "labels": labels, "stacked": stacked}
    plain = _bare(plain.drop_vars(list(labels)))
    for variable in plain.data_vars.values():
        if variable.ndim and variable.size and variable.dtype.kind in "biuf":
            # The checksum turns a damaged file into an error instead of a wrong number.
            variable.encoding = {"fletcher32": True}
            if _compresses(variable.values):
                variable.encoding |= {"zlib": True, "complevel": 1}
    return plain.assign_attrs({NOTES: to_json(notes)})


def decode(stored: xr.Dataset) -> xr.Dataset:
    """The inverse of `encode`, in memory."""
    notes = json.loads(stored.attrs[NOTES])
    labels = {name: (note["dim"], _decode_labels(note)) for name, note in notes["labels"].items()}
    dataset = _bare(stored.load()).assign_coords(labels)
    for name, attrs in notes["variable_attrs"].items():
        dataset[name].attrs.update(attrs)
    return dataset.set_index(notes["stacked"]).assign_attrs(notes["attrs"])


def _compresses(values: np.ndarray) -> bool:
    """By a sample. Numbers with all their digits shrink by a twentieth, and that slowly."""
    starts = range(0, values.size, max(values.size // 16, 256))
    sample = np.concatenate([values.flat[at : at + 256] for at in starts]).tobytes()
    return len(zlib.compress(sample, 1)) < 0.8 * len(sample)


def _bare(dataset: xr.Dataset) -> xr.Dataset:
    """Without attributes or encodings. xarray's own `drop_attrs` would copy the arrays."""
    bare = dataset.copy(deep=False)
    bare.attrs, bare.encoding = {}, {}
    for variable in bare.variables.values():
        variable.attrs, variable.encoding = {}, {}
    return bare


def _encode_labels(variable: xr.Variable) -> dict[str, Any]:
    index: Any = variable.to_index()
    timed = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex)
    values = (index.asi8 if timed else index).tolist()
    return {"dim": variable.dims[0], "values": values, "time": str(index.dtype) if timed else None}


def _decode_labels(note: dict[str, Any]) -> Any:
    if not note["time"]:
        return np.array(note["values"])
    dtype = pd.api.types.pandas_dtype(note["time"])
    if isinstance(dtype, pd.PeriodDtype):
        return pd.PeriodIndex.from_ordinals(note["values"], freq=dtype.freq)
    return pd.Index(note["values"], dtype=dtype)
