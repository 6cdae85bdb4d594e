"""The default model in a PyMC user's hands."""

from functools import partial

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymc.sampling.mcmc import assign_step_methods
from scipy.stats import multivariate_normal

import kron_bayes as kb
from kron_bayes.design.patterns import reported_scales
from kron_bayes.inference.sampling.step import GraphStep
from kron_bayes.model.op import LEAN

pytestmark = [
    pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning", "ignore::UserWarning"),
    pytest.mark.usefixtures("uncompiled"),
]
STEP = np.kron([[1, 0], [1, 1]], [[0.4, 0], [0.3, 0.4]])
SHORT = {"draws": 40, "tune": 20, "chains": 2, "cores": 1, "random_seed": 0, "progressbar": False}
OWN = SHORT | {"compile_kwargs": {"mode": LEAN}, "compute_convergence_checks": False}
OWN |= {"nuts": {"max_treedepth": 3, "early_max_treedepth": 3}}  # uncompiled, a long tree is slow


def series(rows=400):
    return 50 + 10 * kb.simulate.series(STEP[None], rows=rows, random_seed=0).y


@pytest.fixture(scope="module")
def net():
    return kb.Network(series(), shape=(2, 2), lags=2)


@pytest.fixture(scope="module")
def fit(net):
    return net.fit()


@pytest.fixture(scope="module")
def idata(net, fit):
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        return pm.sample(model=net.pymc_model(indicators=True, at=fit), **OWN)


def test_our_step_takes_the_graph_and_nuts_the_hyperparameters(net, fit):
    with net.pymc_model(indicators=True, at=fit).copy() as model:
        pm.Bernoulli("coin", 0.5)
        assigned = assign_step_methods(model)[1]
    named = {method: {each.name for each in values} for method, values in assigned.items()}
    assert named.pop(GraphStep) == {"indicator", "slab_log__", "edge_excess"}
    assert named.pop(pm.BinaryGibbsMetropolis) == {"coin"}
    assert {"density_logodds__", "missing_rate_logodds__", "slab_mean"} < named.pop(pm.NUTS)
    assert not named


def test_ones_own_draws_become_a_posterior(net, fit, idata, tmp_path):
    assert idata.sample_stats["edge_probability"].shape == (2, 40, 16)
    post = net.posterior(idata, log_likelihood=True)
    assert_array_equal(post.adjacency, STEP != 0)
    assert_allclose(post.coefficients, fit.coefficients, atol=0.03)
    assert post.idata.log_likelihood["y"].shape == (2, 40, 399, 4)
    loaded = kb.load(post.save(tmp_path / "post.nc"))
    pd.testing.assert_frame_equal(loaded.edges(), post.edges())
    assert loaded.hyperparameters.equals(post.hyperparameters)
    anew = kb.Network(series(), shape=(2, 2), lags=2).posterior(idata)
    assert anew.edge_probability.equals(post.edge_probability)


@pytest.mark.slow
def test_draws_of_something_else_are_refused(net, idata):
    with pytest.raises(kb.DataError, match="of another network"):
        kb.Network(series(300), shape=(2, 2), lags=2).posterior(idata)
    with pytest.raises(kb.DataError, match=r"pymc_model\(indicators=True\)"):
        net.posterior(idata.posterior)
    fewer = pm.sample(model=net.pymc_model(indicators=True), var_names=["density"], **OWN)
    with pytest.raises(kb.DataError, match="lack indicator"):
        net.posterior(fewer)


def test_the_models_scales_are_those_that_a_fit_reports(net, fit):
    model = net.pymc_model(indicators=True, at=fit)
    task = model["indicator"].tag.kron_bayes
    wanted = "indicator", "slab", "edge_scale", "module_scale", "node_scale"
    dense = pm.do(model, {"extra_rate": [0.3, 0.3], "density": 0.6 + 0 * model["density"].eval()})
    for on, slab, x, *scales in zip(*pm.draw([dense[n] for n in wanted], 20, 0), strict=True):
        form = task.prior.pattern.structure
        expected = reported_scales(fit.structure, form, on * slab, x.reshape(4, 4))
        assert_allclose(np.concatenate(scales, axis=None), expected)


