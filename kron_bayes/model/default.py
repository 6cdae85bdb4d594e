"""The default model: a Kronecker product with exceptions. `fit` and `sample` both read it here.

Each cell of each graph is on at its graph's density, and then has a scale from a slab. An edge
whose cells are all on lies inside the product. It is absent there at the missing rate, and
otherwise has about the variance that the rule gives. An edge outside is present at the extra rate,
with a variance from a slab. A series' own past always takes its variance from a slab.

An edge that is present is large enough to matter: that variance is its excess over a floor. With x
their sum, its response is MvNormal(0, x·P), which the evidence integrates out.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from kron_bayes.arrays import Floats
from kron_bayes.design.patterns import CELL_GROUPS, JITTER, KINDS, LOG_SD, MEDIAN_SCALE, Pattern
from kron_bayes.design.structure import combine
from kron_bayes.model import names
from kron_bayes.model.inclusion import Likelihood, add_evidence, add_slabs

# Beta priors. A cell brings many edges with it, so it starts at long odds, and exceptions are
# presumed rare. The own past outside the product is less so, as most series have one.
DENSITY = (1.0, 12.0)
MISSING = np.array([(0.5, 6.0)] * 3)  # for each of KINDS
EXTRA = np.array([(0.25, 80.0), (0.05, 0.5), (0.25, 80.0)])
SPREAD = (0.6, 0.4)  # the median and the log sd of a slab's own log sd


class Hyperparameters:
    """φ as variables of the current model, and the distributions that they give the other layers.

    The model must have the dims of `coords`. A slab is in the units of its group of sources.
    """

    def __init__(
        self, densities: Any = DENSITY, held: Mapping[str, Floats] | None = None, **options: Any
    ) -> None:
        """`densities` is one Beta prior, or one a level. What is `held` is a constant."""

        def add(name: str, family: Any, parameters: Any, dim: str) -> Any:
            if held and name in held:
                return pt.constant(held[name])
            return family(name, *np.transpose(parameters), dims=dim, **options)

        kinds = len(pm.modelcontext(None).coords[names.EDGE_KIND])
        self.density = add(names.DENSITY, pm.Beta, densities, names.LEVEL)
        self.loop_density = add(names.LOOP_DENSITY, pm.Beta, densities, names.LEVEL)
        self.missing_rate = add(names.MISSING_RATE, pm.Beta, MISSING[:kinds], names.EDGE_KIND)
        self.extra_rate = add(names.EXTRA_RATE, pm.Beta, EXTRA[:kinds], names.EDGE_KIND)
        mean, sd = (np.log(MEDIAN_SCALE), LOG_SD), (np.log(SPREAD[0]), SPREAD[1])
        self.slab_mean = add(names.SLAB_MEAN, pm.Normal, mean, names.SLAB_GROUP)
        self.slab_sd = add(names.SLAB_SD, pm.LogNormal, sd, names.SLAB_GROUP)
        self.edge_slab_mean = add(names.EDGE_SLAB_MEAN, pm.Normal, mean, names.EDGE_KIND)
        self.edge_slab_sd = add(names.EDGE_SLAB_SD, pm.LogNormal, sd, names.EDGE_KIND)

    @staticmethod
    def coords(levels: list[str], inputs: bool = True) -> dict[str, list[str]]:
        return {
            names.LEVEL: levels,
            names.SLAB_GROUP: list(CELL_GROUPS if inputs else CELL_GROUPS[:-1]),
            names.EDGE_KIND: list(KINDS if inputs else KINDS[:-1]),
        }

    @property
    def cell_rates(self) -> Any:
        """(2 × levels,) probabilities of being on, for each of `Structure.kinds`."""
        return pt.stack([self.density, self.loop_density], axis=1).ravel()

    @property
    def edge_rates(self) -> Any:
        """(2, kinds) probabilities of being present, outside the product and inside it."""
        return pt.stack([self.extra_rate, 1 - self.missing_rate])


@dataclass(frozen=True, eq=False)
class Prior:
    """What the model of one candidate takes as given, for its pattern's E edges."""

    pattern: Pattern
    cell_unit: Floats  # (size,): the scale that counts as 1 in a cell's slab
    unit: Floats  # (E,): the variance that counts as 1 in an edge's
    floor: Floats  # (E,)
    densities: Any = DENSITY  # see `Hyperparameters`
    held: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def kinds(self) -> int:
        """How many of KINDS there are."""
        targets, sources = self.pattern.structure.allowed.shape
        return len(KINDS) - (sources == targets)

    @property
    def excess_unit(self) -> Floats:
        """(E,): an excess is in the unit of its edge's cells."""
        return self.cell_unit[self.pattern.cells[0]]

    def variance(self, excess: Any) -> Any:
        """(..., E) x, from the excesses over the floor. For NumPy and PyTensor alike."""
        return (excess > 0) * self.floor + excess * (self.unit / self.excess_unit)

    def cell_slab(self, mean: Any, sd: Any) -> tuple[Any, Any]:
        """(size,) parameters of the cells' log scales, from those of each of CELL_GROUPS."""
        group = self.pattern.cell_group
        return mean[group] + np.log(self.cell_unit), sd[group]

    def edge_slab(self, mean: Any, sd: Any) -> tuple[Any, Any]:
        """(E,) parameters of the log excesses that the rule does not set, from those of KINDS."""
        kind = self.pattern.kind
        return mean[kind] + np.log(self.excess_unit), sd[kind]


def default_model(
    prior: Prior,
    likelihood: Likelihood,
    slabs: dict[str, tuple[slice, Any]] | None,
    sample_noise: bool,
    sources: list[str],
) -> pm.Model:
    """`slabs` take the place of the cells' own. `sources` names the series, then the inputs."""
    pattern, structure = prior.pattern, prior.pattern.structure
    edges, (count, width) = pattern.edges, structure.allowed.shape
    coords = names.flat_coords(structure) | {
        "target": sources[:count],
        names.EDGE: [f"{sources[s]} → {sources[t]}" for t, s in zip(*edges, strict=True)],
    }
    coords |= Hyperparameters.coords(list(structure.levels), inputs=width > count)
    with pm.Model(coords=coords) as model:
        # The sampler draws the rates exactly, so they need no transform.
        phi = Hyperparameters(prior.densities, prior.held, default_transform=None)

        chance = pt.maximum(phi.cell_rates[structure.kinds] * pattern.used, pattern.required_cells)
        on = pm.Bernoulli(names.INDICATOR, chance, dims=names.SCALE)
        slab = pm.LogNormal.dist(*prior.cell_slab(phi.slab_mean, phi.slab_sd))
        scales = add_slabs(slabs or {names.SLAB: (slice(0, structure.size), slab)})

        inside = pattern.inside(on)
        ruled = (inside > 0) & ~pattern.own
        mean, sd = prior.edge_slab(phi.edge_slab_mean, phi.edge_slab_sd)
        excess = pm.HurdleLogNormal(
            names.EDGE_EXCESS,
            pt.maximum(phi.edge_rates[inside, pattern.rate_kind], pattern.required_edges),
            pt.where(ruled, pt.log(combine(scales, pattern.cells)), mean),
            pt.where(ruled, JITTER, sd),
            dims=names.EDGE,
            default_transform=None,
        )
        x = pt.zeros((count, width))[edges].set(prior.variance(excess))
        add_evidence(likelihood, x, sample_noise)
    return model
