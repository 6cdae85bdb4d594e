"""Effects and delays, shocks of each kind, variance shares and spillover."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import kron_bayes as kb
from benchmarks import analysis

NAMES = ["a__x", "a__y", "b__x", "b__y"]


@pytest.fixture(scope="module")
def frame(simulate):
    return pd.DataFrame(simulate(1000) * [1, 100, 0.01, 5], columns=NAMES)


@pytest.fixture(scope="module")
def fit(frame, least_squares):
    return least_squares(frame, detrend=None)


@pytest.fixture(scope="module")
def peer(frame):
    return VAR(frame.to_numpy()).fit(2, trend="n")


def test_effects_their_bands_and_delays_match_least_squares(fit, peer):
    edges = fit.edges().set_index(["target", "source"]).sort_index()
    assert_allclose(edges["effect"], peer.coefs.sum(axis=0).ravel(), rtol=1e-6)
    assert edges["delay"].tolist() == (np.abs(peer.coefs).argmax(axis=0) + 1).ravel().tolist()
    covariance = np.asarray(peer.cov_params()).reshape(2, 4, 4, 2, 4, 4)  # lag, source, target
    sd = np.sqrt(np.einsum("lstmst->ts", covariance)).ravel()
    assert_allclose(edges["effect_upper"] - edges["effect_lower"], 2 * 1.645 * sd, rtol=0.2)
    assert (fit.edges(prob=0.5)["effect_upper"] < fit.edges()["effect_upper"]).all()


def test_a_cell_sums_standardised_effects(fit, frame, as_posterior):
    sd = frame.std().to_numpy()
    between = (fit.coefficients.values * sd / sd[:, None])[:, 2:, :2].sum(axis=(1, 2))
    cell = fit.edges("module").query("source == 'a' and target == 'b'").iloc[0]
    assert cell["effect"] == pytest.approx(between.sum())
    assert cell["effect_lower"] < cell["effect"] < cell["effect_upper"]
    assert cell["delay"] == np.abs(between).argmax() + 1
    released = ["source", "target", "strength", "probability", "probability_error"]
    released += ["strength_lower", "strength_upper"]
    added = ["effect", "effect_lower", "effect_upper", "delay"]
    signs = ["sign_probability", "firm", "confounded"]
    assert list(as_posterior(fit).edges("node")) == [*released, *added, *signs]


def test_orthogonal_responses_match_statsmodels_in_any_order(fit, frame, few_draws):
    for order, at in (None, [0, 1, 2, 3]), (["b", "a__y"], [2, 3, 1, 0]):
        peer = VAR(frame.to_numpy()[:, at]).fit(2, trend="n")
        # Its covariance divides by the degrees of freedom.
        expected = peer.irf(6).orth_irfs * np.sqrt(peer.df_resid / peer.nobs)
        ours = fit.shock_response(6, kind="orthogonal", order=order).isel(target=at, source=at)
        assert_allclose(ours["mean"], expected, rtol=1e-6, atol=1e-12)
        assert not np.triu(ours["upper"][0] - ours["lower"][0], 1).any()
        shares = fit.variance_shares(5, "orthogonal", order)["mean"].values[np.ix_(at, at)]
        assert_allclose(shares, peer.fevd(5).decomp[:, -1], atol=1e-8)


def test_the_band_of_orthogonal_responses_allows_for_the_covariance(fit, peer):
    response = fit.shock_response(3, kind="orthogonal")
    sd = peer.irf(3).stderr(orth=True)
    ratio = (response["upper"] - response["lower"]).values[sd > 0] / (2 * 1.645 * sd[sd > 0])
    assert 0.75 < ratio.min() < ratio.max() < 1.3


def test_a_generalised_shock_is_the_orthogonal_one_of_the_first(fit, few_draws):
    ours = fit.shock_response(4, kind="generalized")["mean"]
    for name in NAMES:
        first = fit.shock_response(4, kind="orthogonal", order=name)["mean"]
        assert_allclose(ours.sel(source=name), first.sel(source=name))


def test_a_module_is_shocked_as_one(fit, frame, peer, few_draws):
    sd, noise = frame.std(ddof=0).to_numpy(), peer.sigma_u_mle
    weights = np.array([1, 1, 0, 0]) / np.sqrt(noise.diagonal())
    shocks = {
        "unit": sd * [1, 1, 0, 0],
        "generalized": noise @ weights / np.sqrt(weights @ noise @ weights),
        "orthogonal": np.linalg.cholesky(noise)[:, :2].sum(axis=1) / np.sqrt(2),
    }
    for kind, shock in shocks.items():
        ours = fit.shock_response(3, kind=kind, level="module")["mean"].sel(source="a", target="b")
        assert_allclose(ours, (peer.ma_rep(3) @ shock / sd)[:, 2:].mean(axis=1), rtol=2e-3)


@pytest.mark.parametrize("period", [None, 2])
def test_a_response_in_levels_is_the_change_of_a_forecast(frame, least_squares, period, few_draws):
    levels = frame.assign(a__y=frame["a__y"].cumsum(), b__y=frame["b__y"].cumsum())
    transform = {"*": "none", "y": "diff"}
    fit, phases = least_squares(levels, transform=transform, period=period), period or 1
    moved = levels.copy()
    moved.iloc[-1, 1] += 1
    change = fit.forecast(3 * phases, y=moved)["mean"] - fit.forecast(3 * phases)["mean"]
    response = fit.shock_response(3, in_levels=True)["mean"][1:, :, -3]
    assert_allclose(response.values.reshape(-1, 4), change, atol=1e-8)


def test_the_spillover_table_adds_up(fit, as_posterior, few_draws):
    shares, found = fit.variance_shares(8), fit.spillover(8)
    table = 100 * shares["mean"].values
    assert_allclose(table.sum(axis=1), 100)
    assert_allclose(found["table"], table)
    assert_allclose(found["from"], 100 - table.diagonal())
    assert_allclose(found["to"], table.sum(axis=0) - table.diagonal())
    assert_allclose(found["net"], found["to"] - found["from"])
    assert found["total"] == pytest.approx(100 - table.trace() / 4)
    for name in ("table", "to", "from", "net", "total"):
        assert (found[f"{name}_lower"] < found[name]).all()
        assert (found[f"{name}_upper"] > found[name]).all()
    by_node = as_posterior(fit).spillover(8, "node")
    assert by_node["name"].values.tolist() == ["x", "y"]
    assert_allclose(by_node["table"], table.reshape(2, 2, 2, 2).sum(axis=(0, 2)) / 2)


@pytest.mark.parametrize("name", analysis.PUBLISHED)
def test_the_published_tables_are_reproduced(name, data_dir):
    assert_allclose(*analysis.least_squares_shares(name), atol=0.01)


@pytest.mark.parametrize("name", ["fit", "joint", "posterior"])
def test_files_of_version_1_answer_too(name, few_draws):
    result = kb.load(Path(__file__).parent / "version_1" / f"{name}.nc")
    assert_allclose(result.variance_shares(3)["mean"].sum("source"), 1)
    assert result.links(candidates=True)["probability"].between(0, 1).all()
    assert result.edges().eval("effect_lower <= effect <= effect_upper").all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.shock_response(2, kind="cholesky"), "unit, generalized, orthogonal"),
        (lambda fit: fit.variance_shares(2, "unit"), "one of: generalized, orthogonal"),
        (lambda fit: fit.shock_response(2, order=NAMES), "Only orthogonal"),
        (lambda fit: fit.spillover(2, kind="orthogonal", order=["c"]), "asks for 'c'"),
        (lambda fit: fit.spillover(2, kind="orthogonal", order=3), "by name"),
        (lambda fit: fit.spillover(0), "positive whole number"),
        (lambda fit: fit.spillover(2, "country"), "level='country' is unknown"),
        (lambda fit: fit.variance_shares(2, prob=90), "between 0 and 1"),
    ],
)
def test_bad_arguments_are_refused(fit, call, message):
    with pytest.raises(kb.DataError, match=message):
        call(fit)
