"""The chains under the default prior, and what is made of their draws."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from kron_bayes.arrays import Floats, groups_of
from kron_bayes.design.graphs import cell_probabilities
from kron_bayes.design.groups import SERIES
from kron_bayes.design.patterns import KINDS, Pattern, graph_of, reported_scales
from kron_bayes.inference.estimate import Product
from kron_bayes.inference.fitting.averaging import weights_of
from kron_bayes.inference.fitting.beliefs import Beliefs
from kron_bayes.inference.fitting.candidate import Candidate
from kron_bayes.inference.sampling.chains import FLIPPED_AT_START, Chains, values, within_support
from kron_bayes.inference.sampling.exceptions.gibbs import ExceptionGibbs
from kron_bayes.inference.sampling.exceptions.nuts import SlabDensity, SlabNUTS
from kron_bayes.inference.sampling.exceptions.slabs import SlabPrior
from kron_bayes.inference.sampling.probabilities import Probability, batch_means
from kron_bayes.model import names
from kron_bayes.model.default import DENSITY, Prior, default_model
from kron_bayes.model.inclusion import NOISE_LOG_SD

HELD = (names.SLAB_MEAN, names.SLAB_SD, names.EDGE_SLAB_MEAN, names.EDGE_SLAB_SD)  # as fitted


def chance_of_any_edge(pattern: Pattern, candidates: list[Candidate]) -> Floats:
    """(E,): for an edge between series the fit's probability that there are any, and else 1."""
    chance = weights_of(candidates) @ [each.pattern.name != "empty" for each in candidates]
    return np.where(pattern.kind == KINDS.index(SERIES), np.minimum(chance, 1), 1)


def fitted_prior(
    candidate: Candidate,
    slabs: dict[str, Any] | None,
    densities: dict[str, tuple[float, float]] | None,
) -> tuple[Prior, SlabPrior]:
    """The candidate's pattern and slabs, unless the user has priors for the unsplit levels."""
    pattern, form, fitted = (
        candidate.pattern,
        candidate.pattern.structure,
        candidate.hyperparameters.values,
    )
    held = {name: fitted[name].values for name in HELD}
    pairs = (
        np.array([densities[graph_of(level)] for level in form.levels]) if densities else DENSITY
    )
    sizes = candidate.cell_unit, candidate.unit[pattern.edges], candidate.floor[pattern.edges]
    prior = Prior(pattern, *sizes, pairs, held)
    if slabs:
        return prior, SlabPrior.of(form, {level: slabs[graph_of(level)] for level in form.levels})
    return prior, SlabPrior.log_normal(*prior.cell_slab(held[names.SLAB_MEAN], held[names.SLAB_SD]))


