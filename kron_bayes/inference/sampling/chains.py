"""What the chains sample, by which steps and from where, and what is made of their draws."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.model.core import ValueGradFunction

from kron_bayes.arrays import Floats
from kron_bayes.design.patterns import MEDIAN_SCALE
from kron_bayes.design.structure import Structure
from kron_bayes.inference.estimate import Product
from kron_bayes.inference.progress import Progress
from kron_bayes.inference.sampling.gibbs import PROBABILITY, IndicatorGibbs
from kron_bayes.inference.sampling.options import Options
from kron_bayes.inference.sampling.probabilities import Probability, probabilities
from kron_bayes.inference.sampling.running import Callback, quiet_pymc, run_here, run_on_cluster
from kron_bayes.model import names
from kron_bayes.model.inclusion import Likelihood, inclusion_model
from kron_bayes.model.op import LEAN
from kron_bayes.threads import one_blas_thread

FLIPPED_AT_START = 0.3  # the share of the fit's edges without which a chain starts


@dataclass(frozen=True, eq=False)
class Chains:
    """All that a process needs to run some of the chains."""

    structure: Structure
    likelihood: Likelihood
    slabs: dict[str, tuple[slice, Any]]
    densities: dict[str, tuple[float, float]] | None
    sources: list[str]  # the series, then the inputs
    fitted: Floats  # (size,) the scales of the fit, around which the chains start
    options: Options
    entropy: int

    def model(self) -> pm.Model:
        return inclusion_model(
            self.structure,
            self.likelihood,
            self.slabs,
            self.densities,
            self.options.sample_noise,
            self.sources[: len(self.structure.allowed)],
        )

    def run(self, client: Any = None) -> dict[str, xr.Dataset]:
        """The `posterior` and `sample_stats` of all chains, or of those before an interruption."""
        count = self.options.chains
        if client is None:
            return self._run(range(count), self.options.progressbar)
        return run_on_cluster(client, self._run, count)

    def edge_scales(self, posterior: xr.Dataset, at: int) -> Floats:
        """(T, S) prior variances in one draw, counted over all chains."""
        chain, draw = divmod(at, posterior.sizes["draw"])
        parts = [
            posterior[names.scale(level)].values[chain, draw] for level in self.structure.levels
        ]
        return self.structure.edge_scale(np.concatenate(parts, axis=None))

    def probabilities(
        self, groups: dict[str, xr.Dataset]
    ) -> tuple[Probability, dict[str, Probability], Floats]:
        """Of the edges and of each graph, and the (chains, draws, n) ones they are the means of."""
        on = flat_draws(self.structure, groups["posterior"], names.scale) > 0
        conditional = 1.0 * on
        if self.densities:
            conditional = flat_draws(self.structure, groups["sample_stats"], names.probability)
        return *probabilities(self.structure, on, conditional), conditional

    def with_scales(self, draws: xr.Dataset) -> xr.Dataset:
        """Draws of the model's variables, with each graph's scales among them."""
        return draws

    def product(self, posterior: xr.Dataset) -> Product | None:
        return None

    def _run(
        self, chains: range, progressbar: bool = False, callback: Callback | None = None
    ) -> dict[str, xr.Dataset]:
        # PyMC spawns a generator for each chain. So each has the same one wherever it runs.
        seed = np.random.SeedSequence(self.entropy, n_children_spawned=chains.start)
        with quiet_pymc(), one_blas_thread(), self.model() as model:
            model.check_bounds = False  # no step leaves a parameter's range
            with Progress("Preparing the chains", progressbar):
                steps, starts = self._steps(model), [self._start(chain) for chain in chains]
            groups = run_here(steps, starts, seed, self.options, progressbar, callback)
        stats, flat = groups["sample_stats"], None
        if PROBABILITY in stats:
            flat = np.array(stats[PROBABILITY].values.tolist())
            stats = stats.drop_vars(PROBABILITY)
        return self._labelled(groups["posterior"], stats, flat)

    def _labelled(
        self, posterior: xr.Dataset, stats: xr.Dataset, flat: Floats | None
    ) -> dict[str, xr.Dataset]:
        """The two groups, with the (chains, draws, size) conditional probabilities by level."""
        if flat is not None:
            stats = stats.assign_coords(names.level_coords(self.structure))
            for level, values in self.structure.split(flat).items():
                stats[names.probability(level)] = (("chain", "draw", *names.dims(level)), values)
        return {"posterior": posterior, "sample_stats": stats}

    def _steps(self, model: pm.Model) -> list[Any]:
        noise = [names.NOISE] * self.options.sample_noise
        steps, held = [], [*self.likelihood.parameters]
        if self.densities:
            variables = values(model, [names.INDICATOR, names.DENSITY])
            steps = [
                IndicatorGibbs(
                    variables, self.structure, self.likelihood, self.slabs, self.densities
                )
            ]
            held.append(names.INDICATOR)
        # The indicators' own prior is constant along a trajectory, so NUTS is spared it.
        density = model.logp([*(model[name] for name in [*self.slabs, *noise]), *model.potentials])
        moving, options = self._for_nuts(model, model.initial_point(), density, held)
        return [
            *steps,
            *self._kernel_steps(model),
            pm.NUTS(moving, early_max_treedepth=4, **options),
        ]

    def _kernel_steps(self, model: pm.Model) -> list[Any]:
        parameters = values(model, self.likelihood.parameters)
        return [pm.Slice(parameters, w=0.1, blocked=True)] if parameters else []

    def _for_nuts(
        self, model: pm.Model, point: dict[str, Any], density: Any, held: list[str]
    ) -> tuple[list[Any], dict[str, Any]]:
        """What NUTS moves, and its options, for a log density that also takes `held` variables."""
        moving = values(model, [*self.slabs, *[names.NOISE] * self.options.sample_noise])
        function = ValueGradFunction(
            [density],
            moving,
            {value: np.asarray(point[value.name]) for value in values(model, held)},
            model=model,
            initial_point=point,
            ravel_inputs=True,
            mode=LEAN,
        )
        function.trust_input = True
        options = {"target_accept": self.options.target_accept, "initial_point": point}
        return moving, options | {"logp_dlogp_func": function}

    def _start(self, chain: int) -> dict[str, Any]:
        """A point far enough from the other chains' starts for R-hat to mean something."""
        rng = np.random.default_rng([self.entropy, chain])
        start = self._first_graph(rng)
        if self.options.sample_noise:
            noise = self.likelihood.noise
            start[names.NOISE] = noise * rng.lognormal(sigma=0.3, size=len(noise))
        for name, (value, box) in self.likelihood.parameters.items():
            start[name] = np.array(0.7 * value + 0.3 * rng.uniform(*box))
        return start

    def _first_graph(self, rng: np.random.Generator) -> dict[str, Any]:
        structure = self.structure
        present = self.fitted > 0
        sizes = np.where(present, np.minimum(self.fitted, 1.0), MEDIAN_SCALE)
        slabs = sizes * rng.lognormal(size=structure.size)
        # As many edges come as go, so that a chain of a large, sparse network starts sparse.
        extra = FLIPPED_AT_START * min(1, max(present.sum(), 1) / max((~present).sum(), 1))
        flipped = rng.random(structure.size) < np.where(present, FLIPPED_AT_START, extra)

        start = {name: within_support(p, slabs[at], rng) for name, (at, p) in self.slabs.items()}
        if self.densities:
            start[names.INDICATOR] = ((present ^ flipped) & structure.free).astype("int64")
        return start


def values(model: pm.Model, keys: Iterable[str]) -> list[Any]:
    """The variables of those names, as a step method takes them."""
    return [model.rvs_to_values[model[key]] for key in keys]


def flat_draws(structure: Structure, group: xr.Dataset, name: Callable[[str], str]) -> Floats:
    """(chains, draws, size) from one variable a level."""
    parts = [group[name(level)].values for level in structure.levels]
    return np.concatenate([part.reshape(*part.shape[:2], -1) for part in parts], axis=2)


def within_support(prior: Any, slab: Floats, rng: np.random.Generator) -> Floats:
    """Replace the values that a bounded prior rules out by a draw from it."""
    possible = np.isfinite(pm.logp(prior, slab).eval())
    if possible.all():
        return slab
    return np.where(possible, slab, pm.draw(prior, slab.size, random_seed=rng))
