"""The model of a fit, with its indicators: what is held as fitted, and its two forms."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from kron_bayes import kernels
from kron_bayes.arrays import Floats
from kron_bayes.design.groups import SERIES
from kron_bayes.design.lagged import Design
from kron_bayes.design.patterns import KINDS, MEDIAN_SCALE, Pattern
from kron_bayes.design.regression import design_of
from kron_bayes.errors import DataError
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.subjects import SubjectEvidence
from kron_bayes.inference import sizes
from kron_bayes.inference.estimate import Optimum
from kron_bayes.inference.fitting.starts import offered
from kron_bayes.inference.problem import Problem
from kron_bayes.inference.regression.state import State
from kron_bayes.inference.regression.variances import edge_units, floors, scale_units, whole_noise
from kron_bayes.inference.sampling.directions import leading_directions
from kron_bayes.inference.sampling.step import Task, claim, terms_of
from kron_bayes.model import names
from kron_bayes.model.default import Prior, add_graph, add_reported
from kron_bayes.model.evidence import Likelihood, add_evidence, add_noise
from kron_bayes.model.hyperpriors import resolve
from kron_bayes.model.likelihood import add_observed, add_responses, noise_sd
from kron_bayes.model.priors import (
    Priors,
    replaceable,
    replaced_in,
    require_all_used,
    resolve_densities,
)
from kron_bayes.pymc_models.subjects import add_departures
from kron_bayes.pymc_models.units import observed_values, unexplained_levels
from kron_bayes.results import Fit


@dataclass(frozen=True, eq=False)
class FittedModel:
    """The heaviest candidate of a fit, of those that let the series drive one another."""

    problem: Problem  # with the fit's lags, spikes and random walks
    at: Fit
    priors: Priors
    sample_noise: bool = False
    sample_kernel: bool = False
    # `PATTERN` and `LINKED` as some draws had them, under priors that are no longer known.
    drawn: tuple[int, float] | None = None

    @property
    def fit(self) -> Optimum:
        return self.at.estimate

    @cached_property
    def state(self) -> State:
        """The fit's regression: weighted, and conditioned on the others' errors."""
        problem, fit = self.problem, self.fit
        observed = design_of(problem.panel, fit.lags, problem.burn_in)
        evidence = fit.evidence_of(observed, problem.panel.walks)
        x = problem.structure.edge_scale(fit.scales) if fit.edge_scale is None else fit.edge_scale
        fitted = {group: _kernel(fit, group) for group in fit.bases}
        noise = fit.noise_model.own_variance
        return State(fit.with_factor_scales(x), noise, fitted, evidence).solved()

    @cached_property
    def likelihood(self) -> Likelihood:
        state, choices = self.state, self.problem.kernels
        sampled = tuple(
            group
            for group, choice in choices.items()
            if self.sample_kernel
            and choice.families
            and isinstance(state.kernels[group], kernels.Parametric)
        )
        if self.sample_kernel and not sampled:
            raise DataError(
                "sample_kernel=True needs a kernel with parameters, and that of `at` was learned "
                "as a whole. Leave out `at`."
            )
        held = state.x[:, self.fit.responses.width :]
        return Likelihood(state.evidence, held, state.noise, state.kernels, sampled)

    @cached_property
    def choice(self) -> tuple[int, float]:
        """The pattern's number, and the fit's probability that there is any edge between series."""
        if self.drawn:
            return self.drawn
        offers, models = [each.name for each in self._patterns(self.priors)], self.fit.candidates
        tried = models.pattern if models else (self.fit.product.form,) if self.fit.product else ()
        name = next(name for name in (*tried, *offers) if name in offers and name != "empty")
        chance = 1.0
        if models and "empty" in offers:
            chance = min(float(models.weight @ (np.array(tried) != "empty")), 1.0)
        return [each.name for each in self._patterns(Priors())].index(name), chance

    def _patterns(self, priors: Priors) -> list[Pattern]:
        return patterns_of(self.problem, priors)

    @cached_property
    def prior(self) -> Prior:
        name = self._patterns(Priors())[self.choice[0]].name
        pattern = next(each for each in self._patterns(self.priors) if each.name == name)
        return _prior(pattern, self.problem.design, self.state, self.priors)

    @cached_property
    def any_edge(self) -> Floats:
        """(E,): for an edge between series the probability that there are any, and else 1."""
        pattern = self.prior.pattern
        between = (pattern.kind == KINDS.index(SERIES)) & ~pattern.required_edges
        return np.where(between, self.choice[1], 1)

    def build(self, marginal: bool = True, indicators: bool = True) -> pm.Model:
        prior, panel, likelihood = self.prior, self.problem.panel, self.likelihood
        if not (likelihood.sampled or self.fit.subjects):
            likelihood = replace(likelihood, evidence=leading_directions(self.state))
        with self.priors.new_model(prior.coords([*panel.targets, *panel.inputs])) as model:
            constants = self.fit.log_evidence, *self.choice
            for name, value in zip(
                (names.FIT, names.PATTERN, names.LINKED), constants, strict=True
            ):
                pm.Data(name, value)
            graph = add_graph(prior, hurdle=marginal, indicators=indicators)
            x = add_reported(prior, graph, self.problem.structure)
            noise = add_noise(likelihood, self.sample_noise)
            if marginal:
                add_evidence(likelihood, prior.placed(x), noise)
            else:
                variance, present = prior.placed(graph.variance), prior.placed(graph.present)
                self._add_regression(variance, present, noise, indicators)
        if marginal and indicators:
            claim(model, Task(prior, likelihood, terms_of(model), *self._start()))
        return model

    def _add_regression(self, x: Any, present: Any, noise: Any, indicators: bool) -> None:
        """`y` is in the data's units, so its mean has what was taken from the targets put back."""
        problem, evidence, held = self.problem, self.state.evidence, self.likelihood.factor_scales
        design, unit = evidence.design, problem.panel.scale[: len(held)]
        _require_room(design)
        x = pt.concatenate([pt.where(self.prior.pattern.listed, x, 1.0), held], axis=1)
        present = pt.concatenate([present, np.ones(held.shape)], axis=1)
        mean = add_responses(design, evidence.bases, problem.panel, x, present)
        if self.fit.subjects and isinstance(evidence, SubjectEvidence):
            allowed, phi = self._patterns(Priors())[0].listed, self.prior.hyperparameters()
            mean += add_departures(evidence, problem.panel, allowed, present, phi, indicators)
            design = self.fit.subjects.weighted(design, evidence.noise)
        values = np.nan_to_num(observed_values(problem.panel, problem.burn_in))
        mean, sd = (
            values + unit * (mean - design.response),
            unit * noise_sd(design, noise),
        )
        add_observed(names.OBSERVED, design, mean, sd, values)

    def _start(self) -> tuple[Floats, Floats, Floats]:
        """See `Task`."""
        fit, prior, pattern = self.fit, self.prior, self.prior.pattern
        x = self.state.x[pattern.edges]
        present = (
            1.0 * (x > 0) if fit.edge_probability is None else fit.edge_probability[pattern.edges]
        )
        inside = present if fit.product is None else fit.product.probability[pattern.edges]
        on = np.zeros(pattern.structure.size)
        for cells in pattern.cells:
            np.maximum.at(on, cells, inside)
        return on, present, np.where(x > 0, x / prior.unit, MEDIAN_SCALE)


