"""Probabilities of the edges around the one graph that a named prior has picked."""

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design.graphs import Layout
from kron_bayes.design.masks import Required
from kron_bayes.design.patterns import KINDS, MEDIAN_SCALE, Layers, Pattern, on_grid
from kron_bayes.design.structure import Structure, build_structure
from kron_bayes.inference.fitting.beliefs import Beliefs
from kron_bayes.inference.fitting.tables import Tables, cavities
from kron_bayes.inference.regression.state import State
from kron_bayes.inference.regression.variances import edge_units, floors

SWEEPS = 12
NEVER = 1e-9  # the rate of exceptions


def edge_probabilities(layout: Layout, structure: Structure, state: State) -> Floats:
    """(T, S), by the default fit's belief propagation, under a prior that is read off the graph."""
    pattern, design = _pattern(layout, structure), state.evidence.design
    listed = np.pad(pattern.listed, [(0, 0), (0, len(design.factor_weights))])
    unit, x = edge_units(design)[listed], state.x[listed]
    floor = floors(state.evidence.design, state.noise)[listed]
    tables = Tables.of(cavities(state, listed), unit, floor)
    # A graph that was not pruned has many edges too small to matter.
    beliefs, prior = Beliefs(pattern), _prior(pattern, x / unit * (x > floor))
    for _ in range(SWEEPS):
        beliefs.sweep(tables, prior)
    probability = np.zeros(pattern.listed.shape)
    probability[pattern.edges] = beliefs.present
    return probability


def _pattern(layout: Layout, structure: Structure) -> Pattern:
    """The nearest to a named prior: its product, or no product."""
    allowed, prior = structure.allowed, structure.prior
    form = build_structure(layout, "split" if prior == "split" else "kronecker", allowed)
    product = sum(len(labels) > 1 for labels in layout.levels) > 1 and prior not in (
        "sparse",
        "dense",
    )
    required = Required(np.zeros_like(allowed), {})
    return Pattern("product" if product else "none", form, allowed & product, required)


def _prior(pattern: Pattern, x: Floats) -> Layers:
    """From the (E,) variances of the graph: its shares of cells and edges, and its usual size."""
    structure, present = pattern.structure, x > 0
    on = np.bincount(pattern.cells[:, present].ravel(), minlength=structure.size) > 0
    densities = _shares(structure.kinds[pattern.used], on[pattern.used], 2 * len(structure.levels))
    outside = _shares(pattern.kind, present, len(KINDS))
    outside[:] = NEVER if pattern.covered.any() else outside
    rates = np.array([outside, np.full(len(KINDS), 1 - NEVER)])
    usual = float(np.median(x[present])) if present.any() else MEDIAN_SCALE
    cell_slab, edge_slab = on_grid(usual * len(pattern.cells)), on_grid(usual)
    on_off, in_out = (np.log(np.stack([1 - p, p], axis=-1)) for p in (densities, rates))
    return Layers(on_off, np.tile(cell_slab, (2, 1)), in_out, np.tile(edge_slab, (len(KINDS), 1)))


def _shares(kind: Ints, chosen: Bools, kinds: int) -> Floats:
    """(kinds,) by Jeffreys' prior."""
    return (np.bincount(kind, chosen, kinds) + 0.5) / (np.bincount(kind, minlength=kinds) + 1)
