import itertools

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import betaln, logsumexp
from scipy.stats import lognorm, qmc

import kron_bayes as kb
from kron_bayes.design.structure import PRIORS
from kron_bayes.inference.sampling import convergence
from kron_bayes.inference.sampling.step import GraphStep
from tests import dense

pytestmark = pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
QUICK = {"draws": 30, "tune": 30, "chains": 2, "cores": 1, "progressbar": False, "random_seed": 0}


def chain(rows=150, strength=0.7):
    y = np.random.default_rng(0).normal(size=(rows, 4))
    y[1:, 2] += strength * y[:-1, 0]
    y[1:, 3] += strength * y[:-1, 1]
    return y


def enumerate_posterior(y, prior, shape, kernel):
    """Inclusion and edge probabilities, summing over graphs and integrating over the slabs."""
    sizes = {"module": shape[0], "node": shape[1]} if prior == "kronecker" else {"module": shape[0]}
    counts, total = [size**2 for size in sizes.values()], y.shape[1]
    slabs = lognorm(1.5, scale=0.05).ppf(qmc.Sobol(sum(counts), seed=0).random(2048))
    pairs = [dense.regression([y], [y], target, len(kernel), 1) for target in range(total)]
    parts = np.einsum("nsl,lm,ksm->snk", pairs[0][1], kernel, pairs[0][1])
    # One orthonormal basis of the regressors keeps the 2048 covariance matrices small.
    frame = np.linalg.qr(pairs[0][1].reshape(len(y) - 1, -1))[0]
    parts, weights, graphs, edges = frame.T @ parts @ frame, [], [], []
    for on in itertools.product([0, 1], repeat=sum(counts)):
        with np.errstate(divide="ignore"):
            inverse = 1 / (slabs * on)
        lam = inverse[:, : counts[0]].reshape(-1, shape[0], 1, shape[0], 1)
        gam = inverse[:, -(shape[1] ** 2) :].reshape(-1, 1, shape[1], 1, shape[1])
        x, value = (1 / (lam + gam)).reshape(-1, total, total), 0
        for target, (response, _) in enumerate(pairs):
            cov, z = np.eye(frame.shape[1]) + np.tensordot(x[:, target], parts, 1), response @ frame
            value -= 0.5 * (np.linalg.slogdet(cov)[1] + np.linalg.solve(cov, z) @ z)
        levels = np.split(np.array(on), np.cumsum(counts)[:-1])
        weights.append(
            logsumexp(value) + sum(betaln(1 + k.sum(), 1 + (1 - k).sum()) for k in levels)
        )
        graphs.append(on)
        edges.append(x[0] > 0)
    weights = np.exp(weights - logsumexp(weights))
    return weights @ graphs, np.tensordot(weights, edges, 1)


