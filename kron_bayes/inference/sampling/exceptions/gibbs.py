"""A PyMC step method for the graph under the default prior: its cells, edges and rates."""

from typing import Any, ClassVar

import numpy as np
from pymc.step_methods.compound import BlockedStep
from scipy.special import gammaincc

from kron_bayes.arrays import Floats, Ints, groups_of
from kron_bayes.design.exceptions import INSIDE, OUTSIDE
from kron_bayes.evidence import tables
from kron_bayes.inference.sampling.exceptions import sweep as moves
from kron_bayes.inference.sampling.exceptions.edges import MOST_POINTS, OLD, VIGILANCE, Edges, Graph
from kron_bayes.inference.sampling.exceptions.regressions import (
    Regressions,
    inner_products,
    unsolved,
)
from kron_bayes.inference.sampling.exceptions.slabs import SlabPrior
from kron_bayes.inference.sampling.exceptions.twins import twin_cells, twin_edges
from kron_bayes.inference.sampling.gibbs import PROBABILITY
from kron_bayes.model import names
from kron_bayes.model.exceptions import ExceptionPrior
from kron_bayes.model.inclusion import Likelihood

SWEEPS = 1
LEAST_RATE = 1e-12  # a Beta draw can round to 0 or 1
LEAST_VISITS = 0.1  # the share of sweeps in which even a hopeless edge or a settled cell is tried
HOPELESS = 0.03
EXCEPTIONS = 20
ACCEPTANCE = 0.4  # to which the random walks are tuned
MEMORY = 100  # sweeps of tuning, over which the cells' usual states are averaged
SOLVED = 0.02  # the share of sweeps in which a target is solved anew
RARE = 0.003  # changes a sweep that are too few to matter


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
        log_bayes_factors: Floats,
        **_: Any,
    ) -> None:
        """The (E,) `log_bayes_factors` may be rough. They only say where to look most often."""
        self.vars, self.var_names = vars, tuple(variable.name for variable in vars)
        self.rng = np.random.default_rng()
        self._prior, self._likelihood, self._slabs = prior, likelihood, slabs
        self._edges = _edges_of(prior, log_bayes_factors)
        self._evidence = likelihood.evidence
        self._products = inner_products(self._evidence.features)
        self._moves = _moves_of(prior, *twin_edges(self._products, prior.pattern))
        self._free = prior.pattern.used & ~prior.pattern.required_cells
        self._rescales, self._flips, self._rates, self._solves = (
            np.flatnonzero(self._moves.what == what)
            for what in (moves.RESCALE, moves.FLIP, moves.RATE, moves.SOLVE)
        )
        self._swaps = np.flatnonzero(
            np.isin(self._moves.what, (moves.SWAP_CELLS, moves.SWAP_EDGES))
        )
        # (kinds, outside or inside, absent or present)
        self._rate_priors = np.stack([OUTSIDE, INSIDE], axis=1)[: prior.kinds, :, ::-1]
        self.reset_tuning()

    def reset_tuning(self) -> None:
        """Forget the previous chain."""
        self.tune, self._sweeps = True, 0
        self._fits: Regressions | None = None
        self._usual = np.full(len(self._free), 0.5)  # how often each cell is on
        self._strides = np.full(len(self._moves.what), 0.7)  # of the random walks
        self._present = np.full(len(self._edges.kind), 0.02)  # and each edge present
        self._edges.least_visits[:] = LEAST_VISITS
        self._changes = np.zeros(len(self._free) + len(self._edges.kind))  # of cells, then edges
        self._swapped = np.full(len(self._swaps), RARE)
        self._moves.visits[:], self._moves.value[:] = 1, 0

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        graph, probability = self._graph_at(point), 0.0
        evidence, noise = self._likelihood.at_point(point)
        if evidence is not self._evidence:  # the kernel has moved
            self._evidence, self._products = evidence, inner_products(evidence.features)
            self._fits = None
        if self._fits is None or (self._fits.precision != 1 / noise).any():
            self._solve(graph, noise)
        for _ in range(SWEEPS):
            if not self._sweep(graph):
                self._solve(graph, noise, room=2 * self._fits.members.shape[1])
            probability += self._reported(graph) / SWEEPS
        return point | self._point(graph), [{PROBABILITY: np.float32(probability)}]

    def _graph_at(self, point: dict[str, Any]) -> Graph:
        x, slab = point[names.EDGE_SCALE], np.exp(self._slabs.at_point(point))
        both = np.array([point[names.INDICATOR]] * 2), np.array([slab] * 2)
        rates = np.zeros((2, *self._rate_priors.shape))
        return Graph(
            x.copy(), x.copy(), *both, rates, np.zeros((4, len(x))), np.zeros((2, MOST_POINTS))
        )

    def _solve(self, graph: Graph, noise: Floats, room: int = 0) -> None:
        """Have the next sweep begin by solving every target."""
        x = np.zeros(self._prior.pattern.structure.allowed.shape)
        x[self._edges.target, self._edges.source] = graph.x
        x = np.hstack([x, self._likelihood.factor_scales])
        self._fits = unsolved(self._products, x, noise, room)
        self._moves.visits[self._solves] = 1

    def _sweep(self, graph: Graph) -> bool:
        """False if a move was refused for want of room."""
        was_on = graph.on[OLD] > 0
        self._propose_slabs(graph)
        walks = self._propose_rates(graph)
        cells = moves.Cells(
            self._prior.pattern.structure.kinds, self._cell_counts(graph), np.exp(self._slabs.mean)
        )
        given = self._products, self._fits, self._edges, cells, graph, self._moves
        roomy = moves.sweep(*given, self.rng)
        self._moves.visits[self._solves] = SOLVED
        if self.tune:
            self._adapt(graph, np.concatenate([self._rescales[was_on], self._rates[walks]]))
        return roomy

    def _adapt(self, graph: Graph, walks: Ints) -> None:
        """Tune the strides of the random `walks`, and how often each move is tried."""
        self._sweeps += 1
        listed, flips, weight = self._moves, self._flips, 1 / min(2 + self._sweeps / 4, MEMORY)
        excess = listed.accepted[walks] - ACCEPTANCE
        strides = self._strides[walks] * np.exp(2 * excess / np.sqrt(self._sweeps + 4))
        self._strides[walks] = np.minimum(strides, 6.0)

        self._usual += weight * (graph.on[OLD] - self._usual)
        usual = self._usual[self._free]
        listed.visits[flips] = np.minimum(LEAST_VISITS + 10 * np.minimum(usual, 1 - usual), 1)
        listed.value[flips] = usual > 0.5

        self._present += weight * (graph.report[0] - self._present)
        self._edges.least_visits[:] = HOPELESS + VIGILANCE / 2 * self._present

        # A swap is worth its cost as far as it does what single changes do not.
        size, swaps = len(self._usual), self._swaps
        changes = np.concatenate([np.zeros(size), 2 * graph.report[0] * (1 - graph.report[0])])
        changes[listed.first[flips]] = listed.accepted[flips]
        self._changes += weight * (changes - self._changes)
        self._swapped += weight * (listed.accepted[swaps] / listed.visits[swaps] - self._swapped)
        pairs = np.array([listed.first[swaps], listed.second[swaps]])
        alone = self._changes[pairs + size * (listed.what[swaps] == moves.SWAP_EDGES)].min(axis=0)
        share = self._swapped / (self._swapped + alone + RARE)
        listed.visits[swaps] = np.clip(2 * share**2, LEAST_VISITS / 2, 1)

    def _propose_slabs(self, graph: Graph) -> None:
        logs, at = np.log(graph.slab[OLD]), self._rescales
        strides = np.where(graph.on[OLD], self._strides[at], 2 * self._slabs.sd)
        change = strides * _two_humps(self.rng, len(at))
        self._moves.value[at] = np.exp(change)
        self._moves.log_ratio[at] = self._slabs(logs + change)[0] - self._slabs(logs)[0]

    def _propose_rates(self, graph: Graph) -> np.ndarray:
        """Draw the rates given the edges, and then propose others. Returns which of them walk.

        The rest come from the prior, which has most of its mass where no edge is an exception.
        """
        priors, at, rng = self._rate_priors, self._rates, self.rng
        counts = self._edge_counts(graph)
        now, fresh = _log_beta(rng, np.array([priors + counts, priors]))
        graph.log_rate[:] = now
        now, fresh, priors = (part.reshape(-1, 2) for part in (now, fresh, priors))
        odds = now[:, 1] - now[:, 0] + np.minimum(self._strides[at], 2) * _two_humps(rng, len(at))
        walked = -np.logaddexp(0, odds[:, None] * [1, -1])
        walks = rng.random(len(at)) < 0.6
        self._moves.value[at] = np.where(walks, odds, fresh[:, 1] - fresh[:, 0])
        self._moves.log_ratio[at] = walks * (priors * (walked - now)).sum(axis=1)
        # Where exceptions are many, such a leap would cost much and fail.
        most = np.exp(np.maximum(now, fresh)).min(axis=1) * counts.sum(axis=2).ravel()
        self._moves.visits[at] = walks | (most < EXCEPTIONS)
        return walks

    def _inside(self, graph: Graph) -> Ints:
        return self._prior.inside(graph.on[OLD])

    def _edge_counts(self, graph: Graph) -> Floats:
        """Of the edges that are not required, in the shape of the rates' priors."""
        edges, priors = self._edges, self._rate_priors
        case = 4 * edges.kind + 2 * self._inside(graph) + (graph.x > 0)
        return np.bincount(case, ~edges.required, priors.size).reshape(priors.shape)

    def _cell_counts(self, graph: Graph) -> Floats:
        """(kinds, 2): the Beta posteriors of the densities, off before on."""
        priors = self._prior.densities[:, ::-1]
        case = 2 * self._prior.pattern.structure.kinds + graph.on[OLD]
        return priors + np.bincount(case, self._free, priors.size).reshape(priors.shape)

    def _reported(self, graph: Graph) -> Floats:
        """(E,) probabilities given the rest, that an edge is present and told from none."""
        at = np.flatnonzero(graph.report[0] > 1e-9)
        chance, promised, mean, variance = graph.report[:, at]
        bar = np.where(self._inside(graph)[at], tables.NEGLIGIBLE * promised, np.inf)
        mean, variance = np.maximum(mean, 1e-100), np.maximum(variance, 1e-200)
        bar = np.clip(bar, 0, tables.DISCERNIBLE)
        found = np.zeros(len(graph.x))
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
    pattern = prior.pattern
    arrays = (
        *np.nonzero(pattern.structure.allowed),
        pattern.kind,
        pattern.cells.T,
        pattern.covered,
        pattern.own,
        prior.required,
        np.column_stack([prior.slab_mean, prior.slab_sd]),
        prior.log_weights.T,
        np.exp(np.clip(log_bayes_factors, -5, 30)),
    )
    return Edges(*map(np.ascontiguousarray, arrays), np.ones(len(pattern.kind)))


