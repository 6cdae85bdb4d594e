"""Tables of pairs that shift the odds of the cells."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.special import expit

import kron_bayes as kb
from benchmarks.covariates import panel
from kron_bayes.inference.fitting import shortlist

pytestmark = pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
NAMES = list("abcd")
TABLE = pd.DataFrame(np.random.default_rng(0).random((4, 4)), NAMES, NAMES)


def small(table, level="module", **options):
    y = np.random.default_rng(1).normal(size=(80, 8))
    known = {"graph_covariates": {level: {"trade": table}}}
    return kb.Network(y, shape=(NAMES, 2), lags=1, **known, **options)


@pytest.fixture(scope="module")
def world():
    return panel(0)


def slope(result, graph="module"):
    return result.hyperparameters[f"{graph}_slope"].sel({f"{graph}_covariate": "distance"})


@pytest.mark.slow
def test_the_slope_is_found_and_told(world, tmp_path):
    known = {"region": {"distance": world.distance, "useless": world.useless}}
    net = kb.Network(
        world.y, shape=world.shape, graph_covariates=known, level_names=("region", "x")
    )
    fit = kb.load(net.fit().save(tmp_path / "fit.nc"))
    assert -3 < slope(fit) < -1
    assert abs(fit.hyperparameters["module_slope"].sel(module_covariate="useless")) < 0.6
    words = f"The region covariate “distance” has the slope {float(slope(fit)):+.2f}"
    assert words in fit.summary()
    assert words in fit.report(tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_distance_improves_the_ranking_and_a_useless_table_costs_nothing():
    scores = {None: [], "distance": [], "useless": []}
    for world in map(panel, range(1, 3)):
        between = ~np.eye(len(world.edges), dtype=bool)
        for name, found in scores.items():
            known = name and {"module": {name: getattr(world, name)}}
            fit = kb.Network(world.y, shape=world.shape, lags=1, graph_covariates=known).fit()
            ranking = fit.edge_probability.values[between]
            found.append(kb.metrics.average_precision(world.edges[between], ranking))
    plain, distance, useless = map(np.mean, scores.values())
    assert distance > plain
    assert useless > plain - 0.01


@pytest.mark.slow
def test_the_chains_agree_with_the_fit_on_the_slope(world):
    known = {"module": {"distance": world.distance}}
    net = kb.Network(world.y, shape=world.shape, graph_covariates=known, lags=2)
    post = net.sample(100, 50, chains=1, random_seed=0, progressbar=False)
    assert abs(slope(post) - slope(net.fit())) < post.idata.posterior["module_slope"].std()
    assert "90% interval" in post.summary()


@pytest.mark.slow
def test_a_flat_table_has_the_slope_with_a_shortlist_too(world, monkeypatch):
    y, table = world.y[:, :: world.shape[1]], {"distance": world.distance}
    net = kb.Network(y, graph_covariates={"series": table}, lags=1)
    whole = slope(net.fit(), "series")
    monkeypatch.setattr(shortlist, "MOST_WHOLE", 10)
    monkeypatch.setattr(shortlist, "LONE_EDGES", 6)
    assert whole < -0.5
    assert abs(slope(net.fit(), "series") - whole) < 0.3


def test_a_slope_shifts_the_log_odds_by_the_standardised_table(uncompiled):
    import pymc as pm

    with pm.Model() as model:
        for name, value in {"module_slope": 0.7, "module_density": 0.2}.items():
            pm.Deterministic(name, pm.math.constant(value))
        small(TABLE).add_predictor()
    chance = model["indicator"].owner.inputs[-1].eval()[:16].reshape(4, 4)
    between = ~np.eye(4, dtype=bool)
    cells = TABLE.to_numpy()[between]
    expected = expit(np.log(0.25) + 0.7 * (cells - cells.mean()) / cells.std())
    assert_allclose(chance[between], expected, rtol=1e-6)


@pytest.mark.parametrize(
    "table",
    [
        TABLE.to_numpy(),
        TABLE.iloc[::-1, [2, 0, 1, 3]],
        TABLE.reindex(index=[*NAMES, "e"], columns=["e", *NAMES]),
        TABLE.mask(np.eye(4) > 0),
        3 + 1000 * TABLE,
        xr.DataArray(TABLE, dims=("target", "source")).T,
    ],
)
def test_a_table_is_aligned_by_its_labels(table):
    found, expected = (small(each)._problem.covariates["module"].values for each in (table, TABLE))
    assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.drop("b"), {}, "lacks 'b' in its index"),
        (TABLE.reset_index(drop=True), {}, "lacks 'a', 'b', 'c', 'd' in its index"),
        (pd.concat([TABLE, TABLE]), {}, "repeats a label"),
        (np.ones((3, 3)), {}, r"shape \(4, 4\)"),
        (np.ones((4, 4)), {}, "the same for all pairs"),
        (TABLE.mask(TABLE.loc["a", "c"] == TABLE), {}, "no finite number for 'c' → 'a'"),
        (TABLE.assign(a="far"), {}, "numbers only"),
        (TABLE, {"level": "country"}, "the graphs are: module, node, series"),
        (TABLE, {"prior": "kronecker"}, "Use prior='auto'"),
    ],
)
def test_a_bad_table_is_refused(table, options, message):
    with pytest.raises(kb.DataError, match=message):
        small(table, **options)


@pytest.mark.parametrize("weights", [TABLE, {"module": TABLE}, TABLE.to_numpy()])
def test_weights_given_as_allowed_are_sent_here(weights):
    with pytest.raises(kb.DataError, match="belong in graph_covariates"):
        small(TABLE, allowed=weights)
