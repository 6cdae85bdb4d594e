"""Our fits in the form of the baselines' answers, and all the methods by name."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import kron_bayes as kb
from benchmarks.subjects.baselines import random_effects, t_tests
from benchmarks.subjects.sample import GROUPS, Answer, Sample
from kron_bayes.arrays import Floats


def ours(sample: Sample) -> Answer:
    labels = [subject for subject, trials in sample.trials.items() for _ in trials]
    fit, names = _fit(sample, subjects=labels, groups=sample.groups), sample.names
    coefficients = fit.subject_coefficients.sel(subject=list(sample.trials), lag=slice(1, None))
    edges = fit.subject_edges()
    return Answer(
        cells(fit.edges(), names) > 0,
        fit.coefficients.sum("lag").values,
        coefficients.values,
        lambda subject, trials: _predict(fit, names, trials, subject=subject),
        None if sample.groups is None else cells(fit.contrast(*GROUPS), names) > 0,
        np.array([cells(edges[edges["subject"] == each], names) for each in sample.trials]) > 0,
    )


def pooled(sample: Sample, detrend: str = "per_trial") -> Answer:
    """One network for all the subjects."""
    fit = _fit(sample, detrend=detrend)
    coefficients = fit.coefficients.sel(lag=slice(1, None)).values
    return Answer(
        cells(fit.edges(), sample.names) > 0,
        coefficients.sum(axis=0),
        np.repeat(coefficients[None], len(sample.trials), axis=0),
        lambda subject, trials: _predict(fit, sample.names, trials),
    )


def pooled_centred(sample: Sample) -> Answer:
    """With a level for each subject, which suits short trials better than one for each trial."""

    def moved(subject: str, trials: list[Floats], by: int) -> list[Floats]:
        level = by * sample.mean(subject)
        return [y + level for y in trials]

    def predict(subject: str, trials: list[Floats]) -> list[Floats]:
        return moved(subject, answer.predict(subject, moved(subject, trials, -1)), 1)

    centred = {subject: moved(subject, trials, -1) for subject, trials in sample.trials.items()}
    answer = pooled(replace(sample, trials=centred), detrend="constant")
    return replace(answer, predict=predict)


METHODS: dict[str, Callable[[Sample], Answer]] = {
    "ours": ours,
    "pooled": pooled,
    "pooled-centred": pooled_centred,
    "t-tests": t_tests,
    "random-effects": random_effects,
}


def cells(edges: pd.DataFrame, names: list[str], values: Any = 1.0) -> Floats:
    """(target, source) with the `values` at a table's edges, and zero elsewhere."""
    matrix, index = np.zeros((len(names), len(names))), pd.Index(names)
    matrix[index.get_indexer(edges["target"]), index.get_indexer(edges["source"])] = values
    return matrix


def _fit(sample: Sample, **options: Any) -> kb.Fit:
    y = [pd.DataFrame(y, columns=sample.names) for each in sample.trials.values() for y in each]
    return kb.Network(y, **options).fit(progressbar=False)


def _predict(fit: kb.Fit, names: list[str], trials: list[Floats], **options: Any) -> list[Floats]:
    tables = [pd.DataFrame(y, columns=names) for y in trials]
    return [table.to_numpy() for table in fit.predict(tables, **options)]