@pytest.mark.slow
def test_a_hyperparameter_that_do_has_fixed_stays_so(net, fit):
    model = pm.do(net.pymc_model(indicators=True, at=fit), {"extra_rate": [0.999, 0.999]})
    drawn = pm.sample(model=model, **OWN)
    assert float(net.posterior(drawn).edge_probability.mean()) > 0.8


@pytest.mark.slow
def test_a_density_that_do_has_fixed_is_heeded(net, fit):
    model = net.pymc_model(indicators=True, at=fit, density=(1, 12))
    drawn = pm.sample(model=pm.do(model, {"module_density": 0.999, "node_density": 0.999}), **OWN)
    assert drawn.posterior["indicator"].mean() > 0.8


def test_a_posteriors_own_draws_give_it_again():
    net = kb.Network(np.random.default_rng(0).normal(size=(200, 4)), shape=(2, 2), lags=1)
    post = net.sample(20, 10, 1, random_seed=0)
    assert post.idata.constant_data["fit_any_edge"].item() < 0.5
    assert_allclose(net.posterior(post.idata).edge_probability, post.edge_probability)


@pytest.mark.slow
def test_draws_keep_the_pattern_that_ones_own_density_chose():
    net = kb.Network(np.random.default_rng(0).normal(size=(200, 4)), shape=(2, 2), lags=1)
    with pm.Model() as mine:
        pm.Deterministic("module_density", pm.Beta("kernel_width", 50, 1))
        pm.Beta("node_density", 50, 1)
    drawn = pm.sample(model=net.pymc_model(indicators=True, at=net.fit(), hyperpriors=mine), **OWN)
    post = net.posterior(drawn)
    assert post.estimate.product.form != "none"
    counted = drawn.posterior["edge_indicator"].mean().item()
    assert post.edge_probability.mean().item() == pytest.approx(counted, abs=0.05)


def test_a_model_with_our_names_or_other_labels_is_refused(net):
    with pm.Model() as mine:
        pm.Deterministic("density", pm.Beta("scale", 1, 1))
    with pytest.raises(kb.DataError, match="needs the name 'scale'"):
        net.fit(hyperpriors=mine)
    with pm.Model(coords={"module_target": ["m1", "m0"], "module_source": ["m1", "m0"]}) as mine:
        pm.Beta("module_density", 1, 1, dims=("module_target", "module_source"))
    with pytest.raises(kb.DataError, match="in its order: 'm0', 'm1'"):
        net.fit(hyperpriors=mine)


def test_a_term_that_the_step_would_ignore_is_refused(net, fit):
    with net.pymc_model(indicators=True, at=fit) as model:
        pm.Potential("few", -model["edge_indicator"].sum())
        with pytest.raises(kb.DataError, match="marginal=False"):
            pm.sample(**OWN)


@pytest.mark.parametrize("prior", ["auto", "kronecker"])
def test_the_explicit_form_integrates_to_the_marginal_one(prior):
    """Given the graph it is linear and Gaussian, so the evidence is its density at any responses,
    over their posterior density there.
    """
    y = series(60)
    options = {"lags": 1, "prior": prior, "noise_model": "constant", "factors": 0}
    net = kb.Network(y, shape=(2, 2), **options)
    fit = net.fit()
    explicit = net.pymc_model(False, indicators=True, at=fit)
    marginal = net.pymc_model(indicators=True, at=fit)
    assert_allclose(explicit.rvs_to_values[explicit["y"]].eval(), y[1:])
    likelihood = marginal["indicator"].tag.kron_bayes.likelihood

    point = explicit.initial_point()
    point["indicator"] = np.maximum(point["indicator"], prior != "auto")
    if prior == "auto":
        point["edge_indicator"] = 1 * (STEP != 0).ravel()
    x = explicit.compile_fn(
        explicit.replace_rvs_by_values([explicit["edge_scale"]])[0],
        inputs=explicit.value_vars,
        on_unused_input="ignore",
    )(point).reshape(4, 4)
    terms = [explicit["y"], explicit["G_slab"]]
    curvature = explicit.compile_d2logp([explicit["G_slab"]], negate_output=False)(point)
    slope = explicit.compile_dlogp([explicit["G_slab"]])(point)
    covariance = np.linalg.inv(-curvature)
    at_zero = multivariate_normal.logpdf(np.zeros(16), covariance @ slope, covariance)
    integral = explicit.compile_logp(terms)(point) - at_zero
    in_data_units = likelihood(x, likelihood.noise)[0].sum() - 59 * np.log(y.std(axis=0)).sum()
    assert integral == pytest.approx(in_data_units, abs=1e-5)


