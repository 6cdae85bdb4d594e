"""The pooled regressions against one covariance matrix over all the subjects' rows."""

from copy import copy
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.special import softmax
from scipy.stats import multivariate_normal

from kron_bayes.design.lagged import Design
from kron_bayes.design.patterns import LOG_GRID
from kron_bayes.evidence.subjects import Departures, SubjectEvidence
from kron_bayes.evidence.tables import EdgeEvidence
from kron_bayes.inference.fitting.spreads import Common, States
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

    def holding(self, parts, weights):
        """With the first parts known to have these weights."""
        held, known = copy(self), parts * SOURCES * RANK
        held.y, held.x = self.y - self.a[:, :known] @ weights[:known], self.x.copy()
        held.x[:parts] = 0
        return held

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
    cavities = EdgeEvidence(own.information, own.score)

    for target in range(TARGETS):
        truth = Dense(outputs, regressors, basis, x, sites, target)
        assert_allclose(evidence.values(x, noise)[target], truth.log_evidence())
        for part, source in np.ndindex(1 + contrasts, SOURCES):
            on, off = (truth.log_evidence((part, source), value) for value in (0.2, 0))
            found = groups.cavities[part, target, source].log_bayes_factors(np.array([0.2]))
            assert_allclose(found, on - off, atol=1e-8)
        mean, covariance = truth.posterior()
        given_the_groups = truth.holding(1 + contrasts, mean)
        for subject, source in np.ndindex(5, SOURCES):
            at = 1 + contrasts + subject, source
            on, off = (given_the_groups.log_evidence(at, value) for value in (0.2, 0))
            found = cavities[subject, target, source].log_bayes_factors(np.array([0.2]))
            assert_allclose(found, on - off, atol=1e-8)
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


@pytest.mark.parametrize("sites", [(0, 0, 0), (0.3, 0, 0), (0, 0.2, 0.1), (0.05, 0.4, 0.15)])
def test_a_spread_is_weighed_against_the_mean_and_the_difference_at_any_sites(sites):
    """Six equally informative subjects, each with one least-squares estimate of one edge."""
    estimates, noise = np.array([0.1, -0.2, 0.3, 0.7, 0.4, 0.6]), 0.02
    shares = np.array([np.ones(6), np.repeat([-0.5, 0.5], 3)])

    def covariance(mean, difference, spread):
        return shares.T * [mean, difference] @ shares + (noise + spread) * np.eye(6)

    def cavity(rows, held, left):
        precision = rows @ np.linalg.inv(held)
        return EdgeEvidence(
            (precision * rows).sum(-1)[:, None, None], (precision @ left)[:, None, None]
        )

    spreads, sizes, own = (
        np.array([[0.1, 0.3, 2]]),
        np.array([[0.04, 0.5]]),
        np.full((6, 1), sites[2]),
    )
    shared = (covariance(*sites) - covariance(0, 0, sites[2])) @ np.linalg.solve(
        covariance(*sites), estimates
    )
    subjects = cavity(np.eye(6), noise * np.eye(6), estimates - shared).log_bayes_factors(spreads)
    mean, difference = (
        Common.of(
            cavity(row[None], covariance(*others), estimates)[0],
            np.array([site]),
            row,
            own,
            spreads,
        ).tables(sizes)[0, 1:]
        for row, site, others in zip(
            shares, sites[:2], [(0, *sites[1:]), (sites[0], 0, sites[2])], strict=True
        )
    )
    found = subjects.sum(axis=0).reshape(3, 1, 1) + mean[:, :, None] + difference[:, None]
    states = product(spreads[0], [0, *sizes[0]], [0, *sizes[0]])
    truth = [multivariate_normal(cov=covariance(x, v, g)).logpdf(estimates) for g, x, v in states]
    assert_allclose(found.ravel() - found.flat[0], np.subtract(truth, truth[0]), atol=1e-9)


@given(st.integers(0, 10_000), st.integers(1, 3))
def test_the_beliefs_about_an_edge_sum_over_all_its_states(seed, count):
    rng, points = np.random.default_rng(seed), len(LOG_GRID)
    spread, alone = rng.normal(0, 2, (2, count, 1, points))
    differ, mean = (rng.normal(0, 2, (points + 1, n)) for n in (points + 1, 2))
    rates, slabs = rng.uniform(0.05, 0.9, (3, 2)), softmax(rng.normal(size=(3, points)), axis=1)
    indicator = np.log(np.stack([1 - rates, rates], axis=-1))[:, :, None].repeat(3, axis=2)
    prior = DepartureLayers(indicator, np.log(slabs))
    states = States([differ[None, None], spread, alone], [0], prior)

    # Over the mean's indicator, the spread, the difference and each subject's personal indicator.
    shared, own = (
        np.hstack([np.ones((count, 1)), np.exp(spread[:, 0])]),
        np.exp(alone[:, 0]) @ slabs[2],
    )
    weights = np.zeros((2, points + 1, points + 1, *[2] * count))
    for edge, point, *personal in np.ndindex(2, points + 1, *[2] * count):
        rate = rates[:, edge]
        of_difference, of_spread = (np.r_[1 - rate[at], rate[at] * slabs[at]] for at in (0, 1))
        each = np.where(personal, rate[2] * own, (1 - rate[2]) * shared[:, point]).prod()
        likelihood = each * np.exp(mean[point, edge] + differ[point])
        weights[edge, point, :, *personal] = of_spread[point] * of_difference * likelihood
    absent, present = weights.reshape(2, -1).sum(axis=1)
    assert_allclose(states.for_the_mean(mean[None]), np.log(present / absent))

    weights /= weights.sum()
    found = states.posterior(mean[None], weights[1].sum()[None], [np.exp(LOG_GRID)[None]] * 3)
    assert_allclose(found.log_evidence, np.log(absent))
    assert_allclose(found.differences.present, weights[:, :, 1:].sum())
    assert_allclose(found.personal[0], weights[:, :, :, 1].sum())
    assert_allclose(found.subjects.present[0], 1 - weights[:, 0, :, 0].sum())
    joint = weights.reshape(2, points + 1, points + 1, -1).sum(axis=-1)
    assert_allclose(found.counts.slab[:2], [joint.sum((0, 1))[1:], joint.sum((0, 2))[1:]])
    assert_allclose(found.counts.indicator[1, :, 0, 0], joint[:, 0].sum(axis=-1))
