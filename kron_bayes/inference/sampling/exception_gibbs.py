"""A PyMC step method for all that is discrete in the default prior, and for its rates."""

import math
from typing import Any, ClassVar

import numpy as np
from pymc.step_methods.compound import BlockedStep
from scipy.special import expit

from kron_bayes.arrays import Floats, Ints, groups_of
from kron_bayes.design.exceptions import INSIDE, OUTSIDE
from kron_bayes.evidence.tables import target_edges
from kron_bayes.inference.sampling.gibbs import PROBABILITY
from kron_bayes.model import names
from kron_bayes.model.exceptions import ExceptionPrior
from kron_bayes.model.inclusion import Likelihood

VISITED = 0.5  # the share of the cells, and of the targets, that one sweep updates
LEAST_RATE = 1e-12  # a Beta draw can round to 0 or 1


class ExceptionGibbs(BlockedStep):
    """Flips cells by Metropolis, draws each edge given the rest, and then draws the rates.

    A cell cannot flip alone, as all its edges would turn into exceptions. So it draws them anew
    from their prior, but for some that stay as they are: each does with its chance in `stays`,
    which is high where the edge has evidence of its own.
    """

    name = "exception_gibbs"
    default_blocked = True
    stats_dtypes_shapes: ClassVar = {PROBABILITY: (object, None)}

    def __init__(
        self,
        vars: list[Any],
        prior: ExceptionPrior,
        likelihood: Likelihood,
        slabs: list[str],
        stays: Floats,
        **_: Any,
    ) -> None:
        self.vars, self.var_names = vars, tuple(variable.name for variable in vars)
        self.rng = np.random.default_rng()
        self._prior, self._likelihood, self._slabs, self._stays = prior, likelihood, slabs, stays
        pattern = prior.pattern
        edges: Ints = np.tile(np.arange(len(stays)), len(pattern.cells))
        free = pattern.used & ~pattern.required_cells
        self._cells = [(c, edges[at]) for c, at in groups_of(pattern.cells.ravel()) if free[c]]
        self._targets = groups_of(np.nonzero(pattern.structure.allowed)[0])
        self.reset_tuning()

    def reset_tuning(self) -> None:
        """Forget the previous chain."""
        self._probability = np.full(len(self._stays), np.nan)

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        rng = self.rng
        sweep = _Sweep(self._prior, self._likelihood, self._slabs, point, rng)
        for at in np.flatnonzero(rng.random(len(self._cells)) < VISITED):
            cell, edges = self._cells[at]
            sweep.flip(cell, edges, rng.random(len(edges)) < self._stays[edges])
        for target, edges in self._targets:
            if rng.random() < VISITED or np.isnan(self._probability[edges[0]]):
                self._probability[edges] = sweep.redraw(target, edges)
        return point | sweep.point(), [{PROBABILITY: self._probability.astype(np.float32)}]


