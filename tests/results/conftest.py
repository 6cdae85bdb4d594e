"""Results built without the optimiser, so that their numbers are known exactly."""

import warnings
from dataclasses import fields, replace

import numpy as np
import pytest
import xarray as xr

from kron_bayes import KronBayesWarning
from kron_bayes.design.responses import Responses
from kron_bayes.design.structure import build_structure
from kron_bayes.inference.estimate import Estimate, Factors, Hyperposterior, Optimum
from kron_bayes.noise import Noise
from kron_bayes.results import Fit, Posterior
from kron_bayes.series import prepare

VAR = np.array(
    [
        [[0.5, 0.0, 0.0, 0.0], [0.4, 0.3, 0.0, 0.0], [0.0, -0.4, 0.2, 0.0], [0.0, 0.0, 0.5, -0.3]],
        [[-0.2, 0.0, 0.0, 0.0], [0.0, 0.2, 0.0, 0.0], [0.3, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.2]],
    ]
)


def _simulate(rows, seed=0, coefficients=VAR, correlation=0.5):
    count = coefficients.shape[1]
    covariance = correlation + (1 - correlation) * np.eye(count)
    y = np.random.default_rng(seed).multivariate_normal(np.zeros(count), covariance, rows + 50)
    for t in range(len(coefficients), len(y)):
        y[t] += sum(matrix @ y[t - lag] for lag, matrix in enumerate(coefficients, start=1))
    return y[50:]


def _continuations(y, steps, paths, seed):
    """(paths, steps, series): futures of a record that `_simulate` made with its defaults."""
    rng, rows = np.random.default_rng([seed, 1]), list(y[-2:])
    for noise in rng.multivariate_normal(np.zeros(4), 0.5 + 0.5 * np.eye(4), (steps, paths)):
        rows.append(rows[-1] @ VAR[0].T + rows[-2] @ VAR[1].T + noise)
    return np.stack(rows[2:], axis=1)


def _least_squares(y, u=None, *, lags=2, scale=1e6, prior="kronecker", allowed=None, **options):
    """The Fit that a flat prior gives. `scale=0` gives the empty graph."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KronBayesWarning)
        panel = prepare(y, u, **options)
    structure = build_structure(panel, prior, allowed)
    scales = np.full(structure.size, float(scale))
    present = structure.edge_scale(scales) > 0
    outputs = np.concatenate([trial[lags:] for trial in panel.outputs])
    past = np.concatenate(
        [
            np.stack([trial[lags - lag : len(trial) - lag] for lag in range(lags + 1)], axis=1)
            for trial in panel.regressors
        ]
    )
    phases = panel.period or 1
    phase = panel.fold(np.indices(panel.transform.scale.shape)[0])
    mean, errors = np.zeros((lags + 1, *present.shape)), np.zeros(outputs.shape)
    for target, response in enumerate(outputs.T):
        used = np.tile(present[target], (lags + 1, 1))
        earlier = (phase < phase[target]) & (phases > 1)
        used[0] &= earlier
        used[-1] &= ~earlier
        seen = ~np.isnan(response)
        mean[:, target][used] = np.linalg.lstsq(past[seen][:, used], response[seen])[0]
        errors[seen, target] = response[seen] - past[seen][:, used] @ mean[:, target][used]
    covariance = errors.T @ errors / len(errors) + 1e-12 * np.eye(len(present))
    noise = np.diag(covariance).copy()
    correlation = covariance / np.sqrt(np.outer(noise, noise))
    groups = ["series", "inputs"] if panel.inputs else ["series"]
    optimum = Optimum(
        burn_in=lags,
        bases=dict.fromkeys(groups, np.eye(lags) / np.sqrt(lags)),
        kernel_names=dict.fromkeys(groups, "flat"),
        noise_model=replace(Noise.plain(noise), correlation=correlation),
        intercept=np.zeros(len(noise)),
        factors=Factors.none(lags, len(noise)),
        responses=Responses.of(mean),
        responses_sd=Responses.of(0.01 * (mean != 0)),
        messages=(),
        method="eb",
        scales=scales,
        log_evidence=-1.5,
        converged=True,
        edge_log_bayes_factor=5.0 * present,
        graph_log_bayes_factor={k: g.total(5.0 * present) for k, g in structure.graphs.items()},
    )
    return Fit(panel, structure, optimum, {"lags": lags, "noise_model": "constant"})


def _as_posterior(fit, groups=None):
    """The same coefficients, with probabilities that fall evenly from 1 to 0 along each matrix."""

    def falling(shape):
        return np.linspace(1, 0, np.prod(shape)).reshape(shape)

    inclusion = {name: falling(graph.shape) for name, graph in fit.structure.graphs.items()}
    draws = xr.Dataset({"module_scale": (("chain", "draw"), np.arange(8.0).reshape(2, 4))})
    found = Hyperposterior(
        **{field.name: getattr(fit.estimate, field.name) for field in fields(Estimate)},
        groups=groups or {"posterior": draws.assign_coords(chain=[0, 1], draw=range(4))},
        scale_draws=np.tile(fit.estimate.scales, (3, 1)),
        noise_draws=np.tile(fit.estimate.noise, (3, 1)),
        edge_probability=falling(fit.present.shape),
        edge_probability_error=falling(fit.present.shape) / 100,
        inclusion=inclusion,
        inclusion_error={name: value / 100 for name, value in inclusion.items()},
        convergence={"max_r_hat": 1.001, "min_ess_bulk": 900.0, "divergences": 0},
        converged=True,
    )
    return Posterior(fit.panel, fit.structure, found, fit.settings)


@pytest.fixture(scope="session")
def simulate():
    """Rows of a VAR(2) of four series with correlated noise."""
    return _simulate


@pytest.fixture(scope="session")
def continuations():
    return _continuations


@pytest.fixture(scope="session")
def least_squares():
    return _least_squares


@pytest.fixture(scope="session")
def as_posterior():
    return _as_posterior
