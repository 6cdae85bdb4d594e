"""Arrays, DataFrames and DataArrays as one kind of table, and back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.files.names import JOIN
from kron_bayes.series.wording import quoted

LABELLED = (pd.DataFrame, pd.Series, xr.DataArray)


@dataclass(frozen=True, eq=False)
class Table:
    """One trial as it was given. `values` may be the user's own memory: never write to it."""

    values: Floats  # (rows, columns)
    index: pd.Index | None  # None where the rows have no labels
    keys: list[tuple[str, ...]]  # each column's label at every level
    named: bool  # False where the keys are made up
    subject: str | None = None  # whose trial it is, where the data say so

    @property
    def names(self) -> list[str]:
        return [JOIN.join(key) for key in self.keys]


def is_trial_list(data: Any) -> bool:
    """Tell a list of tables from a table written as a list of rows."""
    if not isinstance(data, list | tuple) or not data:
        return False
    first = data[0]
    if isinstance(first, list | tuple):
        return bool(first) and not np.isscalar(first[0]) and first[0] is not None
    return isinstance(first, LABELLED) or np.ndim(first) > 1


def read_trials(data: Any, role: str, by_subject: bool = False) -> list[Table]:
    """One table a trial. `role` is the argument's name, such as "y" or "u".

    Trials are the items of a list, or lie along a DataArray's `trial` dimension. With
    `by_subject`, its `subject` dimension or coordinate, or a dict's keys, say whose they are.
    """
    if isinstance(data, dict) and not (by_subject and data):
        raise DataError(
            f"{role} is a dict. If it holds each subject's tables, pass subjects=True; if it holds "
            "columns, make it a DataFrame."
        )
    return [replace(_read(part, role), subject=who) for who, part in _parts(data, by_subject)]


def has_trials(data: Any) -> bool:
    """Whether data are given as several trials, of which there may be just one."""
    return is_trial_list(data) or bool(_outer_dims(data, False))


def map_trials(change: Callable[[Any], Any], data: Any, by_subject: bool = False) -> Any:
    """`data` with every trial changed, in the order of `read_trials`, and put together again."""
    if isinstance(data, dict):
        return {subject: map_trials(change, own) for subject, own in data.items()}
    if is_trial_list(data):
        return [map_trials(change, part, by_subject) for part in data]
    if not (outer := _outer_dims(data, by_subject)):
        return change(data)
    values = [change(part).to_numpy() for _, part in _parts(data, by_subject)]
    ordered = data.transpose(*outer, ...)
    return ordered.copy(data=np.reshape(values, ordered.shape)).transpose(*data.dims)


def numbered_keys(shape: tuple[int, ...], role: str) -> list[tuple[str, ...]]:
    """Labels for columns that have none.

    >>> numbered_keys((2,), "u"), numbered_keys((1, 2), "y")
    ([('u0',), ('u1',)], [('m0', 'n0'), ('m0', 'n1')])
    """
    return list(product(*_numbered_levels(shape, role)))


def like(original: Any, values: Floats) -> Any:
    """(rows, columns) values in the type, shape and labels of a table that the user gave."""
    if isinstance(original, pd.DataFrame):
        return pd.DataFrame(values, original.index, original.columns)
    if isinstance(original, pd.Series):
        return pd.Series(values[:, 0], original.index, name=original.name)
    if isinstance(original, xr.DataArray):
        ordered = _time_first(original)
        return ordered.copy(data=values.reshape(ordered.shape)).transpose(*original.dims)
    return values.reshape(np.shape(original))


def _parts(data: Any, by_subject: bool) -> list[tuple[str | None, Any]]:
    """Each trial as it was given, after its subject's label."""
    if isinstance(data, dict):
        return [(str(who), part) for who, own in data.items() for _, part in _parts(own, False)]
    if is_trial_list(data):
        return [part for item in data for part in _parts(item, by_subject)]
    if not isinstance(data, xr.DataArray):
        return [(None, data)]
    outer = _outer_dims(data, by_subject)
    if "subject" in outer:  # One without labels gets its numbers.
        data = data.assign_coords(subject=data["subject"])
    places = np.ndindex(*(data.sizes[dim] for dim in outer))
    parts = [data.isel(dict(zip(outer, at, strict=True))) for at in places] or [data]
    labelled = by_subject and "subject" in parts[0].coords and not parts[0]["subject"].ndim
    return [(str(part["subject"].item()) if labelled else None, part) for part in parts]


def _outer_dims(data: Any, by_subject: bool) -> list[str]:
    """The dimensions along which a DataArray holds separate recordings."""
    if not isinstance(data, xr.DataArray):
        return []
    outer = ["subject"] if by_subject and "subject" in data.dims and data.ndim > 1 else []
    # In a table of trials by series, with no time, the trials are themselves the steps.
    if "trial" in data.dims and ("time" in data.dims or data.ndim - len(outer) > 2):
        outer.append("trial")
    return outer


