"""The patterns that the default model's graph may follow, and the constants that its steps share.

`model.default` states the model. This part of it needs no PyMC.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_softmax

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design.graphs import Graph, Layout
from kron_bayes.design.groups import INPUTS, OWN, SERIES
from kron_bayes.design.masks import Required
from kron_bayes.design.structure import Structure, split_every_level

# Slabs are log-normal. Before the data, 95% of one lies between energies of 0.003 and 0.95.
MEDIAN_SCALE, LOG_SD = 0.05, 1.5
JITTER = 0.7  # the sd of an edge's log variance about the rule's
STEP = 0.75
LOG_GRID = np.arange(-12, 2.5, STEP)  # of variances, for series of variance 1
# The floor of a present edge's variance, in variances of one least-squares coefficient.
FLOOR = 8.0
# Log prior odds: of no edge between series against all other patterns together, and of each further
# factor. A kernel that is fitted to noise confirms its accidents, and so do a factor's weights.
EMPTY_ODDS, FACTOR_ODDS = 4.0, -10.0
KINDS = (SERIES, OWN, INPUTS)  # of edges, each with its two rates and its slab
CELL_GROUPS = (SERIES, INPUTS)  # of cells, each with its slab


class Layers(NamedTuple):
    """A number for each state of a cell or an edge: its log prior, or how many are in it."""

    cell_indicator: Floats  # (classes, 2): by `Pattern.cell_class`; off and on
    cell_slab: Floats  # (groups, G): on LOG_GRID
    edge_indicator: Floats  # (2, classes, 2): outside the product and inside; absent and present
    edge_slab: Floats  # (kinds, G): of the variances that the rule does not set


@dataclass(frozen=True, eq=False)
class Pattern:
    """One form of the product, over E edges in the order of `np.nonzero`."""

    name: str  # "product", "split", "none", or "empty" for no edge between series
    structure: Structure
    covers: Bools  # (T, S): the edges that the product speaks of
    required: Required
    log_prior: float = 0.0
    # Under priors that the user has tailored: the graphs whose cells tell the edges' rates apart.
    tailoring: tuple[Graph, ...] | None = None
    # The E edges are all that are allowed, unless this is a shortlist of a whole pattern.
    shortlist: "tuple[Pattern, Bools] | None" = None

    def over(self, listed: Bools, covers: Bools) -> "Pattern":
        """For some of the (T, S) edges, of which fewer still can lie inside the product."""
        return replace(self, covers=covers, shortlist=(self, listed))

    def inside(self, on: Any) -> Any:
        """(E,): 1 for the edges in the product, from the (size,) indicators. NumPy or PyTensor."""
        return on[self.cells].prod(axis=0) * self.covered

    def no_counts(self) -> Layers:
        """Zeros, for each state of a cell or an edge."""
        cells = self.structure.size if self.tailored else 2 * len(self.structure.levels)
        edges, points = (2, len(self.unlisted), 2), len(LOG_GRID)
        shapes = (cells, 2), (len(CELL_GROUPS), points), edges, (len(KINDS), points)
        return Layers(*map(np.zeros, shapes))

    @property
    def has_product(self) -> bool:
        """Whether the edges between series have cells."""
        return self.name not in ("none", "empty")

    @property
    def tailored(self) -> bool:
        return self.tailoring is not None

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
    def cell_group(self) -> Ints:
        """(size,) positions in CELL_GROUPS."""
        return (self.structure.group == INPUTS) * CELL_GROUPS.index(INPUTS)

    @property
    def cell_class(self) -> Ints:
        """(size,) sets of cells with one density each."""
        return np.arange(self.structure.size) if self.tailored else self.structure.kinds

    @cached_property
    def rate_class(self) -> Ints:
        """(E,) sets of edges with one pair of rates each."""
        if self.tailoring is None:
            return self.rate_kind
        if self.shortlist:
            return self.whole.rate_class[self.listed[self.whole.listed]]
        classes = np.unique(self.rate_kind, return_inverse=True)[1]
        for graph in self.tailoring:
            both = classes * (graph.size + 1) + graph.cell[self.edges]
            classes = np.unique(both, return_inverse=True)[1]
        return classes

    @cached_property
    def exemplars(self) -> Ints:
        """(classes,): an edge of each."""
        return np.unique(self.rate_class, return_index=True)[1]

    @cached_property
    def unlisted(self) -> Ints:
        """(classes,): the allowed edges that are not among the E."""
        if self.tailored:
            counts = np.bincount(self.whole.rate_class)
            return counts - np.bincount(self.rate_class, minlength=len(counts))
        allowed = self.structure.allowed
        own, inputs = allowed.trace(), np.count_nonzero(allowed[:, len(allowed) :])
        of_kind = {SERIES: np.count_nonzero(allowed) - own - inputs, OWN: own, INPUTS: inputs}
        return [of_kind[kind] for kind in KINDS] - np.bincount(self.kind, minlength=len(KINDS))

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
        return kinds_of(self.listed)

    @cached_property
    def rate_kind(self) -> Ints:
        """(E,): whose rates each edge has. In the plain product, the own past has the others'."""
        return np.where(self.own & (self.name == "product"), KINDS.index(SERIES), self.kind)

    @cached_property
    def own(self) -> Bools:
        """(E,)."""
        return self.kind == KINDS.index(OWN)


