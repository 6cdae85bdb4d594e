"""A PyMC step method for the graph under the default prior: its cells, edges and rates."""

from typing import Any, ClassVar

import numpy as np
from pymc.step_methods.compound import BlockedStep
from scipy.special import gammaincc

from kron_bayes.arrays import Bools, Floats
from kron_bayes.design.exceptions import INSIDE, JITTER, OUTSIDE
from kron_bayes.evidence import tables
from kron_bayes.inference.fitting.beliefs import Beliefs
from kron_bayes.inference.sampling.exceptions.edges import MOST_POINTS, OLD, Edges, Graph
from kron_bayes.inference.sampling.exceptions.regressions import (
    Regressions,
    inner_products,
    unsolved,
)
from kron_bayes.inference.sampling.exceptions.schedule import SCOUTED, Schedule
from kron_bayes.inference.sampling.exceptions.slabs import SlabPrior
from kron_bayes.inference.sampling.exceptions.sweep import Cells, sweep
from kron_bayes.inference.sampling.gibbs import PROBABILITY
from kron_bayes.model import names
from kron_bayes.model.exceptions import ExceptionPrior
from kron_bayes.model.inclusion import Likelihood

LEAST_RATE = 1e-12  # a Beta draw can round to 0 or 1
WALKS, LONGEST_STRIDE = 0.75, 2.0  # the share of a rate's moves that are steps, in its log odds
MOST_EXCEPTIONS = 20  # to or from which its other moves may leap