def patterns_of(problem: Problem, priors: Priors) -> list[Pattern]:
    """Those of the default's candidates, or a named prior's own."""
    structure = problem.structure
    if structure.prior == "auto":
        return offered(problem, priors)
    return [Pattern(structure.prior, structure, structure.allowed, problem.required)]


def priors_of(problem: Problem, hyperpriors: Any = None, density: Any = None) -> Priors:
    """From the arguments of those names, once they are checked."""
    structure = problem.structure
    priors = Priors(problem.covariates, densities=resolve_densities(structure, density))
    if not isinstance(hyperpriors, pm.Model):
        return (
            priors
            if hyperpriors is None
            else replace(priors, slabs=resolve(structure, hyperpriors))
        )
    ours = replaceable(patterns_of(problem, priors), priors.covariates)
    require_all_used(hyperpriors, ours)
    return replace(priors, own=hyperpriors, replaced=replaced_in(hyperpriors, ours, structure))


def add_predictor(problem: Problem) -> Any:
    """See `Network.add_predictor`."""
    model, panel, design = pm.modelcontext(None), problem.panel, problem.design
    _require_room(design)
    priors = Priors(problem.covariates)
    ours = replaceable(patterns_of(problem, priors), priors.covariates)
    priors = replace(priors, replaced=replaced_in(model, ours, problem.structure))
    patterns = patterns_of(problem, priors)
    pattern = next((each for each in patterns if each.name == "product"), patterns[0])
    state = State(np.zeros(design.shape), whole_noise(design), {}, Evidence(design))
    prior = _prior(pattern, design, state, priors)

    model.add_coords(prior.coords([*panel.targets, *panel.inputs]))
    graph = add_graph(prior, hurdle=False)
    add_reported(prior, graph, problem.structure)
    bases = {group: _root(c.start.matrix(design.lags)) for group, c in problem.kernels.items()}
    x = pt.where(pattern.listed, prior.placed(graph.variance), 1.0)
    mean = add_responses(design, bases, panel, x, prior.placed(graph.present))
    unit = (panel.scale * panel.varies)[: len(panel.targets)]
    mean = unexplained_levels(panel, problem.burn_in) + unit * mean
    return pt.specify_shape(mean, design.response.shape)


def _prior(pattern: Pattern, observed: Design, state: State, priors: Priors) -> Prior:
    """With the units that the `observed` series set, and the floors of the `state`'s noise."""
    structure, edges = pattern.structure, len(pattern.kind)
    if structure.prior != "auto":
        return Prior(pattern, np.ones(structure.size), np.ones(edges), np.zeros(edges), priors)
    floor = floors(state.evidence.design, state.noise)[pattern.edges] * ~pattern.required_edges
    unit = edge_units(observed)[pattern.edges]
    return Prior(pattern, structure.per_scale(scale_units(observed)), unit, floor, priors)


def _kernel(fit: Optimum, group: str) -> kernels.Kernel:
    """As it was before the cut in rank, if it is of a family."""
    family = getattr(kernels, fit.kernel_names[group].partition("(")[0], None)
    if family in kernels.Parametric.__subclasses__():
        keys = [names.kernel_parameter(group, name) for name in family.__dataclass_fields__]
        if parameters := [fit.kernel_parameters[k] for k in keys if k in fit.kernel_parameters]:
            return family(*parameters)
    return kernels.Custom(fit.bases[group] @ fit.bases[group].T)


def _root(kernel: Floats) -> Floats:
    values, vectors = np.linalg.eigh(kernel)
    return vectors * np.sqrt(np.maximum(values, 0))


def _require_room(design: Design) -> None:
    sizes.require_memory(sizes.explicit_bytes(design), "The explicit model", "Use fewer lags.")
