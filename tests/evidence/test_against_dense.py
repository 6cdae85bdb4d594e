import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from kron_bayes.design.lagged import Design
from kron_bayes.evidence import features, rank
from kron_bayes.evidence.draws import response_draws
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.joint import JointPosterior
from kron_bayes.evidence.responses import removal_costs, response_moments
from kron_bayes.evidence.shared_noise import SharedNoise
from kron_bayes.evidence.slopes import curvatures
from kron_bayes.evidence.solvers import FunctionSpace, WeightSpace, solve
from kron_bayes.kernels import DC, StableSpline
from tests import dense


class Case:
    def __init__(self, seed=0, lengths=(40,), inputs=2, period=None, missing=0.0, zeros=0.3):
        rng = np.random.default_rng(seed)
        self.period, self.lags, self.burn_in = period, 5, 1
        self.regressors = [rng.normal(size=(rows, 4 + inputs)) for rows in lengths]
        self.outputs = [
            np.where(rng.random((len(r), 4)) < missing, np.nan, r[:, :4]) for r in self.regressors
        ]
        self.basis = rng.normal(size=(2, self.lags, 3)) / 3
        self.x = rng.lognormal(-2, 1, (4, 4 + inputs)) * (rng.random((4, 4 + inputs)) > zeros)
        self.noise = rng.lognormal(0, 0.5, 4)
        self.design = Design.from_trials(self.outputs, self.regressors, self.lags, 1, period)
        self.evidence = Evidence(
            self.design, dict(zip(self.design.groups, self.basis, strict=False))
        )

    def dense(self, x=None):
        kernels = self.basis @ self.basis.swapaxes(1, 2)
        x = self.x if x is None else x
        return dense.solve(self.outputs, self.regressors, kernels, x, self.noise, 1, self.period)

    def check(self):
        expected = self.dense()
        values, in_x, in_noise = self.evidence.gradient(self.x, self.noise)
        mean, variance = response_moments(self.evidence, self.x, self.noise)
        for found, wanted in [
            (values, expected.log_evidence),
            (in_x, expected.in_x),
            (in_noise, expected.in_noise),
            (dense.from_first_lag(mean, self.period), expected.mean),
            (dense.from_first_lag(variance, self.period), expected.variance),
        ]:
            assert_allclose(found, wanted, rtol=1e-7, atol=1e-10)


@given(
    seed=st.integers(0, 10**6),
    lengths=st.lists(st.integers(7, 30), min_size=1, max_size=3),
    inputs=st.sampled_from([0, 2]),
    period=st.sampled_from([None, 2]),
    missing=st.sampled_from([0.0, 0.1]),
    zeros=st.sampled_from([0.0, 0.5, 1.0]),
)
def test_evidence_gradient_and_posterior_match(seed, lengths, inputs, period, missing, zeros):
    Case(seed, lengths, inputs, period, missing, zeros).check()


@pytest.mark.parametrize(("rows", "form"), [(60, WeightSpace), (12, FunctionSpace)])
def test_the_smaller_matrix_form_is_used_and_right(rows, form):
    case = Case(lengths=(rows,), zeros=0.0, missing=0.1, period=2)
    assert isinstance(solve(case.evidence.features, 0, case.x[0], 1.0), form)
    case.check()


@pytest.mark.parametrize(
    "limits",
    [
        ["MAX_LAG_GRAM"],
        ["MAX_LAG_GRAM", "MAX_SHARED_GRAM"],
        ["MAX_LAG_GRAM", "MAX_SHARED_GRAM", "MAX_MATRIX", "MAX_REMEMBERED"],
        ["MAX_MATRIX"],
    ],
)
def test_the_piecemeal_paths_for_large_data_agree(limits, monkeypatch):
    for limit in limits:
        monkeypatch.setattr(features, limit, 0)
    monkeypatch.setattr("kron_bayes.design.lagged.BLOCK_SIZE", 100)
    monkeypatch.setattr("kron_bayes.design.lagged.CACHED_TIMES", 7)
    monkeypatch.setattr("kron_bayes.evidence.slopes.SCREENING_BATCH", 3)
    Case(lengths=(30, 14), period=2, missing=0.1).check()
    Case(lengths=(9,), zeros=0.0).check()


def test_a_vanishing_scale_keeps_its_gradient():
    case = Case(zeros=0.0)
    case.x[0, :3] = 1e-300, 1e-14, 1e-8
    assert_allclose(case.evidence.gradient(case.x, case.noise)[1], case.dense().in_x, rtol=1e-6)


def test_the_fisher_matrix_matches():
    case = Case(zeros=0.0, inputs=0)
    _, phi = dense.regression(case.outputs, case.regressors, 1, case.lags, 1)
    filtered = phi @ case.basis[0]
    parts = [x * filtered[:, s] @ filtered[:, s].T for s, x in enumerate(case.x[1])]
    inverse = np.linalg.inv(sum(parts) + case.noise[1] * np.eye(len(phi)))
    expected = [[0.5 * np.trace(inverse @ a @ inverse @ b) for a in parts] for b in parts]
    assert_allclose(case.evidence.map(curvatures, case.x, case.noise)[1].fisher, expected)


