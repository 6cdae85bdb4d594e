"""Graphs over modules and nodes, as maps from the edges between series to their cells.

Throughout the package, the T series are the targets, and the S = T + M sources are the same
series followed by the M inputs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design.groups import INPUTS, SERIES


class Layout(Protocol):
    """Where each series stands in the panel."""

    @property
    def targets(self) -> Sequence[str]:
        """Names of the T series."""

    @property
    def inputs(self) -> Sequence[str]:
        """Names of the M inputs; with a period, one for each phase and input, phase first."""

    @property
    def input_columns(self) -> Sequence[str]:
        """Names of the inputs as the user gave them."""

    @property
    def levels(self) -> Sequence[Sequence[str]]:
        """Labels of each of two or more levels, modules first and nodes last."""

    @property
    def codes(self) -> Ints:
        """(T, levels): each series' position in each level."""

    @property
    def period(self) -> int | None:
        """The number of phases, which are then the modules."""


@dataclass(frozen=True, eq=False)
class Graph:
    """A (target, source) matrix, each cell of which stands for a set of edges between series."""

    targets: tuple[str, ...]
    sources: tuple[str, ...]
    cell: Ints  # (T, S): the flat position of each edge's cell, or -1 for an edge outside
    group: str = SERIES  # of its sources

    @property
    def from_inputs(self) -> bool:
        return self.group == INPUTS

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.targets), len(self.sources)

    @property
    def size(self) -> int:
        return len(self.targets) * len(self.sources)

    def total(self, values: Floats | Bools) -> Floats:
        """Sum (T, S) values over each cell."""
        inside = self.cell >= 0
        sums = np.bincount(self.cell[inside], values[inside], self.size)
        return sums.astype(float).reshape(self.shape)

    def largest(self, values: Floats) -> Floats:
        """The largest of (T, S) values, none negative, in each cell."""
        found, inside = np.zeros(self.size), self.cell >= 0
        np.maximum.at(found, self.cell[inside], values[inside])
        return found.reshape(self.shape)

    def within(self, edges: Bools) -> "Graph":
        """The same graph over only the given (T, S) edges."""
        return Graph(self.targets, self.sources, np.where(edges, self.cell, -1), self.group)


def block_graph(
    layout: Layout,
    targets: Sequence[str],
    rows: Ints,
    sources: Sequence[str],
    columns: Ints,
    group: str = SERIES,
) -> Graph:
    """A graph over G, or over F, from each target's row and each source's column."""
    count = len(layout.targets)
    cell = np.full((count, count + len(layout.inputs)), -1, dtype=np.int32)
    block = slice(count, None) if group == INPUTS else slice(count)
    cell[:, block] = rows[:, None] * len(sources) + columns
    return Graph(tuple(targets), tuple(sources), cell, group)


def level_graphs(layout: Layout) -> dict[str, Graph]:
    """One graph a level (E1, E2, …) and, with inputs, one more a level (A1, A2, …)."""
    middle = [f"level{depth}" for depth in range(2, len(layout.levels))]
    levels = list(zip(["module", *middle, "node"], layout.levels, layout.codes.T, strict=True))
    graphs = {name: block_graph(layout, labels, at, labels, at) for name, labels, at in levels}
    if layout.inputs:
        phase, column = np.divmod(np.arange(len(layout.inputs)), len(layout.input_columns))
        sources: dict[str, tuple[Sequence[str], Ints]] = {"node": (layout.input_columns, column)}
        if layout.period:
            sources["module"] = (layout.levels[0], phase)
        for name, labels, at in levels:
            names, columns = sources.get(name, (["inputs"], np.zeros_like(column)))
            graphs[f"input_{name}"] = block_graph(layout, labels, at, names, columns, INPUTS)
    return graphs


def cell_probabilities(
    graphs: dict[str, Graph], edges: Floats, required: dict[str, Bools] | None = None
) -> dict[str, Floats]:
    """A cell is as probable as the most probable of its (T, S) edges, unless it is required."""
    known = required or {}
    return {name: np.maximum(g.largest(edges), known.get(name, 0)) for name, g in graphs.items()}
