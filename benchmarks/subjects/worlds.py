"""Simulated subjects: stable VAR(1)s with common edges, a group's edges and one of each's own."""

from dataclasses import dataclass

import numpy as np

from benchmarks.subjects.sample import GROUPS, Sample, Truth
from kron_bayes.arrays import Floats

SERIES, COMMON, WARM_UP, LARGEST_ROOT = 8, 6, 100, 0.95
# The ranges of the coefficients' sizes. Between series, either sign is as likely.
OWN_PAST, SHARED, PERSONAL = (0.2, 0.5), (0.15, 0.3), (0.3, 0.5)
LEVEL_SD, LOG_NOISE_SD = 2.0, 0.25  # of each series of each subject


@dataclass(frozen=True)
class World:
    subjects: int = 30
    rows: int = 80
    differences: int = 2  # edges that only the second group has
    common_spread: float = 0.0  # the sd between subjects of the own pasts and the common edges
    spread: float = 0.0  # and that of every coefficient
    ragged: bool = False  # a quarter to seven quarters of the rows, of which a fifth are empty

    def draw(self, seed: int) -> tuple[Sample, Truth]:
        rng, count = np.random.default_rng(seed), SERIES**2
        own = np.eye(SERIES, dtype=bool).ravel()
        pairs = rng.permutation(np.flatnonzero(~own))
        common, differing, free = np.split(pairs, [COMMON, COMMON + self.differences])
        shared, differs = own | np.isin(range(count), common), np.isin(range(count), differing)
        effects = np.where(own, rng.uniform(*OWN_PAST, count), _signed(rng, SHARED, count))

        def subject(group: int) -> tuple[Floats, np.ndarray]:
            while True:
                personal = np.arange(count) == rng.choice(free)
                step = effects * (shared | differs & bool(group))
                step += personal * _signed(rng, PERSONAL, count)
                step += rng.normal(0, np.hypot(self.common_spread * shared, self.spread))
                if np.abs(np.linalg.eigvals(_square(step))).max() < LARGEST_ROOT:
                    return _square(step), _square(personal)

        steps, personal = zip(*(subject(k % 2) for k in range(self.subjects)), strict=True)
        trials = {f"s{k:03}": [self._series(step, rng)] for k, step in enumerate(steps)}
        groups = {label: GROUPS[k % 2] for k, label in enumerate(trials)}
        masks = _square(shared), _square(differs), np.array(personal), _square(~own & ~differs)
        names = [f"y{at}" for at in range(SERIES)]
        return Sample(names, trials, groups), Truth(np.array(steps), *masks)

    def _series(self, step: Floats, rng: np.random.Generator) -> Floats:
        rows = round(self.rows * rng.uniform(0.25, 1.75)) if self.ragged else self.rows
        y = rng.normal(size=(WARM_UP + rows, SERIES)) * rng.lognormal(0, LOG_NOISE_SD, SERIES)
        for row in range(1, len(y)):
            y[row] += step @ y[row - 1]
        y = y[WARM_UP:] + rng.normal(0, LEVEL_SD, SERIES)
        if self.ragged:
            y[rng.random(rows) < 0.2] = np.nan
        return y


WORLDS = {
    "identical": World(),
    "varying": World(common_spread=0.1),
    "all-varying": World(spread=0.1),  # as normal random effects assume
    "ragged": World(common_spread=0.1, ragged=True),
    "few": World(subjects=6, rows=200, common_spread=0.1),
    "no-difference": World(common_spread=0.1, differences=0),
}


def _signed(rng: np.random.Generator, sizes: tuple[float, float], count: int) -> Floats:
    return rng.uniform(*sizes, count) * rng.choice([-1, 1], count)


def _square(cells: np.ndarray) -> np.ndarray:
    return cells.reshape(SERIES, SERIES)
