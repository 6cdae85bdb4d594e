"""What the optimiser and the sampler hand to the results: data only, on standardised series.

There are T targets, S sources (the series, then the inputs) and L lags.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.groups import OWN, SERIES, Bases
from kron_bayes.design.lagged import Design, lagged_sum
from kron_bayes.design.responses import Responses
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.subjects import Departures, SubjectEvidence
from kron_bayes.inference.sizes import require_memory
from kron_bayes.noise import Noise


@dataclass(frozen=True, eq=False)
class Factors:
    """K common factors, and the responses H of the series to their past."""

    weights: Floats  # (K, T): a factor is this weighted sum of the series
    scales: Floats  # (K,) the prior variance of each factor's edges
    mean: Floats  # (L + 1, T, K)

    @classmethod
    def none(cls, lags: int, targets: int) -> "Factors":
        return cls(np.zeros((0, targets)), np.zeros(0), np.zeros((lags + 1, targets, 0)))

    def added_to(self, direct: Floats, responses: Floats) -> Floats:
        """(L + 1, T, S) direct responses, with (L + 1, T, K) ones to the factors folded in."""
        if not len(self.weights):
            return direct
        total = direct.copy()
        total[..., : self.weights.shape[1]] += responses @ self.weights
        return total


@dataclass(frozen=True, eq=False)
class Product:
    """How the default prior's product describes the edges between different series."""

    form: str  # "product", "split", or "none" where the edges follow no pattern
    probability: Floats  # (T, S) that an edge lies inside the product, present or not
    missing_rate: float  # the share of the edges inside that are absent
    extra_rate: float  # the share of those outside that are present


@dataclass(frozen=True, eq=False)
class Candidates:
    """The n models over which the default fit has averaged, the heaviest first."""

    pattern: tuple[str, ...]
    factors: Ints  # (n,) how many
    log_evidence: Floats  # (n,)
    weight: Floats  # (n,)
    disputed: Ints  # (n,) the edges on which it and the heaviest differ by more than ½