@pytest.mark.slow
def test_pymcs_own_steps_serve_the_explicit_form():
    y = series()
    net = kb.Network(y, shape=(2, 2), lags=1)
    with net.pymc_model(False, indicators=True):
        before = pm.sample_prior_predictive(5, random_seed=0)
        drawn = pm.sample(**OWN | {"chains": 1, "tune": 100, "nuts": {"max_treedepth": 5}})
        after = pm.sample_posterior_predictive(drawn, random_seed=0, progressbar=False)
        pm.compute_log_likelihood(drawn, progressbar=False)
    assert before.prior_predictive["y"].shape == (1, 5, 399, 4)
    assert_allclose(after.posterior_predictive["y"].mean(("chain", "draw", "row")), 50, atol=3)
    assert az.loo(drawn) is not None
    assert_array_equal(net.posterior(drawn).adjacency, STEP != 0)


@pytest.mark.parametrize("options", [{}, {"difference": True}, {"detrend": "linear", "season": 7}])
def test_the_predictor_is_the_one_step_mean_in_the_datas_units(options):
    y = series(50)
    net = kb.Network(y, shape=(2, 2), lags=1, burn_in=2, **options)
    with pm.Model() as model:
        pm.Deterministic("extra_rate", pm.math.constant(0.5))
        mean = net.add_predictor()
    assert not model.observed_RVs
    assert not model.potentials
    mean, G = pm.draw([mean, model["G"]], random_seed=0)
    assert 2 < np.count_nonzero(G) < 16
    (standard,), scale = net._panel.outputs, net._panel.scale
    errors = np.nan_to_num(standard[2:]) - standard[1:-1] @ G[..., 0].T
    assert_allclose(y[2:] - mean, scale * errors, atol=1e-9)


def own(**variables):
    with pm.Model() as model:
        for name, add in variables.items():
            add(name)
    return model


def constant(value):
    return lambda name: pm.Deterministic(name, pm.math.constant(np.array(value, float)))


@pytest.mark.slow
def test_ones_own_variables_replace_ours_in_fit_and_sample(net, tmp_path):
    with pm.Model(coords={"end": ["near", "far"]}) as mine:
        share = pm.Beta("share", 2, 2, dims="end")
        pm.Deterministic("module_density", share[np.array([[0, 1], [0, 0]])])
    for result in (net.fit(hyperpriors=mine), net.sample(**SHORT, hyperpriors=mine)):
        found = kb.load(result.save(tmp_path / "result.nc")).hyperparameters
        assert found["share"].sel(end="near") > 0.6 > 0.5 > found["share"].sel(end="far")
        assert found["module_density"].shape == (2, 2)
        assert found["node_density"].shape == ()
        assert_array_equal(result.adjacency, STEP != 0)
    assert [each.name for each in mine.free_RVs] == ["share"]


def test_our_own_priors_given_back_change_nothing(net, fit):
    mine = own(edge_slab_sd=lambda name: pm.LogNormal(name, np.log(0.6), 0.4, shape=2))
    again = net.fit(hyperpriors=mine)
    assert_allclose(again.edge_probability, fit.edge_probability, atol=0.01)
    assert_allclose(again.model_weights["weight"], fit.model_weights["weight"], atol=0.02)


