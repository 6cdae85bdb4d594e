"""The step for the graph, against the model's own density and against its prior."""

import itertools

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import softmax

import kron_bayes as kb
from kron_bayes.design.patterns import JITTER
from kron_bayes.inference.sampling import layout, slabs
from kron_bayes.inference.sampling.step import GraphStep
from kron_bayes.model.hyperparameters import CENTRE, SPREAD
from kron_bayes.model.op import LEAN

pytestmark = [
    pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning"),
    pytest.mark.usefixtures("uncompiled"),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gap", "factors", "shared"), [(False, 0, False), (False, 1, True), (True, 0, False)]
)
def test_the_steps_probabilities_are_those_of_the_models_logp(gap, factors, shared, monkeypatch):
    """Two like sources compete for one target, at hyperparameters that the step leaves alone."""
    monkeypatch.setattr(layout, "MOST_APART", 0 if shared else np.inf)
    rng = np.random.default_rng(0)
    y = rng.normal(size=(150, 3))
    y[:, 1] += 2 * y[:, 0]
    y[1:, 2] += 0.3 * y[:-1, 0]
    y[40:60, 2] += np.nan if gap else 0
    mask, near = np.array([[0, 0, 0], [0, 0, 0], [1, 1, 0]]), {"near": rng.random((3, 3))}
    known = {"allowed": {"module": mask}, "graph_covariates": {"series": near}}
    net = kb.Network(y, lags=3, kernel=kb.kernels.TC(0.5), factors=factors, **known)
    with pm.Model() as mine:
        pm.Beta("extra_rate", 2, 5)
    model = net.pymc_model(indicators=True, hyperpriors=mine)
    point = model.initial_point() | {"series_slope": np.array([0.8])}

    logp, sizes = model.compile_logp(mode=LEAN), [0, *np.exp(np.arange(-6, 0.1, 0.3))]
    states = np.array(list(itertools.product(sizes, repeat=2)))
    widths = np.log(np.where(states > 0, 0.3 * states, 1)).sum(axis=1)
    exact = softmax([logp(point | {"edge_excess": each}) for each in states] + widths) @ (
        states > 0
    )
    assert ((exact > 0.1) & (exact < 0.9)).any()

    step = GraphStep([model["indicator"], model["slab"], model["edge_excess"]], model=model)
    step.rng = np.random.default_rng(0)
    chances, present = [], []
    for _ in range(1500):
        point, (found,) = step.step(point)
        chances.append(found["edge_probability"])
        present.append(point["edge_excess"] > 0)
    assert_allclose(np.mean(chances, axis=0), exact, atol=0.015)
    assert_allclose(np.mean(present, axis=0), exact, atol=0.04)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:divide by zero")
def test_so_is_the_probability_of_an_edge_whose_cells_come_and_go():
    """At each state of the cells that the chain visits, the model has the rule and the rates."""
    y = np.random.default_rng(1).normal(size=(200, 4))
    y[1:, 3] += 0.1 * y[:-1, 0]
    one = np.array([[0, 0], [1, 0]])
    net = kb.Network(
        y, shape=(2, 2), lags=1, factors=0, burn_in=1, allowed={"module": one, "node": one}
    )
    with pm.Model() as mine:
        for name, value in {"module_density": 0.6, "node_density": 0.5, "extra_rate": 0.05}.items():
            pm.Data(name, value)
    model = net.pymc_model(indicators=True, hyperpriors=mine)
    logp, point = model.compile_logp(mode=LEAN), model.initial_point()
    sizes = np.append(0, np.exp(np.arange(-10, 3.0, 0.7)))
    widths = np.log(np.where(sizes > 0, 0.7 * sizes, 1))

    step = GraphStep([model["indicator"], model["slab"], model["edge_excess"]], model=model)
    step.rng = np.random.default_rng(0)
    chances, present, exact = [], [], []
    for draw in range(1200):
        point, (found,) = step.step(point)
        chances.append(found["edge_probability"].item())
        present.append(point["edge_excess"].item() > 0)
        if draw % 6 == 0:
            logps = [logp(point | {"edge_excess": np.array([size])}) for size in sizes]
            exact.append(1 - softmax(logps + widths)[0])
    assert np.ptp(exact) > 0.3
    misses = np.subtract(present[::6], exact)
    assert abs(misses.mean()) < 3 * stats.sem(misses) < 0.06
    assert np.mean(chances) == pytest.approx(np.mean(present), abs=0.04)


def test_draws_of_the_slabs_keep_their_joint_prior():
    rng, cells = np.random.default_rng(0), np.array([[0, 2], [0, 3], [1, 2], [1, 3], [1, 3]])
    groups, levels, before, after = np.zeros(4, int), np.array([0, 0, 1, 1]), [], []
    for _ in range(3000):
        law = np.array([[rng.normal(*CENTRE)], [rng.lognormal(*SPREAD)]])
        slab = rng.lognormal(*law, 4)
        excess = rng.lognormal(-np.log((1 / slab[cells]).sum(axis=1)), JITTER)
        before.append(law[1, 0])
        slabs.draw_slabs(law, slab, np.arange(4), levels, groups, cells, excess, rng)
        standard = [
            (law[0, 0] - CENTRE[0]) / CENTRE[1],
            (np.log(law[1, 0]) - SPREAD[0]) / SPREAD[1],
            (np.log(slab[0]) - law[0, 0]) / law[1, 0],
            np.log(excess[3] * (1 / slab[cells[3]]).sum()) / JITTER,
        ]
        after.append([*standard, law[1, 0]])
    *standard, spread = np.transpose(after)
    assert all(stats.kstest(each, "norm").pvalue > 0.005 for each in standard)
    assert stats.spearmanr(before, spread).statistic < 0.5


@pytest.mark.slow
def test_twins_share_their_probability_in_every_chain():
    """Either source explains the target, and neither both nor none is at all likely."""
    rng = np.random.default_rng(0)
    y = rng.normal(size=(2000, 3))
    y[:, 1] = y[:, 0] + 1e-3 * rng.normal(size=2000)
    y[1:, 2] += y[:-1, 0]
    net = kb.Network(y, lags=1, factors=0, allowed=[("y0", "y2"), ("y1", "y2")])
    post = net.sample(300, 100, chains=2, cores=1, random_seed=0, progressbar=False)
    present = post.idata.posterior["edge_indicator"].sel(edge=["y0 → y2", "y1 → y2"])
    assert (abs(present.mean("draw") - present.mean()) < 0.15).all()
    assert (abs(present.diff("draw")).mean("draw") > 0.2).all()


@pytest.mark.slow
def test_series_with_almost_no_noise_keep_their_edges():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(400, 4))
    y[:, 1] = y[:, 0] + 0.01 * y[:, 1]
    y[1:, 2] = y[:-1, 0] - y[:-1, 3] + 1e-5 * y[1:, 2]
    post = kb.Network(y, lags=2, factors=0).sample(100, 50, 1, random_seed=0, progressbar=False)
    assert (post.edge_probability.values[2, [0, 3]] > 0.99).all()
    assert np.isfinite(post.coefficients).all()