@dataclass(frozen=True, eq=False)
class Subjects:
    """K subjects in G groups, with C differences between those. An effect sums a response."""

    sites: Departures
    responses: Responses  # posterior means, with each subject's T targets in turn
    responses_sd: Responses
    effect_sd: Floats  # (K, T, S)
    # Probabilities: that δₖ is not zero, that it is personal, and that the subject's parts do not
    # cancel if it has any but μ.
    departs: Floats  # (K, T, S)
    personal: Floats
    sizeable: Floats
    spread: Floats  # (T, S): the root mean square of the effects of the δₖ
    varies: Floats  # (T, S): the probability of a spread, or of the likeliest personal edge
    differs: Floats  # (C, T, S) probabilities
    group_effects: Floats  # (G, T, S), if the groups differ on every edge
    group_covariance: Floats  # (G, G, T, S) of those

    def of(self, subject: int, sd: bool = False) -> Responses:
        """One subject's `responses`, or their `sd`."""
        whole, count = self.responses_sd if sd else self.responses, len(self.varies)
        own = slice(*np.searchsorted(whole.targets, [subject * count, (subject + 1) * count]))
        targets = whole.targets[own] - subject * count
        return Responses(count, whole.width, targets, whole.sources[own], whole.values[own])

    def fitted(self, design: Design) -> Floats:
        """(N, T): each row by the responses of its subject."""
        assert design.subjects is not None
        parts, turns = [], np.flatnonzero(np.diff(design.subjects)) + 1
        for first, times in zip([0, *turns], np.split(design.times, turns), strict=True):
            start = times[0] - design.lags
            values = design.values[: design.shape[1], start : times[-1] + 1]
            parts.append(self.of(design.subjects[first]).applied_to(values).T[times - start])
        return np.concatenate(parts)

    def weighted(self, design: Design, noise: Floats) -> Design:
        """So that every subject's errors have the (T,) `noise` variances at weight 1."""
        return design.with_weights(design.row_weights, noise / self.sites.noise[design.subjects])


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """What every method finds."""

    burn_in: int
    bases: Bases
    kernel_names: dict[str, str]  # each group's kernel in words
    kernel_parameters: dict[str, float] = field(default_factory=dict)  # by the model's names
    noise_model: Noise
    intercept: Floats  # (T,): what is left of the level, once the rows are weighted
    responses: Responses  # their posterior mean; lag 0 is zero without a period
    responses_sd: Responses
    factors: Factors
    product: Product | None = None  # under the default prior
    subjects: Subjects | None = None  # `responses` are then those of the mean subject
    hyperparameters: dict[str, Any] | None = None  # a Dataset, as its `to_dict` gives it
    faint_share: float = 0.0  # in the bands: the variance of what is too faint, over the floor
    version_1_joint: bool = False  # `joint`, in the way of that format, whose draws it keeps
    messages: tuple[str, ...]  # warnings, in plain words

    @cached_property
    def mean(self) -> Floats:
        """(L + 1, T, S): `responses` as a whole array."""
        return _whole(self.responses)

    @cached_property
    def sd(self) -> Floats:
        """(L + 1, T, S)."""
        return _whole(self.responses_sd)

    @property
    def lags(self) -> int:
        return self.responses.shape[0] - 1

    @property
    def noise(self) -> Floats:
        """(T,) variances at weight 1."""
        return self.noise_model.variance

    @property
    def correlation(self) -> Floats:
        """(T, T) of the noise."""
        return self.noise_model.correlation

    @property
    def joint(self) -> bool:
        """Whether the responses were estimated together, under the noise's correlation."""
        return self.noise_model.joint or self.version_1_joint

    def predict(self, values: Floats) -> Floats:
        """(T, time) from the past of the sources, which are the first rows of `values`."""
        total, weights = (
            self.responses.applied_to(values[: self.responses.width]),
            self.factors.weights,
        )
        if len(weights):
            total += lagged_sum(self.factors.mean, weights @ values[: len(total)])
        return total

    def design_for(self, observed: Design, conditioned: bool = True) -> Design:
        """The regression that the estimate solved, from the one on the series as they are."""
        design, noise = observed.with_factors(self.factors.weights), self.noise_model
        design = design.with_own_past() if OWN in self.bases else design
        if not (noise.roughness or noise.joint):
            return design
        fitted = self.predict(design.values).T[design.times]
        weighted = noise.weighted(design, fitted)
        return noise.conditioned(weighted, fitted) if conditioned else weighted

    def evidence_of(self, observed: Design, walks: tuple[int, ...]) -> Evidence:
        """That of `design_for`, whose responses leave out these targets' random walks."""
        design = self.design_for(observed).of_changes(walks)
        if self.subjects:
            return SubjectEvidence(design, self.subjects.sites, self.noise, self.bases)
        return Evidence(design, self.bases)

    def with_one_kernel(self) -> Self:
        """With the own past among the series, under the mean of their kernels by energy."""
        if OWN not in self.bases:
            return self
        bases, among = dict(self.bases), self.responses.from_sources(0, len(self.noise))
        energy = (among.values**2).sum(axis=1)
        share = (energy @ (among.targets == among.sources) + 1e-12) / (energy.sum() + 2e-12)
        both = np.hstack([bases[SERIES] * (1 - share) ** 0.5, bases.pop(OWN) * share**0.5])
        axes, sizes, _ = np.linalg.svd(both, full_matrices=False)
        return replace(self, bases=bases | {SERIES: (axes * sizes)[:, sizes > 1e-3 * sizes[0]]})

    def with_factor_scales(self, x: Floats) -> Floats:
        """(T, S + K) prior variances, from the (T, S) ones of the direct edges."""
        return np.hstack([x, self.factors.scales * self.factors.mean.any(axis=0)])

    @cached_property
    def total(self) -> Floats:
        """(L + 1, T, S): `mean`, with the paths through the factors added to G."""
        return self.factors.added_to(self.mean, self.factors.mean)


@dataclass(frozen=True, eq=False)
class Optimum(Estimate):
    """An empirical-Bayes or MAP estimate."""

    method: str
    scales: Floats  # (structure.size,)
    log_evidence: float
    converged: bool
    # Against zero, with the other edges held. A named prior has 0 where there is no edge.
    edge_log_bayes_factor: Floats  # (T, S)
    graph_log_bayes_factor: dict[str, Floats]  # one matrix for each of structure.graphs
    # Under the default prior. A named one has its variances by the rule, and no probabilities.
    edge_scale: Floats | None = None  # (T, S), not zero for weak edges either
    edge_probability: Floats | None = None  # (T, S)
    inclusion: dict[str, Floats] | None = None
    candidates: Candidates | None = None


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
    edge_scale_draws: Floats | None = None  # (draws, T, S), under the default prior


def _whole(responses: Responses) -> Floats:
    lags, targets, _ = responses.shape
    what = f"The coefficients of all pairs of {targets:,} series at {lags - 1} lags"
    require_memory(16.0 * responses.size, what, "Read edges(), or fit with fewer lags.")
    return responses.whole()
