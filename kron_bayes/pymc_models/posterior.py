"""From the draws of a `FittedModel` to the record that a `Posterior` is made of."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from kron_bayes.arrays import Floats, groups_of
from kron_bayes.design.graphs import cell_probabilities
from kron_bayes.design.responses import Responses
from kron_bayes.evidence.draws import Draws
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.responses import response_moments
from kron_bayes.inference.estimate import Hyperposterior, Product
from kron_bayes.inference.progress import Progress
from kron_bayes.inference.regression.unseen import with_unseen
from kron_bayes.inference.sampling import convergence
from kron_bayes.inference.sampling.running import Groups
from kron_bayes.model import names
from kron_bayes.noise import Noise
from kron_bayes.pymc_models.indicators import FittedModel
from kron_bayes.pymc_models.pointwise import Cells
from kron_bayes.results import Posterior

KEPT_DRAWS = 400  # for the bands; the responses are averaged over every other one
DRAWS = ("chain", "draw")


def posterior_of(
    model: FittedModel,
    groups: Groups,
    settings: dict[str, Any],
    extras: list[str],
    rng: np.random.Generator,
    progress: Progress,
) -> Posterior:
    """`extras` are the pointwise groups to add. `settings` has the draws and chains asked for."""
    problem, fit, structure = model.problem, model.fit, model.problem.structure
    groups, conditional = _with_probabilities(model, _with_constants(groups))
    posterior, draws = groups["posterior"], _Draws(model, groups["posterior"])
    figures = convergence.measure(groups, conditional)
    complaint = message = convergence.complaint(figures, draws.shape[0])
    if draws.shape != (settings["chains"], settings["draws"]):
        kept = " × ".join(map(str, draws.shape))
        message = f"Sampling was interrupted, and {kept} draws were kept. {complaint or ''}".strip()

    thinned = np.unique(np.linspace(0, len(draws.noise) - 1, KEPT_DRAWS).astype(int))
    mean, variance = draws.average(thinned[::2], progress)
    count, x = fit.responses.width, np.array([draws.edge_scales(at) for at in thinned])
    variance[..., count:] = 0  # of the responses to the factors, which is not kept
    average = fit.with_factor_scales(x.mean(axis=0))
    spread = with_unseen(Responses.of(variance), model.state, average, problem)
    edges, errors = map(draws.placed, convergence.batch_means(conditional))
    inclusion, inclusion_error = _cell_probabilities(model, groups, edges, errors)
    scales = [posterior[names.scale(level)].values for level in structure.levels]
    estimate = Hyperposterior(
        burn_in=problem.burn_in,
        bases=model.likelihood.at(*draws.parameters.mean(axis=0)).bases,
        kernel_names=fit.kernel_names,
        kernel_parameters={n: v for n, v in fit.kernel_parameters.items() if n not in posterior},
        noise_model=fit.noise_model.with_variance(draws.noise.mean(axis=0)),
        intercept=fit.intercept,
        responses=Responses.of(mean[..., :count]).with_walks(np.array(problem.panel.walks, int)),
        responses_sd=replace(spread, values=np.sqrt(spread.values)).from_sources(0, count),
        factors=replace(fit.factors, mean=mean[..., count:].copy()),
        messages=(message,) if message else (),
        product=None if model.prior.strict else _product(model, posterior),
        hyperparameters=_hyperparameters(posterior).to_dict(),
        faint_share=fit.faint_share,
        groups=groups,
        edge_scale_draws=None if model.prior.strict else x,
        scale_draws=np.hstack([each.reshape(len(draws.noise), -1)[thinned] for each in scales]),
        noise_draws=draws.noise[thinned],
        edge_probability=edges,
        edge_probability_error=errors,
        inclusion=inclusion,
        inclusion_error=inclusion_error,
        convergence=figures,
        converged=complaint is None,
    )
    result = Posterior(problem.panel, structure, estimate, settings)
    cells = Cells(result)
    observed = cells.observed()
    others = groups.get("observed_data", xr.Dataset()).drop_vars(
        observed.variables, errors="ignore"
    )
    groups["observed_data"] = observed.assign(others.data_vars)
    if extras:
        groups |= cells.predictive(draws.responses(rng), draws.shape, extras, rng)
    if "prior" in groups and names.EDGE_SCALE in groups["prior"]:
        draws = _Draws(model, groups["prior"])
        groups |= cells.predictive(draws.unseen(rng), draws.shape, ["prior_predictive"], rng)
    return result


def _with_constants(groups: Groups) -> Groups:
    """A rate or a slope that the user has fixed joins the draws, from which results read it."""
    posterior, constants = groups["posterior"], groups.get("constant_data", xr.Dataset())
    fixed = [name for name in constants if str(name).endswith(("_rate", names.slope("")))]
    draws = {dim: posterior[dim].values for dim in DRAWS}
    return groups | {"posterior": posterior.assign(constants[fixed].expand_dims(draws))}


def _with_probabilities(model: FittedModel, groups: Groups) -> tuple[Groups, Floats]:
    """The groups with labels on the step's statistics, and its (chains, draws, E) probabilities.

    Where another step has moved the graph, the indicators stand in for those.
    """
    posterior, stats = groups["posterior"], groups.get("sample_stats", xr.Dataset())
    structure, pattern = model.problem.structure, model.prior.pattern
    edges = stats.get(names.EDGE_PROBABILITY, posterior[names.EDGE_INDICATOR]).values
    if names.probability(next(iter(structure.levels))) in stats:  # those of a `Posterior`
        return groups, edges
    edges = edges * model.any_edge.astype(np.float32)
    cells = np.zeros((*edges.shape[:2], structure.size))
    if model.prior.strict:
        cells += np.asarray(
            stats.get(names.CELL_PROBABILITY, posterior.get(names.INDICATOR, structure.free))
        )
    else:  # A cell is as probable as its most probable edge.
        for level in structure.index[:, *pattern.edges]:
            for cell, members in groups_of(level):
                cells[..., cell] = edges[..., members].max(axis=2)
    stats = stats.drop_vars([name for name in stats.variables if "_probability" in str(name)])
    stats = stats.assign_coords({names.EDGE: posterior[names.EDGE].values})
    stats = stats.assign_coords(names.level_coords(structure))
    stats[names.EDGE_PROBABILITY] = (*DRAWS, names.EDGE), edges
    for level, values in structure.split(cells).items():
        stats[names.probability(level)] = (*DRAWS, *names.dims(level)), values
    return groups | {"sample_stats": stats}, edges


def _cell_probabilities(
    model: FittedModel, groups: Groups, edges: Floats, edge_errors: Floats
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """For each graph, with their errors, given those of the (T, S) edges."""
    structure, pattern = model.problem.structure, model.prior.pattern
    found, errors = cell_probabilities(structure.graphs, edges, pattern.required.cells), {}
    for name, graph in structure.graphs.items():
        if not model.prior.strict:
            leads = edges == graph.largest(edges).ravel()[graph.cell]
            errors[name] = graph.largest(edge_errors * leads)
            continue
        if level := structure.level_of(name):
            draws = groups["sample_stats"][names.probability(level)].values
        else:  # The cell only sums up edges, and is there if any of them is.
            present = groups["posterior"][names.EDGE_INDICATOR].values
            draws = np.zeros((*present.shape[:2], graph.size + 1))
            for cell, members in groups_of(graph.cell[pattern.edges]):
                draws[..., cell] = present[..., members].any(axis=2)
            draws = draws[..., :-1].reshape(*present.shape[:2], *graph.shape)
        found[name], errors[name] = convergence.batch_means(draws)
    return found, errors


def _product(model: FittedModel, posterior: xr.Dataset) -> Product:
    pattern = model.prior.pattern
    on = posterior[names.INDICATOR].values.reshape(-1, pattern.structure.size)
    inside = np.zeros(pattern.listed.shape)
    inside[pattern.edges] = model.any_edge * sum(map(pattern.inside, on)) / len(on)
    rates = (float(np.ravel(posterior[name].mean(DRAWS))[0]) for name in names.RATES)
    return Product(pattern.name, inside, *rates)


def _hyperparameters(posterior: xr.Dataset) -> xr.Dataset:
    """Their means. Labels become text, which a file can hold."""
    found = names.reported(posterior).drop_vars(names.NOISE, errors="ignore").mean(DRAWS)
    return found.assign_coords({dim: found[dim].values.astype(str) for dim in found.indexes})


class _Draws:
    """Those of all chains, one draw a row."""

    def __init__(self, model: FittedModel, group: xr.Dataset) -> None:
        self._fit, self._likelihood, self._pattern = (
            model.fit,
            model.likelihood,
            model.prior.pattern,
        )
        self.shape = group.sizes["chain"], group.sizes["draw"]
        count, noise = self.shape[0] * self.shape[1], model.fit.noise
        self._x = group[names.EDGE_SCALE].values.reshape(count, -1)
        values = [group[name].values.ravel() for name in model.likelihood.parameters]
        self.parameters = np.reshape(values, (len(values), count)).T
        self.noise = np.broadcast_to(noise, (count, len(noise)))
        if names.NOISE in group:  # of a conditioned target, only its own part is sampled
            self.noise = (
                noise * group[names.NOISE].values.reshape(count, -1) / model.likelihood.noise
            )

    def placed(self, values: Floats) -> Floats:
        """(T, S) from (E,)."""
        matrix = np.zeros(self._pattern.listed.shape)
        matrix[self._pattern.edges] = values
        return matrix

    def edge_scales(self, at: int) -> Floats:
        """(T, S) prior variances."""
        return self.placed(self._x[at])

    def average(self, chosen: np.ndarray, progress: Progress) -> tuple[Floats, Floats]:
        """The mean and the variance of the responses, one draw of the graph at a time."""
        shape = self._likelihood.evidence.design.shape
        mean, scatter = np.zeros((2, self._fit.lags + 1, *shape))
        for count, at in enumerate(chosen, start=1):
            progress.stage("responses", count / len(chosen))
            evidence, x, noise = self._given(at)
            own, variance = (
                r.whole() for r in response_moments(evidence, x, noise.own_variance, noise)
            )
            change = own - mean
            mean += change / count
            scatter += variance + change * (own - mean)
        return mean, np.maximum(scatter, 0) / len(chosen)

    def responses(self, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        """For each draw: (L + 1, T, S + K) responses given the data, and the noise variances."""
        for evidence, x, noise in map(self._given, range(len(self.noise))):
            drawn = Draws.of(evidence.features, x, noise, 1, rng)
            whole = np.zeros((evidence.design.lags + 1, *x.shape))
            whole[:, drawn.targets, drawn.sources] = next(drawn.responses(1, evidence.design.lags))
            yield whole, noise.variance

    def unseen(self, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        """The same from their prior."""
        for evidence, x, noise in map(self._given, range(len(self.noise))):
            targets, sources = np.nonzero(x)
            z = rng.standard_normal((len(targets), evidence.features.rank))
            yield evidence.features.responses(targets, sources, x[x > 0], z).whole(), noise.variance

    def _given(self, at: int) -> tuple[Evidence, Floats, Noise]:
        x = self._fit.with_factor_scales(self.edge_scales(at))
        noise = self._fit.noise_model.with_variance(self.noise[at])
        return self._likelihood.at(*self.parameters[at]), x, noise
