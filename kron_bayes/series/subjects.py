"""Whose each trial is, and the group of each subject."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.arrays import Bools
from kron_bayes.errors import DataError
from kron_bayes.series.transform import Recipe
from kron_bayes.series.trials import Trial, by_subject
from kron_bayes.series.wording import counted, quoted

MOST_GROUPS = 12  # Each adds all the sources once more to every regression.


def label_of(value: Any) -> str:
    """A whole number has the same label whatever its type.

    >>> label_of(np.float64(7)), label_of(7), label_of(("Oslo", 2))
    ('7', '7', 'Oslo, 2')
    """
    if isinstance(value, tuple):
        return ", ".join(map(label_of, value))
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if whole else value)


def with_subjects(
    trials: Sequence[Trial], own: Sequence[str | None], subjects: Any, groups: Any
) -> list[Trial]:
    """For the arguments, see `Network`. `own` has the subjects that the data themselves name."""
    if subjects is None or subjects is False:
        if groups is not None:
            raise DataError("`groups` are groups of subjects. Pass `subjects` too.")
        return list(trials)
    if subjects is True:
        subjects = [at if name is None else name for at, name in enumerate(own)]
    labels = _labels(subjects, "subjects", len(trials), "trial")
    if len(names := list(dict.fromkeys(labels))) < 2:
        raise DataError(
            "`subjects` needs at least two. Pass y as a list with a table for each subject or "
            "each of their trials, or leave `subjects` out."
        )
    group = _groups(groups, names)
    return [
        replace(trial, subject=name, group=group.get(name))
        for trial, name in zip(trials, labels, strict=True)
    ]


def _groups(groups: Any, subjects: list[str]) -> dict[str, str]:
    if groups is None:
        return {}
    if isinstance(groups, pd.Series) and set(map(label_of, groups.index)) >= set(subjects):
        groups = groups.to_dict()
    if isinstance(groups, Mapping):
        given = {label_of(name): group for name, group in groups.items()}
        if lacking := [name for name in subjects if name not in given]:
            raise DataError(
                f"`groups` has no group for {quoted(lacking)}. Add one, or leave out their trials."
            )
        groups = [given[name] for name in subjects]
    found = dict(zip(subjects, _labels(groups, "groups", len(subjects), "subject"), strict=True))
    count = len(set(found.values()))
    if not 2 <= count <= min(MOST_GROUPS, len(subjects) - 1):
        raise DataError(
            f"`groups` makes {counted(count, 'group')} of {len(subjects):,} subjects. There must "
            f"be 2 to {MOST_GROUPS}, and fewer than the subjects. Cut a score into a few classes."
        )
    return found


def _labels(given: Any, name: str, count: int, noun: str) -> list[str]:
    listed = np.iterable(given) and not isinstance(given, str | Mapping | set)
    values = list(getattr(given, "values", given)) if listed else []
    if len(values) != count:
        has = f"it has {len(values):,}" if listed else f"it is {given!r}"
        raise DataError(
            f"`{name}` needs a label for each {noun}, in their order. There "
            f"{'is' if count == 1 else 'are'} {counted(count, noun)}, but {has}."
        )
    if empty := [at for at, value in enumerate(values, 1) if pd.isna(value) is True]:
        raise DataError(f"`{name}` has no label for {noun} {empty[0]}. Give one, or leave it out.")
    return [label_of(value) for value in values]


def unchanging(trials: Sequence[Trial], recipe: Recipe) -> dict[str, Bools]:
    """(columns,) a subject: the series that never move, and so say nothing of what drives them."""
    values = by_subject(trials, [recipe.framed(trial)[:, 0] for trial in trials])
    return {name: ~(np.fmax.reduce(own) > np.fmin.reduce(own)) for name, own in values.items()}
