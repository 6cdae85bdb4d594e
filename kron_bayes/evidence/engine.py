"""The evidence of a whole network, which is a sum over targets and so splits into jobs."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.groups import Bases
from kron_bayes.design.lagged import Design
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.slopes import Marginals, log_evidences, marginals, screenings
from kron_bayes.threads import LEAST_WORK, runs, spread

Result = TypeVar("Result")

SHORTEST_RUN, MOST_RUNS = 6, 16  # of the targets, into which a pass is cut


class Evidence:
    """log p(y | x, σ²) for one design and a basis for each group, in this process.

    Without bases, every lag has its own coefficient.
    """

    def __init__(self, design: Design, bases: Bases | None = None) -> None:
        self.design = design
        self.bases = bases or dict.fromkeys(design.groups, np.eye(design.lags))

    @cached_property
    def features(self) -> Features:
        return Features(self.design, self.bases)

    def with_bases(self, bases: Bases) -> Self:
        """The same data under other kernels."""
        if self._has(bases):
            return self
        other = self._with(bases=bases)
        if "features" in vars(self):
            other.features = self.features.with_bases(bases)
        return other

    def with_weights(self, design: Design) -> Self:
        """For a design with the same regressors, and another response and weights."""
        other = self._with(design=design)
        other.features = self.features.with_weights(design)
        return other

    def with_response(self, design: Design) -> Self:
        """For a design that differs only in its response."""
        if design is self.design:
            return self
        other = self._with(design=design)
        other.features = self.features.with_response(design)
        return other

    def _has(self, bases: Bases) -> bool:
        same = bases.keys() == self.bases.keys()
        return same and all(np.array_equal(bases[group], self.bases[group]) for group in bases)

    def _with(self, **changes: object) -> Self:
        other = copy.copy(self)
        vars(other).update(changes)
        vars(other).pop("features", None)
        return other

    def map(
        self, job: Callable[..., list[Result]], *rows: np.ndarray, targets: Ints | None = None
    ) -> list[Result]:
        """Run `job(features, targets, x, *rest)`, where each array has one entry a target."""
        chosen = np.arange(len(rows[0])) if targets is None else targets
        return in_runs(job, self.features, chosen, *rows)

    def values(self, x: Floats, noise: Floats, targets: Ints | None = None) -> Floats:
        """The log evidence of each target, from its row of x and its noise variance."""
        return np.array(self.map(log_evidences, x, noise, targets=targets))

    def gradient(
        self, x: Floats, noise: Floats, at_zero: bool = True
    ) -> tuple[Floats, Floats, Floats]:
        """Each target's log evidence (T,), and its gradients in x (T, S) and in σ² (T,).

        The gradient where x is zero costs more than all the rest. Without `at_zero` it is 0.
        """
        found = self.map(marginals, x, noise)
        values, in_x, in_noise = gather(found, x, noise)
        if at_zero:
            absent = np.ones(x.shape, dtype=bool)
            for target, slope in enumerate(found):
                absent[target, slope.sources] = False
            if absent.any():
                in_x[absent] = np.array(self.map(screenings, x, noise))[:, 0][absent]
        return values, in_x, in_noise


Connect = Callable[[Design], Evidence]  # in this process, or on a cluster


def in_runs(
    job: Callable[..., list[Result]], features: Features, targets: Ints, *rows: np.ndarray
) -> list[Result]:
    """A job of `Evidence.map` over runs of the targets, which bound its memory and share it out."""
    work = features.work(rows[0])
    # A few targets share so much of their work that threads pay later.
    if work < 4 * LEAST_WORK and len(targets) <= MOST_RUNS:
        return job(features, targets, *rows)
    parts = spread(
        lambda run: job(features, targets[run], *(array[run] for array in rows)),
        runs(len(targets), max(SHORTEST_RUN, features.design.shape[1] // MOST_RUNS)),
        work,
    )
    return [result for part in parts for result in part]


def gather(found: Sequence[Marginals], x: Floats, noise: Floats) -> tuple[Floats, Floats, Floats]:
    """Turn all targets' slopes into the arrays of `Evidence.gradient`."""
    in_x = np.zeros(x.shape)
    for row, slope in zip(in_x, found, strict=True):
        row[slope.sources] = slope.gradient
    np.divide(in_x, x, out=in_x, where=x > 0)
    excess = np.array([slope.rss - slope.degrees_of_freedom for slope in found])
    return np.array([slope.log_evidence for slope in found]), in_x, excess / (2 * noise)
