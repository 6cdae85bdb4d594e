import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal, norm

import kron_bayes as kb
from kron_bayes.design.structure import PRIORS
from tests import dense

pytestmark = pytest.mark.usefixtures("uncompiled")
KERNELS = kb.kernels.DC(0.6, 0.3), kb.kernels.TC(0.7)
EXACT = {"kernel": KERNELS, "lags": 3, "burn_in": 1, "standardize": False, "detrend": None}


def small_network(prior="kronecker", lengths=(30,), period=None):
    """A 2 × 2 network with one input, and its outputs and regressors by trial."""
    rng, steps = np.random.default_rng(0), period or 1
    ys = [rng.normal(size=(rows * steps, 4 // steps)) for rows in lengths]
    us = [rng.normal(size=(rows * steps, 1)) for rows in lengths]
    for y, u in zip(ys, us, strict=True):
        y[1:, 0] += 0.6 * y[:-1, 1] + u[:-1, 0]
    layout = {"period": period} if period else {"shape": (2, 2)}
    net = kb.Network(ys, us, prior=prior, noise=0.9, **layout, **EXACT)
    outputs = [y.reshape(-1, 4) for y in ys]
    return net, outputs, [np.c_[y, u.reshape(len(y), -1)] for y, u in zip(outputs, us, strict=True)]


def dense_result(prior, scales, outputs, regressors, period=None):
    x = dense.edge_scale(prior, scales, (2, 2), 1, period)
    kernels = [kernel.matrix(3) for kernel in KERNELS]
    return x, dense.solve(outputs, regressors, kernels, x, np.full(4, 0.9), 1, period)


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize(("lengths", "period"), [((30,), None), ((9,), None), ((16, 11), 2)])
def test_the_likelihood_and_its_gradient_match_dense_ones_at_zeros_too(prior, lengths, period):
    net, outputs, regressors = small_network(prior, lengths, period)
    fit, rng = net.fit(prune=False, refine=False), np.random.default_rng(1)
    scales = {
        name: rng.lognormal(-2, 1, scale.shape) * (rng.random(scale.shape) < 0.7)
        for name, scale in fit.scales.items()
    }
    tensors = {name: pt.dmatrix(name) for name in scales}
    with pm.Model():
        potential = net.add_likelihood(tensors)
    inputs = list(tensors.values())
    function = pytensor.function(inputs, [potential, *pt.grad(potential, inputs)])
    value, *gradients = function(**scales)

    x, expected = dense_result(prior, scales, outputs, regressors, period)
    assert value == pytest.approx(expected.log_evidence.sum(), rel=1e-9)
    for (name, scale), gradient in zip(scales.items(), gradients, strict=True):
        for cell in np.ndindex(scale.shape):
            step = np.zeros(scale.shape)
            step[cell] = 1e-9
            moved = dense.edge_scale(prior, scales | {name: scale + step}, (2, 2), 1, period)
            chained = (expected.in_x * (moved - x) / 1e-9).sum()
            assert gradient[cell] == pytest.approx(chained, rel=1e-6, abs=1e-6)

    found = {name: scale.values for name, scale in fit.scales.items()}
    _, at_fit = dense_result(prior, found, outputs, regressors, period)
    assert fit.log_evidence == pytest.approx(at_fit.log_evidence.sum(), rel=1e-9)
    assert_allclose(dense.from_first_lag(fit.estimate.mean, period), at_fit.mean, atol=1e-9)
    assert_allclose(dense.from_first_lag(fit.estimate.sd**2, period), at_fit.variance, atol=1e-9)


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("period", [None, 2])
def test_the_explicit_and_marginal_models_agree(prior, period):
    """By Bayes' rule, p(y, θ, scales) = p(y, scales) p(θ | y, scales) at any θ."""
    net, outputs, regressors = small_network(prior, (14, 12), period)
    explicit, marginal = net.pymc_model(marginal=False), net.pymc_model()
    rng = np.random.default_rng(2)
    point = {k: rng.normal(-2, 1, v.shape) for k, v in marginal.initial_point().items()}
    scales = {name.removesuffix("_scale_log__"): np.exp(value) for name, value in point.items()}
    x = dense.edge_scale(prior, scales, (2, 2), 1, period)
    theta, conditional = rng.normal(0, 0.1, (*x.shape, 3)), 0.0
    for target, row in enumerate(x):
        y, phi = dense.regression(outputs, regressors, target, 3, 1, period)
        phi = phi.reshape(len(y), -1)
        prior_cov = block_diag(*(v * KERNELS[s >= 4].matrix(3) for s, v in enumerate(row)))
        cov = np.linalg.inv(np.linalg.inv(prior_cov) + phi.T @ phi / 0.9)
        conditional += multivariate_normal(cov @ phi.T @ y / 0.9, cov).logpdf(theta[target].ravel())
    roots = [np.linalg.cholesky(kernel.matrix(3)) for kernel in KERNELS]
    parts = {"G": theta[:, :4], "F": theta[:, 4:]}
    whitened = {
        f"{name}_whitened__": part @ np.linalg.inv(root).T
        for (name, part), root in zip(parts.items(), roots, strict=True)
    }
    joint = explicit.compile_logp(jacobian=False)(point | whitened)
    assert joint == pytest.approx(
        marginal.compile_logp(jacobian=False)(point) + conditional, rel=1e-8
    )


def rough_network(prior):
    """Shared noise, a loud stretch, a gap and a factor."""
    rng = np.random.default_rng(0)
    y = rng.normal(size=(90, 4)) + 1.5 * rng.normal(size=(90, 1))
    y[50:70] *= 5
    for row in range(1, 90):
        y[row] += 0.5 * y[row - 1]
    y[20, 1] = np.nan
    return kb.Network(y, shape=(2, 2), prior=prior, factors=1, **EXACT)


@pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
@pytest.mark.parametrize("prior", ["auto", "kronecker"])
@pytest.mark.parametrize("correlated", [False, True])
def test_the_models_at_a_fit_have_its_weights_factors_and_correlation(prior, correlated):
    net = rough_network(prior)
    fit = net.fit()
    estimate, noise, y = fit.estimate, fit.estimate.noise_model, fit.panel.outputs[0][1:]
    weights = estimate.design_for(fit.design).weights()
    assert estimate.joint
    assert weights[55:65].mean() < weights[:40].mean() / 4
    if correlated:  # less the regression of each error on the others that were seen
        errors = (fit.errors - noise.centre) * weights**0.5
        for row, seen in enumerate(~np.isnan(y)):
            inverse = np.linalg.inv(np.linalg.inv(noise.precision)[np.ix_(seen, seen)])
            own = inverse @ errors[row, seen] / noise.precision.diagonal()[seen]
            errors[row, seen] = own
        y = y - fit.errors + errors / np.where(weights, weights, 1) ** 0.5
    else:
        y = y - noise.centre
    outputs, past = [np.vstack([np.zeros(4), y])], fit.panel.regressors
    bases = estimate.with_one_kernel().bases
    kernels = {group: basis @ basis.T for group, basis in bases.items()}
    assert_allclose(kernels["series"], KERNELS[0].matrix(3), atol=1e-9)
    factors = estimate.factors.weights, kernels["factors"]
    variance = noise.own_variance if correlated else noise.variance

    marginal, explicit = (net.pymc_model(m, at=fit, correlated=correlated) for m in (True, False))
    rng = np.random.default_rng(2)
    point = {k: rng.normal(-2, 1, v.shape) for k, v in marginal.initial_point().items()}
    scales = {name.removesuffix("_scale_log__"): np.exp(value) for name, value in point.items()}
    x = np.c_[dense.edge_scale(prior, scales, (2, 2), 0), np.full(4, estimate.factors.scales[0])]
    expected = dense.solve(
        outputs, past, [kernels["series"]], x, variance, 1, weights=weights, factors=factors
    )
    value = marginal.compile_logp(marginal.potentials)(point)
    assert value == pytest.approx(expected.log_evidence.sum(), rel=1e-8)

    theta, likelihood = rng.normal(0, 0.1, (4, 5, 3)), 0.0
    for target in range(4):
        seen, phi, _ = dense.sources_of(
            outputs, past, target, [kernels["series"]], 1, None, factors
        )
        sd = np.sqrt(variance[target] / weights[weights[:, target] > 0, target])
        likelihood += norm.logpdf(seen, np.tensordot(phi, theta[target]), sd).sum()
    whitened = {
        f"{name}_whitened__": part @ np.linalg.inv(np.linalg.cholesky(kernels[group])).T
        for name, group, part in [("G", "series", theta[:, :4]), ("H", "factors", theta[:, 4:])]
    }
    found = explicit.compile_logp(explicit.observed_RVs)(point | whitened)
    assert found == pytest.approx(likelihood, rel=1e-6)


def test_correlated_noise_needs_a_fit():
    with pytest.raises(kb.DataError, match=r"at=network\.fit"):
        small_network()[0].pymc_model(correlated=True)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("marginal", [True, False])
def test_the_models_work_with_pymc(marginal):
    with small_network()[0].pymc_model(marginal=marginal):
        prior = pm.sample_prior_predictive(5, random_seed=0)
        best = pm.find_MAP(progressbar=False, maxeval=20)
        idata = pm.sample(
            5, tune=5, chains=1, random_seed=0, progressbar=False, nuts={"max_treedepth": 3}
        )
    assert prior.prior["module_scale"].dims[2:] == ("module_target", "module_source")
    assert np.isfinite(best["node_scale"]).all()
    assert idata.posterior["input_node_scale"].shape == (1, 5, 2, 1)
    assert ("G" in idata.posterior) != marginal


@pytest.mark.parametrize("hyperpriors", [None, {"node": pm.Gamma.dist(20, 100)}])
def test_the_map_fit_is_the_mode_that_pymc_finds(hyperpriors):
    net = small_network(lengths=(80,))[0]
    fit = net.fit("map", prune=False, refine=False, hyperpriors=hyperpriors)
    mode = pm.find_MAP(model=net.pymc_model(hyperpriors=hyperpriors), progressbar=False)
    for level, scale in fit.scales.items():
        assert_allclose(scale, mode[f"{level}_scale"], rtol=0.02)


def test_a_model_of_ones_own_can_learn_the_noise():
    truth = kb.simulate.paper_example(rows=300, random_seed=0)
    net = kb.Network(truth.y, truth.u, shape=(3, 4), standardize=False)
    fit = net.fit()
    with pm.Model():
        noise = pm.HalfNormal("noise", 10)
        net.add_likelihood({k: v.values for k, v in fit.scales.items()}, noise, at=fit)
        assert pm.find_MAP(progressbar=False)["noise"] == pytest.approx(1, abs=0.1)


def test_the_explicit_model_leaves_out_missing_cells():
    y = np.random.default_rng(0).normal(size=(30, 2))
    y[10, 0] = np.nan
    model = kb.Network(y, **EXACT).pymc_model(marginal=False)
    assert len(model.coords["observation"]) == 29 * 2 - 1
    assert np.isfinite(model.compile_logp()(model.initial_point()))


@pytest.mark.parametrize(
    ("hyperpriors", "message"),
    [
        (pm.Normal.dist(), "negative"),
        ({"modules": pm.HalfNormal.dist()}, "levels"),
        (0.1, "scalar PyMC"),
    ],
)
def test_an_unusable_hyperprior_is_refused(hyperpriors, message):
    with pytest.raises(kb.DataError, match=message):
        small_network()[0].pymc_model(hyperpriors=hyperpriors)


def test_missing_scales_are_named():
    with pm.Model(), pytest.raises(kb.DataError, match=r"'input_node' \(2, 1\)"):
        small_network()[0].add_likelihood({"module": 1.0})
