"""R's .rds and .RData files: data frames, matrices, and the time series ts, zoo and xts."""

import io
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.formats.arrays import to_columns
from kron_bayes.files.formats.frames import with_integers
from kron_bayes.files.names import JOIN, choose_tables
from kron_bayes.files.reading import Reading

Attributes = Mapping[str, Any]
_FREQUENCIES = {1: "Y", 4: "Q", 12: "M"}


def read_r(content: bytes, reading: Reading) -> dict[str, pd.DataFrame]:
    """The chosen objects of the file, by name; by default the largest."""
    import rdata  # Slow to import, and most files are text.

    classes: Any = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: _instants(_floats(days) * 86_400),
        "POSIXct": _posix,
        "yearmon": lambda years, _: _periods(years, 12),
        "yearqtr": lambda years, _: _periods(years, 4),
        "ts": _ts,
        "zoo": _zoo,
    }
    parsed = rdata.parser.parse_file(io.BytesIO(content))
    _forget_functions(parsed.object)
    objects = rdata.conversion.convert(
        parsed, classes, default_encoding=reading.encoding or "utf-8"
    )
    tables = dict(_tables(objects, ""))
    if not tables:
        raise DataError("The file holds no data frame, matrix or time series. Save one of those.")
    sizes = [table.size for table in tables.values()]
    # Tables that are read together must not name their columns each after itself.
    titles, alike = list(tables), dict(_tables(objects, "", "y")) if len(tables) > 1 else tables
    forms = [frozenset(table.columns) for table in alike.values()]
    chosen = [titles[at] for at in choose_tables(titles, forms, reading, sizes.index(max(sizes)))]
    return {name: with_integers((alike if chosen[1:] else tables)[name]) for name in chosen}


def _forget_functions(node: Any) -> None:
    """A saved workspace often has some, and rdata cannot convert them all."""
    pending = [node]
    while pending:
        info = (node := pending.pop()).info
        if info.type.name == "CLO":
            info.type = type(info.type).NILVALUE
        elif info.type.name in ("LIST", "VEC"):
            pending += node.value


def _tables(value: Any, name: str, stem: str = "") -> Iterator[tuple[str, pd.DataFrame]]:
    """Lists are searched too: their elements are named as in R, "list$element"."""
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value, 1)
        for key, element in items:
            yield from _tables(element, f"{name}${key}".lstrip("$"), stem)
    elif isinstance(value, pd.DataFrame):
        yield name, _with_row_names(value.rename(columns=str))
    elif np.ndim(value) and np.size(value) > 1 and np.asarray(value).dtype.kind in "biuf":
        yield name, _with_row_names(_matrix(value, stem or name.rpartition("$")[2] or "y"))


def _with_row_names(table: pd.DataFrame) -> pd.DataFrame:
    """Row names hold dates or labels. Those that are only the rows' numbers say nothing."""
    labels = table.index.astype(str)
    if table.index.name is None and (table.index.dtype.kind == "i" or labels[:1].tolist() == ["1"]):
        return table
    return table.reset_index(names=table.index.name or "row.names")


def _matrix(value: Any, name: str) -> pd.DataFrame:
    """rdata gives an array that has dimnames as an xarray."""
    names = [getattr(value, "indexes", {}).get(dim) for dim in getattr(value, "dims", ())]
    labels = None
    if len(names) > 1 and all(each is not None for each in names[1:]):
        labels = pd.MultiIndex.from_product(names[1:]).map(JOIN.join).tolist()
    table = to_columns(_floats(value), name, labels)
    return table.set_axis(names[0].rename(None)) if names and names[0] is not None else table


def _floats(value: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(value).astype(float), np.nan)


def _instants(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex((seconds * 1e6).round().astype("datetime64[us]"))


def _posix(seconds: Any, attributes: Attributes) -> pd.DatetimeIndex:
    zone = str(attributes.get("tzone", [""])[0])
    return _instants(_floats(seconds)).tz_localize("UTC").tz_convert(zone or "UTC")


def _periods(years: Any, frequency: int) -> pd.PeriodIndex:
    ordinals = np.rint((_floats(years) - 1970) * frequency).astype("int64")
    return pd.PeriodIndex.from_ordinals(ordinals, freq=_FREQUENCIES[frequency])


def _ts(values: Any, attributes: Attributes) -> pd.DataFrame:
    """Years, quarters and months are periods. Any other frequency is counted in steps."""
    start, _, frequency = attributes["tsp"]
    table = _matrix(values, "y")
    steps = np.arange(len(table))
    if frequency in _FREQUENCIES and 1000 <= start < 3000:
        return table.set_axis(_periods(start + steps / frequency, int(frequency)).rename("time"))
    return table.set_axis(pd.Index(round(start * frequency) + steps, name="step"))


def _zoo(values: Any, attributes: Attributes) -> pd.DataFrame:
    index = attributes["index"]
    if "xts" in attributes["class"]:  # Its index is bare seconds, whatever class it shows.
        index = _instants(_floats(index))
        index = index if index.is_normalized else index.tz_localize("UTC")
    return _matrix(values, "y").set_axis(pd.Index(index, name="time"))
