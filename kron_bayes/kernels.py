"""Kernels: the prior covariance of an impulse response over its lags.

Pass one to `Network(kernel=...)` to fix it, or a pair to fix P and R apart.

>>> TC(decay=0.5).matrix(lags=2).round(2)
array([[0.67, 0.33],
       [0.33, 0.33]])
"""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from kron_bayes.arrays import Floats, Ints
from kron_bayes.errors import DataError

__all__ = ["DC", "TC", "Custom", "Kernel", "StableSpline"]


class Kernel(ABC):
    """A covariance over the lags 1, 2, …"""

    def matrix(self, lags: int) -> Floats:
        """The (lags, lags) covariance, with trace 1 so that a scale is an expected energy."""
        covariance = self._covariance(np.arange(lags))
        return covariance / covariance.trace()

    @abstractmethod
    def _covariance(self, delay: Ints) -> Floats:
        """The covariance up to a factor. `delay` is the lag less 1."""


Kernels = dict[str, Kernel]  # one for each group of sources


@dataclass(frozen=True)
class Parametric(Kernel):
    """A family of kernels with a few parameters."""

    limits: ClassVar[tuple[tuple[float, float], ...]]  # open intervals in which it is valid
    box: ClassVar[tuple[tuple[float, float], ...]]  # where parameters are searched and sampled
    starts: ClassVar[tuple[tuple[float, ...], ...]]  # where searches begin

    def __post_init__(self) -> None:
        for (name, value), (low, high) in zip(vars(self).items(), self.limits, strict=True):
            if not low < value < high:
                raise DataError(
                    f"{type(self).__name__} needs {name} between {low:g} and {high:g}, not {value}."
                )

    @staticmethod
    @abstractmethod
    def formula(xp: Any, t: Any, s: Any, *parameters: Any) -> Any:
        """`_covariance` of (L, 1) and (L,) delays. `xp` is NumPy or `pytensor.tensor`."""

    def _covariance(self, delay: Ints) -> Floats:
        return self.formula(np, delay[:, None], delay, *map(float, vars(self).values()))

    def __str__(self) -> str:
        values = ", ".join(f"{name}={value:.3g}" for name, value in asdict(self).items())
        return f"{type(self).__name__}({values})"


@dataclass(frozen=True)
class StableSpline(Parametric):
    """The paper's modulated stable spline, for smooth responses.

    `beta` is the rate of decay and `frequency` the oscillation, in radians a step.
    """

    beta: float
    frequency: float = 0.0

    limits = ((0, np.inf), (-np.inf, np.inf))
    box = ((0.003, 3.0), (0.0, np.pi))
    starts = ((0.15, 0.3), (0.15, 1.5), (0.15, 2.8), (0.7, 0.3), (0.7, 1.5))

    @staticmethod
    def formula(xp: Any, t: Any, s: Any, *parameters: Any) -> Any:
        beta, frequency = parameters
        first, second = xp.exp(-beta * t), xp.exp(-beta * s)
        later = xp.where(t > s, first, second)
        cosine = xp.cos(frequency * t) * xp.cos(frequency * s)
        cosine += xp.sin(frequency * t) * xp.sin(frequency * s)  # of frequency · (t − s)
        return later * (first * second / 2 - later**2 / 6) * cosine


@dataclass(frozen=True)
class TC(Parametric):
    """Tuned/correlated: decay^max(t, s). The variance shrinks by `decay` with each lag."""

    decay: float

    limits = ((0, 1),)
    box = ((0.001, 0.99),)
    starts = ((0.7,), (0.2,), (0.9,))

    @staticmethod
    def formula(xp: Any, t: Any, s: Any, *parameters: Any) -> Any:
        (decay,) = parameters
        return xp.where(t > s, decay**t, decay**s)


@dataclass(frozen=True)
class DC(Parametric):
    """Diagonal/correlated: as TC, with the `correlation` of neighbouring lags set freely."""

    decay: float
    correlation: float = 0.0

    limits = ((0, 1), (-1, 1))
    box = ((0.001, 0.99), (-0.98, 0.98))
    starts = ((0.7, 0.3), (0.2, 0.0), (0.9, 0.7))

    @staticmethod
    def formula(xp: Any, t: Any, s: Any, *parameters: Any) -> Any:
        decay, correlation = parameters
        # The power 0 is kept out, whose slope at a correlation of 0 would be 0 / 0.
        memory = xp.where(s > 0, correlation ** xp.maximum(s, 1), 1)
        return decay ** (t / 2) * decay ** (s / 2) * memory[xp.abs(t - s)]


class Custom(Kernel):
    """Any positive semi-definite (L, L) matrix. It is zero beyond its L lags."""

    def __init__(self, covariance: ArrayLike, name: str = "custom") -> None:
        self.covariance, self.name = np.array(covariance, dtype=float), name
        given = self.covariance
        square = given.ndim == 2 and given.shape[0] == given.shape[1] and np.isfinite(given).all()
        if not (
            square
            and given.trace() > 0
            and np.abs(given - given.T).max() <= 1e-8 * given.trace()
            and np.linalg.eigvalsh(given)[0] >= -1e-8 * given.trace()
        ):
            raise DataError(
                "A custom kernel must be a symmetric, positive semi-definite (lags, lags) matrix "
                "that is not zero."
            )

    def __repr__(self) -> str:
        return self.name

    def _covariance(self, delay: Ints) -> Floats:
        kept = self.covariance[: len(delay), : len(delay)]
        if not kept.any():
            raise DataError(f"The kernel is zero over its first {len(delay)} lags. Raise lags.")
        return kept if len(kept) == len(delay) else np.pad(kept, (0, len(delay) - len(kept)))
