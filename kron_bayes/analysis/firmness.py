"""Which edges can be expected to hold on other rows, and which a hidden driver could have made.

An edge can owe its probability to its cells. What tells that it will last is that its own sign is
known: one less Stephens' local false sign rate.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtr

from kron_bayes.arrays import Bools, Floats
from kron_bayes.inference.estimate import Hyperposterior, Optimum
from kron_bayes.records.record import Record

FIRM = 0.999  # the probability of its sign from which an edge is firm
CORRELATED = 2.0  # standard errors, from which a correlation of two noises has a sign


def firmness(record: Record, level: str | None) -> dict[str, np.ndarray]:
    """(target, source) matrices of a level: `sign_probability`, `firm` and `confounded`.

    A cell has the sign probability of its surest edge. It is confounded if some of its edges are,
    and no firm one is free of that.
    """
    sure = sign_probabilities(record)
    doubtful = confounded(record)
    if level is not None:
        graph, clear = record.graph(level), (sure >= FIRM) & ~doubtful
        sure, doubtful = (
            graph.largest(sure),
            (graph.total(doubtful) > 0) & ~(graph.total(clear) > 0),
        )
    return {"sign_probability": sure, "firm": sure >= FIRM, "confounded": doubtful}


def sign_probabilities(record: Record) -> Floats:
    """(T, S): that an edge is there, and has at its delay the sign of its mean."""
    estimate, responses = record.estimate, record.estimate.responses
    probability = record.probabilities[0]
    peak = np.abs(responses.values).argmax(axis=1), np.arange(len(responses.values))
    mean, sd = np.abs(responses.values.T[peak]), estimate.responses_sd.at(*record.acting)[peak]
    # Given that the edge is there, both the mean and the variance are 1/p times as large.
    chance, variance = probability[record.acting], sd**2
    if isinstance(estimate, Optimum) and estimate.product is None:
        chance = np.ones(len(chance))  # A named prior's fit has taken the edge as there.
    if isinstance(estimate, Hyperposterior):  # whose variance includes the doubt that it is
        variance = np.maximum(variance - mean**2 * (1 - chance) / np.maximum(chance, 1e-12), 0)
    return probability * ndtr(responses.by_edge(mean / np.sqrt(chance * variance + 1e-200)))


def confounded(record: Record) -> Bools:
    """(T, S): listed edges that a persistent hidden driver of both their series would make.

    Such a driver moves its series at once, and the past of each tells of it. So their errors
    correlate, and they have edges both ways with the sign of that correlation. Those pairs tell
    which series share a driver, and among them one such edge is enough.
    """
    estimate, count = record.estimate, len(record.panel.targets)
    signs = np.sign(estimate.responses.by_edge(estimate.responses.values.sum(axis=1)))[:, :count]
    rows = sum((~np.isnan(trial)).sum(axis=0) for trial in record.panel.outputs)
    scores = estimate.correlation * np.sqrt(np.minimum.outer(rows, rows))
    alike = record.present[:, :count] & (signs * scores > CORRELATED)
    np.fill_diagonal(alike, False)
    _, driver = connected_components(alike & alike.T, directed=False)
    found = np.zeros(record.present.shape, dtype=bool)
    found[:, :count] = alike & (driver[:, None] == driver)
    return found