def test_a_flat_tables_density_is_that_of_its_edges():
    y = np.random.default_rng(0).normal(size=(100, 3))
    chances = np.full((3, 3), 0.01)
    chances[2, 0] = 0.9999
    fit = kb.Network(y, lags=1).fit(hyperpriors=own(series_density=constant(chances)))
    assert np.argwhere(fit.adjacency.values).tolist() == [[2, 0]]


def test_with_all_hyperparameters_fixed_there_is_still_a_fit_and_a_chain():
    values = {"extra_rate": 0.2, "edge_slab_mean": -3, "edge_slab_sd": 1}
    mine = own(**{name: partial(pm.Data, value=value) for name, value in values.items()})
    post = kb.Network(series(), lags=1).sample(**SHORT, hyperpriors=mine)
    assert post.estimate.product.extra_rate == pytest.approx(0.2)
    assert (post.edge_probability.values[STEP != 0] > 0.9).all()


def test_the_model_without_indicators_takes_ones_own_scales(net):
    mine = own(module_scale=lambda name: pm.HalfNormal(name, 0.1))
    model = net.pymc_model(hyperpriors=mine)
    assert {each.name: each.ndim for each in model.free_RVs} == {"module_scale": 0, "node_scale": 2}


def test_a_fit_within_a_model_adds_nothing_to_it(net):
    mine = own(extra_rate=constant(0.1))
    with pm.Model() as model:
        net.fit(hyperpriors=mine)
        net.pymc_model(indicators=True)
    assert not model.named_vars


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"modul_density": constant(0.1)}, "'modul_density' neither replaces.*module_density"),
        ({"extra_rate": constant(0.1), "spare": pm.Normal}, "'spare' neither replaces"),
        ({}, "neither replaces"),
        ({"module_density": constant([0.1, 0.2, 0.3])}, r"shape \(3,\).*\(2, 2\)"),
        ({"module_density": pm.Normal}, "outside its range of 0 to 1"),
        ({"slab_sd": constant(-1)}, "outside its range of 0 to inf"),
        ({"edge_slab_sd": constant(0)}, "can be 0, outside"),
        ({"slab_mean": pm.Flat}, "proper prior"),
        ({"slab_mean": lambda name: pm.Normal(name, initval=1)}, "initval"),
        ({"slab_mean": lambda name: pm.Poisson(name, 1)}, "discrete"),
    ],
)
@pytest.mark.parametrize("call", ["fit", "sample"])
def test_a_bad_model_of_hyperpriors_is_refused(net, variables, message, call):
    with pytest.raises(kb.DataError, match=message):
        getattr(net, call)(hyperpriors=own(**variables))


def test_what_belongs_to_the_other_model_is_refused(net):
    with pytest.raises(kb.DataError, match="indicators=True"):
        net.pymc_model(sample_noise=True)
    with pytest.raises(kb.DataError, match="Only the default fit"):
        kb.Network(series(), prior="sparse").fit(hyperpriors=own(density=constant(0.1)))


def test_the_gradient_reaches_the_noise_and_the_kernel():
    net = kb.Network(series(), shape=(2, 2), lags=4, kernel="dc")
    model = net.pymc_model(indicators=True, sample_noise=True, sample_kernel=True)
    point = model.initial_point() | {"edge_excess": 0.1 * STEP.ravel()}
    logp, rng = model.compile_logp(mode=LEAN), np.random.default_rng(0)
    for name in ("noise_variance", "kernel_decay", "kernel_correlation"):
        value = model.rvs_to_values[model[name]].name
        step = 1e-4 * rng.normal(size=point[value].shape)
        up, down = (logp(point | {value: point[value] + side * step}) for side in (1, -1))
        slope = model.compile_dlogp([model[name]])(point)
        assert up - down == pytest.approx(2 * slope @ np.ravel(step), rel=1e-3)


def test_the_prior_is_drawn_from_with_its_predictions(net):
    groups = net.sample(**SHORT, prior=True).idata
    assert groups.prior["module_density"].shape == (1, 40)
    drawn = groups.prior_predictive["y"]
    assert drawn.shape == (1, 40, 399, 4)
    assert abs(float(drawn.mean()) - 50) < 3
