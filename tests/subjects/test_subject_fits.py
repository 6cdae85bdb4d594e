import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kron_bayes as kb

pytestmark = pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
OWN = {"aa", "bb", "cc", "dd"}


def pairs(table):
    """Of the sure edges. In these rows, the ten who lack d → a have it at 2 standard errors."""
    sure = table[table["probability"] > 0.9]
    return set(sure["source"] + sure["target"])


def test_common_varying_and_differing_edges_are_told_apart(study):
    steps, _, _, fit = study
    assert pairs(fit.edges()) - OWN == {"ab", "cd"}
    edges = fit.edges(candidates=True)
    assert set((edges["source"] + edges["target"])[edges["varies"] > 0.5]) == {"bc", "da"}
    assert fit.spread.sel(source="b", target="c") == pytest.approx(0.5, abs=0.07)
    (row,) = fit.contrast("x", "y").itertuples()
    assert (row.source, row.target) == ("c", "d")
    assert row.difference_lower < 0.4 < row.difference_upper
    assert fit.contrast("y", "x")["difference"][0] == pytest.approx(-row.difference)
    assert (fit.contrast("x", "y", candidates=True).eval("difference_upper - difference") > 0).all()
    # A subject's own rows give a standard error of 0.08.
    assert np.sqrt(((fit.subject_coefficients.sel(lag=1) - steps) ** 2).mean()) < 0.04
    assert "Differing between groups: 1 edge (c -> d)" in fit.summary()


def test_a_lone_edge_of_one_group_is_a_difference_and_no_spread(simulate):
    steps = np.tile(0.3 * np.eye(2), (12, 1, 1))
    steps[6:, 1, 0] = 0.4
    fit = kb.Network(
        simulate(steps, 100, 0), lags=2, subjects=True, groups=np.arange(12) // 6
    )._fit()
    assert pairs(fit.contrast(0, 1)) == {"ab"}
    assert fit.varies.max() < 0.5


def test_a_few_subjects_who_vary_have_common_edges_and_no_sure_difference(simulate):
    rng, found = np.random.default_rng(0), []
    for seed in range(6):
        steps = np.tile(0.3 * np.eye(4), (6, 1, 1))
        steps[:, [1, 2, 3], [0, 1, 2]] = rng.normal(0.35, 0.15, (6, 3))
        y = simulate(steps, 120, seed)
        fit = kb.Network(y, lags=1, subjects=True, groups=np.arange(6) // 3)._fit()
        assert fit.diagnostics().converged
        assert not pairs(fit.contrast(0, 1))
        found += pairs(fit.edges()) - OWN
    assert set(found) == {"ab", "bc", "cd"}
    assert len(found) >= 12  # of 18, each of which a t-test over six subjects puts near t = 5


def test_a_group_that_never_recorded_a_series_leaves_its_common_edge(simulate):
    for seed in range(3):
        y = simulate([[[0.3, 0], [0.4, 0.3]]] * 6, 80, seed)
        y[0]["b"] = y[1]["b"] = np.nan
        fit = kb.Network(y, lags=1, subjects=True, groups=np.arange(6) // 2)._fit()
        assert pairs(fit.edges()) - OWN == {"ab"}


def test_each_subject_has_their_own_edges(study):
    steps, _, _, fit = study
    for subject, edges in fit.subject_edges().groupby("subject"):
        true = {"abcd"[s] + "abcd"[t] for t, s in np.argwhere(steps[int(subject)])}
        assert pairs(edges) == true


def test_a_known_subject_is_predicted_by_their_own_coefficients_and_level(study):
    _, y, _, fit = study
    own, centred = fit.subject_coefficients.sel(subject="7").values, (y[7] - y[7].mean()).values
    expected = y[7].mean().values + centred[1:-1] @ own[0].T + centred[:-2] @ own[1].T
    assert_allclose(fit.predict(y[7], subject=7)[2:], expected)
    assert_allclose(
        fit.residuals.where(fit.residuals["trial"] == 7, drop=True)[2:], y[7][2:] - expected
    )
    ahead = y[7].mean().values + own[0] @ centred[-1] + own[1] @ centred[-2]
    assert_allclose(fit.forecast(1, subject="7")["mean"][0], ahead)
    assert fit.forecast(2).equals(fit.forecast(2, subject=11))


def test_a_new_subject_has_the_common_coefficients_and_wider_bands(study):
    _, y, _, fit = study
    rows = y[0].copy()
    rows.iloc[-1, 1] += 8  # b, whose effect on c may have either sign
    assert_allclose(fit.predict(rows + 100)[1:], fit.predict(rows)[1:] + 100)
    known, new = (fit.forecast(1, y=rows, subject=k).sel(target="c") for k in (0, None))
    assert (new["upper"] - new["lower"]).item() > 1.5 * (known["upper"] - known["lower"]).item()


def test_a_saved_fit_has_all_its_readings(study, tmp_path):
    _, y, _, fit = study
    loaded = kb.load(fit.save(tmp_path / "fit.nc"))
    assert (loaded.subjects, loaded.groups) == (fit.subjects, fit.groups)
    for read in (
        lambda f: f.edges(candidates=True),
        lambda f: f.subject_edges(candidates=True),
        lambda f: f.subject_coefficients,
        lambda f: f.contrast("x", "y", candidates=True),
        lambda f: f.subject_links(candidates=True),
        lambda f: f.hyperparameters,
        lambda f: f.predict(y[2], subject=2),
        lambda f: f.forecast(2, subject=2),
    ):
        assert read(loaded).equals(read(fit))


@pytest.mark.parametrize("prior", ["auto", "kronecker"])
def test_panels_inputs_gaps_masks_and_poor_subjects(simulate, prior):
    rng, step = np.random.default_rng(2), 0.35 * np.kron([[1, 0], [1, 1]], np.eye(2))
    u = rng.normal(size=(9, 90, 1))
    y = simulate([step] * 9, 90, seed=3, drive=u * [0.8, 0, 0, 0])
    y[0][rng.random(y[0].shape) < 0.2], y[1]["c"], y[2] = np.nan, 5.0, y[2][:4]
    u = [pd.DataFrame(each[: len(rows)], columns=["u"]) for each, rows in zip(u, y, strict=True)]
    allowed = {"module": np.array([[True, False], [True, True]])}
    labels = [0, 1, 2, 3, 4, 3, 5, 6, 7]
    y[5] += y[3].mean() - y[5].mean()
    options = {"shape": (2, 2), "prior": prior, "lags": 2, "allowed": allowed}
    y = [each.to_numpy() for each in y]
    fit = kb.Network(
        y, u, subjects=labels, groups=["p", "q", "r", "p", "q", "r", "p", "q"], **options
    )._fit()
    assert_array_equal(fit.adjacency, step > 0)
    # A subject's own rows give a standard error of 0.1; subjects 1 and 2 have next to none.
    errors = np.sqrt(((fit.subject_coefficients.sel(lag=1) - step) ** 2).mean(["target", "source"]))
    assert (errors < 0.06).all()
    assert not fit.subject_coefficients[..., :2, 2:].any()
    assert_allclose(fit.subject_input_coefficients[:, 0, 0, 0], 0.8, atol=0.15)
    assert not pairs(fit.contrast("p", "r"))
    assert np.isfinite(fit.forecast(2, u[0][:2], subject=2)["upper"]).all()
    assert fit.diagnostics().converged


def test_the_cores_and_a_cluster_change_nothing(study, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("kron_bayes.evidence.subjects.cohorts.COHORT", 5)
    _, _, network, fit = study
    with distributed.Client(
        processes=False, dashboard_address=None, set_as_default=False
    ) as client:
        for other in (network._fit(client=client), network._fit(cores=1)):
            assert_allclose(other.subject_coefficients, fit.subject_coefficients, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"subjects": [0, 1]}, "a label for each trial"),
        ({"subjects": ["k"] * 12}, "at least two"),
        ({"groups": [0, 1] * 6}, "Pass `subjects` too"),
        ({"subjects": True, "groups": {0: "x"}}, "no group for"),
        ({"subjects": True, "groups": ["x"] * 12}, "makes 1 group"),
        ({"subjects": True, "factors": 1}, "Leave out `factors`"),
        ({"subjects": True, "noise": 1.0}, "noise of their own"),
        ({"subjects": True, "period": 4}, "Use `season`"),
    ],
)
def test_bad_arguments_are_refused(study, options, words):
    with pytest.raises(kb.DataError, match=words):
        kb.Network(study[1], **options)


