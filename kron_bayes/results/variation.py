"""How the subjects and their groups differ, in words."""

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.records.record import Record
from kron_bayes.series.wording import counted, listed

NAMED = 4  # edges in a sentence


def subjects_in_words(record: Record) -> list[str]:
    """Nothing without subjects."""
    if (subjects := record.estimate.subjects) is None:
        return []
    lines = [
        "The listed edges are those of the mean subject. `subject_edges()` has each one's own.",
        f"Varying between subjects: {_named(record, subjects.varies)}.",
    ]
    if record.panel.groups:
        differing = _named(record, subjects.differs.max(axis=0))
        lines.append(f"Differing between groups: {differing}. See `contrast()`.")
    return lines


def _named(record: Record, probability: Floats) -> str:
    """The edges above ½, the most probable first."""
    likely, names = probability > 0.5, record.sources
    edges = np.argwhere(likely)[np.argsort(-probability[likely], kind="stable")]
    arrows = [f"{names[source]} -> {names[target]}" for target, source in edges.tolist()]
    return f"{counted(len(arrows), 'edge')} ({listed(arrows, NAMED)})" if arrows else "no edge"