def _read(data: Any, role: str) -> Table:
    if isinstance(data, pd.Series):
        data = data.to_frame()
    if isinstance(data, pd.DataFrame):
        table = _read_frame(data, role)
    elif isinstance(data, xr.DataArray) and data.ndim:
        table = _read_data_array(_time_first(data), role)
    else:
        table = _read_array(data, role)
    if not table.values.size:
        rows, columns = table.values.shape
        raise DataError(f"{role} is empty: it has {rows} rows and {columns} columns.")
    repeated = pd.Index(table.names, dtype=object).duplicated()
    if repeated.any():
        raise DataError(
            f"{role} has several columns named {quoted(table.names, repeated)}. "
            "Give each series a name of its own."
        )
    return table


def _read_frame(frame: pd.DataFrame, role: str) -> Table:
    named = not frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    keys = _keys(frame.columns) if named else numbered_keys(frame.shape[1:], role)
    if all(dtype.kind in "biuf" for dtype in frame.dtypes):
        values = frame.to_numpy(float, na_value=np.nan)
    else:
        values = _column_by_column(frame, keys, role)
    return Table(values, frame.index, keys, named)


def _read_data_array(array: xr.DataArray, role: str) -> Table:
    time, *others = array.dims
    shape = array.shape[1:] or (1,)
    labels = [array.indexes.get(dim) for dim in others]
    if not others and array.name is not None:
        labels = [pd.Index([array.name])]
    named = any(index is not None for index in labels)
    if len(labels) == 1 and named:
        keys = _keys(labels[0])
    else:
        levels = _numbered_levels(shape, role)
        for depth, index in enumerate(labels):
            if index is not None:
                levels[depth] = [str(label) for label in index]
        keys = list(product(*levels))
    return Table(_numbers(array.to_numpy(), keys, role), array.indexes.get(time), keys, named)


def _read_array(data: Any, role: str) -> Table:
    try:
        array = np.asanyarray(None if isinstance(data, xr.Dataset) else data)
    except ValueError as error:
        raise DataError(f"The rows of {role} differ in length. Mark gaps with NaN.") from error
    if array.ndim == 0 or array.dtype.names:
        raise DataError(
            f"{role} must be an array, a DataFrame or a DataArray with time first, or a list of "
            f"them, not this {type(data).__name__}. To read a file, use kron_bayes.read_table."
        )
    keys = numbered_keys(array.shape[1:] or (1,), role)
    values = _numbers(np.asarray(array), keys, role)
    if isinstance(array, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(array).reshape(values.shape), np.nan, values)
    return Table(values, None, keys, named=False)


def _time_first(array: xr.DataArray) -> xr.DataArray:
    return array.transpose("time", ...) if "time" in array.dims else array


def _keys(columns: Any) -> list[tuple[str, ...]]:
    if isinstance(columns, pd.MultiIndex):
        return [tuple(map(str, key)) for key in columns]
    names = [str(name) for name in columns.tolist()]
    depth = min((name.count(JOIN) for name in names), default=0)
    return [tuple(name.split(JOIN, depth)) for name in names]


def _numbered_levels(shape: tuple[int, ...], role: str) -> list[list[str]]:
    prefixes = "y" if len(shape) == 1 else "m" + "g" * (len(shape) - 2) + "n"
    if role == "u":
        prefixes = "u" * len(shape)
    return [[f"{p}{at}" for at in range(size)] for p, size in zip(prefixes, shape, strict=True)]


def _numbers(array: np.ndarray, keys: list[tuple[str, ...]], role: str) -> Floats:
    flat = array.reshape(len(array), len(keys))
    if flat.dtype.kind in "biuf" or not flat.size:
        return flat.astype(float, copy=False)
    return _column_by_column(pd.DataFrame(flat), keys, role)


def _column_by_column(frame: pd.DataFrame, keys: list[tuple[str, ...]], role: str) -> Floats:
    """The slow way, which can say which cell is not a number."""
    values = np.empty(frame.shape)
    for at, key in enumerate(keys):
        column, where = frame.iloc[:, at], f"Column {JOIN.join(key)!r} of {role}"
        if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
            raise DataError(f"{where} holds times. Make it the index, with set_index, or drop it.")
        numbers = pd.to_numeric(column.astype(object), errors="coerce")
        if numbers.dtype.kind == "c":
            raise DataError(f"{where} is complex. Give its real and imaginary parts as two series.")
        text = column[(numbers.isna() & column.notna()).to_numpy()]
        if len(text):
            raise DataError(
                f"{where} holds text, such as {text.iloc[0]!r} in row {text.index[0]}. "
                "Drop the column, make it the index, or replace the text by NaN."
            )
        values[:, at] = numbers.to_numpy(float, na_value=np.nan)
    return values