class ExceptionGibbs(BlockedStep):
    """Makes the moves of `sweep`, with their proposals tuned, and draws the rates."""

    name = "exception_gibbs"
    default_blocked = True
    stats_dtypes_shapes: ClassVar = {PROBABILITY: (object, None)}

    def __init__(
        self,
        vars: list[Any],
        prior: ExceptionPrior,
        likelihood: Likelihood,
        slabs: SlabPrior,
        beliefs: Beliefs,
        **_: Any,
    ) -> None:
        """The fit's `beliefs` only say where to look most often."""
        self.vars, self.var_names = vars, tuple(variable.name for variable in vars)
        self.rng = np.random.default_rng()
        self._prior, self._likelihood, self._slabs = prior, likelihood, slabs
        self._edges = _edges_of(prior, beliefs.free)
        self._evidence = likelihood.evidence
        self._products = inner_products(self._evidence.features)
        self._schedule = Schedule(prior, self._edges, self._products, beliefs.present)
        self._free = prior.pattern.used & ~prior.pattern.required_cells
        # (kinds, outside or inside, absent or present)
        self._rate_priors = np.stack([OUTSIDE, INSIDE], axis=1)[: prior.kinds, :, ::-1]
        self.reset_tuning()

    def reset_tuning(self) -> None:
        """Forget the previous chain."""
        self.tune, self._room = True, 0
        self._fits: Regressions | None = None
        self._report = np.zeros((4, len(self._edges.kind)))
        self._schedule.reset()

    def stop_tuning(self) -> None:
        self.tune = False
        self._schedule.plan(SCOUTED / 3)

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        graph = self._graph_at(point)
        evidence, noise = self._likelihood.at_point(point)
        if evidence is not self._evidence:  # the kernel has moved
            self._evidence, self._products = evidence, inner_products(evidence.features)
            self._fits = None
        if self._fits is None or (self._fits.precision != 1 / noise).any():
            self._set_up(graph, noise, self._room)
        for _ in range(self._schedule.sweeps):
            if not self._sweep(graph):
                self._set_up(graph, noise, self._room * 3 // 2)
        return point | self._point(graph), [{PROBABILITY: self._reported()}]

    def _graph_at(self, point: dict[str, Any]) -> Graph:
        x, slab = point[names.EDGE_SCALE], np.exp(self._slabs.at_point(point))
        both = np.array([point[names.INDICATOR]] * 2), np.array([slab] * 2)
        rates, lattice = np.zeros((2, *self._rate_priors.shape)), np.zeros((2, MOST_POINTS))
        return Graph(x.copy(), x.copy(), *both, rates, self._report, lattice)

    def _set_up(self, graph: Graph, noise: Floats, room: int) -> None:
        """Have the next sweep begin by solving every target."""
        x = np.zeros(self._prior.pattern.structure.allowed.shape)
        x[self._edges.target, self._edges.source] = graph.x
        x = np.hstack([x, self._likelihood.factor_scales])
        self._fits = unsolved(self._products, x, noise, room)
        self._room = self._fits.members.shape[1]
        self._schedule.begin_anew()

    def _sweep(self, graph: Graph) -> bool:
        """False if a move was refused for want of room."""
        schedule, was_on = self._schedule, graph.on[OLD] > 0
        self._propose_slabs(graph)
        counts = self._edge_counts(graph)
        walks = self._propose_rates(graph, counts)
        kinds = self._prior.pattern.structure.kinds
        cells = Cells(kinds, self._cell_counts(graph), np.exp(self._slabs.mean))
        roomy = sweep(
            self._products, self._fits, self._edges, cells, graph, schedule.moves, self.rng
        )
        schedule.swept()
        if self.tune:
            sizes = (np.log(graph.slab[OLD]) - self._slabs.mean) / self._slabs.sd + 2
            walked = np.append(schedule.rescales[was_on], schedule.rates[walks])
            sizes = np.append(graph.on[OLD] * np.maximum(sizes, 0.5), np.log1p(counts.min(axis=2)))
            schedule.learn(graph, walked, sizes)
        return roomy

    def _propose_slabs(self, graph: Graph) -> None:
        logs, at = np.log(graph.slab[OLD]), self._schedule.rescales
        strides = np.where(graph.on[OLD], self._schedule.strides[at], 2 * self._slabs.sd)
        change = strides * _two_humps(self.rng, len(at))
        self._schedule.moves.value[at] = np.exp(change)
        self._schedule.moves.log_ratio[at] = self._slabs(logs + change)[0] - self._slabs(logs)[0]

    def _propose_rates(self, graph: Graph, counts: Floats) -> Bools:
        """Draw the rates given the edges, and then propose others. Returns which of them walk.

        The rest come from the prior, which has most of its mass where no edge is an exception.
        """
        schedule, priors, rng = self._schedule, self._rate_priors, self.rng
        now, fresh = _log_beta(rng, np.array([priors + counts, priors]))
        graph.log_rate[:] = now
        now, fresh, priors = (part.reshape(-1, 2) for part in (now, fresh, priors))
        moves, at = schedule.moves, schedule.rates
        strides = np.minimum(schedule.strides[at], LONGEST_STRIDE)
        odds = now[:, 1] - now[:, 0] + strides * _two_humps(rng, len(at))
        walked, walks = -np.logaddexp(0, odds[:, None] * [1, -1]), rng.random(len(at)) < WALKS
        moves.value[at] = np.where(walks, odds, fresh[:, 1] - fresh[:, 0])
        moves.log_ratio[at] = walks * (priors * (walked - now)).sum(axis=1)
        # Where exceptions are many, such a leap would cost much and fail.
        most = np.exp(np.maximum(now, fresh)).min(axis=1) * counts.sum(axis=2).ravel()
        moves.visits[at] = (walks | (most < MOST_EXCEPTIONS)) * schedule.rate_effort
        return walks

    def _edge_counts(self, graph: Graph) -> Floats:
        """Of the edges that are not required, in the shape of the rates' priors."""
        edges, priors = self._edges, self._rate_priors
        case = 4 * edges.kind + 2 * self._prior.inside(graph.on[OLD]) + (graph.x > 0)
        return np.bincount(case, ~edges.required, priors.size).reshape(priors.shape).astype(float)

    def _cell_counts(self, graph: Graph) -> Floats:
        """(kinds, 2): the Beta posteriors of the densities, off before on."""
        priors = self._prior.densities[:, ::-1]
        case = 2 * self._prior.pattern.structure.kinds + graph.on[OLD]
        return priors + np.bincount(case, self._free, priors.size).reshape(priors.shape)

    def _reported(self) -> Floats:
        """(E,) probabilities given the rest, that an edge is present and told from none."""
        found = np.zeros(len(self._edges.kind), np.float32)
        at = np.flatnonzero(self._report[0] > 1e-9)
        chance, promised, mean, variance = np.maximum(self._report[:, at], 1e-100)
        share = np.where(promised < np.inf, tables.NEGLIGIBLE, 1)  # infinite outside the product
        bar = np.minimum(share * promised, tables.DISCERNIBLE)
        found[at] = chance * gammaincc(mean**2 / variance, bar * mean / variance)
        return found

    def _point(self, graph: Graph) -> dict[str, Any]:
        """The new values, with the densities and the rates drawn given them."""
        rates = (self._rate_priors + self._edge_counts(graph)).reshape(-1, 2)
        drawn = np.exp(_log_beta(self.rng, np.vstack([rates, self._cell_counts(graph)])))
        rates, densities = np.split(np.clip(drawn, LEAST_RATE, 1 - LEAST_RATE), [len(rates)])
        logs = np.log(graph.slab[OLD])
        return {f"{name}_log__": logs[at] for name, (at, _) in self._slabs.groups.items()} | {
            names.INDICATOR: graph.on[OLD],
            names.EDGE_SCALE: graph.x,
            names.DENSITY: densities[::2, 1],
            names.LOOP_DENSITY: densities[1::2, 1],
            names.EXTRA_RATE: rates[::2, 1],
            names.MISSING_RATE: rates[1::2, 0],
        }


def _log_beta(rng: np.random.Generator, counts: Floats) -> Floats:
    """Logs of both shares of Beta draws, from (..., 2) parameters. Small ones would underflow."""
    logs = np.log(rng.standard_gamma(counts + 1)) - rng.standard_exponential(counts.shape) / counts
    return logs - np.logaddexp(logs[..., :1], logs[..., 1:])


def _two_humps(rng: np.random.Generator, count: int) -> Floats:
    """Steps of variance 1 that avoid zero, where a normal's are wasted."""
    return np.copysign(0.9, rng.random(count) - 0.5) + 0.436 * rng.standard_normal(count)


def _edges_of(prior: ExceptionPrior, log_bayes_factors: Floats) -> Edges:
    """All are copies: Numba compiles anew for an array that is read-only, or in another order."""
    pattern = prior.pattern
    target, source = np.nonzero(pattern.structure.allowed)
    return Edges(
        target=target.copy(),
        source=source.copy(),
        kind=pattern.kind.copy(),
        cells=pattern.cells.T.copy(),
        covered=pattern.covered.copy(),
        own=pattern.own.copy(),
        required=prior.required.copy(),
        slab=np.column_stack([prior.slab_mean, prior.slab_sd]),
        log_weight=prior.log_weights.T.copy(),
        bayes_factor=np.exp(np.clip(log_bayes_factors, -5, 30)),
        least_visits=np.ones(len(target)),
        jitter=JITTER,
    )
