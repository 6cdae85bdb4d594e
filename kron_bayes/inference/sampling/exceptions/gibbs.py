"""A PyMC step method for the graph under the default prior: its cells, edges and rates."""

from typing import Any, ClassVar

import numpy as np
from pymc.step_methods.compound import BlockedStep

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.patterns import JITTER
from kron_bayes.inference.fitting.beliefs import Beliefs
from kron_bayes.inference.sampling.exceptions.edges import MOST_POINTS, OLD, Edges, Graph
from kron_bayes.inference.sampling.exceptions.proposals import (
    STRONG,
    CellProposals,
    RateProposals,
    log_beta,
)
from kron_bayes.inference.sampling.exceptions.regressions import (
    Regressions,
    inner_products,
    unsolved,
)
from kron_bayes.inference.sampling.exceptions.schedule import SCOUTED, Schedule
from kron_bayes.inference.sampling.exceptions.slabs import SlabPrior
from kron_bayes.inference.sampling.exceptions.sweep import Cells, Moves, sweep
from kron_bayes.inference.sampling.gibbs import PROBABILITY
from kron_bayes.model import names
from kron_bayes.model.default import EXTRA, MISSING, Prior
from kron_bayes.model.inclusion import Likelihood

LEAST_RATE = 1e-12  # a Beta draw can round to 0 or 1