class _Sweep:
    """The state within one step."""

    def __init__(
        self,
        prior: ExceptionPrior,
        likelihood: Likelihood,
        slabs: list[str],
        point: dict[str, Any],
        rng: np.random.Generator,
    ) -> None:
        self._prior, self._rng, structure = prior, rng, prior.pattern.structure
        self._evidence, self._noise = likelihood.at_point(point)
        self._slab = np.exp(np.concatenate([point[f"{name}_log__"] for name in slabs]))
        self._on, self._present = point[names.INDICATOR].copy(), point[names.EDGE_INDICATOR] > 0
        self._rates = [
            expit(point[f"{n}_logodds__"]) for n in (names.MISSING_RATE, names.EXTRA_RATE)
        ]
        # The deviation of an absent edge follows its prior.
        fresh = rng.standard_normal(len(self._present))
        self._deviation = np.where(self._present, point[names.DEVIATION], fresh)
        self._rows, self._columns = np.nonzero(structure.allowed)
        self._x = np.hstack([np.zeros(structure.allowed.shape), likelihood.factor_scales])
        _, _, mean, sd = self._given(slice(None))
        self._x[self._rows, self._columns] = self._present * np.exp(mean + sd * self._deviation)

    def flip(self, cell: int, edges: Ints, stays: np.ndarray) -> None:
        """One Metropolis move of a cell with its edges. The densities are integrated out."""
        pattern, kinds = self._prior.pattern, self._prior.pattern.structure.kinds
        before = self._given(edges)
        self._on[cell] ^= 1
        after = self._given(edges)
        peers = pattern.used & ~pattern.required_cells & (kinds == kinds[cell])
        others, (alpha, beta) = (
            self._on[peers].sum() - self._on[cell],
            self._prior.densities[kinds[cell]],
        )
        odds = math.log((alpha + others) / (beta + peers.sum() - 1 - others))

        moved = before[0] != after[0]
        edges, stays = edges[moved], stays[moved]
        (_, rate, mean, sd), (_, new_rate, new_mean, new_sd) = (
            [a[moved] for a in s] for s in (before, after)
        )
        was, deviation = self._present[edges], self._deviation[edges]
        present = np.where(stays, was, self._rng.random(len(edges)) < new_rate)
        # An edge that stays keeps its variance, and pays for it under the new prior.
        held = stays & was
        new_deviation = np.where(held, (mean + sd * deviation - new_mean) / new_sd, deviation)
        gain = np.log(np.where(was, new_rate, 1 - new_rate) / np.where(was, rate, 1 - rate))[
            stays
        ].sum()
        gain += (0.5 * (deviation**2 - new_deviation**2) + np.log(sd / new_sd))[held].sum()
        x = present * np.exp(new_mean + new_sd * new_deviation)
        changed = ~stays & (was | present)
        weight, new_weight = (self._prior.log_weight(s[0][moved], edges) for s in (before, after))
        gain += present @ new_weight - was @ weight
        gain += self._evidence_gain(edges[changed], x[changed])
        if -self._rng.exponential() < gain + (odds if self._on[cell] else -odds):
            self._present[edges], self._deviation[edges] = present, new_deviation
            self._x[self._rows[edges], self._columns[edges]] = x
        else:
            self._on[cell] ^= 1

    def redraw(self, target: int, edges: Ints) -> Floats:
        """Gibbs steps on one target's edges in turn. Returns the probability of reporting each."""
        inside, rate, mean, sd = self._given(edges)
        x, columns = np.exp(mean + sd * self._deviation[edges]), self._columns[edges]
        with np.errstate(divide="ignore"):
            prior_odds = np.log(rate) - np.log1p(-rate) + self._prior.log_weight(inside, edges)
        uniform, probability, start = self._rng.random(len(edges)), np.zeros(len(edges)), 0
        while start < len(edges):  # the evidence holds until an edge changes
            whole = target_edges(
                self._evidence.features, target, self._x[target], self._noise[target]
            )
            rest = slice(start, None)
            found = whole[columns[rest]]
            chance = expit(prior_odds[rest] + found.log_bayes_factor(x[rest]))
            seen = found.discernible(x[rest], inside[rest] > 0)
            probability[rest] = chance * np.maximum(seen, self._prior.required[edges[rest]])
            changes = np.flatnonzero((uniform[rest] < chance) != self._present[edges[rest]])
            if not len(changes):
                break
            at = start + changes[0]
            self._present[edges[at]] ^= True
            self._x[target, columns[at]], start = x[at] * self._present[edges[at]], at + 1
        return probability

    def point(self) -> dict[str, Any]:
        """The new values, with the densities and the rates drawn given them."""
        prior, pattern = self._prior, self._prior.pattern
        inside, free = prior.inside(self._on) > 0, ~prior.required

        def drawn(priors: Floats, kind: Ints, counted: np.ndarray, on: np.ndarray) -> Floats:
            counts = [np.bincount(kind, counted & side, len(priors)) for side in (on, ~on)]
            alpha, beta = self._rng.gamma(priors.T + counts)
            share = np.clip(alpha / (alpha + beta + 1e-300), LEAST_RATE, 1 - LEAST_RATE)
            return np.log(share) - np.log1p(-share)

        cells = pattern.used & ~pattern.required_cells
        densities = drawn(prior.densities, pattern.structure.kinds, cells, self._on > 0)
        rates = {
            names.DENSITY: densities[::2],
            names.LOOP_DENSITY: densities[1::2],
            names.MISSING_RATE: -drawn(
                INSIDE[: prior.kinds], pattern.kind, free & inside, self._present
            ),
            names.EXTRA_RATE: drawn(
                OUTSIDE[: prior.kinds], pattern.kind, free & ~inside, self._present
            ),
        }
        return {f"{name}_logodds__": odds for name, odds in rates.items()} | {
            names.INDICATOR: self._on,
            names.EDGE_INDICATOR: self._present.astype("int64"),
            names.DEVIATION: self._deviation,
        }

    def _given(self, edges: Ints | slice) -> tuple[Floats, Floats, Floats, Floats]:
        """Given the cells: whether each edge is inside, its rate, and its log-normal."""
        inside = self._prior.inside(self._on, edges)
        mean, sd = self._prior.log_normal(inside, self._slab, edges=edges)
        return inside, self._prior.rate(inside, self._rates[0], self._rates[1], edges), mean, sd

    def _evidence_gain(self, edges: Ints, x: Floats) -> float:
        if not len(edges):
            return 0.0
        targets, at = np.unique(self._rows[edges], return_inverse=True)
        trial = self._x[targets]
        trial[at, self._columns[edges]] = x
        try:
            new, old = (
                self._evidence.values(v, self._noise[targets], targets)
                for v in (trial, self._x[targets])
            )
        except np.linalg.LinAlgError:  # as in the model, such variances have no density
            return -np.inf
        return float((new - old).sum())
