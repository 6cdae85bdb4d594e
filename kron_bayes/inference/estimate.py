"""What the optimiser and the sampler hand to the results: data only, on standardised series.

There are T targets, S sources (the series, then the inputs) and L lags.
"""

from dataclasses import dataclass

import xarray as xr

from kron_bayes.arrays import Floats
from kron_bayes.design.groups import Bases
from kron_bayes.evidence.shared_noise import SharedNoise


@dataclass(frozen=True, eq=False)
class Estimate:
    """What every method finds."""

    burn_in: int
    bases: Bases
    kernel_names: dict[str, str]  # each group's kernel in words
    noise: Floats  # (T,) variances
    correlation: Floats  # (T, T) of the noise; positive definite
    joint: bool  # the responses were estimated together, under that correlation
    mean: Floats  # (L + 1, T, S) impulse responses from lag 0, which is zero without a period
    sd: Floats  # (L + 1, T, S)
    messages: tuple[str, ...]  # warnings, in plain words

    @property
    def shared_noise(self) -> SharedNoise:
        return SharedNoise(self.correlation, self.noise)


@dataclass(frozen=True, eq=False)
class Optimum(Estimate):
    """An empirical-Bayes or MAP estimate."""

    method: str
    scales: Floats  # (structure.size,)
    log_evidence: float
    converged: bool
    # Against zero, allowing for shared noise; 0 where there is no edge.
    edge_log_bayes_factor: Floats  # (T, S)
    graph_log_bayes_factor: dict[str, Floats]  # one matrix for each of structure.graphs


@dataclass(frozen=True, eq=False)
class Hyperposterior(Estimate):
    """Averages over draws of the scales. Each `_error` is a Monte Carlo standard error."""

    groups: dict[str, xr.Dataset]  # the groups of the ArviZ object, by name
    # Evenly thinned draws, from which bands are computed.
    scale_draws: Floats  # (draws, structure.size)
    noise_draws: Floats  # (draws, T)
    edge_probability: Floats  # (T, S)
    edge_probability_error: Floats  # (T, S)
    inclusion: dict[str, Floats]  # one matrix for each of structure.graphs
    inclusion_error: dict[str, Floats]
    convergence: dict[str, float]  # max_r_hat, min_ess_bulk, divergences, max_disagreement
    converged: bool
