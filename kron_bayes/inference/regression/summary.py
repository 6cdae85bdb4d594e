"""From an estimator's last state to the part of the record that every result has."""

from dataclasses import replace

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.groups import FACTORS
from kron_bayes.design.lagged import Design
from kron_bayes.evidence.responses import response_moments
from kron_bayes.inference.estimate import Estimate, Factors
from kron_bayes.inference.problem import Problem
from kron_bayes.inference.regression.noise_fit import NoiseFit
from kron_bayes.inference.regression.stability import within_stability
from kron_bayes.inference.regression.state import State
from kron_bayes.inference.regression.unseen import with_unseen
from kron_bayes.kernels import Parametric
from kron_bayes.model import names
from kron_bayes.noise import Noise

NOT_CONVERGED = (
    "The optimiser stopped before it converged, so weak edges may be wrong. Look for series that "
    "nearly repeat one another, or try a fixed kernel or fewer lags."
)


def summarise(
    problem: Problem,
    state: State,
    noise_fit: NoiseFit,
    converged: bool,
    refined: bool = True,
    log_x_sd: float = 0.0,
    stationary: bool = False,
) -> Estimate:
    """`problem` is as the user posed it, without the common factors.

    `log_x_sd` is the doubt about each log x, where x stands for a whole posterior. `stationary`
    says that the prior rules out a loop that grows.
    """
    noise, observed = noise_fit.at(state), noise_fit.observed
    count = problem.structure.allowed.shape[1]
    mean, variance = response_moments(state.evidence, state.x, state.noise, noise)
    if refined:
        variance = with_unseen(variance, state, state.x, problem, log_x_sd * mean.values)
    if stationary:
        mean = within_stability(mean, state)

    factors = Factors.none(problem.lags, len(state.x))
    kept = state.x[:, count:].any(axis=0) | bool(problem.factor_count)
    if kept.any():
        weights = observed.factor_weights[kept]
        to_factors = mean.from_sources(count, mean.width).whole()[..., kept]
        factors = Factors(weights, state.x[:, count:].max(axis=0)[kept], to_factors)
    groups = [group for group in state.kernels if group != FACTORS or kept.any()]
    return Estimate(
        burn_in=problem.burn_in,
        bases={group: state.evidence.bases[group] for group in groups},
        kernel_names={group: str(state.kernels[group]) for group in groups},
        kernel_parameters={
            names.kernel_parameter(group, name): float(value)
            for group in groups
            if isinstance(state.kernels[group], Parametric)
            for name, value in vars(state.kernels[group]).items()
        },
        noise_model=noise,
        intercept=_intercept(observed, state.fitted(), noise) * noise_fit.centred,
        responses=mean.from_sources(0, count),
        responses_sd=replace(variance, values=np.sqrt(variance.values)).from_sources(0, count),
        factors=factors,
        messages=() if converged else (NOT_CONVERGED,),
    )


def _intercept(design: Design, fitted: Floats, noise: Noise) -> Floats:
    """(T,) mean errors. Turbulent rows count less, but a lopsided tail belongs to the mean."""
    if noise.roughness is None:
        return np.zeros(design.shape[0])
    sizes = noise.roughness.sizes(design.errors(fitted))
    weights = design.observed * sizes.row_weights[:, None] / sizes.volatility[:-1] ** 2
    return np.average(design.response - fitted, axis=0, weights=weights)
