"""Subsets of the real panels, each with changes that should leave its probabilities alone."""

from dataclasses import replace

import numpy as np

from benchmarks import problems
from benchmarks.problems import Problem
from kron_bayes.arrays import Floats

PANELS = ("GVAR, differenced", "GVAR in levels", "Weather")


def subset(panel: str, run: int) -> Problem:
    """Five or six modules, drawn at random, with all five of their nodes."""
    if panel == "Weather":
        values = np.asarray(problems.weather().y)
    else:
        values = problems.gvar_levels()
        values = values if panel == "GVAR in levels" else np.diff(values, axis=0)
    rng, values = np.random.default_rng([14, run]), values.reshape(len(values), -1, 5)
    modules = np.sort(rng.choice(values.shape[1], 5 + run % 2, replace=False))
    return with_changes(values[:, modules], rng)


def with_changes(values: Floats, rng: np.random.Generator) -> Problem:
    """From (rows, modules, nodes) values."""
    shape, y = values.shape[1:], values.reshape(len(values), -1)
    problem, sign = Problem(y, shape=shape), np.ones(y.shape[1])
    sign[rng.integers(len(sign))] = -1
    swapped = np.arange(y.shape[1]).reshape(shape).T.ravel()
    changes = {
        "nudged": replace(problem, y=y + 1e-9 * y.std(axis=0) * rng.normal(size=y.shape)),
        "negated": replace(problem, y=y * sign),
        "swapped": Problem(y[:, swapped], shape=shape[::-1], positions=np.argsort(swapped)),
        "shortened": replace(problem, y=y[1:]),
    }
    return replace(problem, changes=changes)
