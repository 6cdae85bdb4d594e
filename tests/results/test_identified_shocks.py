"""Long-run restrictions, signs, instruments, the decomposition of history, inputs and blocks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import ortho_group, wasserstein_distance
from statsmodels.api import OLS, add_constant
from statsmodels.tsa.api import VAR

import kron_bayes as kb
from benchmarks.structural import published
from kron_bayes.analysis.shocks import identification
from kron_bayes.analysis.shocks.identification import Demand, rotations
from kron_bayes.inference.estimate import Product

NAMES = ["a__x", "a__y", "b__x", "b__y"]
POLICY = kb.Signs({"policy": {"a__x": 1, "b__x": -1, "b__y": 0}}, steps=2)


@pytest.fixture(scope="module")
def frame(simulate):
    index = pd.period_range("1980-01", periods=400, freq="M")
    return pd.DataFrame(simulate(400) * [1, 100, 0.01, 5], index, NAMES)


@pytest.fixture(scope="module")
def fit(frame, least_squares):
    return least_squares(frame, detrend=None)


@pytest.fixture(scope="module")
def peer(frame):
    return VAR(frame.to_numpy()).fit(2, trend="n")


@pytest.fixture(scope="module")
def proxy(frame, peer):
    """A noisy measure of the second orthogonal shock, which lacks its first rows and some more."""
    rng = np.random.default_rng(5)
    shock = np.linalg.solve(np.linalg.cholesky(peer.sigma_u_mle), peer.resid.T)[1]
    z = pd.Series(shock + rng.normal(size=len(shock)), frame.index[2:])[100:]
    return z.mask(rng.random(len(z)) < 0.1)


def test_the_published_structural_vars_are_reproduced(data_dir):
    found = published.by_least_squares()
    assert found.keys() == published.EXPECTED.keys()
    for name, (expected, tolerance) in published.EXPECTED.items():
        assert_allclose(found[name], expected, atol=tolerance, err_msg=name)


def test_the_noise_covariance_has_the_data_s_units(fit, peer):
    assert_allclose(fit.noise_covariance, peer.sigma_u_mle, rtol=1e-6)


@given(st.integers(0, 1000), st.permutations(range(3)))
def test_long_run_shocks_make_up_the_noise_and_are_triangular_in_the_end(seed, order):
    root, effects = np.random.default_rng(seed).normal(size=(2, 3, 3)) * [[[1]], [[0.3]]]
    covariance = root @ root.T + 0.1 * np.eye(3)
    impact = identification.long_run(covariance, effects, np.array(order))
    assert_allclose(impact @ impact.T, covariance, atol=1e-9)
    summed = np.linalg.solve(np.eye(3) - effects, impact)[np.ix_(order, order)]
    assert_allclose(summed, np.linalg.cholesky(summed @ summed.T), atol=1e-6)


def test_every_draw_meets_the_long_run_restriction(frame, least_squares, few_draws):
    fit = least_squares(frame.cumsum(), transform="diff")
    last = fit.shock_response(60, kind="long_run", in_levels=True).isel(step=-1)
    last = last / frame.std().to_numpy()[:, None]
    assert np.abs(np.triu(last.to_dataarray(), 1)).max() < 1e-6 < last["lower"].values.trace()


def test_rotations_are_uniform_among_those_that_meet_signs_and_zeros():
    """Against SciPy's uniform rotations, of which those are kept whose zeros are nearly met."""
    rows = np.array([[1, 0, 0], [0.6, 0.8, 0], [0, 0.6, 0.8], [0.8, 0, -0.6]])
    demands = [Demand(rows[:1], rows[2:3]), Demand(rows[1:2], rows[3:])]
    free = (
        ortho_group.rvs(3, 20, random_state=0)[:, None]
        @ np.linalg.qr(np.random.default_rng(0).normal(size=(20_000, 3, 3)))[0]
    )
    free = free.reshape(-1, 3, 3)[..., :2]
    free = free[(np.abs(np.einsum("kt,ntk->nk", rows[:2], free)) < 0.05).all(axis=1)]
    free *= np.sign(np.einsum("kt,ntk->nk", rows[2:], free))[:, None]
    rng = np.random.default_rng(1)
    for order in ([0, 1], [1, 0]):
        found, weights = rotations([demands[at] for at in order], 20_000, rng)
        assert_allclose(found.mT @ found, np.tile(np.eye(2), (len(found), 1, 1)), atol=1e-9)
        found = rng.choice(found[..., order], 3000, p=weights / weights.sum())
        for ours, theirs in zip(found.reshape(-1, 6).T[1:], free.reshape(-1, 6).T[1:], strict=True):
            assert wasserstein_distance(np.abs(ours), np.abs(theirs)) < 0.02


