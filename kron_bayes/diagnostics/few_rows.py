"""Listed edges between series that rest on a handful of rows."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kron_bayes.design.delays import SCREENED_ROWS
from kron_bayes.diagnostics.examination import Examination
from kron_bayes.diagnostics.finding import NAMED, Finding
from kron_bayes.series.wording import counted, listed

HANDFUL, ONE_IN = 5, 50  # rows; fewer in a short record, where any five are a good part of it
DOMINANT = 0.8  # of an edge's squared score. Under Gaussian noise they have about 0.15
ADVICE = (
    "A coincidence of large values would do that: treat such an edge as doubtful. For spiky "
    "series, take logarithms or square roots."
)


def check(exam: Examination) -> Finding:
    """A row's part in an edge's score: what the edge predicts, times what it has to explain."""
    record, design = exam.record, exam.design
    count, times = len(record.panel.targets), design.times[:SCREENED_ROWS]
    errors, root = (a[:SCREENED_ROWS].T for a in (exam.centred_errors, exam.root_weights))
    few = int(np.clip(len(times) // ONE_IN, 1, HANDFUL))
    cross = record.present[:, :count] & ~np.eye(count, dtype=bool)
    carried = np.zeros(cross.shape)
    for source in np.flatnonzero(cross.any(axis=0)):
        targets = np.flatnonzero(cross[:, source])
        past = sliding_window_view(design.values[source], record.lags + 1)[times - record.lags]
        effect = record.estimate.responses.at(targets, source)[::-1].T @ past.T
        effect = (effect - effect.mean(axis=1, keepdims=True)) * root[targets]
        terms = effect * (errors[targets] + effect)
        top = np.partition(terms, -few, axis=1)[:, -few:]
        dominant = (top**2).sum(axis=1) > DOMINANT * (terms**2).sum(axis=1)
        decisive = top.sum(axis=1) > terms.sum(axis=1) / 2
        carried[targets, source] = top.sum(axis=1) * (dominant & decisive)

    names, where = record.panel.targets, np.argwhere(carried > 0)
    where = where[np.argsort(-carried[carried > 0])]
    edges = [f"{names[source]!r} → {names[target]!r}" for target, source in where.tolist()]
    handful = f"{counted(few, 'row')} or fewer{exam.scope}"
    found = f"No listed edge between series rests on {handful}."
    if edges:
        found = (
            f"The evidence for {counted(len(edges), 'edge')} rests on {handful}: "
            f"{listed(edges, NAMED)}."
        )
    return Finding("few rows", found, ADVICE, failed=bool(edges))
