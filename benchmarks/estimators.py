"""Every estimator under the name that tables and the command line use."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

import kron_bayes as kb
from benchmarks.estimate import Estimate
from benchmarks.pem import pem
from benchmarks.problems import Problem

Estimator = Callable[[Problem], Estimate]


def default_fit(problem: Problem, prior: str = "kronecker") -> Estimate:
    network = kb.Network(problem.y, problem.u, shape=problem.shape, prior=prior)
    return _as_estimate(network.fit(progressbar=False), problem)


def paper_fit(problem: Problem, prior: str) -> Estimate:
    settings: dict[str, Any] = {"kernel": "stable_spline", "lags": 50, "burn_in": 1}
    network = kb.Network(problem.y, problem.u, shape=problem.shape, prior=prior, **settings)
    return _as_estimate(network.fit(prune=False, refine=False, progressbar=False), problem)


def _as_estimate(fit: Any, problem: Problem) -> Estimate:
    blocks = [(fit.adjacency, fit.coefficients)]
    if problem.u is not None:
        blocks.append((fit.input_adjacency, fit.input_coefficients))
    targets = list(fit.adjacency["target"].values)
    sources = [name for edges, _ in blocks for name in edges[edges.dims[1]].values]
    table = fit.edges().pivot(index="target", columns="source", values="strength")
    return Estimate(
        edges=np.hstack([edges for edges, _ in blocks]),
        strength=table.reindex(index=targets, columns=sources).fillna(0).to_numpy(float),
        responses=np.concatenate([responses for _, responses in blocks], axis=2),
        predict=lambda rows: fit.predict(
            rows[:, : len(targets)], None if problem.u is None else rows[:, len(targets) :]
        ),
        edge_scale=np.hstack([fit.edge_scale, fit.input_edge_scale]),
        graphs={name: np.asarray(graph) for name, graph in fit.graphs.items()},
    )


def _peer(name: str, **settings: Any) -> Estimator:
    """Imported on use, so that our own fits run without the peers' libraries."""

    def fit(problem: Problem) -> Estimate:
        return getattr(import_module("benchmarks.peers"), name)(problem.y, problem.u, **settings)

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
    "PCMCI": _peer("pcmci"),
    "lasso": _peer("lasso"),
    # Forecasters of a fixed order.
    "lasso3": _peer("lasso", orders=[3]),
    "ridge3": _peer("ridge", lags=3),
    "AR4": _peer("own_past", lags=4),
    "VAR1": _peer("var", max_lags=1, tests=False),
}
ESTIMATORS = OURS | OTHERS
