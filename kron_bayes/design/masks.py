"""What the user knows of the graph: edges that are allowed, and edges that are required.

Either is a dictionary of (target, source) masks by graph, or a list of (source, target) pairs of
series, which in a dictionary has the key "series".
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.arrays import Bools
from kron_bayes.design.graphs import Graph, Layout
from kron_bayes.errors import DataError

PAIRS = "series"


@dataclass(frozen=True, eq=False)
class Required:
    edges: Bools  # (T, S)
    cells: dict[str, Bools]  # by graph, in its shape

    def __bool__(self) -> bool:
        return bool(self.edges.any()) or any(mask.any() for mask in self.cells.values())


def allowed_edges(layout: Layout, graphs: dict[str, Graph], given: Any) -> Bools:
    """(T, S). Pairs leave each series its own past, and restrict inputs only if they name one."""
    allowed, count = np.ones(graphs["module"].cell.shape, dtype=bool), len(layout.targets)
    for name, value in _by_graph(given, graphs, "allowed").items():
        if name == PAIRS:
            listed = _listed_edges(layout, value, "allowed")
            listed[:, count:] |= not listed[:, count:].any()
            allowed &= listed | np.eye(count, listed.shape[1], dtype=bool)
        else:
            cell = graphs[name].cell
            allowed &= (cell < 0) | _mask(value, graphs[name], f"allowed[{name!r}]").ravel()[cell]
    return allowed


def required_edges(
    layout: Layout, graphs: dict[str, Graph], allowed: Bools, given: Any
) -> Required:
    """A cell that stands for a single edge, as in a flat table, requires that edge."""
    edges, cells = np.zeros(allowed.shape, dtype=bool), {}
    for name, value in _by_graph(given, graphs, "required").items():
        if name == PAIRS:
            edges |= _listed_edges(layout, value, "required")
            continue
        graph = graphs[name]
        mask = _mask(value, graph, f"required[{name!r}]")
        lone = mask & (graph.total(np.ones(allowed.shape)) == 1)
        edges |= (graph.cell >= 0) & lone.ravel()[graph.cell]
        cells[name] = mask & ~lone
        for row, column in np.argwhere(cells[name] & (graph.total(allowed) == 0)):
            raise _contradiction(graph.sources[column], graph.targets[row])
    for row, column in np.argwhere(edges & ~allowed):
        raise _contradiction([*layout.targets, *layout.inputs][column], layout.targets[row])
    return Required(edges, cells)


def _contradiction(source: str, target: str) -> DataError:
    return DataError(
        f"The edge {source!r} → {target!r} is required, but `allowed` rules it out, or one of the "
        "two never varies. Allow it, or take it out of `required`."
    )


def _by_graph(given: Any, graphs: dict[str, Graph], argument: str) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        return {} if given is None else {PAIRS: given}
    for name in set(given) - {*graphs, PAIRS}:
        raise DataError(
            f"{argument} names {name!r}, but the graphs are: {', '.join(graphs)}; and "
            f"{PAIRS!r} for pairs of series."
        )
    return given


def _listed_edges(layout: Layout, pairs: Any, argument: str) -> Bools:
    """(T, S) from pairs of names, or from a table with the columns `source` and `target`."""
    if isinstance(pairs, pd.DataFrame):
        pairs = pairs[["source", "target"]].values if {"source", "target"} <= {*pairs} else None
    names = list(map(np.ravel, pairs)) if np.iterable(pairs) else [np.zeros(0)]
    if any(pair.shape != (2,) or pair.dtype.kind in "bf" for pair in names):
        raise DataError(
            f'{argument} must be a dictionary of masks, such as {{"module": mask}}, a list of '
            "(source, target) pairs of names, or a table with the columns source and target. "
            "Weights, such as trade shares or distances, belong in graph_covariates."
        )
    sources = {name: at for at, name in enumerate([*layout.targets, *layout.inputs])}
    edges = np.zeros((len(layout.targets), len(sources)), dtype=bool)
    for source, target in (map(str, pair) for pair in names):
        for name in {source, target} - {*sources}:
            raise DataError(
                f"{argument} names {name!r}, which is not a series. They have names such as "
                f"{layout.targets[0]!r}."
            )
        if sources[target] >= len(edges):
            raise DataError(
                f"{argument} has the input {target!r} as a target, but nothing drives an input. "
                "A pair is (source, target)."
            )
        edges[sources[target], sources[source]] = True
    return edges


def _mask(given: Any, graph: Graph, what: str) -> Bools:
    mask = _in_graph_order(given, graph)
    if mask.shape == graph.shape and not np.isin(mask, (0, 1)).all():
        raise DataError(
            f"{what} must be a mask of True and False, but it has other values. Weights, such as "
            "trade shares or distances, belong in graph_covariates."
        )
    if mask.shape != graph.shape:
        raise DataError(
            f"{what} must be a (target, source) mask of True and False with the "
            f"shape {graph.shape}; it has the shape {mask.shape}."
        )
    return mask.astype(bool)


def _in_graph_order(mask: Any, graph: Graph) -> np.ndarray:
    """Align a mask by its labels where it has the graph's, else take it by position."""
    if hasattr(mask, "dims") and mask.ndim == 2:
        mask = (mask.transpose("target", ...) if "target" in mask.dims else mask).to_pandas()
    if isinstance(mask, pd.DataFrame):
        named = mask.rename(index=str, columns=str)
        if set(named.index) == set(graph.targets) and set(named.columns) == set(graph.sources):
            mask = named.loc[list(graph.targets), list(graph.sources)]
    values = np.asarray(mask)
    return values[:, None] if values.ndim == 1 else values