def test_a_bayes_factor_is_the_evidence_lost_without_its_edges():
    case = Case(zeros=0.0)
    labels = np.broadcast_to([0, 0, 1, -1, 1, 2], (4, 1, 6))
    costs = np.array(case.evidence.map(removal_costs, case.x, case.noise, labels))[:, 0]
    for group in range(3):
        members = labels[0, 0] == group
        lost = case.dense().log_evidence - case.dense(case.x * ~members).log_evidence
        assert_allclose(costs[:, members].sum(axis=1), lost)


def dense_joint(case, x, covariance):
    """The log evidence, mean and variance of all targets at once, from their observed cells."""
    kernels, rows = case.basis @ case.basis.swapaxes(1, 2), len(case.design.times)
    whole = [trial[:, :4] for trial in case.regressors]
    pairs = [dense.regression(whole, case.regressors, t, case.lags, 1) for t in range(4)]
    seen = case.design.observed.T.ravel()
    y = np.concatenate([y for y, _ in pairs])[seen]
    phi = block_diag(*(phi.reshape(rows, -1) for _, phi in pairs))[seen]
    prior = block_diag(*(x[t, s] * kernels[int(s >= 4)] for t, s in np.ndindex(x.shape)))
    total = phi @ prior @ phi.T + np.kron(covariance, np.eye(rows))[np.ix_(seen, seen)]
    gain = prior @ phi.T @ np.linalg.inv(total)
    moments = gain @ y, np.diag(prior - gain @ phi @ prior)
    return multivariate_normal(cov=total).logpdf(y), *(m.reshape(*x.shape, -1) for m in moments)


def shared_noise(case):
    shared = SharedNoise(0.7 + 0.3 * np.eye(4), case.noise)
    return shared, shared.correlation * np.sqrt(np.outer(case.noise, case.noise))


def test_the_joint_posterior_under_correlated_noise_matches():
    case = Case(lengths=(25, 15), zeros=0.1)
    shared, covariance = shared_noise(case)
    value, mean, variance = dense_joint(case, case.x, covariance)
    joint = JointPosterior(case.evidence.features, shared, case.x, np.zeros((6, 4, 6)))
    assert_allclose(dense.from_first_lag(joint.mean()), mean, atol=1e-10)
    assert_allclose(dense.from_first_lag(joint.variance()), variance, atol=1e-10)

    # Each target, given the others' residuals, finds the same mean on its own.
    conditioned = case.evidence.conditioned(shared, joint.mean())
    alone, _ = response_moments(conditioned, case.x, case.noise * shared.own_share)
    assert_allclose(alone, joint.mean(), atol=1e-10)

    for source in (0, 1):
        case.x[:, source] = 0
        without = dense_joint(case, case.x, covariance)[0]
        assert joint.log_bayes_factor(joint.sources == source) == pytest.approx(value - without)
        joint.remove(joint.sources == source)
        value = without


def test_the_exact_mean_with_missing_cells_is_a_fixed_point_of_the_imputation():
    case = Case(missing=0.1)
    shared, covariance = shared_noise(case)
    exact = dense_joint(case, case.x, covariance)[1]
    guess = np.concatenate([np.zeros((1, 4, 6)), np.moveaxis(exact, 2, 0)])
    joint = JointPosterior(case.evidence.features, shared, case.x, guess)
    assert_allclose(joint.mean(), guess, atol=1e-10)


@pytest.mark.parametrize("together", [False, True])
def test_draws_have_the_posterior_moments(together):
    case = Case(lengths=(80,))
    shared = shared_noise(case)[0] if together else SharedNoise(np.eye(4), case.noise)
    joint = JointPosterior(case.evidence.features, shared, case.x, np.zeros((6, 4, 6)))
    mean, sd, rng = joint.mean(), np.sqrt(joint.variance()), np.random.default_rng(0)
    endless = response_draws(
        case.evidence.features, case.x, case.noise, shared, mean if together else None, rng
    )
    draws = np.array([next(endless) for _ in range(2000)])
    assert (np.abs(draws.mean(axis=0) - mean) <= 0.1 * sd).all()
    assert_allclose(draws.std(axis=0), sd, rtol=0.08)


def test_the_rank_cut_loses_no_evidence_that_counts():
    y = np.random.default_rng(0).normal(size=(300, 2)).cumsum(axis=0) / 10
    design = Design.from_trials([y], [y], lags=30, burn_in=1)
    kernels = np.stack([StableSpline(0.2, 0.3).matrix(30), DC(0.5).matrix(30)])
    x, noise = np.full((2, 2), 0.3), np.full(2, 0.01)
    bases = rank.cut(design, {"series": kernels[0]}, {"series": 0.3 * 300 / 0.01}, 0.01, most=30)
    assert bases["series"].shape[1] < 20
    exact = dense.solve([y], [y], kernels, x, noise, burn_in=1).log_evidence
    assert_allclose(Evidence(design, bases).values(x, noise), exact, atol=0.2)


def test_evidence_survives_pickling():
    case = Case()
    before = case.evidence.values(case.x, case.noise)
    assert_allclose(pickle.loads(pickle.dumps(case.evidence)).values(case.x, case.noise), before)
