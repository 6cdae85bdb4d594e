"""A PyMC step method for the indicators, the slabs behind them and the graphs' densities."""

import math
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.distributions.shape_utils import change_dist_size
from pymc.step_methods.compound import BlockedStep
from scipy.special import expit

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.structure import TINY, Structure
from kron_bayes.model import names
from kron_bayes.model.inclusion import Likelihood

PROBABILITY = "inclusion_probability"  # the statistic: P(indicator = 1 | the rest), flat
TRIES = 3  # slabs over which a doubtful scale's Bayes factor is averaged
DOUBT = 0.02  # a scale is doubtful while its probability is further than this from 0 and 1
LEAST_RATE = 0.25  # the share of sweeps in which even a settled scale is tried
MEMORY = 50  # sweeps of tuning, over which the usual probabilities are averaged
POOL = 50_000  # draws from a slab's prior that are made at once


class IndicatorGibbs(BlockedStep):
    """Updates each indicator in turn, recomputing only the targets that use its scale.

    An absent edge's slab follows its prior, and is seldom of the size that the data want. So a
    doubtful edge tries several slabs, the present one and fresh ones, and takes one in proportion
    to its evidence. The density is integrated out of these updates, and drawn after them.
    """

    name = "indicator_gibbs"
    default_blocked = True
    stats_dtypes_shapes: ClassVar = {PROBABILITY: (object, None)}

    def __init__(
        self,
        vars: list[Any],
        structure: Structure,
        likelihood: Likelihood,
        slabs: dict[str, tuple[slice, Any]],
        densities: dict[str, tuple[float, float]],
        **_: Any,
    ) -> None:
        self.vars, self.var_names = vars, tuple(variable.name for variable in vars)
        self.rng = np.random.default_rng()
        self._structure, self._likelihood, self._densities = structure, likelihood, densities
        self._slabs = slabs
        self.reset_tuning()

    def reset_tuning(self) -> None:
        """Forget the previous chain."""
        self.tune, self._sweeps = True, 0
        self._usual = np.full(self._structure.size, 0.5)
        self._probability = np.where(self._structure.free, np.nan, 0.0)
        self._pools = {name: np.zeros(0) for name in self._slabs}

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        structure = self._structure
        sweep = _Sweep(structure, self._likelihood, self._slabs, point)
        doubt = np.minimum(self._usual, 1 - self._usual)
        doubtful, rate = doubt > DOUBT, np.minimum(LEAST_RATE + 8 * doubt, 1)
        due = structure.free & (self.rng.random(structure.size) < rate)
        unusual = structure.free & (sweep.on != (self._usual > 0.5))

        densities = []
        for level, at in structure.slices.items():
            alpha, beta = self._densities[level]
            possible = structure.free[at].sum()
            for scale in (at.start + np.flatnonzero((due | unusual)[at])).tolist():
                others = sweep.on[at].sum() - sweep.on[scale]
                prior = math.log((alpha + others) / (beta + possible - 1 - others))
                fresh = self._fresh_slabs(scale, TRIES - 1 if doubtful[scale] else 0)
                # Leaving the usual state is proposed less often than coming back to it.
                bias = math.log(rate[scale]) * (1 if unusual[scale] else -1)
                log_odds = sweep.update(scale, fresh, prior, bias, self.rng)
                if due[scale]:  # a visit that depends on the state would bias the average
                    self._probability[scale] = expit(log_odds)
            count = sweep.on[at].sum()
            odds = self.rng.gamma([alpha + count, beta + possible - count]) + 1e-300
            densities.append(math.log(odds[0] / odds[1]))

        probability = np.where(np.isnan(self._probability), sweep.on, self._probability)
        if self.tune:
            self._sweeps += 1
            self._usual += (probability - self._usual) / min(1 + self._sweeps / 4, MEMORY)
        slabs = {f"{name}_log__": sweep.log_slab[at] for name, (at, _) in self._slabs.items()}
        rest = {
            names.INDICATOR: sweep.on.astype("int64"),
            f"{names.DENSITY}_logodds__": np.array(densities),
        }
        return point | slabs | rest, [{PROBABILITY: probability}]

    def _fresh_slabs(self, scale: int, count: int) -> Floats:
        name, prior = next((name, p) for name, (at, p) in self._slabs.items() if scale < at.stop)
        if len(self._pools[name]) < count:
            many, seed = change_dist_size(prior, (POOL,)), int(self.rng.integers(2**30))
            self._pools[name] = np.maximum(
                pm.draw(many, random_seed=seed, mode="FAST_COMPILE"), TINY
            )
        fresh, self._pools[name] = self._pools[name][:count], self._pools[name][count:]
        return fresh


class _Sweep:
    """The state within one pass over the indicators, with each target's current log evidence."""

    def __init__(
        self,
        structure: Structure,
        likelihood: Likelihood,
        slabs: Iterable[str],
        point: dict[str, Any],
    ) -> None:
        self._structure, self._held = structure, likelihood.factor_scales
        self.log_slab = np.concatenate([point[f"{name}_log__"] for name in slabs])
        self.on = point[names.INDICATOR].astype(bool)
        self._scales = self.on * np.exp(self.log_slab)
        self._evidence, self._noise = likelihood.at_point(point)
        self._x = structure.edge_scale(self._scales)
        self._current = self._values(self._x, np.arange(len(self._x)))

    def update(
        self,
        scale: int,
        fresh: Floats,
        log_prior_odds: float,
        bias: float,
        rng: np.random.Generator,
    ) -> float:
        """One Metropolis move between off and on. Returns the conditional log odds of on."""
        slabs = [self._scales[scale] or math.exp(self.log_slab[scale]), *fresh.tolist()]
        absent, *present = (self._trial(scale, value) for value in (0.0, *slabs))
        gains = np.array([trial[0] for trial in present])
        log_odds = log_prior_odds + np.logaddexp.reduce(gains) - math.log(len(gains)) - absent[0]
        if rng.exponential() > (log_odds if self.on[scale] else -log_odds) - bias:
            self.on[scale] = not self.on[scale]
        pick = int(np.argmax(gains + rng.gumbel(size=len(gains)))) if self.on[scale] else -1
        _, targets, x, values = present[pick] if self.on[scale] else absent
        self._x[targets], self._current[targets] = x, values
        self._scales[scale] = slabs[pick] * self.on[scale]
        self.log_slab[scale] = math.log(slabs[pick])
        return float(log_odds)

    def _trial(self, scale: int, value: float) -> tuple[float, Ints, Floats, Floats]:
        """The gain from setting a scale, with the changed targets, their x and their evidences."""
        held, targets = self._scales[scale], self._structure.users(scale)
        if value == held:
            return 0.0, targets[:0], self._x[:0], self._current[:0]
        self._scales[scale] = value
        x = self._structure.edge_scale(self._scales, targets)
        self._scales[scale] = held
        changed = (x != self._x[targets]).any(axis=1)
        targets, x = targets[changed], x[changed]
        try:
            values = self._values(x, targets)
        except np.linalg.LinAlgError:  # as in the model, such scales have no density
            values = np.full(len(targets), -np.inf)
        return (values - self._current[targets]).sum(), targets, x, values

    def _values(self, x: Floats, targets: Ints) -> Floats:
        whole = np.hstack([x, self._held[targets]])
        return self._evidence.values(whole, self._noise[targets], targets)
