"""Every estimator under the name that tables and the command line use."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

import kron_bayes as kb
from benchmarks.estimate import SHOCK_STEPS, Estimate
from benchmarks.pem import pem
from benchmarks.problems import Problem
from kron_bayes.arrays import Floats

Estimator = Callable[[Problem], Estimate]


def default_fit(problem: Problem, **settings: Any) -> Estimate:
    network = kb.Network(problem.y, problem.u, shape=problem.shape, **settings)
    return _as_estimate(network.fit(progressbar=False), problem)


def paper_fit(problem: Problem, prior: str) -> Estimate:
    settings: dict[str, Any] = {"kernel": "stable_spline", "lags": 50, "burn_in": 1}
    network = kb.Network(problem.y, problem.u, shape=problem.shape, prior=prior, **settings)
    return _as_estimate(network.fit(prune=False, refine=False, progressbar=False), problem)


def _as_estimate(fit: Any, problem: Problem) -> Estimate:
    """By the public API alone, since the scorecard passes fits of other checkouts."""
    blocks = [(fit.adjacency, fit.coefficients, fit.coefficients_sd)]
    if problem.u is not None:
        blocks.append((fit.input_adjacency, fit.input_coefficients, fit.input_coefficients_sd))
    edges, responses, responses_sd = zip(*blocks, strict=True)
    targets = list(fit.adjacency["target"].values)
    sources = [name for block in edges for name in block[block.dims[1]].values]
    has_candidates = "candidates" in signature(fit.edges).parameters
    table = fit.edges(candidates=True) if has_candidates else fit.edges()
    strength, probability = _matrix(table, "strength", targets, sources), None
    if has_candidates:
        probability = _matrix(table, "probability", targets, sources)
        strength = _ranks(probability, strength)
    marks = {
        mark: _matrix(table.astype({mark: float}), mark, targets, sources) > 0
        for mark in ("firm", "confounded")
        if mark in table
    }
    band = None if problem.next_row is None else fit.forecast(1, prob=0.9)
    return Estimate(
        edges=np.hstack(edges),
        strength=strength,
        responses=np.concatenate(responses, axis=2),
        predict=lambda rows: fit.predict(
            rows[:, : len(targets)], None if problem.u is None else rows[:, len(targets) :]
        ),
        edge_scale=np.hstack([fit.edge_scale, fit.input_edge_scale]),
        graphs={name: np.asarray(graph) for name, graph in fit.graphs.items()},
        probability=probability,
        responses_sd=np.concatenate(responses_sd, axis=2),
        radius=None if problem.held_out is None else fit.diagnostics().spectral_radius,
        next_band=None if band is None else np.vstack([band["lower"], band["upper"]]),
        factors=fit.common_factors.sizes["factor"] if hasattr(fit, "common_factors") else None,
        converged=getattr(fit, "converged", None),
        firm=marks.get("firm"),
        confounded=marks.get("confounded"),
        any_baseline=len(fit.baseline) > 0 if hasattr(fit, "baseline") else None,
        shock_band=None if problem.shock_responses is None else _shock_band(fit),
    )


def _shock_band(fit: Any) -> Floats:
    found = fit.shock_response(SHOCK_STEPS, prob=0.9, kind="orthogonal")
    return np.stack([found["lower"], found["upper"]])[:, 1:]


def _matrix(table: pd.DataFrame, column: str, targets: list[str], sources: list[str]) -> Floats:
    wide = table.pivot(index="target", columns="source", values=column)
    return wide.reindex(index=targets, columns=sources).fillna(0).to_numpy(float)


def _ranks(probability: Floats, strength: Floats) -> Floats:
    """Strength only breaks ties, such as among the edges whose probability rounds to 1."""
    pairs = np.column_stack([probability.ravel(), strength.ravel()])
    return np.unique(pairs, axis=0, return_inverse=True)[1].reshape(strength.shape).astype(float)


def _peer(name: str, **settings: Any) -> Estimator:
    """Imported on use, so that our own fits run without the peers' libraries."""

    def fit(problem: Problem) -> Estimate:
        peer = getattr(import_module("benchmarks.peers"), name)
        layout = {"shape": problem.shape} if "shape" in signature(peer).parameters else {}
        return peer(problem.y, problem.u, **layout, **settings)

    return fit


OURS: dict[str, Estimator] = {
    "default": default_fit,
    "split": partial(default_fit, prior="split"),
    "sparse": partial(default_fit, prior="sparse"),
    "K": partial(paper_fit, prior="kronecker"),
    "S": partial(paper_fit, prior="sparse"),
    "SS": partial(paper_fit, prior="dense"),
    "H": partial(paper_fit, prior="hierarchical"),
}
OTHERS: dict[str, Estimator] = {
    "PEM": lambda problem: pem(np.asarray(problem.y)),
    "PEM+OR": lambda problem: pem(np.asarray(problem.y), support=problem.edges),
    "VAR": _peer("var", reuse_covariance=True),
    "VAR-HC3": _peer("robust_var"),
    "VAR-bands": _peer("var_shocks"),
    "PCMCI": _peer("pcmci"),
    "lasso": _peer("lasso"),
    # Forecasters that choose their order. The longest reach a day of hourly rows.
    "AR": _peer("own_past"),
    "VAR-long": _peer("var", max_lags=None, tests=False),
    "ridge": _peer("ridge"),
    "lasso-short": _peer("lasso", orders=[1, 2, 3]),
    "lasso-long": _peer("lasso", orders=[1, 2, 3, 5, 10, 25]),
    "MAR-LS": _peer("matrix_autoregression", method="als"),
    "MAR-ML": _peer("matrix_autoregression", method="mle"),
    # Forecasters of a fixed order, which sometimes do better.
    "lasso3": _peer("lasso", orders=[3]),
    "ridge3": _peer("ridge", orders=[3]),
    "AR4": _peer("own_past", lags=4),
    "VAR1": _peer("var", max_lags=1, tests=False),
}
ESTIMATORS = OURS | OTHERS
