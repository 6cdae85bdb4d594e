"""The evidence of a whole network, which is a sum over targets and so splits into jobs."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.lagged import Design
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.slopes import Slope, log_evidences, screenings, slopes

Result = TypeVar("Result")


class Evidence:
    """log p(y | x, σ²) for one design and one (2, L, rank) kernel basis, in this process."""

    def __init__(self, design: Design, basis: Floats) -> None:
        self.design, self.basis = design, basis
        self.features = Features(design, basis)

    def with_basis(self, basis: Floats) -> "Evidence":
        """The same data under other kernels."""
        return Evidence(self.design, basis)

    def map(
        self, job: Callable[..., list[Result]], *rows: np.ndarray, targets: Ints | None = None
    ) -> list[Result]:
        """Run `job(features, targets, *rows)`, where each of `rows` has one entry a target."""
        chosen = np.arange(self.design.shape[0]) if targets is None else targets
        return job(self.features, chosen, *rows)

    def values(self, x: Floats, noise: Floats, targets: Ints | None = None) -> Floats:
        """The log evidence of each target, from its row of x and its noise variance."""
        return np.array(self.map(log_evidences, x, noise, targets=targets))

    def gradient(
        self, x: Floats, noise: Floats, at_zero: bool = True
    ) -> tuple[Floats, Floats, Floats]:
        """Each target's log evidence (T,), and its gradients in x (T, S) and in σ² (T,).

        The gradient where x is zero costs more than all the rest. Without `at_zero` it is 0.
        """
        found = self.map(slopes, x, noise)
        values, in_x, in_noise = gather(found, x, noise)
        if at_zero:
            absent = np.ones(x.shape, dtype=bool)
            for target, slope in enumerate(found):
                absent[target, slope.sources] = False
            if absent.any():
                in_x[absent] = np.array(self.map(screenings, x, noise))[:, 0][absent]
        return values, in_x, in_noise


def gather(found: list[Slope], x: Floats, noise: Floats) -> tuple[Floats, Floats, Floats]:
    """Turn all targets' slopes into the arrays of `Evidence.gradient`."""
    in_x = np.zeros(x.shape)
    for row, slope in zip(in_x, found, strict=True):
        row[slope.sources] = slope.gradient
    np.divide(in_x, x, out=in_x, where=x > 0)
    excess = np.array([slope.misfit - slope.freedom for slope in found])
    return np.array([slope.log_evidence for slope in found]), in_x, excess / (2 * noise)
