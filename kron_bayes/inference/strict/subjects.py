"""A named prior on the mean of many subjects."""

from dataclasses import replace
from functools import partial
from typing import Any

from kron_bayes.design.structure import build_structure
from kron_bayes.evidence.subjects import SubjectEvidence
from kron_bayes.inference.estimate import Optimum
from kron_bayes.inference.fitting.search import DefaultFit
from kron_bayes.inference.fitting.subjects import with_subjects
from kron_bayes.inference.problem import Problem
from kron_bayes.inference.strict.optimise import Optimiser


def fit_with_subjects(
    optimiser: Optimiser, problem: Problem, client: Any
) -> tuple[Problem, Optimum]:
    """The departures and the noise are those of the default fit, and are then held."""
    structure = build_structure(problem.panel, "auto", problem.structure.allowed)
    default = DefaultFit(None, optimiser.progress, client=client)
    solved, first, departures = default.with_departures(replace(problem, structure=structure))
    assert first.subjects
    assert departures
    connect = partial(SubjectEvidence, sites=first.subjects.sites, noise=first.noise, client=client)
    problem = replace(problem, noise=first.noise, lags=solved.lags, most_lags=solved.lags)
    problem, optimum, state = replace(optimiser, connect=connect)(problem)
    return problem, with_subjects(optimum, state, departures)
