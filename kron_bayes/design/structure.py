"""The priors. Each is one rule, 1/x = Σ 1/scale[index], with its own index map."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design.graphs import Graph, Layout, block_graph, level_graphs
from kron_bayes.design.groups import FACTORS, INPUTS, SERIES
from kron_bayes.design.masks import allowed_edges
from kron_bayes.errors import DataError

PRIORS = ("auto", "kronecker", "hierarchical", "sparse", "dense", "split")

# The index reaches two constants after the scales: one for an edge with fewer factors than
# the others, and one for an edge that is not allowed.
UNUSED, FORBIDDEN = -2, -1
CONSTANTS = np.array([np.inf, 0.0])
# Stands in for zero, so that the rule and its derivative stay finite there.
TINY = 1e-100

# Maps (size,) scales to each one's log prior density and its first two derivatives in log scale.
LogPrior = Callable[[Floats], tuple[Floats, Floats, Floats]]


def combine(extended: Any, index: Any) -> Any:
    """The rule, for NumPy and PyTensor alike. `extended` is the scales followed by CONSTANTS."""
    return 1 / (1 / (extended + TINY))[index].sum(axis=0)


@dataclass(frozen=True, eq=False)
class Structure:
    """How a flat vector of scales sets the prior variance x of every edge."""

    prior: str
    graphs: dict[str, Graph]  # what results report
    levels: dict[str, Graph]  # what carries scales, in the order of the flat vector
    index: Ints  # (factors, T, S): positions in the flat vector
    allowed: Bools  # (T, S)

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each level lies in the flat vector."""
        return _slices(self.levels)

    @property
    def size(self) -> int:
        return sum(level.size for level in self.levels.values())

    @cached_property
    def free(self) -> Bools:
        """(size,): the scales that some allowed edge uses."""
        return self.total(self.allowed) > 0

    @cached_property
    def group(self) -> np.ndarray:
        """(size,): the name of the group of sources that each scale serves."""
        return np.concatenate([np.full(level.size, level.group) for level in self.levels.values()])

    @cached_property
    def kinds(self) -> Ints:
        """(size,) sets of scales with one density each. Self-loops, being the rule, stand apart."""
        kinds = []
        for number, level in enumerate(self.levels.values()):
            loops = np.eye(*level.shape, dtype=int) * (level.group == SERIES)
            kinds.append(2 * number + loops.ravel())
        return np.concatenate(kinds)

    def per_scale(self, by_group: Mapping[str, float]) -> Floats:
        """(size,) from a number for each group, or 1 for a group that has none."""
        levels = self.levels.values()
        values = [by_group.get(level.group, 1.0) for level in levels]
        return np.repeat(values, [level.size for level in levels])

    @cached_property
    def factors(self) -> list[list[Ints]]:
        """For each group of sources: the scales that each factor of the rule draws on."""
        names, number = np.unique(self.group, return_inverse=True)
        group = np.append(number, [-1, -1]).astype(np.int8)[self.index[0]]
        blocks = [self.index[:, group == at] for at in range(len(names))]
        used = [[np.unique(factor[factor >= 0]) for factor in block] for block in blocks]
        return [[positions for positions in block if len(positions)] for block in used]

    @cached_property
    def distinct_index(self) -> Ints:
        """`index`, in which a tied scale that an edge uses twice counts once."""
        index = np.sort(self.index, axis=0)
        index[1:][index[1:] == index[:-1]] = UNUSED
        return index

    def users(self, scale: int) -> Ints:
        """The targets with an allowed edge that uses a scale."""
        starts, targets = self._users
        return targets[starts[scale] : starts[scale + 1]]

    @cached_property
    def _users(self) -> tuple[Ints, Ints]:
        count = len(self.allowed)
        pairs = self.index * count + np.arange(count)[:, None]
        scales, targets = np.divmod(np.unique(pairs[self.index >= 0]), count)
        return np.searchsorted(scales, np.arange(self.size + 1)), targets

    def edge_scale(self, scales: Floats, targets: Ints | slice = slice(None)) -> Floats:
        """(T, S) prior variances from (size,) scales; exactly zero where any factor is."""
        variance = combine(np.concatenate([scales, CONSTANTS]), self.index[:, targets])
        return np.where(variance > 2 * TINY, variance, 0.0)

    def total(self, values: Floats | Bools) -> Floats:
        """Sum (T, S) or (factors, T, S) values over each use of each scale."""
        sums, constants = np.zeros(self.size), len(CONSTANTS)  # which have negative positions
        for positions, weights in zip(
            self.index, np.broadcast_to(values, self.index.shape), strict=True
        ):
            sums += np.bincount(
                positions.ravel() + constants, weights.ravel(), self.size + constants
            )[constants:]
        return sums

    def split(self, flat: np.ndarray) -> dict[str, np.ndarray]:
        """Cut (..., size) values into one (..., target, source) matrix a level."""
        return {
            name: flat[..., self.slices[name]].reshape(*flat.shape[:-1], *level.shape)
            for name, level in self.levels.items()
        }

    def with_common_factors(self, driven: Bools, count: int) -> "Structure":
        """With so many more sources, each with one scale for its edges into the (T,) `driven`."""
        if not count:
            return self

        def widened(graphs: dict[str, Graph]) -> dict[str, Graph]:
            pad = partial(np.pad, pad_width=[(0, 0), (0, count)], constant_values=-1)
            return {name: replace(graph, cell=pad(graph.cell)) for name, graph in graphs.items()}

        cell = np.full((len(driven), self.allowed.shape[1] + count), -1, dtype=np.int32)
        cell[:, -count:] = np.arange(count)
        level = Graph(("all",), tuple(f"factor {at + 1}" for at in range(count)), cell, FACTORS)
        index = np.full((len(self.index), len(driven), count), UNUSED)
        index[0] = self.size + np.arange(count)
        index[:, ~driven] = FORBIDDEN
        return Structure(
            self.prior,
            widened(self.graphs),
            widened(self.levels) | {FACTORS: level},
            np.concatenate([self.index, index], axis=2),
            np.hstack([self.allowed, driven[:, None].repeat(count, axis=1)]),
        )

    def level_of(self, graph: str) -> str | None:
        """The level whose scales switch a graph's cells, or None if it only sums up edges."""
        if graph in self.levels:
            return graph
        tied = self.prior == "hierarchical" and not self.graphs[graph].from_inputs
        return "module" if tied else None


