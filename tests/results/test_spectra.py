"""The spectral measures against closed forms and long regressions, and spillover by frequency."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import var_acf

import kron_bayes as kb
from kron_bayes.analysis.frequencies import measures
from kron_bayes.analysis.frequencies.geweke import granger

NAMES = ["a__x", "a__y", "b__x", "b__y"]
Z = np.exp(-2j * np.pi * measures.FREQUENCIES)
# Baccalá and Sameshima's (2001) example 3, and Ding, Chen and Bressler's (2006) example 1.
BACCALA, ROOT = np.zeros((3, 5, 5)), np.sqrt(2)
BACCALA[:2, 0, 0], BACCALA[[1, 2, 1], [1, 2, 3], 0] = [0.95 * ROOT, -0.9025], [0.5, -0.4, -0.5]
BACCALA[0, 3:, 3:] = np.array([[1, 1], [-1, 1]]) * ROOT / 4
DING = np.array([[[0.9, 0], [0.16, 0.8]], [[-0.5, 0], [-0.2, -0.5]]])
DING_NOISE = np.array([[1, 0.4], [0.4, 0.7]])


@pytest.fixture(scope="module")
def frame(simulate):
    return pd.DataFrame(simulate(1000) * [1, 100, 0.01, 5], columns=NAMES)


@pytest.fixture(scope="module")
def fit(frame, least_squares):
    return least_squares(frame, detrend=None)


def polynomial(coefficients):
    return np.eye(len(coefficients[0])) - sum(
        matrix * Z[:, None, None] ** lag for lag, matrix in enumerate(coefficients, 1)
    )


def by_two_regressions(coefficients, noise, targets, sources, lags=60):
    """Geweke's definition, with the model that lacks the sources from its Yule-Walker equations."""
    kept = [at for at in range(len(noise)) if at not in sources]
    lagged = var_acf(coefficients, noise, lags)[:, kept][:, :, kept]
    gram = np.block(
        [[lagged[j - i] if j >= i else lagged[i - j].T for j in range(lags)] for i in range(lags)]
    )
    reduced = np.linalg.solve(gram, np.hstack(lagged[1:]).T).T
    at = [kept.index(target) for target in targets]
    variance = (lagged[0] - reduced @ np.hstack(lagged[1:]).T)[np.ix_(at, at)]
    transfer = np.linalg.inv(polynomial(coefficients))[:, kept]
    cross = (polynomial(np.hsplit(reduced, lags)) @ transfer @ noise)[:, at][..., targets]
    own = cross @ np.linalg.inv(noise[np.ix_(targets, targets)]) @ cross.conj().mT
    return np.log(np.linalg.det(variance) / np.linalg.det(own).real)


def test_ding_s_model_has_geweke_s_closed_form():
    transfer = np.linalg.inv(polynomial(DING))
    spectra = transfer @ DING_NOISE @ transfer.conj().mT
    power = np.einsum("fii->fi", spectra).real
    caused = (1 - 0.4**2 / 0.7) * np.abs(transfer[:, 1, 0]) ** 2
    found = granger(DING, DING_NOISE, np.arange(2))
    assert_allclose(found[:, 1, 0], -np.log1p(-caused / power[:, 1]), atol=1e-8)
    assert found[:, 1, 0].mean() == pytest.approx(0.053, abs=0.001)  # as they report in time
    assert_allclose(found[:, 0, 1], 0, atol=1e-8)
    coherence = np.abs(spectra[:, 0, 1]) ** 2 / power.prod(axis=1)
    assert_allclose(measures.coherence(DING, DING_NOISE)[:, 0, 1], coherence, atol=1e-8)


def test_baccala_s_model_has_only_its_direct_edges_but_for_the_transfer_function():
    direct, noise, a = BACCALA.any(axis=0) & ~np.eye(5, dtype=bool), np.eye(5), polynomial(BACCALA)
    own = np.abs(1 - 0.95 * ROOT * Z + 0.9025 * Z**2) ** 2
    pdc = measures.partial_directed_coherence(BACCALA, noise)
    assert_allclose(pdc[:, 1, 0], 0.5 / np.sqrt(own + 0.5**2 + 0.4**2 + 0.5**2))
    assert_allclose(pdc, np.abs(a) / np.linalg.norm(a, axis=1, keepdims=True), atol=1e-12)
    dtf = measures.directed_transfer(BACCALA, noise)
    assert_allclose(dtf[:, 1, 0], np.sqrt(0.25 / (0.25 + own)))
    assert dtf[:, 4, 0].max() > 0.8
    found = granger(BACCALA, noise, np.arange(5))
    assert ((found.max(axis=0) > 1e-8) == direct).all()
    for target, source in np.argwhere(direct):
        expected = by_two_regressions(BACCALA, noise, [target], [source])
        assert_allclose(found[:, target, source], expected, atol=1e-6)