def patterns(
    layout: Layout, structure: Structure, required: Required, allowed: Bools
) -> list[Pattern]:
    """Those that a panel's Kronecker structure offers for some (T, S) edges, the richest first.

    A flat table has no product.
    """
    structure, own = replace(structure, allowed=allowed), np.eye(*allowed.shape) > 0
    panel = sum(len(labels) > 1 for labels in layout.levels) > 1
    from_input = allowed & (np.arange(allowed.shape[1]) >= len(allowed))
    found, cross = [], allowed & ~own & ~from_input
    if panel:
        forms = {"split": split_every_level(layout, structure), "product": structure}
        found = [Pattern(name, form, allowed, required) for name, form in forms.items()]
        if found[-1].required_cells.any():
            return found
    found.append(Pattern("none", structure, from_input & panel, required))
    if cross.any() and not required.edges[cross].any():
        apart, odds = replace(structure, allowed=allowed & ~cross), EMPTY_ODDS + np.log(len(found))
        found.append(Pattern("empty", apart, from_input & panel, required, odds))
    return found


def kinds_of(edges: Bools) -> Ints:
    """(E,) positions in KINDS, for (T, S) edges in the order of `np.nonzero`."""
    targets, sources = np.divmod(np.flatnonzero(edges), edges.shape[1])
    return (targets == sources) * KINDS.index(OWN) + (sources >= len(edges)) * KINDS.index(INPUTS)


def graph_of(level: str) -> str:
    """The graph of the unsplit product to which a level belongs.

    >>> graph_of("node_within"), graph_of("input_node")
    ('node', 'input_node')
    """
    return level.removesuffix("_within")


def on_grid(median: float) -> Floats:
    """(G,) log probabilities at LOG_GRID, of a slab with the prior's own spread."""
    return log_softmax(-0.5 * ((LOG_GRID - np.log(median)) / LOG_SD) ** 2)


def halves(structure: Structure, form: Structure) -> Ints:
    """(2, size): where each cell of the unsplit `structure` is in a `form`, or twice the same."""
    at = form.split(np.arange(form.size))
    pairs = [(at[name], at.get(f"{name}_within", at[name])) for name in structure.levels]
    return np.concatenate([np.reshape(pair, (2, -1)) for pair in pairs], axis=1)


def reported_scales(structure: Structure, form: Structure, scales: Floats, x: Floats) -> Floats:
    """(size,) scales of the unsplit `structure`, from those of a `form` and the (T, S) variances.

    A cell that is off, and yet has edges, gets the scale that would give those their mean variance.
    """
    own, count = scales[halves(structure, form)].max(axis=0), structure.total(x > 0)
    mean = len(structure.index) * structure.total(x) / np.maximum(count, 1)
    return np.where(own > 0, own, mean) * (count > 0)