def build_structure(layout: Layout, prior: str, allowed: Any = None) -> Structure:
    """Lay a prior over a panel. `allowed` is as `masks` describes, or one (T, S) mask."""
    if prior not in PRIORS:
        raise DataError(f"prior={prior!r} is unknown. Choose one of: {', '.join(PRIORS)}.")
    graphs = level_graphs(layout)
    if prior in ("sparse", "dense"):
        levels = _unstructured_levels(layout, shared=prior == "dense")
    elif prior == "hierarchical":
        _require_equal_levels(layout)
        levels = {name: g for name, g in graphs.items() if name == "module" or g.from_inputs}
    elif prior == "split":
        inside = graphs["module"].cell % (len(layout.levels[0]) + 1) == 0
        graphs["node_within"] = graphs["node"].within(inside)
        graphs["node_between"] = graphs["node"].within(~inside)
        levels = {name: graph for name, graph in graphs.items() if name != "node"}
    else:
        levels = dict(graphs)

    starts = {name: where.start for name, where in _slices(levels).items()}
    uses = [(graph, starts[name]) for name, graph in levels.items()]
    if prior == "hierarchical":
        uses += [(graph, starts["module"]) for name, graph in graphs.items() if name not in levels]
    whole = isinstance(allowed, np.ndarray) and allowed.shape == graphs["module"].cell.shape
    mask = allowed if whole and allowed.dtype == bool else allowed_edges(layout, graphs, allowed)
    return Structure(prior, graphs, levels, _index(uses, mask), mask)


def split_every_level(layout: Layout, structure: Structure) -> Structure:
    """A Kronecker structure with two graphs for each level of the series.

    The second is for the edges whose ends agree in every other level: "node_within" for those
    within a module, and "module_within" for those between like nodes.
    """
    differs = layout.codes.T[:, :, None] != layout.codes.T[:, None]
    outside, levels = [(0, 0), (0, len(layout.inputs))], {}
    for at, (name, graph) in enumerate(structure.levels.items()):
        if graph.from_inputs:
            levels[name] = graph
            continue
        between = np.pad(np.delete(differs, at, axis=0).any(axis=0), outside)
        levels |= {name: graph.within(between), f"{name}_within": graph.within(~between)}
    uses = [(levels[name], where.start) for name, where in _slices(levels).items()]
    return replace(structure, levels=levels, index=_index(uses, structure.allowed))


def _slices(levels: dict[str, Graph]) -> dict[str, slice]:
    ends = np.cumsum([level.size for level in levels.values()]).tolist()
    return dict(zip(levels, map(slice, [0, *ends], ends), strict=False))


def _index(uses: list[tuple[Graph, int]], allowed: Bools) -> Ints:
    """Stack, for every edge, the scales of all the graphs that cover it."""
    factors = sum((graph.cell >= 0).astype(int) for graph, _ in uses)
    index = np.full((int(np.max(factors)), *allowed.shape), UNUSED, dtype=np.intp)
    depth = np.zeros(allowed.shape, dtype=int)
    for graph, start in uses:
        covered = graph.cell >= 0
        index[depth[covered], *np.nonzero(covered)] = start + graph.cell[covered]
        depth += covered
    index[:, ~allowed] = FORBIDDEN
    return index


def _unstructured_levels(layout: Layout, shared: bool) -> dict[str, Graph]:
    def axis(names: Any) -> tuple[Any, Ints]:
        return (["all"], np.zeros(len(names), int)) if shared else (names, np.arange(len(names)))

    name, rows = "shared" if shared else "series", axis(layout.targets)
    levels = {name: block_graph(layout, *rows, *rows)}
    if layout.inputs:
        levels[f"input_{name}"] = block_graph(layout, *rows, *axis(layout.inputs), INPUTS)
    return levels


def _require_equal_levels(layout: Layout) -> None:
    sizes = [len(labels) for labels in layout.levels]
    if len(set(sizes)) > 1:
        raise DataError(
            "prior='hierarchical' ties one graph over all levels, so it needs as many modules as "
            f"nodes (p1 = p2), but the shape is {' × '.join(map(str, sizes))}. "
            "Use prior='kronecker', or a square shape."
        )
