"""From a fit, through the chains, to the record that a `Posterior` is made of."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from kron_bayes.arrays import Floats
from kron_bayes.design.groups import Bases
from kron_bayes.design.lagged import Design
from kron_bayes.design.responses import Responses
from kron_bayes.evidence.draws import Draws
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.responses import response_moments
from kron_bayes.inference.estimate import Hyperposterior, Optimum
from kron_bayes.inference.fitting.averaging import best_with_edges
from kron_bayes.inference.fitting.candidate import Candidate
from kron_bayes.inference.fitting.search import DefaultFit
from kron_bayes.inference.problem import Problem
from kron_bayes.inference.progress import Progress
from kron_bayes.inference.regression.unseen import with_unseen
from kron_bayes.inference.sampling import convergence, pointwise
from kron_bayes.inference.sampling.chains import Chains, flat_draws, quiet_pymc
from kron_bayes.inference.sampling.conditions import likelihood_at
from kron_bayes.inference.sampling.exceptions.chains import (
    ExceptionChains,
    chance_of_any_edge,
    fitted_prior,
)
from kron_bayes.inference.sampling.options import Options
from kron_bayes.inference.strict.optimise import Optimiser
from kron_bayes.model import hyperpriors, names
from kron_bayes.model.compat import to_groups
from kron_bayes.model.inclusion import resolve_densities, slab_groups
from kron_bayes.noise import Noise
from kron_bayes.threads import on_cores

KEPT_DRAWS = 400  # for the bands; the responses are averaged over every other one


def sample(
    problem: Problem, options: Options, slab: Any, density: Any, seed: Any, client: Any
) -> tuple[Problem, Hyperposterior]:
    structure, targets = problem.structure, list(problem.panel.targets)
    priors = hyperpriors.resolve(structure, slab)
    densities = resolve_densities(structure, density) if options.indicators else None
    rng = np.random.default_rng(seed)
    with on_cores(options.cores), Progress("Starting point", options.progressbar) as progress:
        posed = problem.parametric() if options.sample_kernel else problem
        if structure.prior == "auto" and not options.indicators:  # which leaves no exceptions
            posed = replace(posed, structure=replace(structure, prior="kronecker"))
        candidates: list[Candidate] = []
        if posed.structure.prior == "auto":
            solved, fit, state, candidates = DefaultFit(None, progress, every_edge=True)(posed)
        else:
            solved, fit, state = Optimiser(None, prune=True, refine=True, progress=progress)(posed)
    problem = problem.with_walks(solved.panel.walks)
    likelihood = likelihood_at(problem, fit, state, options.sample_kernel)
    entropy = int(rng.integers(2**62))
    sources = [*targets, *problem.panel.inputs]
    chains: Chains
    if candidates:
        given = None if slab is None else priors, None if density is None else densities
        candidate = best_with_edges(candidates)
        any_edge = chance_of_any_edge(candidate.pattern, candidates)
        (prior, slab_prior), beliefs = fitted_prior(candidate, *given), candidate.beliefs
        common = structure, likelihood, slab_prior.groups, densities, sources, candidate.scales
        chains = ExceptionChains(*common, options, entropy, prior, slab_prior, beliefs, any_edge)
    else:
        slabs = slab_groups(structure, priors)
        chains = Chains(
            structure, likelihood, slabs, densities, sources, fit.scales, options, entropy
        )
    groups = chains.run(client)

    observed = problem.with_lags(fit.lags).design
    draws = _Draws(chains, fit, observed, groups["posterior"])
    edges, graphs, conditional = chains.probabilities(groups)
    figures = convergence.measure(groups, conditional)
    complaint = convergence.complaint(figures, draws.shape[0])
    messages = [complaint] if complaint else []
    if draws.shape != (options.chains, options.draws):
        kept = f"{draws.shape[0]} × {draws.shape[1]}"
        messages = [
            f"Sampling was interrupted, and {kept} draws were kept. {complaint or ''}".strip()
        ]

    groups["observed_data"] = pointwise.observed_data(observed, targets)
    if wanted := [name for name in options.extras if name != "prior"]:
        weighted, centre = fit.design_for(observed, conditioned=False), fit.noise_model.centre
        groups |= pointwise.predictive_groups(
            weighted,
            centre,
            problem.panel.transform.recipe.detrend is not None,
            targets,
            draws.responses(rng),
            draws.shape,
            fit.correlation,
            wanted,
            rng,
        )
    if "prior" in options.extras:
        with quiet_pymc():
            drawn = pm.sample_prior_predictive(options.draws, chains.model(), random_seed=rng)
        groups["prior"] = chains.with_scales(to_groups(drawn)["prior"])

    thinned = draws.evenly(KEPT_DRAWS)
    with on_cores(options.cores), Progress("Averaging", options.progressbar) as progress:
        mean, sd = draws.average(thinned[::2], progress)
    count, x = fit.responses.width, np.array([draws.edge_scales(at) for at in thinned])
    factors = [(0, 0), (0, state.x.shape[1] - count)]  # for factors, kept or not
    variance = Responses.of(np.pad(sd[..., :count] ** 2, [(0, 0), *factors]))
    variance = with_unseen(variance, state, np.pad(x.mean(axis=0), factors), problem)
    return problem, Hyperposterior(
        burn_in=fit.burn_in,
        bases=draws.bases(draws.parameters.mean(axis=0)),
        kernel_names=fit.kernel_names,
        noise_model=fit.noise_model.with_variance(draws.noise.mean(axis=0)),
        intercept=fit.intercept,
        responses=Responses.of(mean[..., :count]),
        responses_sd=replace(variance, values=np.sqrt(variance.values)).from_sources(0, count),
        factors=replace(fit.factors, mean=mean[..., count:].copy()),
        messages=tuple(messages),
        product=chains.product(groups["posterior"]),
        groups=groups,
        edge_scale_draws=x if fit.product else None,
        scale_draws=draws.scales[thinned],
        noise_draws=draws.noise[thinned],
        edge_probability=edges.mean,
        edge_probability_error=edges.error,
        inclusion={name: found.mean for name, found in graphs.items()},
        inclusion_error={name: found.error for name, found in graphs.items()},
        convergence=figures,
        converged=complaint is None,
    )


class _Draws:
    """The hyperparameters of all chains, one draw a row."""

    def __init__(
        self,
        chains: Chains,
        fit: Optimum,
        observed: Design,
        posterior: xr.Dataset,
    ) -> None:
        self._fit, likelihood = fit, chains.likelihood
        self.edge_scales = partial(chains.edge_scales, posterior)
        self._full = replace(likelihood, evidence=Evidence(fit.design_for(observed), fit.bases))
        self.shape = posterior.sizes["chain"], posterior.sizes["draw"]
        count = self.shape[0] * self.shape[1]
        self.scales = flat_draws(chains.structure, posterior, names.scale).reshape(count, -1)
        values = [posterior[name].values.ravel() for name in likelihood.parameters]
        self.parameters = np.reshape(values, (len(values), count)).T
        self.noise = np.broadcast_to(fit.noise, (count, len(fit.noise)))
        if names.NOISE in posterior:  # of a conditioned target, only its own part is sampled
            self.noise = (
                self.noise * posterior[names.NOISE].values.reshape(count, -1) / likelihood.noise
            )

    def evenly(self, most: int) -> np.ndarray:
        return np.unique(np.linspace(0, len(self.scales) - 1, most).astype(int))

    def average(self, chosen: np.ndarray, progress: Progress) -> tuple[Floats, Floats]:
        """The mean and sd of the responses, one draw of the hyperparameters at a time."""
        mean, scatter = np.zeros((2, len(self._fit.mean), *self._full.evidence.design.shape))
        for count, at in enumerate(chosen, start=1):
            progress.stage("responses", count / len(chosen))
            evidence, x, noise = self._given(at)
            own, variance = (
                r.whole() for r in response_moments(evidence, x, noise.own_variance, noise)
            )
            change = own - mean
            mean += change / count
            scatter += variance + change * (own - mean)
        return mean, np.sqrt(np.maximum(scatter, 0) / len(chosen))

    def responses(self, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        """One draw of the responses, with the noise variances, for each draw of the chains."""
        for at in range(len(self.noise)):
            evidence, x, noise = self._given(at)
            drawn = Draws.of(evidence.features, x, noise, 1, rng)
            whole = np.zeros((evidence.design.lags + 1, *x.shape))
            whole[:, drawn.targets, drawn.sources] = next(drawn.responses(1, evidence.design.lags))
            yield whole, noise.variance

    def bases(self, parameters: Floats) -> Bases:
        return self._full.at(*parameters).bases

    def _given(self, at: int) -> tuple[Evidence, Floats, Noise]:
        x = self._fit.with_factor_scales(self.edge_scales(at))
        noise = self._fit.noise_model.with_variance(self.noise[at])
        return self._full.at(*self.parameters[at]), x, noise
