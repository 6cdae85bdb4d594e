"""The gradients by which the default fit climbs, against the whole model and dense formulas."""

from threading import get_ident

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.special import logit
from scipy.stats import multivariate_normal

import kron_bayes as kb
from kron_bayes.design.patterns import LOG_GRID
from kron_bayes.inference.fitting.starts import offered
from kron_bayes.model.default import Prior, add_graph
from kron_bayes.model.expectation import ExpectedDensity
from kron_bayes.model.kernels import kernel_slopes
from kron_bayes.model.op import LEAN
from kron_bayes.model.priors import Priors


@pytest.mark.parametrize("form", ["split", "product", "none"])
@pytest.mark.parametrize("tailored", [False, True])
def test_the_expected_density_has_the_whole_models_gradient(form, tailored, uncompiled):
    """With beliefs that are sure of one graph, the expectation is the model's density there."""
    rng = np.random.default_rng(0)
    sizes = {"module": 3, "series": 6} if tailored else {}
    known = {name: {"any": rng.random((size, size))} for name, size in sizes.items()}
    y, u = rng.normal(size=(40, 3, 2)), rng.normal(size=40)
    problem = kb.Network(y, u, lags=1, graph_covariates=known)._problem
    priors = Priors(problem.covariates)
    pattern = next(each for each in offered(problem, priors) if each.name == form)
    structure, edges = pattern.structure, len(pattern.kind)
    prior = Prior(pattern, np.ones(structure.size), np.ones(edges), np.full(edges, 0.01), priors)
    with priors.new_model(prior.coords(list("abcdefu"))) as model:
        add_graph(prior, hurdle=True)

    on, present = (rng.random(structure.size) < 0.6) * pattern.used, rng.random(edges) < 0.5
    cell_at, edge_at = rng.integers(8, 14, structure.size), rng.integers(8, 14, edges)
    inside, counts = pattern.inside(1 * on), pattern.no_counts()
    np.add.at(counts.cell_indicator, (pattern.cell_class, 1 * on), pattern.used)
    np.add.at(counts.cell_slab, (pattern.cell_group, cell_at), on)
    np.add.at(counts.edge_indicator, (inside, pattern.rate_class, 1 * present), 1)
    np.add.at(counts.edge_slab, (pattern.kind, edge_at), present & (pattern.own | (inside == 0)))
    graph = {"indicator": 1 * on, "slab_log__": LOG_GRID[cell_at]}
    graph["edge_excess"] = present * np.exp(LOG_GRID[edge_at])

    density, logp = ExpectedDensity.of_graph(pattern, priors), model.compile_logp(mode=LEAN)
    free = [each for each in model.free_RVs if model.rvs_to_values[each].name not in graph]
    marked = density.values(np.arange(len(density.start)) / 100)
    is_mean = np.round(100 * np.r_[marked["slab_mean"], marked["edge_slab_mean"]]).astype(int)
    start = rng.normal(0, 0.1, len(density.start))
    start[is_mean] -= 4

    def whole(point):
        """In the unconstrained space, and so with the Jacobians, as the fit climbs."""
        values, free_values = density.values(point), {}
        for each in free:
            name = model.rvs_to_values[each].name
            forward = logit if "logodds" in name else np.log if "_log_" in name else np.array
            free_values[name] = forward(values[each.name].values)
        return logp(free_values | graph)

    assert_allclose(density(start, counts).gradient, approx_fprime(start, whole, 1e-6), atol=2e-3)


@pytest.mark.parametrize(
    "kernel",
    [
        kb.kernels.TC(0.6),
        kb.kernels.DC(0.7, 0),
        kb.kernels.DC(0.5, -0.4),
        kb.kernels.StableSpline(0.2, 0.8),
    ],
)
def test_a_kernels_slopes_are_those_of_a_normal_density(kernel):
    rng, family = np.random.default_rng(0), type(kernel)
    view, responses, blur = rng.normal(size=(3, 9)), rng.normal(size=(5, 3)), np.diag([0.2, 0.5, 1])
    point = np.array([*vars(kernel).values(), 0.3])

    def covariance(point):
        return blur + np.exp(point[-1]) * view @ family(*point[:-1]).matrix(9) @ view.T

    def density(point):
        return multivariate_normal.logpdf(responses, cov=covariance(point)).mean()

    given = point, view, blur, responses.T @ responses / 5, np.arange(9)
    gradient, slopes = kernel_slopes(family, get_ident())(*given)
    assert_allclose(gradient, approx_fprime(point, density), atol=1e-5)
    expected = approx_fprime(point, lambda at: covariance(at).ravel())
    assert_allclose(slopes.reshape(len(point), -1), expected.T, atol=1e-5)
