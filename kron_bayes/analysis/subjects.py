"""Each subject's edges, and the differences between groups, in the data's units."""

from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.analysis.edges import selected
from kron_bayes.arrays import Bools, Floats
from kron_bayes.errors import DataError
from kron_bayes.inference.sizes import require_memory
from kron_bayes.records.bands import half_width
from kron_bayes.records.record import Record
from kron_bayes.records.subjects import position, subjects_of
from kron_bayes.series.trials import by_subject


def subject_responses(record: Record) -> Floats:
    """(K, L + 1, T, S) on the transformed series."""
    responses = subjects_of(record).responses
    require_memory(24.0 * responses.size, "Every subject's coefficients", "Read subject_edges().")
    return responses.whole().reshape(record.lags + 1, -1, *record.present.shape).swapaxes(0, 1)


def subject_edges(record: Record, fdr: float | None, prob: float, candidates: bool) -> pd.DataFrame:
    """Subject by subject, the most probable first."""
    subjects, panel = subjects_of(record), record.panel
    # A subject who departs from the mean in no way has the common edge, or none.
    alike = (1 - subjects.departs) * (1 - subjects.differs).prod(axis=0)
    probability = alike * record.probabilities[0] + (1 - alike) * subjects.sizeable
    whose, rows, columns = at = _chosen(record, probability, fdr, candidates)
    units, names = record.units(rows, columns), pd.Index(panel.subjects)[whose]
    responses = subjects.responses.at(whose * len(panel.targets) + rows, columns) * units
    table = pd.DataFrame(
        {"subject": names}
        | ({"group": names.map(panel.groups)} if panel.groups else {})
        | _ends(record, rows, columns)
        | {"probability": probability[at]}
        | _banded("effect", responses.sum(axis=0), subjects.effect_sd[at] * units, prob)
        | {"delay": np.abs(responses).argmax(axis=0), "personal": subjects.personal[at]}
    )
    return table.iloc[np.lexsort([-probability[at], whose])].reset_index(drop=True)


def contrast(
    record: Record, a: Any, b: Any, fdr: float | None, prob: float, candidates: bool
) -> pd.DataFrame:
    """The most probable first."""
    subjects, groups = subjects_of(record), record.panel.group_names
    if not groups:
        raise DataError("This network was fitted without groups. Pass `groups` to Network.")
    pair = [position(label, groups, "group") for label in (a, b)]
    if pair[0] == pair[1]:
        raise DataError(f"Both groups are {groups[pair[0]]!r}. Name two different ones.")
    differs = subjects.differs[pair] if len(groups) > 2 else subjects.differs
    probability, weights = (
        1 - (1 - differs).prod(axis=0),
        np.diff(np.eye(len(groups))[pair], axis=0),
    )
    at = _chosen(record, probability, fdr, candidates)
    difference = np.tensordot(weights[0], subjects.group_effects, 1)[at] * record.units(*at)
    variance = np.tensordot(weights.T @ weights, subjects.group_covariance)[at]
    sd = np.sqrt(np.maximum(variance, 0)) * record.units(*at)
    columns = _ends(record, *at) | _banded("difference", difference, sd, prob)
    table = pd.DataFrame(columns | {"probability": probability[at]})
    return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)


def subject_means(record: Record) -> Floats:
    """(K, T) of the series after any logarithm and difference; NaN where a subject lacks one."""
    subjects_of(record)
    panel, recipe = record.panel, record.panel.transform.recipe
    steps = [recipe.framed(trial)[:, 0, : len(panel.targets)] for trial in panel.trials]
    return np.array([pd.DataFrame(own).mean() for own in by_subject(panel.trials, steps).values()])


def _chosen(record: Record, probability: Floats, fdr: float | None, candidates: bool) -> Any:
    possible: Bools = np.broadcast_to(record.structure.allowed, probability.shape)
    chosen = selected(probability, possible, fdr, candidates)
    return np.nonzero(probability > 0.5 if chosen is None else chosen)


def _ends(record: Record, rows: Any, columns: Any) -> dict[str, Any]:
    sources = pd.Index(record.sources)
    return {"source": sources[columns], "target": sources[rows]}


def _banded(name: str, mean: Floats, sd: Floats, prob: float) -> dict[str, Floats]:
    reach = half_width(prob) * sd
    return {name: mean, f"{name}_lower": mean - reach, f"{name}_upper": mean + reach}