def test_signs_and_zeros_hold_in_the_whole_band(fit, as_posterior):
    for result in (fit, as_posterior(fit)):
        found = result.shock_response(3, 0.99, POLICY).sel(source="policy")
        assert (found["lower"].sel(target="a__x")[:2] >= 0).all()
        assert (found["upper"].sel(target="b__x")[:2] <= 0).all()
        assert_allclose(found.sel(target="b__y", step=0).to_dataarray(), 0, atol=1e-9)
        assert 0 < found.attrs["accepted"] < 1


def test_enough_zeros_give_the_orthogonal_shocks(fit, few_draws):
    shocks = {name: dict.fromkeys(NAMES[:at], 0) | {name: 1} for at, name in enumerate(NAMES)}
    signed, orthogonal = (fit.shock_response(2, kind=k) for k in (kb.Signs(shocks), "orthogonal"))
    assert (signed["mean"] >= orthogonal["lower"] - 1e-9).all()
    assert (signed["mean"] <= orthogonal["upper"] + 1e-9).all()
    assert_allclose(fit.variance_shares(4, kb.Signs(shocks))["mean"].sum("source"), 1, 0.05)


def test_an_instrument_gives_two_stage_least_squares(fit, frame, peer, proxy):
    found = fit.shock_response(0, kind=kb.Instrument(proxy, "a__y"))
    z = proxy.reindex(frame.index[2:]).to_numpy()
    errors, z = peer.resid[~np.isnan(z)], add_constant(z[~np.isnan(z)])
    first = OLS(errors[:, 1], z)
    slopes = OLS(errors, add_constant(first.fit().fittedvalues)).fit().params[1]
    impact = found["mean"].values.ravel()
    assert_allclose(impact / impact[1], slopes)
    assert impact @ np.linalg.solve(peer.sigma_u_mle, impact) == pytest.approx(1)
    assert found.attrs["first_stage_f"] == pytest.approx(first.fit().fvalue)
    assert found.attrs["first_stage_robust_f"] == pytest.approx(first.fit(cov_type="HC1").fvalue)
    true = np.linalg.cholesky(peer.sigma_u_mle)[:, [1]]
    assert ((found["lower"] < true) & (true < found["upper"])).sum() >= 3


def test_an_instrument_is_matched_by_time_or_position_whatever_its_sign(
    fit, frame, proxy, few_draws
):
    forms = proxy, proxy.dropna()[::-1], -3 * proxy.reindex(frame.index).to_numpy()
    first, *others = (fit.variance_shares(3, kb.Instrument(z, "a__y"))["mean"] for z in forms)
    assert_allclose(others, [first, first])
    assert_allclose(first[:, 0], fit.variance_shares(3, "orthogonal")["mean"][:, 1], atol=0.12)


def test_a_weak_instrument_warns(fit, few_draws):
    z = np.random.default_rng(0).normal(size=400)
    with pytest.warns(kb.KronBayesWarning, match="weak: its first-stage F"):
        fit.shock_response(1, kind=kb.Instrument(z, "a__x"))


def test_history_is_the_shocks_through_their_responses(fit, frame, peer, few_draws):
    found = fit.decomposition()
    root = np.linalg.cholesky(peer.sigma_u_mle)
    shocks, responses = np.linalg.solve(root, peer.resid.T).T, peer.ma_rep(60) @ root
    for row in (0, 7, 60):
        expected = np.einsum("htk,hk->tk", responses[: row + 1], shocks[row::-1])
        assert_allclose(found["mean"][row + 2], expected, rtol=1e-5, atol=1e-9)
    assert_allclose(found["rest"][60:] / frame.std().to_numpy(), 0, atol=1e-8)
    assert (found["upper"] > found["lower"])[5:].all()


@pytest.mark.parametrize("period", [None, 2])
def test_history_sums_to_the_data(frame, least_squares, proxy, period, few_draws):
    y = np.exp(frame / frame.std() / 50).assign(a__x=frame["a__x"].cumsum())
    y.iloc[50, 1] = np.nan
    u = pd.Series(np.random.default_rng(0).normal(size=400), y.index, name="u")
    fit = least_squares(y, u, transform={"*": "none", "a__x": "diff", "b": "log"}, period=period)
    levels = y.assign(b__x=np.log(y["b__x"]), b__y=np.log(y["b__y"]))
    kinds = ["orthogonal", "long_run", kb.Signs({"s": {"a": 1}})]
    for kind in kinds + [kb.Instrument(proxy, "a__y")] * (not period):
        for in_levels, data in (True, levels), (False, levels.assign(a__x=levels["a__x"].diff())):
            found = fit.decomposition(kind, in_levels=in_levels)
            total = found["mean"].sum("source") + found["rest"]
            assert_allclose(total.values.reshape(-1, 4), data, atol=1e-9)
    assert found.attrs["units"] == (
        "changes in the data's units for a__x; the data's units for a__y; natural logarithms for "
        "b__x, b__y"
    )


