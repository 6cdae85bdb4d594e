"""Bands whose draws vary the graph."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import kron_bayes as kb
from benchmarks.shocks import macro_var
from kron_bayes.design.patterns import FLOOR
from kron_bayes.evidence.tables import EdgeEvidence
from kron_bayes.inference.fitting.faint import faint_share
from tests import dense

pytestmark = pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")


@pytest.fixture(scope="module")
def fit():
    """y0 drives y1 and y2, which are so alike that either can partly stand in for the other."""
    step = np.array([[0.5, 0, 0], [0.8, 0.3, 0], [0.8, 0, 0.3]])
    y = kb.simulate.series(step[None], rows=200, random_seed=0).y
    exact = {"kernel": kb.kernels.TC(0.5), "factors": 0, "noise_model": "constant"}
    return kb.Network(y, lags=2, burn_in=2, **exact).fit(progressbar=False)


def altered(fit, **changes):
    return kb.Fit(fit.panel, fit.structure, replace(fit.estimate, **changes), fit.settings)


def test_the_draws_have_the_error_of_the_fit_where_every_pair_has_a_faint_response(
    fit, monkeypatch
):
    monkeypatch.setattr("kron_bayes.records.record.MOST_DRAWS", 8000)
    fit = altered(fit, faint_share=0.5, edge_probability=np.ones((3, 3)))
    drawn, target = np.array(list(fit.draws()))[:, 1:], 1
    bases, noise = fit.estimate.bases, fit.estimate.noise[target]
    kernels = [(b := bases["own" if source == target else "series"]) @ b.T for source in range(3)]
    y, phi = dense.regression(fit.panel.outputs, fit.panel.regressors, target, 2, 2)
    phi = phi.reshape(len(y), -1)

    prior = dense.block_diag(
        *(x * P for x, P in zip(fit.edge_scale[target].values, kernels, strict=True))
    )
    faint = 0.5 * FLOOR * noise / len(y) * dense.block_diag(*kernels)
    gain = prior @ phi.T @ np.linalg.inv(phi @ prior @ phi.T + noise * np.eye(len(y)))
    missed = np.eye(6) - gain @ phi
    expected = missed @ prior + missed @ faint @ missed.T
    sd = np.sqrt(expected.diagonal())
    found = np.cov(drawn[:, :, target].mT.reshape(len(drawn), -1).T)
    assert not fit.edge_scale[target].all()
    assert_allclose(found / np.outer(sd, sd), expected / np.outer(sd, sd), atol=0.06)


def test_a_doubtful_edge_is_absent_from_its_share_of_the_draws(fit):
    probability = np.ones((3, 3))
    probability[1, 0] = 0.6
    drawn = np.array(list(altered(fit, faint_share=0, edge_probability=probability).draws()))
    edge, own = drawn[:, 1, 1, 0], drawn[:, 1, 1, 1]
    absent = np.abs(edge) < 1e-9
    assert absent.mean() == pytest.approx(0.4, abs=0.07)
    assert edge.mean() == pytest.approx(fit.estimate.mean[1, 1, 0], rel=0.12)
    # Without its source, the target's own past stands in.
    assert own[absent].mean() > own[~absent].mean() + 0.2


def test_a_response_that_no_listed_edge_carries_has_a_band(fit):
    found = fit.shock_response(3).sel(source="y1", target="y0", step=1)
    assert not fit.adjacency.sel(source="y1", target="y0")
    assert -0.1 < found["lower"] < -0.005
    assert 0.005 < found["upper"] < 0.1


@given(share=st.floats(0.05, 0.6), seed=st.integers(0, 1000))
def test_the_size_of_faint_edges_is_learned_from_their_scores(share, seed):
    rng, information = np.random.default_rng(seed), np.tile([20.0, 100.0], (4000, 1))
    floor = np.full(4000, FLOOR / 100)
    effects = rng.normal(size=information.shape) * np.sqrt(share * floor[:, None])
    score = information * effects + rng.normal(size=information.shape) * information**0.5
    found = faint_share(EdgeEvidence(information, score), floor, np.zeros(4000))
    assert found == pytest.approx(share, rel=0.3)


def test_a_file_keeps_the_bands(fit, tmp_path):
    assert fit.estimate.faint_share > 0
    pd.testing.assert_frame_equal(kb.load(fit.save(tmp_path / "fit.nc")).edges(), fit.edges())


def test_prices_may_answer_the_funds_rate(data_dir):
    table = pd.read_csv(data_dir / "macro" / "series.csv", index_col=0).reset_index(drop=True)
    y = table[["CES002", "PUNEW", "PSM99Q", "FYFF", "FMRNBA", "FMRRA", "FM2"]]
    fit = kb.Network(y, lags=13, transform="auto").fit(progressbar=False)
    found = fit.shock_response(24, kind="orthogonal", in_levels=True)
    found = found.sel(source="FYFF", target="PUNEW", step=24)
    assert found["upper"] - found["lower"] > 0.1


@pytest.mark.slow
def test_bands_hold_the_responses_of_a_var_whose_edges_are_many_and_weak(data_dir, monkeypatch):
    monkeypatch.setenv("KRON_BAYES_DATA", str(data_dir))
    held = []
    for problem in map(macro_var, range(200, 206)):
        fit, true = kb.Network(problem.y).fit(progressbar=False), problem.shock_responses[:12]
        found = fit.shock_response(12, kind="orthogonal").isel(step=slice(1, None))
        held.append((found["lower"] <= true) & (true <= found["upper"]))
    assert 0.82 < np.mean(held) < 0.95
