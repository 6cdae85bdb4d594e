"""Scores of one estimate, and how a table sums them up over runs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from benchmarks.estimate import Estimate
from benchmarks.problems import Problem
from kron_bayes import metrics
from kron_bayes.arrays import Bools

Record = dict[str, float]


class Column(NamedTuple):
    heading: str
    summary: Callable[[list[float]], Any]
    style: str


COLUMNS = {
    "airf": Column("Median AIRF", np.median, ".1f"),
    "err": Column("Median ERR", np.median, ".3f"),
    "precision": Column("Precision", np.mean, ".2f"),
    "recall": Column("Recall", np.mean, ".2f"),
    "average_precision": Column("Average precision", np.mean, ".3f"),
    "by_edge_scale": Column("Ranked by `edge_scale`", np.mean, ".3f"),
    "any_edge": Column("Runs with any edge", np.mean, ".0%"),
    "false": Column("Absent edges reported", np.mean, ".1%"),
    "missed": Column("True edges missed", np.mean, ".1%"),
    "factor_false": Column("Absent factor edges reported", np.mean, ".1%"),
    "factor_missed": Column("True factor edges missed", np.mean, ".1%"),
    "rmse": Column("RMSE", np.mean, ".4f"),
    "seconds": Column("Median CPU seconds", np.median, ".2f"),
}


def score(problem: Problem, estimate: Estimate) -> Record:
    """Every score that is defined for this truth and this estimate."""
    record = {}
    if problem.responses is not None and estimate.responses is not None:
        record["airf"] = metrics.airf(*_by_block(problem.responses, estimate.responses))
    if problem.edges is not None and estimate.edges is not None:
        record["err"] = metrics.err(*_by_block(problem.edges, estimate.edges))
        # As in the paper, ERR counts self-loops. The other scores are about different series.
        between = np.not_equal(*np.indices(problem.edges.shape))
        true, found = problem.edges[between], estimate.edges[between]
        record["precision"] = metrics.precision(true, found)
        record["recall"] = metrics.recall(true, found)
        record["any_edge"] = float(found.any())
        record["false"], record["missed"] = _error_rates(true, found)
        if estimate.strength is not None:
            ranking = estimate.strength[between]
            record["average_precision"] = metrics.average_precision(true, ranking)
        if estimate.edge_scale is not None:
            record["by_edge_scale"] = metrics.average_precision(true, estimate.edge_scale[between])
    if problem.graphs and estimate.graphs:
        true, found = (
            np.concatenate([graphs[name].ravel() for name in problem.graphs])
            for graphs in (problem.graphs, estimate.graphs)
        )
        record["factor_false"], record["factor_missed"] = _error_rates(true, found)
    if problem.held_out is not None and estimate.predict is not None:
        predicted = estimate.predict(np.vstack([np.asarray(problem.y), problem.held_out]))
        errors = predicted[len(problem.y) :] - problem.held_out
        record["rmse"] = float(np.sqrt(np.mean(errors**2)))
    return {name: value for name, value in record.items() if not np.isnan(value)}


def _by_block(true: np.ndarray, found: np.ndarray) -> list[np.ndarray]:
    """Cut two (..., T, S) arrays into their parts from series, then their parts from inputs."""
    targets = true.shape[-2]
    return [true[..., :targets], found[..., :targets], true[..., targets:], found[..., targets:]]


def _error_rates(true: Bools, found: Bools) -> tuple[float, float]:
    """The shares of absent edges reported and of true edges missed."""
    return metrics.recall(~true, found), metrics.recall(true, ~found)
