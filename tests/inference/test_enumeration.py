"""The default fit and its sampler, against a sum over every graph and every exception."""

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.special import betaln
from scipy.stats import multivariate_normal, norm

import kron_bayes as kb
from kron_bayes.design.lagged import Design
from kron_bayes.evidence.engine import Evidence
from kron_bayes.inference.regression.noise_fit import NoiseFit
from kron_bayes.inference.regression.state import State
from kron_bayes.inference.sampling.convergence import batch_means
from kron_bayes.model import hyperparameters
from kron_bayes.noise import Noise
from tests import enumeration
from tests.enumeration import EDGES, OWN

pytestmark = pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
STEP = np.array([[0.4, 0, 0, 0], [0.3, 0.3, 0, 0], [0.3, 0, 0.2, 0], [0.25, 0, 0, 0.4]])
# Beta priors under which exceptions are common, for cross edges and for the own past.
DENSITY = (3.0, 1.5)
MISSING, EXTRA = np.array([(2.0, 3.0), (1.0, 4.0)]), np.array([(1.0, 2.0), (1.5, 1.0)])


def log_beta_binomial(prior, hits, misses):
    """The probability of some indicators, with their common rate integrated out."""
    return betaln(prior[0] + hits, prior[1] + misses) - betaln(*prior)


def log_binomial(rate, hits, misses):
    return hits * np.log(rate) + misses * np.log1p(-rate)


@pytest.mark.parametrize("form", ["product", "split", "none"])
@pytest.mark.slow
def test_the_fit_matches_the_exact_sum_at_its_hyperparameters(form, monkeypatch):
    enumeration.offer_only(form, monkeypatch)
    doubtful = 0
    for seed in range(4):
        y = kb.simulate.series(STEP[None], rows=150, random_seed=seed).y
        fit = enumeration.network(y).fit()
        phi = {name: values.values for name, values in fit.hyperparameters.items()}

        def of_cells(level, loop, *counts, phi=phi):
            return log_binomial(phi["loop_density" if loop else "density"][level], *counts)

        def of_edges(own, inside, *counts, phi=phi):
            rate = 1 - phi["missing_rate"] if inside else phi["extra_rate"]
            return log_binomial(rate[own], *counts)

        exact, log_bayes_factor = enumeration.posterior(y, form, phi, of_cells, of_edges)
        assert_allclose(fit.edge_probability.values[*EDGES.T], exact["present"], atol=0.07)
        assert fit.log_evidence == pytest.approx(
            norm.logpdf(y[1:]).sum() + log_bayes_factor, abs=0.3
        )
        doubtful += (abs(exact["present"] - 0.5) < 0.4).sum()
    assert doubtful >= 4


@pytest.mark.parametrize(
    ("form", "mover"),
    [("product", "step"), ("split", "step"), ("none", "step"), ("product", "NUTS")],
)
@pytest.mark.slow
def test_cells_edges_and_exceptions_match_enumeration(form, mover, monkeypatch, uncompiled):
    """The `mover` of the hyperparameters is NUTS alone where the user has replaced any."""
    y = kb.simulate.series(STEP[None], rows=120, random_seed=0).y
    net, slabs, mine = enumeration.network(y), None, None
    enumeration.offer_only(form, monkeypatch)
    net.fit()  # so that what fits remember is of the true priors
    monkeypatch.setattr(hyperparameters, "MISSING", MISSING[[0, 1, 0]])
    monkeypatch.setattr(hyperparameters, "EXTRA", EXTRA[[0, 1, 0]])
    monkeypatch.setattr("kron_bayes.pymc_models.posterior.KEPT_DRAWS", 10)
    if mover == "NUTS":
        slabs = {"slab_mean": [-2.0], "slab_sd": [0.5]}
        slabs |= {"edge_slab_mean": [-4.0, -2.0], "edge_slab_sd": [1.0, 0.4]}
        with pm.Model() as mine:
            for name, value in slabs.items():
                pm.Data(name, value)
    options = {"chains": 1, "random_seed": 0, "progressbar": False, "density": DENSITY}
    post = net.sample(1200, 100, hyperpriors=mine, **options)
    assert post.estimate.product.form == form
    assert not post.estimate.joint

    expected, _ = enumeration.posterior(
        y,
        form,
        slabs,
        lambda level, loop, *counts: log_beta_binomial(DENSITY, *counts),
        lambda own, inside, *counts: log_beta_binomial(
            MISSING[own, ::-1] if inside else EXTRA[own], *counts
        ),
    )
    assert expected["missing"][~OWN].sum() > 0.3 or form == "none"
    assert expected["extra"][~OWN].sum() > 0.3

    draws = post.idata.posterior
    on, present = (draws[name].values > 0 for name in ("indicator", "edge_indicator"))
    found = enumeration.summaries(on, present, form)
    for name, values in found.items():
        mean, error = batch_means(values)
        # Ten batches can halve an error by chance, but none is below that of independent draws.
        error = np.maximum(error, values.std(axis=(0, 1)) / np.sqrt(values.shape[1]))
        assert (error < 0.04).all()
        assert (np.abs(mean - expected[name]) < 4 * error + 0.01).all(), name

    at = tuple(EDGES.T)
    reported, slack = post.edge_probability.values[at], 4 * post.edge_probability_error.values[at]
    assert (np.abs(reported - expected["present"]) < slack + 0.01).all()


@pytest.mark.parametrize("present", [np.eye(4), np.ones((4, 4)), STEP != 0])
def test_the_evidence_under_correlated_noise_is_nearly_that_of_the_joint_density(present):
    working, variance = 0.7 + 0.3 * np.eye(4), np.array([1.0, 2.0, 0.5, 1.0])
    covariance = working * np.sqrt(np.outer(variance, variance))
    y = kb.simulate.series(0.5 * STEP[None], rows=150, noise_covariance=covariance, random_seed=0).y
    design, x = Design.from_trials([y], [y], lags=1, burn_in=1), 0.1 * present
    noise = Noise(variance, working, working, 1 / np.linalg.inv(working).diagonal())
    fit = NoiseFit(design, noise)
    state = fit.condition(State(x, noise.own_variance, {}, Evidence(design)).solved())

    signals = block_diag(*((y[:-1] * row) @ y[:-1].T for row in x))
    joint = signals + np.kron(covariance, np.eye(len(y) - 1))
    exact = multivariate_normal.logpdf(y[1:].T.ravel(), cov=joint)
    assert fit.log_evidence(state) == pytest.approx(exact, abs=0.7)
    assert abs(state.log_evidence - exact) > 20
