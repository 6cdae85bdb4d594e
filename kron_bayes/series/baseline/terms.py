"""The terms that were found, as functions of time."""

from dataclasses import dataclass, field

import numpy as np

from kron_bayes.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Baseline:
    """In the units of the C columns of y and u, after any logarithms and differences."""

    origin: int = 0  # the tick at which every cosine is 1
    periods: Floats = field(default_factory=lambda: np.zeros(0))  # (J,) of the sinusoids, in steps
    # (2 J, C) the weights of each one's cosine and sine; zero in a column that lacks it
    waves: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    steps: tuple[tuple[int, int, float], ...] = ()  # each one's first tick, column and size
    course: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # (times, C)
    course_start: int | None = None  # its first tick; None if it starts with each trial

    def __bool__(self) -> bool:
        return bool(len(self.periods) or self.steps or len(self.course))

    def at(self, ticks: Ints, columns: int, trial_start: int) -> Floats:
        """(*ticks.shape, columns) the sum of the terms in the leading columns, at any times."""
        total = np.zeros((*ticks.shape, columns))
        if len(self.periods):
            angles = 2 * np.pi * ((ticks[..., None] - self.origin) / self.periods)
            total += np.cos(angles) @ self.waves[::2, :columns]
            total += np.sin(angles) @ self.waves[1::2, :columns]
        for tick, column, size in self.steps:
            if column < columns:
                total[..., column] += size * (ticks >= tick)
        if len(self.course):
            times = ticks - (trial_start if self.course_start is None else self.course_start)
            course, inside = self.course[:, :columns], np.clip(times, 0, len(self.course) - 1)
            # Beyond its ends it fades, as fast as its own autocorrelation says.
            memory = (course[1:] * course[:-1]).sum(axis=0) / ((course**2).sum(axis=0) + 1e-300)
            total += course[inside] * np.maximum(memory, 0) ** np.abs(times - inside)[..., None]
        return total
