"""The prior of the graph: a Kronecker product with exceptions. `fit` and `sample` read it here.

Each cell of each graph is on at its graph's density, and then has a scale from a slab. An edge
whose cells are all on lies inside the product. It is absent there at the missing rate, and
otherwise has about the variance that the rule gives. An edge outside is present at the extra rate,
with a variance from a slab. A series' own past always takes its variance from a slab.

An edge that is present is large enough to matter: that variance is its excess over a floor. With x
their sum, its response is MvNormal(0, x·P), which the evidence integrates out.

A named prior is the paper's case. It has no exceptions, no spread about the rule and no floor.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from kron_bayes.arrays import Floats
from kron_bayes.design.patterns import JITTER, Pattern, graph_of, halves
from kron_bayes.design.structure import Structure, combine
from kron_bayes.model import hyperparameters, names
from kron_bayes.model.hyperparameters import CENTRE, Hyperparameters, density_priors
from kron_bayes.model.hyperpriors import register
from kron_bayes.model.priors import Priors


@dataclass(frozen=True, eq=False)
class Prior:
    """What the model of one candidate takes as given, for its pattern's E edges."""

    pattern: Pattern
    cell_unit: Floats  # (size,): the scale that counts as 1 in a cell's slab
    unit: Floats  # (E,): the variance that counts as 1 in an edge's excess
    floor: Floats  # (E,)
    priors: Priors = field(default_factory=Priors)

    @property
    def strict(self) -> bool:
        """Whether it is a named prior."""
        return self.pattern.structure.prior != "auto"

    @property
    def slabs(self) -> dict[str, tuple[slice, Any]]:
        """The model's slab variables, each with its part of the cells and any prior of the user's.

        Levels with one prior share one variable: every node of the graph costs time at every step.
        """
        structure, given = self.pattern.structure, self.priors.slabs or {}
        by_level = {name: given.get(name, given.get(graph_of(name))) for name in structure.levels}
        if len(set(map(id, by_level.values()))) == 1:
            return {names.SLAB: (slice(0, structure.size), next(iter(by_level.values())))}
        return {f"{name}_slab": (structure.slices[name], p) for name, p in by_level.items()}

    @property
    def learns_slabs(self) -> bool:
        """Whether the mean and the spread of the cells' slabs are hyperparameters."""
        return not (self.strict or self.priors.slabs)

    def coords(self, sources: list[str]) -> dict[str, Any]:
        """`sources` names the series, then the inputs."""
        structure, ends = self.pattern.structure, zip(*self.pattern.edges, strict=True)
        count, levels = len(structure.allowed), list(structure.levels)
        return {
            **names.flat_coords(structure),
            **hyperparameters.coords(levels, len(sources) > count, self.priors),
            names.EDGE: [f"{sources[source]} → {sources[target]}" for target, source in ends],
            "target": sources[:count],
        }

    def hyperparameters(self) -> Hyperparameters:
        """Those of the current model."""
        return Hyperparameters(self.priors, density_priors(self.pattern.structure, self.priors))

    def placed(self, values: Any) -> Any:
        """A (T, S) tensor from an (E,) one."""
        return pt.zeros(self.pattern.listed.shape)[self.pattern.edges].set(values)


class Graph(NamedTuple):
    """Tensors of a model."""

    scales: Any  # (size,), zero for a cell that is off
    present: Any  # (E,) 0 or 1
    variance: Any  # (E,) x, for the edges that are present


