"""From the last state of a fit with subjects to their part of the record."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from kron_bayes.arrays import Floats
from kron_bayes.design.responses import Responses
from kron_bayes.evidence.subjects import SubjectEvidence
from kron_bayes.inference.estimate import Optimum, Subjects
from kron_bayes.inference.fitting.departures import DepartureBeliefs
from kron_bayes.inference.regression.state import State
from kron_bayes.inference.regression.variances import floors
from kron_bayes.model.departures import Floors
from kron_bayes.noise.correlation import error_correlation


def with_subjects(optimum: Optimum, state: State, beliefs: DepartureBeliefs) -> Optimum:
    """The noise's correlation becomes that of the subjects' own errors."""
    subjects, design = _subjects(state, beliefs), state.evidence.design
    weighted = subjects.weighted(design, state.noise)
    correlation = error_correlation(weighted, subjects.fitted(design))
    noise = replace(optimum.noise_model, variance=state.noise, correlation=correlation)
    fitted = beliefs.hyperparameters.values.to_dict()
    known = optimum.hyperparameters
    if known:
        known = known | {part: known[part] | fitted[part] for part in ("data_vars", "coords")}
    return replace(optimum, subjects=subjects, noise_model=noise, hyperparameters=known)


def _subjects(state: State, beliefs: DepartureBeliefs) -> Subjects:
    evidence, allowed, found = state.evidence, beliefs.allowed, beliefs.posterior
    assert isinstance(evidence, SubjectEvidence)
    design, sites, pooled = evidence.design, evidence.sites, evidence.features.pooled
    bases = evidence.features.regressors.bases[design.columns]  # (T, S, L, r)
    sums, shape = bases.sum(axis=2), (*design.shape, bases.shape[-1])

    def placed(values: Floats) -> Floats:
        whole = np.zeros((*values.shape[:-1], *allowed.shape))
        whole[..., allowed] = values
        return whole

    def effect_variance(covariance: Floats) -> Floats:
        return np.maximum(np.einsum("tsi,ktsij,tsj->kts", sums, covariance, sums), 0)

    groups = pooled.groups(state.x, sites.of_groups)
    own = pooled.subjects(groups)
    shared = groups.means.swapaxes(0, 1).reshape(-1, *shape)[sites.group]
    acting = np.nonzero((state.x > 0) | sites.of_groups.any(axis=0) | (sites.of_subjects > 0))
    edges = acting[1], acting[2]
    basis = bases[edges]
    mean = np.einsum("elr,er->el", basis, (shared + own.departure)[acting])
    variance = np.maximum(np.einsum("elr,erq,elq->el", basis, own.covariance[acting], basis), 0)
    count, stacked = len(sites.group) * len(allowed), acting[0] * len(allowed) + acting[1]
    responses, responses_sd = (
        replace(Responses.in_design(design, *edges, lagged), count=count, targets=stacked)
        for lagged in (mean, np.sqrt(variance))
    )

    # Whether a subject's parts cancel, or leave an edge of the size that its own rows could show.
    peak = np.arange(len(mean)), np.abs(mean).argmax(axis=1)
    size = Floors.of(floors(design, state.noise)[edges], sites.group).personal
    ratio = size / (variance[peak] + 1e-300)
    squared_z = mean[peak] ** 2 / (variance[peak] + 1e-300)
    sizeable = np.zeros(sites.of_subjects.shape)
    sizeable[acting] = expit(0.5 * (squared_z * ratio / (1 + ratio) - np.log1p(ratio)))

    # With every difference allowed, so that each has a band, as it would be if it were there.
    free = pooled.groups(state.x, placed(found.differences.variance))
    roots = [root.reshape(len(root), *shape[1:], -1) for root in free.roots]
    roots = [np.einsum("sr,gsra->gsa", *pair) for pair in zip(sums, roots, strict=True)]
    departures = np.einsum("tsr,ktsr->kts", sums, own.departure) ** 2
    return Subjects(
        sites=sites,
        responses=responses,
        responses_sd=responses_sd,
        effect_sd=np.sqrt(effect_variance(own.covariance)),
        departs=placed(found.subjects.present),
        personal=placed(found.personal),
        sizeable=sizeable,
        spread=np.sqrt((departures + effect_variance(own.departure_covariance)).mean(axis=0)),
        varies=placed(found.varies),
        differs=placed(found.differences.present),
        group_effects=np.einsum(
            "tsr,tgsr->gts", sums, free.means.reshape(shape[0], -1, *shape[1:])
        ),
        group_covariance=np.stack([np.einsum("gsa,hsa->ghs", root, root) for root in roots], 2),
    )
