"""The prior of the cells' slabs, as a density in their logs that the steps can afford to call."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm

from kron_bayes.arrays import Floats
from kron_bayes.design.structure import Structure
from kron_bayes.model import names
from kron_bayes.model.hyperpriors import LogDensity
from kron_bayes.model.inclusion import slab_groups


@dataclass(frozen=True, eq=False)
class SlabPrior:
    groups: dict[str, tuple[slice, Any]]  # as from `slab_groups`
    mean: Floats  # (size,) of the log slabs
    sd: Floats  # (size,)
    given: LogDensity | None = None  # the user's, in place of a log-normal

    @classmethod
    def log_normal(cls, mean: Floats, sd: Floats) -> "SlabPrior":
        return cls({names.SLAB: (slice(0, len(mean)), pm.LogNormal.dist(mean, sd))}, mean, sd)

    @classmethod
    def of(cls, structure: Structure, priors: dict[str, Any]) -> "SlabPrior":
        """From a scalar distribution a level."""
        draws = [pm.draw(p, 200, random_seed=0, mode="FAST_COMPILE") for p in priors.values()]
        logs = np.log(np.maximum(draws, 1e-100))
        counts = [level.size for level in structure.levels.values()]
        mean, sd = (np.repeat(moment(logs, axis=1), counts) for moment in (np.mean, np.std))
        return cls(slab_groups(structure, priors), mean, sd, LogDensity(structure, priors))

    def __call__(self, logs: Floats) -> tuple[Floats, Floats]:
        """The log density of each of (size,) log slabs, up to a constant, and its slope."""
        if self.given is None:
            deviation = self.standard(logs)
            return -0.5 * deviation**2, -deviation / self.sd
        density, slope, _ = self.given(np.exp(logs))
        return density + logs, slope + 1

    def standard(self, logs: Floats) -> Floats:
        """(size,) log slabs in sds from their mean."""
        return (logs - self.mean) / self.sd

    def at_point(self, point: dict[str, Any]) -> Floats:
        """(size,) log slabs."""
        return np.concatenate([point[f"{name}_log__"] for name in self.groups])
