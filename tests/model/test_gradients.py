"""The gradients by which the default fit climbs, against the whole model and dense formulas."""

from threading import get_ident

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

import kron_bayes as kb
from kron_bayes.design.patterns import LOG_GRID, Layers, patterns
from kron_bayes.evidence.engine import Evidence
from kron_bayes.model.default import Prior, default_model
from kron_bayes.model.expectation import expected_density
from kron_bayes.model.inclusion import Likelihood
from kron_bayes.model.kernels import kernel_slopes


@pytest.mark.parametrize("form", ["split", "product", "none"])
def test_the_expected_density_has_the_whole_models_gradient(form, uncompiled):
    """With beliefs that are sure of one graph, the expectation is the model's density there."""
    rng = np.random.default_rng(0)
    problem = kb.Network(rng.normal(size=(40, 3, 2)), rng.normal(size=40), lags=1)._problem
    offered = patterns(
        problem.panel, problem.structure, problem.required, problem.structure.allowed
    )
    pattern = next(each for each in offered if each.name == form)
    structure, edges = pattern.structure, len(pattern.kind)
    prior = Prior(pattern, np.ones(structure.size), np.ones(edges), np.full(edges, 0.01))
    likelihood = Likelihood(Evidence(problem.design), np.zeros((6, 0)), np.ones(6), {})
    model = default_model(prior, likelihood, None, False, list("abcdefu"))

    on, present = (rng.random(structure.size) < 0.6) * pattern.used, rng.random(edges) < 0.5
    cell_at, edge_at = rng.integers(8, 14, structure.size), rng.integers(8, 14, edges)
    inside, levels = pattern.inside(1 * on), list(structure.levels)
    counts = Layers(*map(np.zeros, [(2 * len(levels), 2), (2, 20), (2, 3, 2), (3, 20)]))
    np.add.at(counts.cell_indicator, (structure.kinds, 1 * on), pattern.used)
    np.add.at(counts.cell_slab, (pattern.cell_group, cell_at), 1)
    np.add.at(counts.edge_indicator, (inside, pattern.rate_kind, 1 * present), 1)
    np.add.at(counts.edge_slab, (pattern.kind, edge_at), present & (pattern.own | (inside == 0)))
    graph = {"indicator": 1 * on, "slab_log__": LOG_GRID[cell_at]}
    graph["edge_excess"] = present * np.exp(LOG_GRID[edge_at])

    density, logp = expected_density(), model.compile_logp()
    names = np.repeat(list(density.dims), density.lengths(levels))
    start = rng.normal(0, 0.1, len(names)) - 4 * np.char.endswith(names, "mean")

    def whole(point):
        """With the Jacobians of the logit and of the log, in which the fit climbs."""
        values = density(point, levels, counts).values
        rates = np.concatenate([v for name, v in values.items() if "slab" not in name])
        sds = np.concatenate([v for name, v in values.items() if name.endswith("sd")])
        return logp(values | graph) + np.log(rates * (1 - rates)).sum() + np.log(sds).sum()

    assert_allclose(
        density(start, levels, counts).gradient, approx_fprime(start, whole, 1e-6), atol=2e-3
    )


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
