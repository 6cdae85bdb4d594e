"""The default prior: a Kronecker product with exceptions. Both `fit` and `sample` read it here.

Each cell of each graph is on at its graph's density, and then has a scale from a slab. An edge
whose cells are all on lies inside the product. It is present at one rate, with about the variance
that the rule gives. An edge outside is present at another rate, with a variance from a slab. A
series' own past has rates of its own, and always takes its variance from a slab.
"""

from dataclasses import dataclass, replace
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
    """One form of the product, over E edges in the order of `np.nonzero`."""

    name: str  # "product", "split" or "none"
    structure: Structure
    covers: Bools  # (T, S): the edges that the product speaks of
    required: Required
    strict: bool = False  # it has no exceptions
    # The E edges are all that are allowed, unless this is a shortlist of a whole pattern.
    shortlist: "tuple[Pattern, Bools] | None" = None

    def over(self, listed: Bools, covers: Bools) -> "Pattern":
        """For some of the (T, S) edges, of which fewer still can lie inside the product."""
        return replace(self, covers=covers, shortlist=(self, listed))

    @property
    def whole(self) -> "Pattern":
        return self.shortlist[0] if self.shortlist else self

    @property
    def listed(self) -> Bools:
        """(T, S): the E edges."""
        return self.shortlist[1] if self.shortlist else self.structure.allowed

    @cached_property
    def edges(self) -> tuple[Ints, Ints]:
        """(E,) targets and sources."""
        return np.divmod(np.flatnonzero(self.listed), self.listed.shape[1])

    @cached_property
    def covered(self) -> Bools:
        """(E,)."""
        return self.covers[self.edges]

    @cached_property
    def cells(self) -> Ints:
        """(levels, E): each edge's positions among the structure's scales."""
        return np.ascontiguousarray(self.structure.index[:, *self.edges])

    @cached_property
    def members(self) -> list[tuple[Ints, Ints, Ints]]:
        """For each level: its cells, their covered edges in turn, and where each cell's begin."""
        covered = np.flatnonzero(self.covered)
        found: list[tuple[Ints, Ints, Ints]] = []
        for cells in self.cells:
            edges = covered[np.argsort(cells[covered], kind="stable")]
            distinct, starts = np.unique(cells[edges], return_index=True)
            found.append((distinct, edges, np.append(starts, len(edges))))
        return found

    @cached_property
    def cell_sizes(self) -> Floats:
        """(size,) numbers of covered edges, in the whole pattern."""
        return self.whole.cell_sizes if self.shortlist else self.structure.total(self.covers)

    @cached_property
    def used(self) -> Bools:
        """(size,)."""
        return self.cell_sizes > 0

    @cached_property
    def unlisted(self) -> Ints:
        """(kinds,): the allowed edges that are not among the E."""
        allowed = self.structure.allowed
        own, inputs = allowed.trace(), np.count_nonzero(allowed[:, len(allowed) :])
        counts = {SERIES: np.count_nonzero(allowed) - own - inputs, OWN: own, INPUTS: inputs}
        return [counts[kind] for kind in KINDS] - np.bincount(self.kind, minlength=len(KINDS))

    @cached_property
    def required_cells(self) -> Bools:
        """(size,)."""
        levels, cells = self.structure.levels, self.required.cells
        masks = [cells.get(graph_of(name), np.zeros(g.shape, bool)) for name, g in levels.items()]
        return np.concatenate(masks, axis=None) & self.used

    @cached_property
    def required_edges(self) -> Bools:
        """(E,)."""
        return self.required.edges[self.edges]

    @cached_property
    def kind(self) -> Ints:
        """(E,) positions in KINDS."""
        targets, sources = self.edges
        from_input = sources >= len(self.structure.allowed)
        return (targets == sources) * KINDS.index(OWN) + from_input * KINDS.index(INPUTS)

    @cached_property
    def own(self) -> Bools:
        """(E,)."""
        return self.kind == KINDS.index(OWN)


def patterns(layout: Layout, structure: Structure, required: Required) -> list[Pattern]:
    """The forms that a panel allows, given its Kronecker structure. A flat table has no product."""
    allowed = structure.allowed
    panel = sum(len(labels) > 1 for labels in layout.levels) > 1
    from_input = allowed & (np.arange(allowed.shape[1]) >= len(allowed))
    none = Pattern("none", structure, from_input & panel, required)
    if not panel:
        return [none]
    forms = {"product": structure, "split": build_structure(layout, "split", allowed)}
    products = [Pattern(name, form, allowed, required) for name, form in forms.items()]
    return products if products[0].required_cells.any() else [*products, none]


def strict_pattern(layout: Layout, structure: Structure) -> Pattern:
    """The nearest to a named prior: its product without exceptions, or no product."""
    form = build_structure(
        layout, "split" if structure.prior == "split" else "kronecker", structure.allowed
    )
    required = Required(np.zeros_like(form.allowed), {})
    if structure.prior in ("sparse", "dense") or len(patterns(layout, form, required)) == 1:
        return Pattern("none", form, np.zeros_like(form.allowed), required)
    return Pattern("product", form, form.allowed, required, strict=True)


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
