"""The default prior: a Kronecker product with exceptions. Both `fit` and `sample` read it here.

Each cell of each graph is on at its graph's density, and then has a scale from the slab. An edge
whose cells are all on lies inside the product. It is present at one rate, with the variance that
the rule gives, and an edge outside is present at another, with a variance from the slab. A
series' own past has rates of its own, and always takes its variance from the slab.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design.graphs import Layout
from kron_bayes.design.groups import INPUTS, OWN, SERIES
from kron_bayes.design.structure import Structure, build_structure

# The slab is log-normal. On standardised series, 95% of it lies between energies of 0.003 and 0.95.
MEDIAN_SCALE, LOG_SD = 0.05, 1.5
JITTER = 0.7  # the sd of an edge's log variance about the rule's
STEP = 0.75
LOG_GRID = np.arange(-12, 2.5, STEP)  # of variances, for series of variance 1

DENSITY = (1.0, 4.0)
KINDS = (SERIES, OWN, INPUTS)  # of edges, each with its two rates
# The Beta priors of the rates at which each kind is present. Exceptions are presumed rare.
INSIDE, OUTSIDE = (4.5, 0.5), (0.25, 1.0)


@dataclass(frozen=True, eq=False)
class Pattern:
    """One form of the product, over the E allowed edges in the order of `np.nonzero`."""

    name: str  # "product", "split" or "none"
    structure: Structure
    covered: Bools  # (E,): the edges that the product speaks of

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
    def density_priors(self) -> Floats:
        """(kinds, 2): the Beta prior of each density. A cell brings many edges, so starts at odds."""
        return np.tile(DENSITY, (2 * len(self.structure.levels), 1))

    @cached_property
    def peers(self) -> list[tuple[Bools, Bools]]:
        """For each level, the (T, T) targets and the (S, S) sources that have one label in it."""
        graphs, found = self.structure.graphs, []
        for name in (name for name, graph in graphs.items() if not graph.from_inputs):
            if name not in ("node_within", "node_between"):
                cell, inputs = graphs[name].cell, graphs.get(f"input_{name}")
                sources = cell[0] if inputs is None else cell[0] - (inputs.cell[0] + 1)
                found.append((cell[:, :1] == cell[:, 0], sources[:, None] == sources))
        return found

    @cached_property
    def kind(self) -> Ints:
        """(E,) positions in KINDS."""
        targets, sources = np.nonzero(self.structure.allowed)
        from_input = sources >= len(self.structure.allowed)
        return (targets == sources) * KINDS.index(OWN) + from_input * KINDS.index(INPUTS)


def patterns(layout: Layout, structure: Structure) -> list[Pattern]:
    """The forms that a panel allows, given its Kronecker structure. A flat table has no product."""
    allowed = structure.allowed
    panel = sum(len(labels) > 1 for labels in layout.levels) > 1
    from_input = np.nonzero(allowed)[1] >= len(allowed)
    found = [Pattern("none", structure, from_input & panel)]
    if panel:
        split, everything = build_structure(layout, "split", allowed), np.ones_like(from_input)
        found += [Pattern("product", structure, everything), Pattern("split", split, everything)]
    return found


def on_grid(mean: Floats, sd: Floats) -> Floats:
    """(n, G) log probabilities at LOG_GRID, of n normal distributions."""
    density = -0.5 * ((LOG_GRID - mean[:, None]) / sd[:, None]) ** 2
    return density - np.logaddexp.reduce(density, axis=1, keepdims=True)