def add_graph(prior: Prior, hurdle: bool, indicators: bool = True) -> Graph:
    """Add the hyperparameters, the cells and the edges to the current model.

    With `hurdle` an edge is one variable that may be zero, as our step wants. Otherwise it is an
    indicator and a continuous variable, which PyMC's own steps can move. A named prior can do
    without `indicators`.
    """
    pattern, phi = prior.pattern, prior.hyperparameters()
    on = pt.as_tensor(1 * pattern.used)
    if indicators:
        free = pattern.used & ~pattern.required_cells
        chance = pt.where(free, phi.cell_rates(pattern.structure), 1.0 * pattern.required_cells)
        on = pm.Bernoulli(names.INDICATOR, chance, dims=names.SCALE)
    slab, inside = _add_slabs(prior, phi, on), pattern.inside(on)
    rule = combine(slab / prior.cell_unit, pattern.cells)
    if prior.strict:
        return Graph(on * slab, inside, rule)

    chance = phi.edge_rates(pattern)[inside, pattern.rate_class]
    chance = pt.where(pattern.required_edges, 1.0, chance)
    ruled = (inside > 0) & ~pattern.own
    mean = pt.where(ruled, pt.log(rule), phi[names.EDGE_SLAB_MEAN][pattern.kind])
    sd = pt.where(ruled, JITTER, phi[names.EDGE_SLAB_SD][pattern.kind])
    if hurdle:
        methods = {"logp": _hurdle_logp, "random": _hurdle_random, "support_point": _hurdle_start}
        excess = pm.CustomDist(names.EDGE_EXCESS, chance, mean, sd, dims=names.EDGE, **methods)
        present = excess > 0
    else:
        present = pm.Bernoulli(names.EDGE_INDICATOR, chance, dims=names.EDGE)
        excess = pt.exp(mean + sd * pm.Normal(names.EDGE_DEVIATION, dims=names.EDGE))
    return Graph(on * slab, present, prior.floor + prior.unit * excess)


def add_reported(prior: Prior, graph: Graph, structure: Structure) -> Any:
    """Add the variables that results are made of, and return the (E,) x.

    The scales are those of the unsplit `structure`, as in `reported_scales`.
    """
    model, form = pm.modelcontext(None), prior.pattern.structure
    if names.EDGE_INDICATOR not in model:
        pm.Deterministic(names.EDGE_INDICATOR, graph.present.astype("int8"), dims=names.EDGE)
    x = pm.Deterministic(names.EDGE_SCALE, graph.present * graph.variance, dims=names.EDGE)
    scales = graph.scales
    if not prior.strict:
        cells, empty = structure.index[:, *prior.pattern.edges], pt.zeros(structure.size)
        count, total = (sum(empty[at].inc(each) for at in cells) for each in (1.0 * (x > 0), x))
        own = scales[halves(structure, form)].max(axis=0)
        scales = pt.where(own > 0, own, len(cells) * total / pt.maximum(count, 1)) * (count > 0)
    model.add_coords(names.level_coords(structure))
    for level, at in structure.slices.items():
        matrix = scales[at].reshape(structure.levels[level].shape)
        pm.Deterministic(names.scale(level), matrix, dims=names.dims(level))
    return x


def _add_slabs(prior: Prior, phi: Hyperparameters, on: Any) -> Any:
    """(size,) the scale that each cell has if it is on."""
    if prior.priors.slabs:
        dims = names.SCALE if len(slabs := prior.slabs) == 1 else None
        parts = [register(name, p, (at.stop - at.start,), dims) for name, (at, p) in slabs.items()]
        return pt.concatenate(parts)
    mean, sd = CENTRE
    if prior.learns_slabs:
        # Behind a cell that is off, a slab changes nothing. A fixed prior there (Carlin and Chib's
        # pseudo-prior) leaves the model as it is, and keeps it from pinning the hyperparameters.
        mean = pt.where(on, phi[names.SLAB_MEAN][prior.pattern.cell_group], mean)
        sd = pt.where(on, phi[names.SLAB_SD][prior.pattern.cell_group], sd)
    return pm.LogNormal(names.SLAB, mean + np.log(prior.cell_unit), sd, dims=names.SCALE)


# `pm.HurdleLogNormal`, but for its start: that has every edge present, which can fill the memory.
def _hurdle_logp(value: Any, chance: Any, mean: Any, sd: Any) -> Any:
    present = value > 0
    size = pm.logp(pm.LogNormal.dist(mean, sd), pt.where(present, value, 1.0))
    return pt.log(pt.where(present, chance, 1 - chance)) + present * size


def _hurdle_random(chance: Any, mean: Any, sd: Any, rng: Any = None, size: Any = None) -> Floats:
    excess = rng.lognormal(mean, sd, size)
    return excess * (rng.random(excess.shape) < chance)


def _hurdle_start(_: Any, size: Any, chance: Any, mean: Any, sd: Any) -> Any:
    return pt.exp(mean) * pt.eq(chance, 1)
