"""A fit of many subjects, as the record of one of them or of a new one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.inference.estimate import Subjects
from kron_bayes.records.record import Record
from kron_bayes.series import Panel
from kron_bayes.series.subjects import label_of
from kron_bayes.series.wording import quoted


def subjects_of(record: Record) -> Subjects:
    if record.estimate.subjects is None:
        raise DataError("This network was fitted without subjects. Pass `subjects` to Network.")
    return record.estimate.subjects


def position(label: Any, known: tuple[str, ...], noun: str, remedy: str = "") -> int:
    """Of a subject or a group."""
    if (name := label_of(label)) not in known:
        raise DataError(f"There is no {noun} {name!r}. Choose from {quoted(known)}{remedy}.")
    return known.index(name)


def for_subject(record: Record, subject: Any) -> Record:
    """The record from which a subject's rows are predicted. None is a new one, if there are any."""
    if subject is None:
        return Subject(record, None) if record.estimate.subjects else record
    subjects_of(record)
    remedy = ", or leave out `subject` for a new one"
    return Subject(record, position(subject, record.panel.subjects, "subject", remedy))


class Subject(Record):
    """With their own responses, noise and level. A new one has the mean's, and may be anyone."""

    def __init__(self, whole: Record, number: int | None) -> None:
        subjects, panel = subjects_of(whole), whole.panel
        estimate = replace(whole.estimate, subjects=None)
        self._subjects, self._among = subjects, range(len(panel.subjects))
        if number is not None:
            noise = estimate.noise_model.with_variance(subjects.sites.noise[number])
            estimate = replace(estimate, responses=subjects.of(number), noise_model=noise)
            panel, self._among = (
                _own_panel(panel, panel.subjects[number]),
                range(number, number + 1),
            )
        super().__init__(panel, whole.structure, estimate, whole.settings)

    def drawn(self, most: int | None = None) -> int:
        return min(most or self.draw_count, self.draw_count)

    def draws(
        self, total: bool = False, lags: int | None = None, most: int | None = None
    ) -> Iterator[Floats]:
        """About a subject's means. An edge's lags move together, which errs on the wide side."""
        rng, count = np.random.default_rng(0), self.drawn(most)
        for number in np.resize(rng.permutation(self._among), count).tolist():
            mean, sd = self._subjects.of(number), self._subjects.of(number, sd=True).values
            draw = replace(mean, values=mean.values + sd * rng.standard_normal((len(sd), 1)))
            yield draw.whole()[: (lags or self.lags) + 1]


def _own_panel(panel: Panel, subject: str) -> Panel:
    """With only their trials, and their level as part of the trend."""
    transform, trend = panel.transform, panel.transform.trend.copy()
    trend[:, 0] += transform.levels.get(subject, 0)
    basis = replace(transform.basis, recipe=replace(transform.recipe, subjects=False))
    trials = [replace(t, subject=None, group=None) for t in panel.trials if t.subject == subject]
    transform = replace(transform, basis=basis, trend=trend, levels={})
    return replace(panel, trials=tuple(trials), transform=transform)
