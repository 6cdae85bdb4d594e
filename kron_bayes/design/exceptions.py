"""The default prior: a Kronecker product with exceptions. Both `fit` and `sample` read it here.

Each cell of each graph is on at its graph's density, and then has a scale from a slab. An edge
whose cells are all on lies inside the product. It is present at one rate, with about the variance
that the rule gives. An edge outside is present at another rate, with a variance from a slab. A
series' own past has rates of its own, and always takes its variance from a slab.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design.graphs import Layout
from kron_bayes.design.groups import INPUTS, OWN, SERIES
from kron_bayes.design.masks import Required
from kron_bayes.design.structure import Structure, build_structure

# Slabs are log-normal. Before the data, 95% of one lies between energies of 0.003 and 0.95.
MEDIAN_SCALE, LOG_SD = 0.05, 1.5
JITTER = 0.7  # the sd of an edge's log variance about the rule's
# A normal effect is likeliest near zero, so chance passes for many small ones. A learned share of
# the edges are two-sided instead: plus or minus one size, which takes this much of the variance.
TWO_SIDED = 0.95
STEP = 0.75
LOG_GRID = np.arange(-12, 2.5, STEP)  # of variances, for series of variance 1

# Log prior odds. A product with few cells is nearly no product, and is the likelier in a panel.
PATTERN_ODDS = {"product": 0.0, "split": 0.0, "none": -3.0}
KINDS = (SERIES, OWN, INPUTS)  # of edges, each with its two rates and its slab
# Beta priors. A cell brings many edges with it, so it starts at odds, and exceptions are presumed
# rare. Of the own past nothing is presumed outside the product, as most series have one.
DENSITY = (1.0, 4.0)
INSIDE = np.array([(6.0, 0.08)] * 3)
OUTSIDE = np.array([(0.25, 2.0), (0.5, 0.5), (0.25, 2.0)])


@dataclass(frozen=True, eq=False)
class Pattern:
    """One form of the product, over the E allowed edges in the order of `np.nonzero`."""

    name: str  # "product", "split" or "none"
    structure: Structure
    covered: Bools  # (E,): the edges that the product speaks of
    required: Required
    strict: bool = False  # it has no exceptions

    @cached_property
    def cells(self) -> Ints:
        """(levels, E): each edge's positions among the structure's scales."""
        return self.structure.index[:, self.structure.allowed]

    @cached_property
    def level_cells(self) -> list[Ints]:
        """For each level, the cells of some covered edge."""
        return [np.unique(cells[self.covered]) for cells in self.cells]

    @cached_property
    def used(self) -> Bools:
        """(size,): those of all levels."""
        return np.isin(np.arange(self.structure.size), np.concatenate(self.level_cells))

    @cached_property
    def required_cells(self) -> Bools:
        """(size,)."""
        levels, cells = self.structure.levels, self.required.cells
        masks = [cells.get(graph_of(name), np.zeros(g.shape, bool)) for name, g in levels.items()]
        return np.concatenate(masks, axis=None) & self.used

    @cached_property
    def required_edges(self) -> Bools:
        """(E,)."""
        return self.required.edges[self.structure.allowed]

    @cached_property
    def kind(self) -> Ints:
        """(E,) positions in KINDS."""
        targets, sources = np.nonzero(self.structure.allowed)
        from_input = sources >= len(self.structure.allowed)
        return (targets == sources) * KINDS.index(OWN) + from_input * KINDS.index(INPUTS)

    @cached_property
    def own(self) -> Bools:
        """(E,)."""
        return self.kind == KINDS.index(OWN)

    @cached_property
    def peers(self) -> list[tuple[Bools, Bools]]:
        """For each level, the (T, T) targets and the (S, S) sources that have one label in it."""
        graphs, found = self.structure.graphs, []
        for name, graph in graphs.items():
            if name == graph_of(name) and not graph.from_inputs:
                cell, inputs = graph.cell, graphs.get(f"input_{name}")
                sources = cell[0] if inputs is None else cell[0] - (inputs.cell[0] + 1)
                found.append((cell[:, :1] == cell[:, 0], sources[:, None] == sources))
        return found


def patterns(layout: Layout, structure: Structure, required: Required) -> list[Pattern]:
    """The forms that a panel allows, given its Kronecker structure. A flat table has no product."""
    allowed = structure.allowed
    panel = sum(len(labels) > 1 for labels in layout.levels) > 1
    from_input = np.nonzero(allowed)[1] >= len(allowed)
    none = Pattern("none", structure, from_input & panel, required)
    if not panel:
        return [none]
    split, everything = build_structure(layout, "split", allowed), np.ones_like(from_input)
    forms = {"product": structure, "split": split}
    products = [Pattern(name, form, everything, required) for name, form in forms.items()]
    return products if products[0].required_cells.any() else [*products, none]


def strict_pattern(layout: Layout, structure: Structure) -> Pattern:
    """The nearest to a named prior: its product without exceptions, or no product."""
    form = build_structure(
        layout, "split" if structure.prior == "split" else "kronecker", structure.allowed
    )
    everything = np.ones(int(structure.allowed.sum()), dtype=bool)
    required = Required(np.zeros(structure.allowed.shape, dtype=bool), {})
    if structure.prior in ("sparse", "dense") or len(patterns(layout, form, required)) == 1:
        return Pattern("none", form, ~everything, required)
    return Pattern("product", form, everything, required, strict=True)


def graph_of(level: str) -> str:
    """The graph of the unsplit product to which a level belongs.

    >>> graph_of("node_within"), graph_of("input_node")
    ('node', 'input_node')
    """
    return level.removesuffix("_within").removesuffix("_between")


def on_grid(mean: Floats, sd: Floats) -> Floats:
    """(n, G) log probabilities at LOG_GRID, of n normal distributions."""
    density = -0.5 * ((LOG_GRID - mean[:, None]) / sd[:, None]) ** 2
    return density - np.logaddexp.reduce(density, axis=1, keepdims=True)


def reported_scales(structure: Structure, form: Structure, scales: Floats, x: Floats) -> Floats:
    """(size,) scales of the unsplit `structure`, from those of a `form` and the (T, S) variances.

    A cell that is off, and yet has edges, gets the scale that would give those their mean variance.
    """
    by_level, found = form.split(scales), []
    for name, graph in structure.levels.items():
        own = np.max([part for level, part in by_level.items() if graph_of(level) == name], axis=0)
        count = graph.total(x > 0)
        mean = len(structure.index) * graph.total(x) / np.maximum(count, 1)
        found.append(np.where(own > 0, own, mean) * (count > 0))
    return np.concatenate(found, axis=None)