def test_draws_that_explode_do_not_blow_up_the_history(least_squares, few_draws):
    y = np.random.default_rng(0).normal(size=(300, 3)).cumsum(axis=0).cumsum(axis=0)
    found = least_squares(y, lags=4).decomposition(prob=0.99)
    assert (found["upper"] - found["lower"]).max() < 10 * np.ptp(y)


def test_an_input_s_response_is_the_change_of_a_forecast(frame, least_squares, few_draws):
    u = np.random.default_rng(0).normal(size=(400, 2)) * [1, 30]
    y = frame.to_numpy() + np.roll(u, 1, axis=0) @ [[1, 50, 0, 0], [0, 1, 0, 0.1]]
    fit, pulse = least_squares(y, u), np.zeros((5, 2))
    calm, pulse[0, 1] = fit.forecast(5, pulse)["mean"], 1
    found = fit.input_response(4)
    assert found["mean"].dims == ("step", "target", "input")
    assert_allclose(found["mean"][..., 1], fit.forecast(5, pulse)["mean"] - calm, atol=1e-9)
    assert (found["upper"] > found["lower"])[1:].all()


def test_a_block_is_as_probable_as_any_of_its_edges(fit, as_posterior):
    sampled = as_posterior(fit)
    chances = np.array([[1, 0.1, 0, 0], [0.2, 1, 0, 0], [0.5, 0, 1, 0], [0, 0.5, 0, 1]])
    known = {"edge_probability": chances, "inclusion": sampled.estimate.inclusion}
    fit = kb.Fit(fit.panel, fit.structure, replace(fit.estimate, **known), fit.settings)
    assert fit.block_probability("a", "b") == pytest.approx(0.75)
    assert fit.block_probability("a", ["a__x", "a__y"]) == pytest.approx(0.28)
    assert fit.block_probability("b", "x") == 0
    # Here the two edges come and go together.
    tied = replace(fit.estimate, product=Product("product", chances, 0, 0))
    assert kb.Fit(fit.panel, fit.structure, tied, fit.settings).block_probability("a", "b") == 0.5
    draws = np.array([chances > 0.4, chances > 0.6]) * 1.0
    together = replace(sampled.estimate, edge_probability=chances, edge_scale_draws=draws)
    sampled = kb.Posterior(fit.panel, fit.structure, together, fit.settings)
    assert sampled.block_probability("a", "b") == 0.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: kb.Signs({"a__x": 1}), "a name for each shock"),
        (lambda fit: kb.Signs({"s": {"a": "+"}}), "Use 1, -1 or 0"),
        (lambda fit: kb.Signs({"s": {"a": 0}}), "has no sign"),
        (lambda fit: fit.decomposition(kb.Signs({"s": {"c": 1}})), "asks for 'c'"),
        (lambda fit: fit.decomposition(kb.Signs({k: {"a": 1} for k in "pqrst"})), "cannot have"),
        (
            lambda fit: fit.decomposition(kb.Signs({"s": {"*": 0, "a__x": 1}}, 9)),
            "None of .* draws meets",
        ),
        (lambda fit: fit.decomposition("generalized"), "one of: orthogonal, long_run"),
        (lambda fit: fit.decomposition(POLICY, NAMES), "have an `order`"),
        (lambda fit: fit.spillover(3, kind=POLICY), "call variance_shares"),
        (lambda fit: fit.decomposition(kb.Instrument(np.ones(9), "a__x")), "cannot be matched"),
        (lambda fit: fit.decomposition(kb.Instrument(np.ones(400), "a__x")), "both vary"),
        (lambda fit: fit.decomposition(kb.Instrument(np.ones((400, 2)), "a__x")), "one series"),
        (lambda fit: fit.input_response(3), "without inputs"),
        (lambda fit: fit.shock_response(10**9), "the limit is"),
        (lambda fit: fit.block_probability("a__x", "a__x"), "own past"),
        (lambda fit: fit.block_probability([], "a"), "is empty"),
    ],
)
def test_bad_arguments_are_refused(fit, call, message, few_draws):
    with pytest.raises(kb.DataError, match=message):
        call(fit)


def test_a_network_that_grows_has_no_long_run(least_squares):
    y = np.random.default_rng(0).normal(size=(200, 2)) + 1.05 ** np.arange(200)[:, None] * [1, 0]
    with pytest.raises(kb.DataError, match="no long run"):
        least_squares(y, detrend=None).shock_response(3, kind="long_run")
