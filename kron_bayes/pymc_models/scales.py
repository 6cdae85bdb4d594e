"""The model without indicators, in which the scales are continuous variables or the user's own."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from kron_bayes.arrays import Floats
from kron_bayes.design.regression import design_of
from kron_bayes.design.structure import Structure
from kron_bayes.evidence.engine import Evidence
from kron_bayes.inference import sizes
from kron_bayes.inference.problem import Problem
from kron_bayes.inference.progress import Progress
from kron_bayes.inference.strict.paper_steps import first_steps
from kron_bayes.model import likelihood, names
from kron_bayes.model.hyperpriors import register, resolve
from kron_bayes.model.priors import Priors, replaceable_scales, replaced_in, require_all_used
from kron_bayes.results import Fit
from kron_bayes.series import Panel
from kron_bayes.threads import one_blas_thread


class Fixed(NamedTuple):
    """What such a model does not sample."""

    evidence: Evidence  # with the kernels and the weights of the rows
    noise: Floats  # (T,) variances
    factor_scales: Floats  # (T, K)


def fixed_by_the_papers_steps(problem: Problem) -> Fixed:
    problem.require_full_graph("The paper's first steps", "Pass at=network.fit().")
    with one_blas_thread():
        given = first_steps(problem, Evidence(problem.design), Progress("", enabled=False))
    return Fixed(given.evidence, given.noise, np.zeros((len(given.noise), 0)))


def fixed_at(fit: Fit, panel: Panel, burn_in: int, correlated: bool) -> Fixed:
    """As a fit found it. `panel` has the series that the model is to describe."""
    estimate, noise = fit.estimate.with_one_kernel(), fit.estimate.noise_model
    observed = design_of(panel, fit.lags, burn_in)
    design = estimate.design_for(observed, conditioned=correlated).of_changes(panel.walks)
    variance = noise.own_variance if correlated else noise.variance
    factor_scales = estimate.with_factor_scales(np.zeros((len(variance), 0)))
    return Fixed(Evidence(design, estimate.bases), variance, factor_scales)


def model_of(
    structure: Structure, hyperpriors: Any, add: Callable[[Mapping[str, Any]], Any]
) -> pm.Model:
    """With a variable for the scales of each level, which `add` gives a likelihood."""
    own = isinstance(hyperpriors, pm.Model)
    if own:
        require_all_used(hyperpriors, replaceable_scales(structure))
        replaced_in(hyperpriors, replaceable_scales(structure), structure)
    priors = resolve(structure, None if own else hyperpriors)
    with Priors(own=hyperpriors if own else None).new_model(names.level_coords(structure)) as model:
        for level, prior in priors.items():
            if names.scale(level) not in model:
                register(
                    names.scale(level), prior, structure.levels[level].shape, names.dims(level)
                )
        add({level: model[names.scale(level)] for level in priors})
    return model


def add_likelihood(
    problem: Problem, fixed: Fixed, scales: Mapping[str, Any], noise: Any, marginal: bool, name: str
) -> Any:
    """To the current model. For the arguments, see `Network.add_likelihood`."""
    x = likelihood.network_edge_scale(problem.structure, scales)
    x = pt.concatenate([x, fixed.factor_scales], axis=1) if fixed.factor_scales.size else x
    noise = pt.broadcast_to(fixed.noise if noise is None else noise, fixed.noise.shape)
    if marginal:
        return likelihood.add_marginal(fixed.evidence, x, noise, name)
    needed = sizes.explicit_bytes(fixed.evidence.design)
    sizes.require_memory(needed, "The explicit model", "Use marginal=True, or fewer lags.")
    return likelihood.add_explicit(fixed.evidence, problem.panel, x, noise, name)