def test_those_are_the_models_of_the_data_set(data_dir):
    models = pd.read_csv(data_dir / "frequency" / "models.csv").groupby("model")
    for (_, rows), ours in zip(models, (BACCALA, DING), strict=True):
        at = (rows[end].str[1:].astype(int) - 1 for end in ("target", "source"))
        assert_allclose(ours[rows["lag"] - 1, *at], rows["weight"])
        assert np.count_nonzero(ours) == len(rows)


@given(st.integers(0, 1000), st.sampled_from([[0, 1, 2, 3], [1, 0, 1, 2], [0, 1, 0, 1]]))
def test_granger_causality_of_any_blocks_is_that_of_two_regressions(seed, blocks):
    rng, blocks = np.random.default_rng(seed), np.array(blocks)
    coefficients, root = rng.uniform(-0.25, 0.25, (2, 4, 4)), rng.normal(size=(4, 4))
    noise = root @ root.T + np.eye(4)
    ends = (np.flatnonzero(blocks == at).tolist() for at in (1, 0))
    expected = by_two_regressions(coefficients, noise, *ends, lags=30)
    assert_allclose(granger(coefficients, noise, blocks)[:, 1, 0], expected, atol=1e-5)


def test_a_source_that_wanders_is_no_obstacle():
    walks = np.array([[[1, 0, 0], [0.01, 0.5, 0], [0, 0, 1.02]]])
    found = granger(walks, np.eye(3), np.arange(3))
    assert_allclose(found[1:, 1, 0], np.log1p(1e-4 / np.abs(1 - Z[1:]) ** 2), rtol=1e-5)
    assert_allclose(found[..., 2], 0, atol=1e-8)
    assert np.isfinite(measures.coherence(walks, np.eye(3))).all()


def test_a_fit_s_spectra_are_those_of_its_var(fit, frame, as_posterior, few_draws):
    peer = VAR(frame.to_numpy()).fit(2, trend="n")
    var = peer.coefs, peer.sigma_u
    for kind, level, expected in [
        ("granger", None, granger(*var, np.arange(4))),
        ("granger", "node", granger(*var, np.array([0, 1, 0, 1]))),
        ("pdc", None, measures.partial_directed_coherence(*var)),
        ("dtf", None, measures.directed_transfer(*var)),
        ("coherence", None, measures.coherence(*var)),
    ]:
        found = as_posterior(fit).spectrum(kind, 200, level)
        assert_allclose(found["mean"], expected, atol=1e-3 if kind == "granger" else 1e-6)
        assert (found["upper"] > found["lower"])[:, 1, 0].all()
        assert (found["frequency"][-1], found["lower"].min() >= 0) == (100, True)
    assert_allclose((fit.spectrum("pdc", level="module")["mean"] ** 2).sum("target"), 1)
    assert_allclose((fit.spectrum("dtf", level="module")["mean"] ** 2).sum("source"), 1)


def test_the_bands_of_frequency_sum_to_the_spillover(fit, few_draws):
    whole, split = (fit.spillover(40, "module", bands=bands) for bands in (None, [0.2, 0.05]))
    assert split["band"].values.tolist() == ["0 to 0.05", "0.05 to 0.2", "0.2 to 0.5"]
    for name in ("table", "to", "from", "net", "total"):
        assert_allclose(split[name].sum("band"), whole[name])
        assert (split[f"{name}_lower"] < split[f"{name}_upper"]).all()
    named = fit.spillover(40, "module", bands={"quick": (0.2, 0.5)})
    assert named["total"].sel(band="quick") == pytest.approx(split["total"][2].item())


def test_barunik_and_krehlik_s_table(data_dir, least_squares, few_draws):
    y = pd.read_csv(data_dir / "frequency" / "bk_example.csv", index_col=0)
    peer = VAR(y.to_numpy()).fit(2)
    # About this level, a regression without a constant has the same coefficients.
    level = np.linalg.solve(np.eye(3) - peer.coefs.sum(axis=0), peer.intercept)
    found = least_squares(y - level, detrend=None).spillover(101, bands=[1 / 20, 1 / 8])
    table = pd.read_csv(data_dir / "frequency" / "bk_table.csv", index_col=[0, 1]).to_numpy()
    assert_allclose(found["table"][::-1], table.reshape(3, 3, 3), atol=0.006)
    assert_allclose(found["total"][::-1], [1.93, 18.49, 39.75], atol=0.006)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.spectrum("psd"), "one of: granger, pdc"),
        (lambda fit: fit.spectrum("pdc", rate=0), "steps in a unit of time"),
        (lambda fit: fit.spillover(5, bands=[0.01, 0.02]), "Take 100 `steps`"),
        *[
            (lambda fit, bands=bands: fit.spillover(50, bands=bands), "cycles a step")
            for bands in ([np.pi / 4], [-0.1], [], "low", [(0.3, 0.1)], {"a": 0.1}, [np.nan])
        ],
    ],
)
def test_bad_arguments_are_refused(fit, call, message):
    with pytest.raises(kb.DataError, match=message):
        call(fit)
