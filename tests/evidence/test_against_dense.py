import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from kron_bayes.design import spectral
from kron_bayes.design.lagged import Design
from kron_bayes.design.responses import Responses
from kron_bayes.evidence import joint, loops, rank
from kron_bayes.evidence.draws import Draws
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.responses import removal_costs, response_moments
from kron_bayes.evidence.slopes import curvatures
from kron_bayes.evidence.solvers import FunctionSpace, WeightSpace, solve
from kron_bayes.evidence.tables import exact_tables
from kron_bayes.kernels import DC, StableSpline
from kron_bayes.noise import Noise
from kron_bayes.noise.correlation import RowPrecision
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
        self.weights, self.groups, self.factors = np.ones(self.design.observed.shape), {}, 0
        self.evidence = Evidence(
            self.design, dict(zip(self.design.groups, self.basis, strict=False))
        )

    def extend(self, rows=True, cells=0.1, factors=1, own=True):
        """Add weights on the rows and on a share of the cells, factors, and the own past apart."""
        rng, design, bases = np.random.default_rng(1), self.design, dict(self.evidence.bases)
        if factors:
            sums, bases["factors"] = rng.normal(size=(factors, 4)), rng.normal(size=(5, 2)) / 3
            self.groups["factors"] = sums, bases["factors"] @ bases["factors"].T
            self.x = np.hstack([self.x, rng.lognormal(-2, 1, (4, factors))])
            design = design.with_factors(sums)
        if own:
            bases["own"] = rng.normal(size=(5, 3)) / 3
            self.groups["own"], design = bases["own"] @ bases["own"].T, design.with_own_past()
        by_row = rng.lognormal(0, 0.7 * rows, len(self.weights))
        by_cell = rng.lognormal(-1, 1, self.weights.shape) ** (
            rng.random(self.weights.shape) < cells
        )
        self.weights, self.factors = by_row[:, None] * by_cell, factors
        self.design = design.with_weights(by_row, by_cell)
        self.evidence = Evidence(self.design, bases)
        return self

    def dense(self, x=None):
        return dense.solve(*self._given(x), self.noise, 1, self.period, self.weights, **self.groups)

    def dense_joint(self, noise, x=None):
        covariance = noise.working * np.outer(self.noise, self.noise) ** 0.5
        given = *self._given(x), covariance, 1, self.period, self.weights
        return dense.solve_jointly(*given, **self.groups)

    def _given(self, x):
        kernels = self.basis @ self.basis.swapaxes(1, 2)
        return self.outputs, self.regressors, kernels, self.x if x is None else x

    def aligned(self, responses):
        responses = responses.whole() if isinstance(responses, Responses) else responses
        return dense.from_first_lag(responses, self.period, self.factors)

    def check(self):
        expected = self.dense()
        values, in_x, in_noise = self.evidence.gradient(self.x, self.noise)
        mean, variance = response_moments(self.evidence, self.x, self.noise)
        for found, wanted in [
            (values, expected.log_evidence),
            (in_x, expected.in_x),
            (in_noise, expected.in_noise),
            (self.aligned(mean), expected.mean),
            (self.aligned(variance), expected.variance),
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


@given(
    seed=st.integers(0, 10**6),
    lengths=st.lists(st.integers(7, 30), min_size=1, max_size=3),
    period=st.sampled_from([None, 2]),
    missing=st.sampled_from([0.0, 0.1]),
    rows=st.booleans(),
    cells=st.sampled_from([0.0, 0.1, 1.0]),
    factors=st.integers(0, 2),
    own=st.booleans(),
)
def test_they_match_with_weights_factors_and_the_own_past_apart(
    seed, lengths, period, missing, rows, cells, factors, own
):
    Case(seed, lengths, 2, period, missing).extend(rows, cells, factors, own).check()


@pytest.mark.parametrize(("rows", "form"), [(60, WeightSpace), (12, FunctionSpace)])
def test_the_smaller_matrix_form_is_used_and_right(rows, form):
    case = Case(lengths=(rows,), zeros=0.0, missing=0.1, period=2)
    assert isinstance(solve(case.evidence.features, 0, case.x[0], 1.0), form)
    case.check()


@pytest.mark.parametrize(
    "limits",
    [
        ["grams.MAX_LAG_GRAM"],
        ["grams.MAX_LAG_GRAM", "grams.FEW_COLUMNS"],
        ["grams.MAX_LAG_GRAM", "grams.FEW_COLUMNS", "grams.MAX_SHARED_GRAM"],
        [
            "grams.MAX_LAG_GRAM",
            "grams.FEW_COLUMNS",
            "regressors.MAX_MATRIX",
            "grams.MAX_REMEMBERED",
        ],
        ["regressors.MAX_MATRIX"],
        ["regressors.MAX_MATRIX", "features.MAX_SHARED_CROSS"],
        ["features.MAX_SHARED_CROSS"],
    ],
)
def test_the_piecemeal_paths_for_large_data_agree(limits, monkeypatch):
    for limit in limits:
        monkeypatch.setattr(f"kron_bayes.evidence.{limit}", 0)
    monkeypatch.setattr("kron_bayes.evidence.regressors.PART", 100)
    monkeypatch.setattr("kron_bayes.design.lagged.BLOCK_SIZE", 100)
    Case(lengths=(30, 14), period=2, missing=0.1).check()
    Case(lengths=(30, 14), period=2, missing=0.1).extend().check()
    Case(lengths=(9,), zeros=0.0).check()


@pytest.mark.parametrize("lengths", [(30, 14), (400, 170)])
def test_the_fourier_path_for_long_records_agrees(lengths, monkeypatch):
    monkeypatch.setattr(spectral, "FEWEST_TIMES", 0)
    monkeypatch.setattr(spectral, "BLOCKS", 2)
    Case(lengths=lengths, period=2, missing=0.1).check()
    case = Case(lengths=lengths).extend()
    case.check()
    check_products_with_rows(case)


def check_products_with_rows(case):
    seen, (targets, sources), rng = (
        case.evidence.features,
        np.nonzero(case.x),
        np.random.default_rng(0),
    )
    coefficients, values = rng.normal(size=(len(targets), 3)), rng.normal(size=case.weights.shape)
    columns = case.design.columns[targets, sources]
    filtered = case.design.windows(case.design.times, columns) @ seen.regressors.bases[columns]
    fitted = np.einsum("enr,er,et->nt", filtered, coefficients, np.eye(4)[targets])
    assert_allclose(seen.predict(targets, sources, coefficients), fitted, atol=1e-10)
    products = np.einsum("enr,ne->er", filtered, values[:, targets])
    assert_allclose(seen.correlate(targets, sources, values), products, atol=1e-10)


@pytest.mark.parametrize("limit", ["MAX_MATRIX", "DENSE_SHARE"])
@pytest.mark.parametrize("value", [0, 10**9])
def test_fitted_values_and_their_transpose_match(limit, value, monkeypatch):
    monkeypatch.setattr(f"kron_bayes.evidence.regressors.{limit}", value)
    check_products_with_rows(Case(lengths=(1100, 14), period=2).extend())


@given(seed=st.integers(0, 10**6), size=st.integers(1, 130))
def test_the_inverse_root_inverts(seed, size):
    rng = np.random.default_rng(seed)
    tall, ridge = rng.normal(size=(size // 2, size)), rng.lognormal(size=size)
    root = tall.T @ tall
    assert loops.invert_root(root, ridge)
    assert_allclose(root @ root.T, np.linalg.inv(tall.T @ tall + np.diag(ridge)), atol=1e-9)
    assert not loops.invert_root(tall.T @ tall, -ridge)


@given(seed=st.integers(0, 10**6), cells=st.sampled_from([0.1, 1.0]))
def test_a_targets_products_are_the_same_whatever_was_asked_before(seed, cells):
    case, rng = Case(lengths=(600,)).extend(cells=cells), np.random.default_rng(seed)
    seen, design = case.evidence.features, case.design
    filtered = (design.windows(design.times, seen.all_columns) @ seen.regressors.bases)[
        design.columns[1]
    ]
    whole = np.einsum("anr,n,bns->arbs", filtered, case.weights[:, 1], filtered)
    for square in rng.random(6) < 0.6:
        left = np.flatnonzero(rng.random(7) < 0.4)
        right = left if square else np.flatnonzero(rng.random(7) < 0.4)
        expected = whole[left][:, :, right].reshape(3 * len(left), 3 * len(right))
        assert_allclose(seen.grams.of_target(1, left, right), expected, atol=1e-9)


@pytest.mark.parametrize("group", ["series", "inputs", "own"])
def test_a_new_kernel_for_one_group_leaves_nothing_stale(group):
    case = Case(lengths=(60,)).extend(cells=1.0)
    right = case.evidence.bases
    case.evidence = case.evidence.with_bases(right | {group: right[group][::-1]})
    case.evidence.gradient(case.x[::-1], case.noise)
    case.evidence = case.evidence.with_bases(right)
    case.check()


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


@pytest.mark.parametrize("rows", [12, 60])
@pytest.mark.parametrize("period", [None, 2])
def test_an_edges_table_gives_the_evidence_at_any_variance(rows, period):
    case = Case(lengths=(rows,), period=period, missing=0.1).extend()
    assert 0 < np.count_nonzero(case.x) < case.x.size
    grid = np.array([1e-3, 0.1, 3.0])
    tables = case.evidence.map(exact_tables, case.x, case.noise, np.ones(case.x.shape, dtype=bool))
    found = np.array([table.log_bayes_factors(grid) for table in tables])
    for source, column in enumerate(np.eye(case.x.shape[1], dtype=bool)):
        without, *others = (
            case.dense(np.where(column, x, case.x)).log_evidence for x in (0, *grid)
        )
        assert_allclose(found[:, source].T, others - without, rtol=1e-6, atol=1e-8)


def correlated(case, correlation=0.7):
    matrix = correlation + (1 - correlation) * np.eye(4)
    return Noise(case.noise, matrix, matrix, 1 / np.linalg.inv(matrix).diagonal())


def test_row_precision_inverts_the_covariance_of_the_cells_that_a_row_has():
    rng = np.random.default_rng(0)
    covariance, errors = np.cov(rng.normal(size=(4, 9))), rng.normal(size=(16, 4))
    weights = rng.lognormal(size=(16, 4)) * list(np.ndindex(2, 2, 2, 2))  # every set of gaps
    expected = np.zeros(errors.shape)
    for row, error, weight in zip(expected, errors, weights, strict=True):
        seen = weight > 0
        own = covariance[np.ix_(seen, seen)] / np.outer(weight[seen], weight[seen]) ** 0.5
        row[seen] = np.linalg.solve(own, error[seen])
    assert_allclose(RowPrecision(np.linalg.inv(covariance), weights)(errors), expected, atol=1e-10)


@pytest.mark.parametrize(("lengths", "by_gram"), [((20, 12), False), ((90, 50), True)])
@pytest.mark.parametrize("period", [None, 2])
@pytest.mark.parametrize("rough", [False, True])
def test_the_joint_mean_under_correlated_noise_matches(
    lengths, by_gram, period, rough, monkeypatch
):
    monkeypatch.setattr(joint, "TOLERANCE", 1e-18)
    case = Case(lengths=lengths, period=period, missing=0.04 * rough)
    case = case.extend(cells=0.04) if rough else case
    noise, edges, seen = correlated(case), np.nonzero(case.x), case.evidence.features
    assert joint._NormalEquations(seen, noise, edges, case.x[edges])._by_gram == by_gram
    z = joint.joint_mean(
        seen, seen.design.response, noise, edges, case.x[edges], np.ones((len(edges[0]), 3))
    )
    mean = seen.responses(*edges, case.x[edges], z).whole()
    assert_allclose(case.aligned(mean), case.dense_joint(noise)[1], atol=1e-7)

    # Each target, given the others' errors, finds the same mean on its own.
    conditioned = case.evidence.with_response(
        noise.conditioned(case.design, case.design.predict(mean))
    )
    assert_allclose(
        response_moments(conditioned, case.x, noise.own_variance)[0].whole(), mean, atol=1e-7
    )


def variances(case):
    """Of the present edges: as `Siblings` has them, without it, and the exact ones."""
    noise = correlated(case)
    found = (
        response_moments(case.evidence, case.x, noise.own_variance, n)[1] for n in (noise, None)
    )
    return [part[case.x > 0] for part in (*map(case.aligned, found), case.dense_joint(noise)[2])]


def test_siblings_are_exact_for_orthogonal_sources():
    case = Case()
    case.regressors[0][:, 4:], case.x[:, :4] = 0, 0
    case.regressors[0][[3, 20], [4, 5]] = 6, 9  # two pulses, whose responses never overlap
    case.basis = np.stack([np.diag([1, 0.8, 0.6, 0.4, 0.2])] * 2)
    case.design = Design.from_trials(case.outputs, case.regressors, 5, 1)
    case.evidence = Evidence(case.design, dict(zip(case.design.groups, case.basis, strict=True)))
    found, naive, exact = variances(case)
    assert_allclose(found, exact, rtol=1e-8)
    assert (naive / exact).min() < 0.9


def test_siblings_are_exact_for_the_same_sources_under_a_flat_prior():
    case = Case(lengths=(60,))
    case.x[:] = 1e4 * np.array([1, 0, 1, 0, 0, 1])
    found, naive, exact = variances(case)
    assert_allclose(found, exact, rtol=1e-3)
    assert (naive / exact).max() < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_siblings_are_close_otherwise(seed):
    found, naive, exact = variances(Case(seed, lengths=(120,), missing=0.02).extend(own=False))
    assert_allclose(found**0.5, exact**0.5, rtol=0.2)
    assert np.abs(np.log(found / exact)).mean() < np.abs(np.log(naive / exact)).mean() / 2


@pytest.mark.parametrize("together", [False, True])
def test_draws_have_the_posterior_moments(together):
    case = Case(lengths=(120,))
    noise = correlated(case) if together else Noise.plain(case.noise)
    _, mean, variance = case.dense_joint(noise)
    fitted = case.design.predict(np.concatenate([np.zeros((1, 4, 6)), np.moveaxis(mean, 2, 0)]))
    seen = case.evidence.with_response(noise.conditioned(case.design, fitted)).features
    drawn, whole = (
        Draws.of(seen, case.x, noise, 2000, np.random.default_rng(0)),
        np.zeros((2000, 6, 4, 6)),
    )
    whole[:, :, drawn.targets, drawn.sources] = list(drawn.responses(2000, case.lags))
    draws = np.array(list(map(case.aligned, whole)))
    assert (np.abs(draws.mean(axis=0) - mean) <= 0.1 * variance**0.5).all()
    assert_allclose(draws.std(axis=0), variance**0.5, rtol=0.15 if together else 0.08)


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