def _moves_of(prior: ExceptionPrior, twins: Ints, likeness: Floats) -> moves.Moves:
    pattern, count = prior.pattern, len(prior.required)
    cells, every = range(pattern.structure.size), np.arange(count)
    of_cell = dict.fromkeys(cells, every[:0])
    of_cell |= {c: at % count for c, at in groups_of(pattern.cells.ravel()) if pattern.used[c]}
    free = np.flatnonzero(pattern.used & ~pattern.required_cells)
    # Rescaling comes before swaps, as its proposals hold only for the slabs that a sweep starts with.
    listed = [(moves.SOLVE, t, t, every[:0]) for t in range(len(pattern.structure.allowed))]
    listed += [(moves.RESCALE, c, c, of_cell[c]) for c in cells]
    listed += [(moves.FLIP, c, c, of_cell[c]) for c in free]
    listed += [
        (moves.SWAP_CELLS, a, b, np.union1d(of_cell[a], of_cell[b]))
        for a, b in twin_cells(pattern, twins, likeness)
    ]
    listed += [
        (moves.RATE, kind, inside, every[pattern.kind == kind])
        for kind in range(prior.kinds)
        for inside in (0, 1)
    ]
    listed += [(moves.SWAP_EDGES, *pair, pair) for pair in twins]
    targets = groups_of(np.nonzero(pattern.structure.allowed)[0])
    listed += [(moves.GIBBS, t, t, at) for t, at in targets]
    what, first, second, edges = zip(*listed, strict=True)
    ends = np.cumsum([0, *map(len, edges)])
    span = np.column_stack([ends[:-1], ends[1:]])
    numbers = np.zeros((4, len(what)))
    return moves.Moves(*np.array([what, first, second]), span, np.concatenate(edges), *numbers)
