from dataclasses import replace

import numpy as np
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.api import VAR

import kron_bayes as kb
from kron_bayes.design.responses import Responses
from kron_bayes.inference.estimate import Factors
from kron_bayes.records.dynamics import spectral_radius


def test_a_right_model_passes_every_check(simulate, least_squares):
    y = simulate(1000, correlation=0)
    checks = least_squares(y, detrend=None).diagnostics()
    peer = VAR(y).fit(2, trend="n")
    assert checks.messages == ()
    assert (checks.stable, checks.white, checks.enough_lags, checks.converged) == (True,) * 4
    assert checks.spectral_radius == pytest.approx(1 / np.abs(peer.roots).min())
    np.testing.assert_allclose(checks.residual_correlation, peer.resid_corr, atol=1e-8)
    plain = acorr_ljungbox(peer.resid[:, 0], lags=[10], model_df=2)["lb_pvalue"].item()
    assert checks.whiteness[0] == pytest.approx(plain, abs=0.1)


def test_too_few_lags_name_the_series(simulate, least_squares):
    y = np.random.default_rng(0).normal(size=(600, 3))
    y[5:, 2] += y[:-5, 0]
    checks = least_squares(y, lags=2).diagnostics()
    assert checks.white
    assert not checks.enough_lags
    assert "predict 'y2'. Raise lags" in checks.messages[0]
    assert least_squares(y, lags=5).diagnostics().enough_lags


def test_unexplained_dynamics_and_shared_noise_are_reported(simulate, least_squares):
    assert not least_squares(simulate(500), scale=0).diagnostics().white
    checks = least_squares(simulate(500, correlation=0.7)).diagnostics()
    assert checks.mean_correlation == pytest.approx(0.7, abs=0.05)
    assert "FAIL  shared noise" in repr(checks)


def test_instability_and_non_convergence_are_reported(simulate, least_squares):
    fit = least_squares(simulate(300))
    broken = replace(fit.estimate, responses=Responses.of(5 * fit.estimate.mean), converged=False)
    result = kb.Fit(fit.panel, fit.structure, broken, {})
    checks = result.diagnostics()
    assert not checks.stable
    assert "did not converge" in checks.messages[-1]
    assert "not converged" in repr(result)


@pytest.mark.parametrize("gain", [0.0, 0.1, 0.3])
def test_the_radius_of_a_large_network_matches_its_eigenvalues(monkeypatch, gain):
    rng = np.random.default_rng(0)
    response = gain * rng.normal(size=(4, 140, 140)) * (rng.random((140, 140)) < 0.05)
    response[0] = np.tril(response[0], -1)
    estimated = spectral_radius(response)
    reduced = np.linalg.solve(np.eye(140) - response[0], np.hstack(list(response[1:])))
    exact = np.abs(np.linalg.eigvals(np.vstack([reduced, np.eye(280, 420)]))).max()
    monkeypatch.setattr("kron_bayes.records.dynamics.EXACT_ORDER", 0)
    assert estimated == pytest.approx(exact)
    assert spectral_radius(response) == pytest.approx(exact, rel=0.005)


def test_the_radius_counts_the_paths_through_factors():
    rng = np.random.default_rng(0)
    direct = 0.2 * rng.normal(size=(4, 200, 200)) * (rng.random((200, 200)) < 0.02)
    through = np.full((4, 200, 1), 0.35)
    direct[0] = through[0] = 0
    factors = Factors(np.full((1, 200), 1 / 200), np.ones(1), through)
    companion = np.vstack(
        [np.hstack(list(factors.added_to(direct, through)[1:])), np.eye(400, 600)]
    )
    exact = np.abs(np.linalg.eigvals(companion)).max()
    assert spectral_radius(direct, factors) == pytest.approx(exact, rel=0.005)
    assert spectral_radius(direct) < exact - 0.05


def test_the_test_of_whiteness_keeps_its_level(simulate, least_squares):
    own = np.array([0.9, -0.5, 0.3])[:, None, None] * np.eye(300)
    y = simulate(400, coefficients=own, correlation=0)
    p_values = least_squares(y, lags=3, prior="sparse", allowed=[]).diagnostics().whiteness
    assert float(p_values.mean()) == pytest.approx(0.5, abs=0.06)
    assert 0.02 < (p_values < 0.05).mean() < 0.08


def test_rare_events_without_memory_need_no_more_lags(least_squares):
    events = 1.0 * (np.random.default_rng(0).random((10, 1000, 6)) < 0.04)
    assert sum(not least_squares(y, scale=0).diagnostics().enough_lags for y in events) <= 1
    events[0, 30:, 1] = np.maximum(events[0, 30:, 1], events[0, :-30, 0])
    assert not least_squares(events[0], scale=0).diagnostics().enough_lags
