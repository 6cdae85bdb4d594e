"""What the user knows of each pair, such as a distance: tables that shift the cells' log odds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.arrays import Floats
from kron_bayes.design.graphs import Graph, block_graph
from kron_bayes.design.masks import PAIRS
from kron_bayes.errors import DataError
from kron_bayes.series import Panel
from kron_bayes.series.wording import quoted


@dataclass(frozen=True, eq=False)
class Covariates:
    """The n tables of one graph."""

    graph: Graph
    values: Floats  # (cells, n) of mean 0 and sd 1. A self-loop has a density apart, and so is 0.
    sd: dict[str, float]  # of each table in its own units, by name


def covariates_of(panel: Panel, graphs: dict[str, Graph], given: Any) -> dict[str, Covariates]:
    """By graph, from the argument `graph_covariates`."""
    if given is None:
        return {}
    if not (isinstance(given, Mapping) and all(isinstance(t, Mapping) for t in given.values())):
        raise DataError(
            "graph_covariates must have a dictionary of named tables for each graph, such as "
            '{"module": {"distance": table}}.'
        )
    series = panel.targets, np.arange(len(panel.targets))
    graphs = graphs | {PAIRS: block_graph(panel, *series, *series)}
    keys = {key: key for key in graphs} | dict(
        zip(panel.level_names, panel.level_keys, strict=False)
    )
    by_graph: dict[str, dict[str, Any]] = {}
    for name, tables in given.items():
        if name not in keys:
            raise DataError(
                f"graph_covariates names {name!r}, but the graphs are: {', '.join(keys)}."
            )
        by_graph.setdefault(keys[name], {}).update({str(k): t for k, t in tables.items()})
    return {key: _standardised(key, graphs[key], t) for key, t in by_graph.items() if t}


def _standardised(key: str, graph: Graph, tables: dict[str, Any]) -> Covariates:
    counted = ~np.eye(*graph.shape, dtype=bool) | graph.from_inputs
    values, sd = np.zeros((*graph.shape, len(tables))), {}
    for at, (name, given) in enumerate(tables.items()):
        what = f"The {key} covariate {name!r}"
        table = _aligned(given, graph, what)
        for row, column in np.argwhere(counted & ~np.isfinite(table)):
            raise DataError(
                f"{what} has no finite number for {graph.sources[column]!r} → "
                f"{graph.targets[row]!r}. Fill it in. Only the diagonal may be empty."
            )
        cells = table[counted]
        if not len(cells) or np.ptp(cells) <= 1e-12 * np.abs(cells).max():
            raise DataError(
                f"{what} is the same for all pairs, and so cannot tell them apart. Leave it out."
            )
        values[counted, at], sd[name] = (cells - cells.mean()) / cells.std(), float(cells.std())
    return Covariates(graph, values.reshape(graph.size, -1), sd)


def _aligned(table: Any, graph: Graph, what: str) -> Floats:
    """(target, source): by label, or by position for an array or a table without labels."""
    if hasattr(table, "dims") and table.ndim == 2:
        rows = [dim for dim in table.dims if str(dim).endswith("target")]
        table = table.transpose(*rows, ...).to_pandas()
    if isinstance(table, pd.DataFrame):
        # With labels on one axis alone, only that one would be put in order.
        bare = all(labels.equals(pd.RangeIndex(len(labels))) for labels in table.axes)
        for axis, wanted in (("index", graph.targets), ("columns", graph.sources)):
            labels = getattr(table, axis)
            missing = sorted(set(wanted) - set(map(str, labels)))
            if missing and bare:
                continue
            if missing or labels.has_duplicates:
                fault = f"lacks {quoted(missing)}" if missing else "repeats a label"
                raise DataError(
                    f"{what} {fault} in its {axis}. It needs a row for each target and a column "
                    f"for each source, with labels such as {wanted[0]!r}."
                )
            table = table.rename(str, axis=axis).reindex(list(wanted), axis=axis)
    try:
        values = np.asarray(table, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"{what} must hold numbers only. Code a category as 0 and 1.") from None
    if values.shape != graph.shape:
        raise DataError(
            f"{what} must be a (target, source) table of the shape {graph.shape}; it has the shape "
            f"{values.shape}."
        )
    return values
