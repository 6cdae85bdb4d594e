"""MATLAB workspaces: the old formats through SciPy, and version 7.3, which is HDF5."""

import io
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.formats.arrays import pages, to_columns
from kron_bayes.files.limits import require_few_cells
from kron_bayes.files.names import choose_tables, plain
from kron_bayes.files.reading import Reading
from kron_bayes.files.times.columns import TIME_NAMES
from kron_bayes.files.times.dates import looks_like_date

Variables = dict[str, np.ndarray]
_NUMERIC = ("double", "single", "logical", "int", "uint")
_DEEPEST = 4  # Structures within structures. HDF5's links can also form a loop.


def read_matlab(content: bytes, reading: Reading) -> dict[str, pd.DataFrame]:
    """The chosen tables by title: each one matrix, or all the vectors of one length."""
    found = _hdf5_variables(content) if content.startswith(b"MATLAB 7.3") else _variables(content)
    variables = {name: np.squeeze(value) for name, value in found if np.size(value) > 1}
    texts = {name: value for name, value in variables.items() if value.dtype.kind == "U"}
    times = {name: value for name, value in variables.items() if _is_time(name, value)}
    tables: dict[Any, Variables] = {}
    for name, value in variables.items():
        if name not in texts and name not in times:
            # Vectors of one length belong together, and so do the series y and the inputs u.
            together = value.ndim == 1 or name in ("y", "u")
            tables.setdefault((_element(name), len(value)) if together else name, {})[name] = value
    if not tables:
        raise DataError(
            "The workspace holds no array of numbers. MATLAB's tables and timetables cannot be "
            "read: save them as CSV, with writetable."
        )
    groups = list(tables.values())
    sizes = [_precedence(group, reading) for group in groups]
    titles = [", ".join(group) for group in groups]
    forms = [tuple(value.shape[1:] for value in group.values()) for group in groups]
    chosen = choose_tables(titles, forms, reading, sizes.index(max(sizes)))
    if len(chosen) == 1 and (parts := pages(groups[chosen[0]], reading)):
        return {title: _table(part, times, texts, True) for title, part in parts.items()}
    return {titles[at]: _table(groups[at], times, texts, len(chosen) > 1) for at in chosen}


def _precedence(group: Variables, reading: Reading) -> tuple[bool, bool, int]:
    """The default is `y`; then a table outside any cell, unless subjects are sought; by size."""
    name, first = next(iter(group.items()))
    size = sum(value.size for value in group.values())
    return "y" in group, size > len(first) and not (_element(name) or reading.combine), size


def _table(chosen: Variables, times: Variables, texts: Variables, several: bool) -> pd.DataFrame:
    """With the workspace's times and names. Each of `several` names its columns as the others."""
    title, first = next(iter(chosen.items()))
    homes = ("", title.rpartition(".")[0])
    blocks = [
        pd.Series(value, name=_time_name(name))
        for name, value in times.items()
        if len(value) == len(first)
        if name.rpartition(".")[0] in homes or not (several or _element(name))
    ]
    for name, value in chosen.items():
        lists = [
            text
            for key, text in texts.items()
            if key not in times and text.shape == value.shape[1:]
        ]
        labels = (
            lists[0].ravel().tolist()
            if lists and len(set(lists[0].flat)) == lists[0].size
            else None
        )
        stem = name.rpartition(".")[2] if len(chosen) > 1 else "y"
        blocks.append(to_columns(value, stem if several else name, labels))
    return pd.concat(blocks, axis=1)


def _element(name: str) -> str:
    """Such as "people{2}" for people{2}.mood; empty outside an array of cells or structures."""
    return name[: name.rfind("}") + 1]


def _time_name(name: str) -> str:
    """Such as "date" for data.dates, since the time's column is found by its name."""
    singular = plain(name.rpartition(".")[2]).removesuffix("s")
    return singular if singular in TIME_NAMES else name


def _is_time(name: str, value: np.ndarray) -> bool:
    if value.ndim > 1:
        return False
    if value.dtype.kind == "U":
        return looks_like_date(str(value[0]))
    return name != "T" and _time_name(name) in TIME_NAMES


def _variables(content: bytes) -> Iterator[tuple[str, np.ndarray]]:
    from scipy.io import loadmat  # Slow to import, and most files are text.

    def walk(fields: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, np.ndarray]]:
        for name, value in fields.items():
            if isinstance(value, dict):
                yield from walk(value, f"{prefix}{name}.")
            elif isinstance(value, list) or _holds_arrays(value):
                cells = value if isinstance(value, list) else value.ravel(order="F")
                yield from walk({f"{name}{{{at}}}": c for at, c in enumerate(cells, 1)}, prefix)
            elif type(value) is not np.ndarray or name.startswith("__"):
                continue
            elif value.dtype.kind in "biuf":
                yield prefix + name, value
            elif all(isinstance(cell, str) for cell in value.flat):
                yield prefix + name, np.char.strip(value.astype(str))

    return walk(loadmat(io.BytesIO(content), simplify_cells=True), "")


def _holds_arrays(value: Any) -> bool:
    """Whether a value is a cell array with more than text in it."""
    is_cells = type(value) is np.ndarray and value.dtype == object
    return is_cells and not all(isinstance(cell, str) for cell in value.flat)


def _hdf5_variables(content: bytes) -> Iterator[tuple[str, np.ndarray]]:
    import h5py

    def kind(node: Any) -> str:
        return np.bytes_(node.attrs.get("MATLAB_class", b"double")).decode()

    def text(node: Any) -> str:
        return "".join(map(chr, node[()].ravel())).strip()

    def walk(group: Any, prefix: str, depth: int = 0) -> Iterator[tuple[str, np.ndarray]]:
        for name, node in group.items() if depth <= _DEEPEST else ():
            if (
                name.startswith("#")
                or "MATLAB_empty" in node.attrs
                or "MATLAB_sparse" in node.attrs
            ):
                continue
            if isinstance(node, h5py.Group):
                yield from walk(node, f"{prefix}{name}.", depth + 1)
                continue
            require_few_cells(node.size)
            stored = np.transpose(node[()])  # MATLAB's first axis is HDF5's last.
            if kind(node).startswith(_NUMERIC) and stored.dtype.kind in "biuf":
                yield prefix + name, stored
            elif kind(node) == "char":
                yield prefix + name, np.array([text(row) for row in stored])
            elif kind(node) == "cell" and all(kind(file[ref]) == "char" for ref in stored.flat):
                yield prefix + name, np.array([text(file[ref]) for ref in stored.flat])
            elif kind(node) == "cell":
                cells = {f"{name}{{{at}}}": file[ref] for at, ref in enumerate(stored.T.flat, 1)}
                yield from walk(cells, prefix, depth + 1)

    with h5py.File(io.BytesIO(content)) as file:
        yield from walk(file, "")