@pytest.mark.parametrize(("prior", "shape"), [("kronecker", (2, 1)), ("hierarchical", (2, 2))])
@pytest.mark.slow
def test_probabilities_match_enumeration(prior, shape):
    y = chain(120, strength=0.3)[:, :: 2 // shape[1]].copy()
    kernel = kb.kernels.DC(0.5, 0.2)
    exact = {"lags": 2, "burn_in": 1, "noise": 1.0, "standardize": False, "detrend": None}
    net = kb.Network(y, shape=shape, prior=prior, kernel=kernel, **exact)
    post = net.sample(1500, 200, chains=2, random_seed=0, progressbar=False)
    scales, edges = enumerate_posterior(y, prior, shape, kernel.matrix(2))
    assert ((scales > 0.15) & (scales < 0.85)).any()

    def flat(matrices):
        return np.concatenate([matrices[level].values.ravel() for level in post.structure.levels])

    for found, error, expected in [
        (flat(post.inclusion), flat(post.inclusion_error), scales),
        (post.edge_probability.values, post.edge_probability_error.values, edges),
    ]:
        assert (error < 0.025).all()
        assert (np.abs(found - expected) < 4 * error + 0.003).all()


@pytest.mark.slow
def test_with_data_that_say_nothing_the_chains_draw_from_the_prior():
    net = kb.Network(chain(40)[:, :2], noise=1e9, kernel=kb.kernels.TC(0.5), lags=2, prior="sparse")
    slab = pm.Gamma.dist(3, 10)
    post = net.sample(**QUICK | {"draws": 2000, "tune": 300}, density=(2, 38), hyperpriors=slab)
    draws = post.idata.posterior
    assert float(draws["indicator"].mean()) == pytest.approx(0.05, abs=0.012)
    assert float(draws["density"].mean()) == pytest.approx(0.05, abs=0.005)
    assert float(draws["slab"].mean()) == pytest.approx(0.3, abs=0.01)


@pytest.fixture(scope="module")
def post():
    extras = {"prior": True, "posterior_predictive": True, "log_likelihood": True}
    return kb.Network(chain(400), shape=(2, 2)).sample(
        **QUICK | {"draws": 150, "tune": 150}, **extras
    )


@pytest.mark.slow
def test_the_posterior_finds_the_edges_and_their_responses(post):
    assert np.argwhere(post.edge_probability.values > 0.95).tolist() == [[2, 0], [3, 1]]
    assert abs(post.coefficients[0, 2, 0] - 0.7) < 3 * post.coefficients_sd[0, 2, 0] < 0.4
    assert len(post.edges(fdr=0.01)) == 2


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_arviz_works_on_the_draws(post):
    idata, names = post.idata, ["module_scale"]
    assert len(az.summary(idata, var_names=names)) == 4
    assert idata.observed_data["y"].dims == ("row", "target")
    assert idata.prior["node_scale"].shape == (1, 150, 2, 2)
    assert float(idata.posterior_predictive["y"].std()) == pytest.approx(1, abs=0.1)
    loo = az.loo(idata)
    elpd = loo.elpd_loo if hasattr(loo, "elpd_loo") else loo.elpd
    assert elpd / idata.observed_data["y"].size == pytest.approx(-1.33, abs=0.1)
    plt.switch_backend("agg")
    for plot in (az.plot_trace, az.plot_forest, az.plot_rank):
        assert plot(idata, var_names=names) is not None
    assert az.plot_energy(idata) is not None
    plt.close("all")


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.slow
def test_every_prior_samples_with_inputs_periods_trials_and_gaps(prior):
    rng = np.random.default_rng(0)
    y, u = rng.normal(size=(2, 160, 2)), rng.normal(size=(2, 160, 1))
    y[:, 1:, 0] += u[:, :-1, 0]
    y[0, 50, 1] = np.nan
    net = kb.Network(list(y), list(u), period=2, prior=prior, lags=3)
    found = net.sample(**QUICK, log_likelihood=True)
    assert found.input_edge_probability[2, 0] > 0.95
    assert set(found.inclusion) == set(found.graphs)
    assert np.isfinite(found.idata.log_likelihood["y"]).all()


@pytest.mark.slow
def test_without_indicators_every_allowed_edge_is_present():
    net = kb.Network(chain(), shape=(2, 2), allowed={"node": np.eye(2)})
    found = net.sample(**QUICK, indicators=False, hyperpriors={"node": pm.Uniform.dist(0.5, 2)})
    assert "indicator" not in found.idata.posterior
    assert_allclose(found.edge_probability, np.kron(np.ones((2, 2)), np.eye(2)))
    assert found.idata.posterior["node_scale"][..., 0, 0].min() >= 0.5


@pytest.mark.slow
def test_the_full_hyperposterior_has_noise_and_kernel_parameters():
    net = kb.Network(10 * chain(400), shape=(2, 2), kernel="dc", lags=6)
    length = {"draws": 100, "tune": 100}
    found = net.sample(**QUICK | length, sample_noise=True, sample_kernel=True)
    draws = found.idata.posterior
    assert_allclose(found.noise_variance, 100, rtol=0.2)
    spread = np.log(draws["noise_variance"]).std(("chain", "draw"))
    assert_allclose(spread, np.sqrt(2 / 400), rtol=0.3)
    assert 0 < draws["kernel_decay"].std() < 0.2
    assert draws["kernel_decay"].mean() < 0.3


@pytest.mark.parametrize("prior", ["auto", "kronecker"])
@pytest.mark.slow
def test_shared_noise_is_modelled_and_makes_no_edge(prior):
    y = np.random.default_rng(0).normal(size=(300, 4))
    y += 2 * np.random.default_rng(1).normal(size=(300, 1))
    y[1:, 2:] += 0.3 * y[:-1, :2]
    found = kb.Network(y, shape=(2, 2), prior=prior).sample(**QUICK)
    assert found.estimate.joint
    # Only the sure edges need be true. By chance, this record gives the reverse edge from 2 to 0
    # a log Bayes factor of 4, so a calibrated posterior must leave it and its cell in doubt.
    assert np.argwhere(found.edge_probability.values > 0.97).tolist() == [[2, 0], [3, 1]]


@pytest.mark.slow
def test_a_seed_gives_the_same_draws_in_any_process():
    net = kb.Network(chain(), shape=(2, 2))
    here = net.sample(**QUICK).idata.posterior["slab"]
    for method in ("fork", "spawn"):
        there = net.sample(**QUICK | {"cores": 2}, mp_ctx=method).idata.posterior["slab"]
        assert_array_equal(here, there, err_msg=method)
    assert not np.allclose(here[0], here[1])


def interrupt_at(sweep, monkeypatch):
    calls, original = itertools.count(), GraphStep.step

    def step(self, point):
        if next(calls) == sweep:
            raise KeyboardInterrupt
        return original(self, point)

    monkeypatch.setattr(GraphStep, "step", step)


@pytest.mark.parametrize("prior", ["auto", "kronecker"])
@pytest.mark.slow
def test_an_interruption_keeps_the_draws_so_far(monkeypatch, prior):
    interrupt_at(50, monkeypatch)
    with pytest.warns(kb.KronBayesWarning, match="interrupted, and 1 × (19|20) draws were kept"):
        found = kb.Network(chain(), shape=(2, 2), prior=prior).sample(**QUICK)
    assert found.edge_probability[2, 0] > 0.9


@pytest.mark.slow
def test_an_interruption_before_any_draw_stays_an_interruption(monkeypatch):
    interrupt_at(10, monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        kb.Network(chain(), shape=(2, 2)).sample(**QUICK)


def test_short_chains_give_one_warning_that_says_what_to_do():
    with pytest.warns(kb.KronBayesWarning, match="raise `draws`") as caught:
        kb.Network(chain(), shape=(2, 2)).sample(**QUICK)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"max_r_hat": 1.05}, "R-hat"),
        ({"min_ess_bulk": 50}, "effective draws"),
        ({"divergences": 3}, "target_accept"),
        ({"max_disagreement": 0.6}, "chains differ"),
    ],
)
def test_each_fault_of_the_chains_is_named(fault, words):
    sound = {"max_r_hat": 1.0, "min_ess_bulk": 900, "divergences": 0, "max_disagreement": 0.01}
    assert convergence.complaint(sound, chains=4) is None
    assert words in convergence.complaint(sound | fault, chains=4)
