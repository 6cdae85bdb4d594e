"""Scores of one estimate, and how a table sums them up over runs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from benchmarks.estimate import Estimate
from benchmarks.problems import Problem
from benchmarks.replication import reversed_signs
from kron_bayes import metrics
from kron_bayes.arrays import Bools, Floats

Record = dict[str, Any]  # numbers, and the lists that calibration pools over runs

BAND_LAGS = 6  # Later lags are near zero, and easily covered.
CALIBRATION_BINS = 10
LIKELY = 0.95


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
    record: Record = {}
    if problem.responses is not None and estimate.responses is not None:
        record["airf"] = metrics.airf(*_by_block(problem.responses, estimate.responses))
        if estimate.responses_sd is not None:
            hits = band_hits(problem.responses, estimate.responses, estimate.responses_sd)
            reported = hits[:, estimate.edges]
            record["covered"], record["banded"] = int(reported.sum()), reported.size
    for name, chosen in _selections(estimate).items():
        record[name] = int(_between(chosen).sum())
        if problem.absent is not None:
            record[f"{name}_false"] = int((chosen & problem.absent).sum())
    if problem.edges is not None:
        record |= _graph_scores(problem.edges, estimate)
    if problem.other_half is not None:
        record |= _half_scores(problem.other_half, estimate)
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
        if not np.isfinite(record["rmse"]):
            raise ValueError("The predictions of the held-out rows are not all finite.")
    if estimate.factors is not None:
        record["any_factor"] = float(estimate.factors > 0)
    if estimate.any_baseline is not None:
        record["any_baseline"] = float(estimate.any_baseline)
    if estimate.converged is not None:
        record["converged"] = float(estimate.converged)
    if estimate.radius is not None:
        record["radius"] = float(estimate.radius)
    if problem.next_row is not None and estimate.next_band is not None:
        mean, sd = problem.next_row
        below, above = ndtr((estimate.next_band - mean) / sd)
        record["next_covered"] = float(np.mean(above - below))
    if problem.shock_responses is not None and estimate.shock_band is not None:
        lower, upper = estimate.shock_band
        inside = (lower <= problem.shock_responses) & (problem.shock_responses <= upper)
        record["shocks_covered"] = float(inside.mean())
        record["early_shocks_covered"] = float(inside[:BAND_LAGS].mean())
        record["shock_width"] = float(np.mean((upper - lower) / np.std(problem.y, axis=0)[:, None]))
    return {name: value for name, value in record.items() if not np.isnan(value).any()}


def steadiness(name: str, changed: Problem, before: Estimate, after: Estimate) -> Record:
    """How far a change of the data moves the probabilities, and how many sure edges it loses."""
    if before.probability is None or after.probability is None:
        return {}
    at = np.arange(len(after.probability)) if changed.positions is None else changed.positions
    old, new = before.probability, after.probability[np.ix_(at, at)]
    return {
        f"{name}_move": float(np.abs(new - old).max()),
        f"{name}_lost": int(((old > 0.9) & (new < 0.5)).sum()),
        "sure_edges": int((old > 0.9).sum()),
    }


def auroc(true: Bools, ranking: Floats) -> float:
    """The chance that a true edge ranks above an absent one. A tie counts half."""
    present, absent = true.sum(), (~true).sum()
    if not present or not absent:
        return np.nan
    return float((rankdata(ranking)[true].mean() - (present + 1) / 2) / absent)


def band_hits(true: Floats, mean: Floats, sd: Floats) -> Bools:
    """Whether each coefficient of the first lags lies in its 90% band."""
    lags = min(BAND_LAGS, len(true), len(mean))
    return np.abs(mean[:lags] - true[:lags]) <= ndtri(0.95) * sd[:lags]


def calibration_error(probability: Floats, present: Floats) -> float:
    """The mean gap between probability and frequency, over equal bins weighted by their size."""
    bins = np.minimum((probability * CALIBRATION_BINS).astype(int), CALIBRATION_BINS - 1)
    return float(np.abs(np.bincount(bins, probability - present)).sum() / len(bins))


def _graph_scores(edges: Bools, estimate: Estimate) -> Record:
    """As in the paper, ERR counts self-loops. The other scores are about different series."""
    record: Record = {}
    true = _between(edges)
    if estimate.edges is not None:
        found = _between(estimate.edges)
        record["err"] = metrics.err(*_by_block(edges, estimate.edges))
        record["precision"] = metrics.precision(true, found)
        record["recall"] = metrics.recall(true, found)
        record["any_edge"] = float(found.any())
        record["false"], record["missed"] = _error_rates(true, found)
        record["true_edges"] = int(true.sum())
    for name, chosen in _selections(estimate).items():
        record[f"{name}_true"] = int(_between(chosen & edges).sum())
        record[f"{name}_false"] = int(_between(chosen & ~edges).sum())
    if estimate.strength is not None:
        record["average_precision"] = metrics.average_precision(true, _between(estimate.strength))
        record["auroc"] = auroc(true, _between(estimate.strength))
    if estimate.edge_scale is not None:
        record["by_edge_scale"] = metrics.average_precision(true, _between(estimate.edge_scale))
    if estimate.probability is not None:
        record["probability"] = _between(estimate.probability).tolist()
        record["present"] = true.astype(int).tolist()
    return record


def _half_scores(other_half: Floats, estimate: Estimate) -> Record:
    """How many of the edges between series take the other sign there, in each selection."""
    assert estimate.edges is not None
    assert estimate.responses is not None
    turned = reversed_signs(estimate.edges, estimate.responses, other_half)
    return {
        f"{name}_reversed": int(_between(chosen & turned).sum())
        for name, chosen in _selections(estimate).items()
    }


def _selections(estimate: Estimate) -> dict[str, Bools]:
    """The listed edges, and those parts of them that the estimator tells apart: (T, S) each."""
    if estimate.edges is None:
        return {}
    chosen = {"listed": estimate.edges}
    if estimate.probability is not None:
        chosen["likely"] = estimate.edges & (estimate.probability > LIKELY)
    if estimate.firm is not None and estimate.confounded is not None:
        chosen["firm"] = estimate.edges & estimate.firm
        chosen["unconfounded"] = chosen["firm"] & ~estimate.confounded
    return chosen


def _between(matrix: np.ndarray) -> np.ndarray:
    """The cells of a (T, S) matrix that are no self-loops."""
    return matrix[np.not_equal(*np.indices(matrix.shape))]


def _by_block(true: np.ndarray, found: np.ndarray) -> list[np.ndarray]:
    """Cut two (..., T, S) arrays into their parts from series, then their parts from inputs."""
    targets = true.shape[-2]
    return [true[..., :targets], found[..., :targets], true[..., targets:], found[..., targets:]]


def _error_rates(true: Bools, found: Bools) -> tuple[float, float]:
    """The shares of absent edges reported and of true edges missed."""
    return metrics.recall(~true, found), metrics.recall(true, ~found)