class ExceptionGibbs(BlockedStep):
    """Makes the moves of `sweep`, with their proposals tuned, and draws the rates."""

    name = "exception_gibbs"
    default_blocked = True
    stats_dtypes_shapes: ClassVar = {PROBABILITY: (object, None)}

    def __init__(
        self,
        vars: list[Any],
        prior: Prior,
        likelihood: Likelihood,
        slabs: SlabPrior,
        beliefs: Beliefs,
        **_: Any,
    ) -> None:
        """The fit's `beliefs` only say where to look most often."""
        self.vars, self.var_names = vars, tuple(variable.name for variable in vars)
        self.rng = np.random.default_rng()
        self._prior, self._likelihood, self._slabs = prior, likelihood, slabs
        self._edges = _edges_of(prior, beliefs.alone)
        self._evidence = likelihood.evidence
        self._products = inner_products(self._evidence.features)
        self._schedule = Schedule(prior, self._edges, self._products)
        self._strong = np.exp(slabs.mean + STRONG * slabs.sd)
        self._free = prior.pattern.used & ~prior.pattern.required_cells
        # (kinds, outside or inside, absent or present)
        self._rate_priors = np.stack([EXTRA[:, ::-1], MISSING], axis=1)[: prior.kinds]
        self.reset_tuning()

    def compile(self, point: dict[str, Any]) -> None:
        """By a sweep of no moves. Otherwise every chain's process would have to."""
        graph, moves = self._graph_at(point), self._schedule.moves
        fits = unsolved(self._products, np.zeros(self._products.row.shape), self._likelihood.noise)
        self._run(fits, graph, moves._replace(what=moves.what[:0]))

    def reset_tuning(self) -> None:
        """Forget the previous chain."""
        self.tune, self._room = True, 0
        self._fits: Regressions | None = None
        self._report = np.zeros(len(self._edges.kind))
        self._cells = CellProposals(self._slabs, self._free)
        self._rates = RateProposals(self._rate_priors.reshape(-1, 2))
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
        return point | self._point(graph), [{PROBABILITY: self._report.astype(np.float32)}]

    def _graph_at(self, point: dict[str, Any]) -> Graph:
        x, slab = point[names.EDGE_EXCESS], np.exp(self._slabs.at_point(point))
        both = np.array([point[names.INDICATOR]] * 2), np.array([slab] * 2)
        rates, lattice = np.zeros((2, *self._rate_priors.shape)), np.zeros((2, MOST_POINTS))
        return Graph(x.copy(), x.copy(), *both, rates, self._report, lattice)

    def _set_up(self, graph: Graph, noise: Floats, room: int) -> None:
        """Have the next sweep begin by solving every target."""
        x = np.zeros(self._prior.pattern.structure.allowed.shape)
        x[self._edges.target, self._edges.source] = self._prior.variance(graph.x)
        x = np.hstack([x, self._likelihood.factor_scales])
        self._fits = unsolved(self._products, x, noise, room)
        self._room = self._fits.members.shape[1]
        self._schedule.begin_anew()

    def _sweep(self, graph: Graph) -> bool:
        """False if a move was refused for want of room."""
        schedule, was_on, counts = self._schedule, graph.on[OLD] > 0, self._edge_counts(graph)
        if self.tune:
            self._cells.learn(was_on, np.log(graph.slab[OLD]), schedule.weight)
            self._rates.learn(counts.reshape(-1, 2), schedule.weight)
        walked = np.append(self._propose_cells(graph), self._propose_rates(graph, counts))
        roomy = self._run(self._fits, graph, schedule.moves)
        schedule.swept()
        if self.tune:
            schedule.learn(graph, was_on, walked)
        if self.tune and schedule.watches:
            slabs = self._slabs.standard(np.log(graph.slab[OLD]))
            schedule.efforts.watch(np.where(graph.on[OLD], slabs, -np.inf), counts.min(axis=2))
        return roomy

    def _run(self, fits: Regressions | None, graph: Graph, moves: Moves) -> bool:
        cells = Cells(self._prior.pattern.structure.kinds, self._cell_counts(graph), self._strong)
        return sweep(self._products, fits, self._edges, cells, graph, moves, self.rng)

    def _propose_cells(self, graph: Graph) -> Ints:
        """Returns the moves that are steps of a random walk."""
        moves, at = self._schedule.moves, self._schedule.cells
        on, logs, moves.log_ratio[at], walks = self._cells.draw(
            graph.on[OLD] > 0, np.log(graph.slab[OLD]), self._schedule.strides[at], self.rng
        )
        moves.proposal[at] = np.where(on, 1, -1) * np.exp(logs)
        return at[walks]

    def _propose_rates(self, graph: Graph, counts: Floats) -> Ints:
        """Draw the rates given the edges, and then propose others. Returns as above."""
        schedule, moves, at = self._schedule, self._schedule.moves, self._schedule.rates
        graph.log_rate[:] = log_beta(self.rng, self._rate_priors + counts)
        moves.proposal[at], moves.log_ratio[at], walks = self._rates.draw(
            graph.log_rate[OLD].reshape(-1, 2), schedule.strides[at], schedule.rate_tries, self.rng
        )
        return at[walks]

    def _edge_counts(self, graph: Graph) -> Floats:
        """Of the edges that are not required, in the shape of the rates' priors."""
        edges, priors = self._edges, self._rate_priors
        case = 4 * edges.kind + 2 * self._prior.pattern.inside(graph.on[OLD]) + (graph.x > 0)
        return np.bincount(case, ~edges.required, priors.size).reshape(priors.shape).astype(float)

    def _cell_counts(self, graph: Graph) -> Floats:
        """(kinds, 2): the Beta posteriors of the densities, off before on."""
        levels = len(self._prior.pattern.structure.levels)
        priors = np.broadcast_to(self._prior.densities, (levels, 2)).repeat(2, axis=0)[:, ::-1]
        case = 2 * self._prior.pattern.structure.kinds + graph.on[OLD]
        return priors + np.bincount(case, self._free, priors.size).reshape(priors.shape)

    def _point(self, graph: Graph) -> dict[str, Any]:
        """The new values, with the densities and the rates drawn given them."""
        rates = (self._rate_priors + self._edge_counts(graph)).reshape(-1, 2)
        drawn = np.exp(log_beta(self.rng, np.vstack([rates, self._cell_counts(graph)])))
        rates, densities = np.split(np.clip(drawn, LEAST_RATE, 1 - LEAST_RATE), [len(rates)])
        logs = np.log(graph.slab[OLD])
        return {f"{name}_log__": logs[at] for name, (at, _) in self._slabs.groups.items()} | {
            names.INDICATOR: graph.on[OLD],
            names.EDGE_EXCESS: graph.x,
            names.DENSITY: densities[::2, 1],
            names.LOOP_DENSITY: densities[1::2, 1],
            names.EXTRA_RATE: rates[::2, 1],
            names.MISSING_RATE: rates[1::2, 0],
        }


def _edges_of(prior: Prior, log_bayes_factors: Floats) -> Edges:
    """All are copies: Numba compiles anew for an array that is read-only, or in another order."""
    pattern = prior.pattern
    target, source = np.nonzero(pattern.structure.allowed)
    slab = prior.edge_slab(prior.held[names.EDGE_SLAB_MEAN], prior.held[names.EDGE_SLAB_SD])
    return Edges(
        target=target.copy(),
        source=source.copy(),
        kind=pattern.rate_kind.copy(),
        cells=pattern.cells.T.copy(),
        covered=pattern.covered.copy(),
        own=pattern.own.copy(),
        required=pattern.required_edges.copy(),
        slab=np.column_stack(slab),
        floor=prior.floor.copy(),
        stretch=prior.unit / prior.excess_unit,
        bayes_factor=np.exp(np.clip(log_bayes_factors, -5, 30)),
        seen=np.ones(len(target)),
        jitter=JITTER,
    )
