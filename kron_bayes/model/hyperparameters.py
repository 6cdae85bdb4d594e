"""φ: the densities, rates, slabs and slopes, with their priors. The user's variables come first."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.graphs import Graph
from kron_bayes.design.groups import SERIES
from kron_bayes.design.masks import PAIRS
from kron_bayes.design.patterns import CELL_GROUPS, KINDS, LOG_SD, MEDIAN_SCALE, Pattern, graph_of
from kron_bayes.design.structure import Structure
from kron_bayes.model import names
from kron_bayes.model.priors import Priors

# Beta priors. A cell brings many edges with it, so it starts at long odds, and exceptions are
# presumed rare. The own past outside the product is less so, as most series have one.
DENSITY, NAMED_DENSITY = (1.0, 12.0), (1.0, 1.0)
MISSING = np.array([(0.5, 6.0)] * 3)  # for each of KINDS
EXTRA = np.array([(0.25, 80.0), (0.05, 0.5), (0.25, 80.0)])
# Subjects depart less often where the mean has no edge. Else, if they are few, a spread about zero
# would stand in for an edge that they all have.
DEPARTING = {
    "difference_rate": (0.5, 20.0),
    "absent_difference_rate": (0.5, 50.0),
    "spread_rate": (0.5, 4.0),
    "absent_spread_rate": (0.1, 20.0),
    "personal_rate": (0.5, 50.0),
}
CENTRE = (np.log(MEDIAN_SCALE), LOG_SD)  # the normal prior of a slab's mean
SPREAD = (np.log(0.6), 0.4)  # the log-normal prior of its sd
SLOPE = (0.0, 1.5)  # normal, in log odds for one sd of a covariate
LEAST = 1e-12  # the user's rates are kept so far from 0 and 1, which no data could overturn


def density_priors(structure: Structure, priors: Priors) -> Floats:
    """(levels, 2) Beta priors."""
    usual, given = DENSITY if structure.prior == "auto" else NAMED_DENSITY, priors.densities or {}
    return np.array([given.get(n, given.get(graph_of(n), usual)) for n in structure.levels])


def coords(levels: list[str], inputs: bool, priors: Priors) -> dict[str, list[str]]:
    """The dims that the hyperparameters need."""
    return {
        names.LEVEL: levels,
        names.SLAB_GROUP: list(CELL_GROUPS if inputs else CELL_GROUPS[:-1]),
        names.EDGE_KIND: list(KINDS if inputs else KINDS[:-1]),
        **{names.covariate(graph): list(each.sd) for graph, each in priors.covariates.items()},
    }


class Hyperparameters:
    """`phi[name]` is that variable of the current model, which is added if it is not yet there.

    A slab is in the units of its group of sources.
    """

    def __init__(self, priors: Priors, densities: Any = DENSITY) -> None:
        """`densities` is one Beta prior, or one a level. The model must have the `coords`."""
        self._model, self._priors, self._densities = pm.modelcontext(None), priors, densities
        kinds = len(self._model.coords[names.EDGE_KIND])
        self._table = {
            names.DENSITY: (pm.Beta, densities, names.LEVEL),
            names.LOOP_DENSITY: (pm.Beta, densities, names.LEVEL),
            names.MISSING_RATE: (pm.Beta, MISSING[:kinds], names.EDGE_KIND),
            names.EXTRA_RATE: (pm.Beta, EXTRA[:kinds], names.EDGE_KIND),
            names.SLAB_MEAN: (pm.Normal, CENTRE, names.SLAB_GROUP),
            names.SLAB_SD: (pm.LogNormal, SPREAD, names.SLAB_GROUP),
            names.EDGE_SLAB_MEAN: (pm.Normal, CENTRE, names.EDGE_KIND),
            names.EDGE_SLAB_SD: (pm.LogNormal, SPREAD, names.EDGE_KIND),
            names.DEPARTURE_SLAB_MEAN: (pm.Normal, CENTRE, names.DEPARTURE),
            names.DEPARTURE_SLAB_SD: (pm.LogNormal, SPREAD, names.DEPARTURE),
            **{name: (pm.Beta, prior, names.EDGE_KIND) for name, prior in DEPARTING.items()},
            **{names.slope(g): (pm.Normal, SLOPE, names.covariate(g)) for g in priors.covariates},
        }

    def __getitem__(self, name: str) -> Any:
        family, parameters, dim = self._table[name]
        found = self._variable(name, partial(family, name, *np.transpose(parameters), dims=dim))
        return found if found.ndim else pt.full(len(self._model.coords[dim]), found)

    def is_replaced(self, variable: Any) -> bool:
        return variable.name in self._priors.replaced

    def kind_rates(self) -> tuple[Any, Any]:
        """`cell_rates` for each of `Structure.kinds`, and `edge_rates` for each of KINDS.

        They are all that a model needs whose priors are not tailored, whatever its size.
        """
        cells = pt.stack([self[names.DENSITY], self[names.LOOP_DENSITY]], axis=1).ravel()
        return cells, pt.stack([self[names.EXTRA_RATE], 1 - self[names.MISSING_RATE]])

    def cell_rates(self, structure: Structure) -> Any:
        """(size,) probabilities of being on."""
        densities, (level, loop) = self._level_densities(structure), np.divmod(structure.kinds, 2)
        starts = np.cumsum([0, *(self._size(name) for name in structure.levels)])
        by_cell = np.diff(starts)[level] > 1
        within = np.concatenate([np.arange(graph.size) for graph in structure.levels.values()])
        position = starts[level] + by_cell * within
        if structure.prior == "auto":
            position = np.where(loop & ~by_cell, starts[-1] + level, position)
            densities.append(self[names.LOOP_DENSITY])
        rates = pt.concatenate([each.ravel() for each in densities])[position]
        shifts = [self._shift(graph_of(name), graph) for name, graph in structure.levels.items()]
        return _shifted(rates, pt.concatenate(shifts)) if self._priors.covariates else rates

    def edge_rates(self, pattern: Pattern) -> Any:
        """(2, classes) probabilities of being present, outside the product and inside it."""
        outside, inside = self[names.EXTRA_RATE], 1 - self[names.MISSING_RATE]
        if not pattern.tailored:
            return pt.stack([outside, inside])
        at = pattern.exemplars
        kind, (targets, sources) = pattern.rate_kind[at], (ends[at] for ends in pattern.edges)
        outside, inside = outside[kind], inside[kind]
        for name in filter(None, map(self._priors.density_of, names.of_series(pattern.structure))):
            own = self._variable(name)
            own = own[targets, np.minimum(sources, len(pattern.listed) - 1)] if own.ndim else own
            outside = pt.where(kind == KINDS.index(SERIES), own, outside)
        # An edge outside the product has no cell to speak for it, so it takes its cells' shifts.
        for name, covariates in self._priors.covariates.items():
            shift = self._shift(name, covariates.graph, covariates.graph.cell[targets, sources])
            outside = _shifted(outside, shift)
            inside = _shifted(inside, shift) if name == PAIRS else inside
        return pt.stack([outside, inside])

    def _variable(self, name: str, add: Callable[[], Any] | None = None) -> Any:
        if add and name not in self._model:
            return add()
        found = self._model[name]
        if name in self._priors.replaced and name.endswith(("density", "rate")):
            return pt.clip(found, LEAST, 1 - LEAST)
        return found

    def _level_densities(self, structure: Structure) -> list[Any]:
        """A number or a table for each level. `density` has them in a row."""
        priors, levels, found = self._priors, list(structure.levels), []
        in_a_row = names.DENSITY in priors.replaced or not any(map(priors.density_of, levels))
        for at, level in enumerate(levels):
            name = priors.density_of(level) or names.density(level)
            add = partial(pm.Beta, name, *np.broadcast_to(self._densities, (len(levels), 2))[at])
            if in_a_row:
                add = partial(pm.Deterministic, name, self[names.DENSITY][at])
            found.append(self._variable(name, add))
        if names.DENSITY not in self._model:
            pm.Deterministic(names.DENSITY, pt.stack([d.mean() for d in found]), dims=names.LEVEL)
        return found

    def _size(self, level: str) -> int:
        return int(np.prod(self._priors.replaced.get(self._priors.density_of(level) or "", ())))

    def _shift(self, name: str, graph: Graph, cells: Ints | None = None) -> Any:
        """Of the log odds of a graph's cells, or of some of them, where −1 is none."""
        if name not in self._priors.covariates:
            return np.zeros(graph.size)
        values = self._priors.covariates[name].values
        values = values if cells is None else values[cells] * (cells >= 0)[:, None]
        return pt.dot(values, self[names.slope(name)])


def _shifted(rates: Any, log_odds: Any) -> Any:
    raised = rates * pt.exp(log_odds)
    return pt.clip(raised / (1 - rates + raised), 1e-300, 1 - LEAST)
