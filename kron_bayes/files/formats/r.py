"""R's .rds and .RData files: data frames, matrices, and the time series ts, zoo and xts."""

import io
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.formats.arrays import pages, to_columns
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
        "integer64": _integer64,
        "Date": lambda days, _: _dates(days),
        "hms": lambda seconds, _: pd.to_timedelta(_floats(seconds), unit="s"),
        "yearweek": _yearweek,
        "yearmonth": lambda days, _: _dates(days).to_period("M"),
        "yearquarter": _yearquarter,
        "POSIXct": _posix,
        "yearmon": lambda years, _: _periods(years, 12),
        "yearqtr": lambda years, _: _periods(years, 4),
        "ts": _ts,
        "zoo": _zoo,
    }
    parsed = rdata.parser.parse_file(io.BytesIO(content))
    _make_convertible(parsed.object)
    objects = rdata.conversion.convert(
        parsed, classes, default_encoding=reading.encoding or "utf-8"
    )
    found = dict(_tabular(objects, ""))
    tables = {name: _table(value, name.rpartition("$")[2] or "y") for name, value in found.items()}
    if not tables:
        raise DataError("The file holds no data frame, matrix or time series. Save one of those.")
    sizes = [table.size for table in tables.values()]
    # Tables that are read together must not name their columns each after itself.
    titles = list(tables)
    alike = {name: _table(value, "y") for name, value in found.items()} if titles[1:] else tables
    forms = [frozenset(table.columns) for table in alike.values()]
    chosen = [titles[at] for at in choose_tables(titles, forms, reading, sizes.index(max(sizes)))]
    if len(chosen) == 1 and (parts := pages({"y": (array := found[chosen[0]])}, reading)):
        last = _dimnames(array)[-1]
        names = parts if last is None or not last.is_unique else map(str, last)
        pairs = zip(names, parts.values(), strict=True)
        return {name: with_integers(_table(part["y"], "y")) for name, part in pairs}
    return {name: with_integers((alike if chosen[1:] else tables)[name]) for name in chosen}


def _make_convertible(node: Any) -> None:
    """rdata fails on some of a workspace's functions, and keeps one of two like-named elements."""
    pending = [node]
    while pending:
        info = (node := pending.pop()).info
        if info.type.name == "CLO":
            info.type = type(info.type).NILVALUE
        elif info.type.name in ("LIST", "VEC"):
            pending += node.value
            _number_repeated_names(node.attributes)


def _number_repeated_names(attributes: Any) -> None:
    """As R's `make.unique` does. The attributes are a chain of a value and the rest."""
    while attributes is not None and attributes.info.type.name == "LIST":
        (value, rest), tag = attributes.value, attributes.tag
        if (tag.referenced_object or tag).value.value == b"names" and value.info.type.name == "STR":
            seen = Counter[bytes]()
            for text in value.value:
                name = text.value or b""
                text.value = b"%b.%d" % (name, seen[name]) if seen[name] else text.value
                seen[name] += 1
        attributes = rest


def _tabular(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Lists are searched too: their elements are named as in R, "list$element"."""
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value, 1)
        for key, element in items:
            yield from _tabular(element, f"{name}${key}".lstrip("$"))
    elif isinstance(value, pd.DataFrame) or (
        np.ndim(value) and np.size(value) > 1 and np.asarray(value).dtype.kind in "biuf"
    ):
        yield name, value


def _table(value: Any, stem: str) -> pd.DataFrame:
    """Columns without names are numbered after `stem`."""
    framed = isinstance(value, pd.DataFrame)
    return _with_row_names(value.rename(columns=str) if framed else _matrix(value, stem))


def _with_row_names(table: pd.DataFrame) -> pd.DataFrame:
    """Row names hold dates or labels. Those that are only the rows' numbers say nothing."""
    labels = table.index.astype(str)
    if table.index.name is None and (table.index.dtype.kind == "i" or labels[:1].tolist() == ["1"]):
        return table
    return table.reset_index(names=table.index.name or "row.names")


def _dimnames(value: Any) -> list[Any]:
    """An index or None for each axis. rdata gives an array that has dimnames as an xarray."""
    return [value.indexes.get(dim) for dim in getattr(value, "dims", ())] or [None] * np.ndim(value)


def _matrix(value: Any, name: str) -> pd.DataFrame:
    names = _dimnames(value)
    labels = None
    if len(names) > 1 and all(each is not None for each in names[1:]):
        labels = pd.MultiIndex.from_product(names[1:]).map(JOIN.join).tolist()
    table = to_columns(_floats(value), name, labels)
    return table.set_axis(names[0].rename(None)) if names and names[0] is not None else table


def _floats(value: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(value).astype(float), np.nan)


def _integer64(doubles: Any, _: Attributes) -> Any:
    """bit64 keeps an integer in a double's bits, and the lowest one is NA."""
    integers = np.ascontiguousarray(doubles, float).view("int64")
    absent = integers == np.iinfo("int64").min
    if integers.ndim == 1:
        return pd.arrays.IntegerArray(integers, absent)  # Exact, as a subject's number must be.
    values = np.where(absent, np.nan, integers)
    return doubles.copy(data=values) if hasattr(doubles, "dims") else values


def _dates(days: Any) -> pd.DatetimeIndex:
    return _instants(_floats(days) * 86_400)


def _yearweek(days: Any, attributes: Attributes) -> pd.PeriodIndex:
    """tsibble stores a period as its first day. pandas names its kind after its end."""
    first = int(attributes.get("week_start", [1])[0])  # 1 is Monday
    return _dates(days).to_period(pd.offsets.Week(weekday=(first - 2) % 7))


def _yearquarter(days: Any, attributes: Attributes) -> pd.PeriodIndex:
    first = int(attributes.get("fiscal_start", [1])[0])
    return _dates(days).to_period(pd.offsets.QuarterEnd(startingMonth=first - 1 or 12))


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