@dataclass(frozen=True, eq=False)
class ExceptionChains(Chains):
    """`structure` is the unsplit one that results report, and `fitted` has the pattern's scales."""

    prior: Prior
    slab_prior: SlabPrior
    beliefs: Beliefs  # of the fit
    any_edge: Floats  # see `chance_of_any_edge`

    def model(self) -> pm.Model:
        slabs = self.slabs if self.slab_prior.given else None
        return default_model(
            self.prior, self.likelihood, slabs, self.options.sample_noise, self.sources
        )

    def edge_scales(self, posterior: xr.Dataset, at: int) -> Floats:
        drawn = posterior[names.EDGE_SCALE].values
        return self.beliefs.placed(drawn[np.unravel_index(at, drawn.shape[:2])])

    def probabilities(
        self, groups: dict[str, xr.Dataset]
    ) -> tuple[Probability, dict[str, Probability], Floats]:
        structure, conditional = (
            self.structure,
            groups["sample_stats"][names.EDGE_PROBABILITY].values,
        )
        mean, error = map(self.beliefs.placed, batch_means(conditional))
        cells = cell_probabilities(structure.graphs, mean, self.prior.pattern.required.cells)
        graphs = {}
        for name, graph in structure.graphs.items():
            leads = mean == graph.largest(mean).ravel()[graph.cell]
            graphs[name] = Probability(cells[name], graph.largest(error * leads))
        return Probability(mean, error), graphs, conditional

    def product(self, posterior: xr.Dataset) -> Product:
        on = posterior[names.INDICATOR].values.reshape(-1, self.prior.pattern.structure.size)
        inside = self.beliefs.placed(
            self.any_edge * sum(map(self.prior.pattern.inside, on)) / len(on)
        )
        missing, extra = (
            float(posterior[name][..., KINDS.index(SERIES)].mean())
            for name in (names.MISSING_RATE, names.EXTRA_RATE)
        )
        return Product(self.prior.pattern.name, inside, missing, extra)

    def with_scales(self, draws: xr.Dataset) -> xr.Dataset:
        structure, form = self.structure, self.prior.pattern.structure
        slab = np.concatenate([draws[name].values for name in self.slabs], axis=2)
        cells = (slab * draws[names.INDICATOR].values).reshape(-1, form.size)
        excess = draws[names.EDGE_EXCESS]
        draws = draws.drop_vars(names.EDGE_EXCESS)
        draws[names.EDGE_SCALE] = excess.copy(data=self.prior.variance(excess.values))
        scales = [
            reported_scales(structure, form, draw, self.edge_scales(draws, at))
            for at, draw in enumerate(cells)
        ]
        draws = draws.assign_coords(names.level_coords(structure))
        draws[names.EDGE_INDICATOR] = (draws[names.EDGE_SCALE] > 0).astype(np.int8)
        for name, level in structure.split(np.reshape(scales, (*slab.shape[:2], -1))).items():
            draws[names.scale(name)] = ("chain", "draw", *names.dims(name)), level
        return draws

    def _labelled(
        self, posterior: xr.Dataset, stats: xr.Dataset, flat: Floats | None
    ) -> dict[str, xr.Dataset]:
        """`flat` is over the edges here. A cell gets the largest of its edges'."""
        assert flat is not None
        structure = self.structure
        flat *= self.any_edge
        flat[..., self.prior.pattern.required_edges] = 1
        cells = np.zeros((*flat.shape[:2], structure.size))
        for level in structure.index[:, *self.prior.pattern.edges]:
            for cell, edges in groups_of(level):
                cells[..., cell] = flat[..., edges].max(axis=2)
        stats = stats.assign_coords({names.EDGE: posterior[names.EDGE].values})
        stats[names.EDGE_PROBABILITY] = ("chain", "draw", names.EDGE), flat
        return super()._labelled(self.with_scales(posterior), stats, cells)

    def _steps(self, model: pm.Model) -> list[Any]:
        point = model.initial_point()
        graph = [names.INDICATOR, names.EDGE_EXCESS]
        rates = [names.DENSITY, names.LOOP_DENSITY, names.MISSING_RATE, names.EXTRA_RATE]
        given = self.prior, self.likelihood, self.slab_prior, self.beliefs
        gibbs = ExceptionGibbs(values(model, graph + rates), *given)
        gibbs.compile(point)

        slabs, others = SlabDensity(self.prior.pattern, self.slab_prior), np.zeros(0)
        density = slabs(pt.concatenate(values(model, self.slabs)), *values(model, graph))[0]
        if self.options.sample_noise:
            density += model.logp([model[names.NOISE], model[names.EVIDENCE]])
            others = 1 / (1 / NOISE_LOG_SD**2 + self.likelihood.evidence.design.counts / 2)
            graph += self.likelihood.parameters
        moving, options = self._for_nuts(model, point, density, graph)
        return [gibbs, *self._kernel_steps(model), SlabNUTS(moving, slabs, others, **options)]

    def _first_graph(self, rng: np.random.Generator) -> dict[str, Any]:
        """The fit's, less three in ten of its cells and of its edges."""
        beliefs, pattern = self.beliefs, self.prior.pattern
        on, present = (
            rng.random(len(p)) < (1 - FLIPPED_AT_START) * p for p in (beliefs.on, beliefs.present)
        )
        slabs = self.fitted * rng.lognormal(sigma=0.5, size=len(on))
        x = np.exp(beliefs.log_variance + rng.normal(0, 0.5, len(present))) * self.prior.excess_unit
        return {name: within_support(p, slabs[at], rng) for name, (at, p) in self.slabs.items()} | {
            names.INDICATOR: (on | pattern.required_cells).astype("int64"),
            names.EDGE_EXCESS: x * (present | pattern.required_edges),
        }
