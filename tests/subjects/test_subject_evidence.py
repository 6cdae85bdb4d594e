"""The pooled regressions against one covariance matrix over all the subjects' rows."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal

from kron_bayes.design.lagged import Design
from kron_bayes.design.patterns import LOG_GRID
from kron_bayes.evidence.subjects import Departures, SubjectEvidence
from kron_bayes.inference.fitting.departures import posterior_of
from kron_bayes.model.departures import DepartureLayers
from tests import dense

LAGS, RANK, TARGETS, SOURCES = 3, 2, 2, 3
OWNERS = [0, 1, 2, 0, 3, 4]  # of the trials


class Dense:
    """One target, with μ, the differences and the δₖ side by side as (parts, S, rank) weights."""

    def __init__(self, outputs, regressors, basis, x, sites, target):
        ys, rows, noise = [], [], []
        for y, past, owner in zip(outputs, regressors, OWNERS, strict=True):
            y, phi = dense.regression([y], [past], target, LAGS, 1)
            shares = np.r_[1, sites.coding[sites.group[owner]], np.eye(5)[owner]]
            ys.append(y)
            rows.append(np.einsum("p,nsr->npsr", shares, phi @ basis).reshape(len(y), -1))
            noise += [sites.noise[owner, target]] * len(y)
        self.y, self.a, self.noise = np.concatenate(ys), np.vstack(rows), np.diag(noise)
        self.x = np.vstack([x[target], sites.of_groups[:, target], sites.of_subjects[:, target]])

    def log_evidence(self, at=None, value=None):
        x = self.x.copy()
        if at is not None:
            x[at] = value
        return multivariate_normal(cov=self.noise + self.a * x.repeat(RANK) @ self.a.T).logpdf(
            self.y
        )

    def posterior(self):
        prior = np.diag(self.x.repeat(RANK))
        gain = prior @ self.a.T @ np.linalg.inv(self.noise + self.a @ prior @ self.a.T)
        return gain @ self.y, prior - gain @ self.a @ prior


@pytest.mark.parametrize("group", [[0] * 5, [0, 1, 0, 0, 1], [0, 1, 2, 2, 1]])
def test_the_evidence_cavities_and_posteriors_are_the_dense_ones(group, monkeypatch):
    monkeypatch.setattr("kron_bayes.evidence.subjects.cohorts.COHORT", 2)
    rng, group = np.random.default_rng(1), np.array(group)
    regressors = [rng.normal(size=(rows, SOURCES)) for rows in (9, 7, 3, 6, 12, 8)]
    outputs = [past[:, :TARGETS].copy() for past in regressors]
    outputs[0][4, 0] = outputs[4][2:5, 1] = np.nan

    def variances(*leading):
        shape = (*leading, TARGETS, SOURCES)
        return rng.exponential(0.3, shape) * (rng.random(shape) < 0.6)

    contrasts, basis, x = [0, 1, 3][group.max()], rng.normal(size=(LAGS, RANK)), variances()
    sites = Departures(group, variances(contrasts), variances(5), rng.uniform(0.5, 2, (5, TARGETS)))
    design = Design.from_trials(outputs, regressors, LAGS, 1)
    design = replace(design, subjects=np.repeat(OWNERS, [len(y) - 1 for y in outputs]))
    noise = np.array([0.7, 1.4])
    evidence = SubjectEvidence(design, sites, noise, dict.fromkeys(design.groups, basis))
    groups = evidence.features.pooled.groups(x, sites.of_groups)
    own = evidence.features.pooled.subjects(groups)
    cavities = type(groups.cavities)(
        np.vstack([groups.cavities.information, own.information]),
        np.vstack([groups.cavities.score, own.score]),
    )

    for target in range(TARGETS):
        truth = Dense(outputs, regressors, basis, x, sites, target)
        assert_allclose(evidence.values(x, noise)[target], truth.log_evidence())
        for part, source in np.ndindex(contrasts + 5, SOURCES):
            on, off = (truth.log_evidence((1 + part, source), value) for value in (0.2, 0))
            found = cavities[part, target, source].log_bayes_factors(np.array([0.2]))
            assert_allclose(found, on - off, atol=1e-8)
        mean, covariance = truth.posterior()
        for subject in range(5):
            shares = np.r_[1, sites.coding[group[subject]], np.eye(5)[subject]]
            whole = np.kron(shares, np.eye(SOURCES * RANK))
            found = groups.means[target, group[subject]] + own.departure[subject, target].ravel()
            assert_allclose(found, whole @ mean, atol=1e-9)
            blocks = whole @ covariance @ whole.T * block_diag(*np.ones((SOURCES, RANK, RANK)))
            assert_allclose(block_diag(*own.covariance[subject, target]), blocks, atol=1e-9)
        rss = (truth.y - truth.a @ mean) ** 2 @ (1 / truth.noise.diagonal())
        assert_allclose(own.rss[:, target] @ (1 / sites.noise[:, target]), rss)
        spent = np.trace(truth.a @ covariance @ truth.a.T / truth.noise.diagonal())
        assert_allclose(own.degrees_of_freedom[:, target].sum(), len(truth.y) - spent)


@given(st.integers(0, 10_000), st.integers(1, 4))
def test_the_beliefs_about_an_edge_sum_over_all_its_states(seed, count):
    rng, points = np.random.default_rng(seed), len(LOG_GRID)
    differ, spread, alone = (rng.normal(0, 2, (n, 1, points)) for n in (1, count, count))
    rates, slabs = rng.uniform(0.05, 0.9, 3), softmax(rng.normal(size=(3, points)), axis=1)
    indicator = np.log(np.stack([1 - rates, rates], axis=1))[:, None].repeat(3, axis=1)
    grids = [np.exp(LOG_GRID)[None]] * 3
    found = posterior_of(
        [differ, spread, alone], grids, [0], DepartureLayers(indicator, np.log(slabs))
    )

    shared = np.hstack([np.ones((count, 1)), np.exp(spread[:, 0])])
    own, priors = np.exp(alone[:, 0]) @ slabs[2], np.r_[1 - rates[1], rates[1] * slabs[1]]
    weights = np.zeros((points + 1, *[2] * count))
    for point, *personal in np.ndindex(weights.shape):
        each = np.where(personal, rates[2] * own, (1 - rates[2]) * shared[:, point])
        weights[point, *personal] = priors[point] * each.prod()
    odds = [1 - rates[0], rates[0] * np.exp(differ[0, 0]) @ slabs[0]]
    assert_allclose(found.log_evidence, np.log(weights.sum()) + logsumexp(np.log(odds)))
    assert_allclose(found.differences.present, odds[1] / sum(odds))
    weights /= weights.sum()
    assert_allclose(found.personal[0], weights[:, 1].sum())
    assert_allclose(found.subjects.present[0], 1 - weights[0, 0].sum())
    assert_allclose(found.counts.slab[1], weights[1:].reshape(points, -1).sum(axis=1))