def test_what_cannot_be_done_says_what_can(study):
    _, y, network, fit = study
    for call, words in [
        (network.sample, r"pymc_model\(marginal=False, indicators=True\)"),
        (network.pymc_model, "marginal=False"),
        (lambda: kb.compare([network]), "take no subjects"),
        (lambda: fit.contrast("x", "z"), "no group 'z'. Choose from 'x'"),
        (lambda: fit.predict(y[0], subject="Ann"), "for a new one"),
    ]:
        with pytest.raises(kb.DataError, match=words):
            call()


@pytest.mark.slow
def test_the_fit_agrees_with_nuts_on_the_explicit_model(simulate, uncompiled):
    import pymc as pm

    from kron_bayes.model.op import LEAN

    steps = np.tile(0.4 * np.eye(2), (4, 1, 1))
    steps[2:, 1, 0], steps[:, 0, 1] = 0.5, [0.5, -0.5, 0.3, -0.4]
    network = kb.Network(simulate(steps, 120, 4), lags=1, subjects=True, groups=[0, 0, 1, 1])
    fit = network.fit(progressbar=False)
    model = network.pymc_model(marginal=False, indicators=True, at=fit)
    fitted = {name: value.values for name, value in fit.hyperparameters.items()}
    with pm.do(model, {v: fitted[v.name] for v in model.free_RVs if v.name in fitted}):
        draws = pm.sample(
            400,
            tune=150,
            chains=1,
            random_seed=0,
            progressbar=False,
            nuts_sampler="pymc",
            nuts={"max_treedepth": 4},
            compile_kwargs={"mode": LEAN},
            compute_convergence_checks=False,
        ).posterior.isel(chain=0, lag=0)
    differences = draws["G_difference"].values * np.repeat([-0.5, 0.5], 2)[:, None]
    departures = (draws["G_departure"].values + differences).reshape(-1, 4, 2, 2)
    own = (draws["G"].values[:, None] + departures) * fit.to_data_units
    assert_allclose(own.mean(axis=0), fit.subject_coefficients[:, 0], atol=0.06)
    differs = draws["difference_indicator"].mean("draw").values.ravel()
    assert_allclose(differs, fit.estimate.subjects.differs.ravel(), atol=0.25)
    departs = np.maximum(draws["spread_indicator"], draws["personal_indicator"]).mean("draw")
    assert_allclose(departs.values.T.ravel(), fit.estimate.subjects.departs.ravel(), atol=0.25)
