"""The PyMC step method for the graph, which `pm.sample` assigns by itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import BlockedStep, Competence
from pytensor.graph.traversal import ancestors

from kron_bayes.arrays import Floats
from kron_bayes.design.patterns import CELL_GROUPS, KINDS
from kron_bayes.design.structure import TINY, combine
from kron_bayes.errors import DataError
from kron_bayes.evidence.engine import Evidence
from kron_bayes.inference.sampling.conjugate import Conjugate
from kron_bayes.inference.sampling.layout import edges_of, regressions_of
from kron_bayes.inference.sampling.slabs import propose_slabs
from kron_bayes.inference.sampling.sweep import Graph, Rates, draw_responses, sweep
from kron_bayes.model import names
from kron_bayes.model.default import Prior
from kron_bayes.model.evidence import Likelihood
from kron_bayes.model.hyperparameters import CENTRE
from kron_bayes.model.op import LEAN
from kron_bayes.threads import one_blas_thread

# In a draw, and for each draw of the responses, which costs as much as several. On a small network
# all that is about as much as PyMC's own work on a draw.
SWEEPS, BETWEEN_RESPONSES = 12, 4
KEPT = 0.7  # of the fit's edges, in a chain's start
POOL = 100_000  # draws from the user's slabs that are made at once
ALWAYS = (-np.inf, 0)  # the log probabilities of a required edge: absent and present


@dataclass(frozen=True, eq=False)
class Task:
    """What the step must know of a model. The variables that it moves carry this."""

    prior: Prior
    likelihood: Likelihood
    terms: frozenset[tuple[str, str]]  # of the model as it was built
    # The fit, about which the chains start:
    cell_probability: Floats  # (size,)
    edge_probability: Floats  # (E,)
    excess: Floats  # (E,), positive


def claim(model: pm.Model, task: Task) -> None:
    """Have `pm.sample` give a model's graph to the step. A named prior's slabs stay with NUTS."""
    prior = task.prior
    for name in [names.INDICATOR, *([] if prior.strict else [names.EDGE_EXCESS, *prior.slabs])]:
        model[name].tag.kron_bayes = task


def terms_of(model: pm.Model) -> frozenset[tuple[str, str]]:
    """The role and the name of each variable, which `pm.do` and `pm.observe` change."""
    roles = "free_RVs", "observed_RVs", "potentials", "deterministics"
    return frozenset((role, each.name) for role in roles for each in getattr(model, role))


class GraphStep(BlockedStep):
    """Makes some `sweep`s. It learns nothing in tuning, and starts each chain near the fit.

    Its statistics are the probabilities of the edges and of the cells, averaged over the sweeps.
    """

    name = "graph"
    default_blocked = True

    @staticmethod
    def competence(var: Any, has_grad: bool) -> Competence:
        return Competence.IDEAL if hasattr(var.tag, "kron_bayes") else Competence.INCOMPATIBLE

    def __init__(self, vars: list[Any], model: pm.Model | None = None, **_: Any) -> None:
        model = pm.modelcontext(model)
        self.vars = [model.rvs_to_values[model[each.name.removesuffix("_log__")]] for each in vars]
        self.var_names, self.rng = tuple(v.name for v in self.vars), np.random.default_rng()
        task = self._task = model.values_to_rvs[self.vars[0]].tag.kron_bayes
        prior = self._prior = task.prior
        _require_whole_graph(model, task)
        self._names = {each.name: value.name for each, value in model.rvs_to_values.items()}
        self._given = _conditions(model, task)
        untouched = terms_of(model) == task.terms and not prior.priors.tailored
        self._conjugate = Conjugate(prior) if untouched else None
        self._evidence: Evidence = task.likelihood.evidence
        self._fits = regressions_of(self._evidence.features)
        self._edges = edges_of(prior, self._fits)

        sizes = {
            names.EDGE_PROBABILITY: len(prior.unit),
            names.CELL_PROBABILITY: len(prior.cell_unit),
        }
        dtypes = {name: np.dtype((np.float32, (size,))) for name, size in sizes.items()}
        self.stats_dtypes = [dtypes]
        self.stats_dtypes_shapes = {name: (dtype, ()) for name, dtype in dtypes.items()}
        self.reset_tuning()

    def reset_tuning(self) -> None:
        """Forget the previous chain."""
        self._started, self._pool = False, np.zeros((0, 0))

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        prior, rng = self._prior, self.rng
        graph = self._graph_at(point) if self._started else self._start()
        self._started = True
        drawn: dict[str, Any] = {}
        chances, on = np.zeros((SWEEPS, len(prior.unit))), np.zeros(len(graph.on))
        with one_blas_thread(), np.errstate(divide="ignore"):
            rates = self._condition(point, graph)
            for number, each in enumerate(chances):
                if number % BETWEEN_RESPONSES == 0:
                    responses = draw_responses(self._fits, rng)
                drawn = self._conjugate.draw(rates, graph, rng) if self._conjugate else {}
                slabs = self._slabs(rates, graph)
                sweep(self._fits, *responses, self._edges, rates, graph, slabs, each, rng)
                on += graph.on / SWEEPS

        # The sweeps have no use for the slabs of the cells that are off, which follow their prior.
        idle = self._fresh() if prior.priors.slabs else rng.lognormal(*CENTRE, len(on))
        logs = np.log(np.where(graph.on, graph.slab, idle) * prior.cell_unit)
        drawn |= {name: logs[at] for name, (at, _) in prior.slabs.items()}
        drawn |= {names.INDICATOR: graph.on} | {names.EDGE_EXCESS: graph.excess}
        moved = {self._names[name]: value for name, value in drawn.items() if name in self._names}
        stats = {names.EDGE_PROBABILITY: chances.mean(axis=0), names.CELL_PROBABILITY: on}
        return point | moved, [stats]

    def _graph_at(self, point: dict[str, Any]) -> Graph:
        logs = np.concatenate([point[self._names[name]] for name in self._prior.slabs])
        given = point[names.INDICATOR], np.exp(logs) / self._prior.cell_unit
        return self._graph(*given, point.get(names.EDGE_EXCESS))

    def _start(self) -> Graph:
        """A draw from the fit, less some edges. A cell with a hundred would be slow to return."""
        task, pattern, rng = self._task, self._prior.pattern, self.rng
        on = rng.random(len(task.cell_probability)) < task.cell_probability
        present = rng.random(len(task.edge_probability)) < KEPT * task.edge_probability
        typical = np.average(np.log(task.excess), weights=task.edge_probability + 1e-9)
        slab = len(pattern.cells) * rng.lognormal(typical, 0.5, len(on))
        excess = task.excess * rng.lognormal(0, 0.5, len(present))
        return self._graph(
            on & pattern.used | pattern.required_cells,
            self._fresh() if self._prior.priors.slabs else slab,
            excess * (present | pattern.required_edges),
        )

    def _graph(self, on: Any, slab: Floats, excess: Any) -> Graph:
        """A copy. Under a named prior the cells set the edges."""
        if self._prior.strict:
            pattern = self._prior.pattern
            excess = pattern.inside(on) * combine(slab, pattern.cells)
        return Graph(np.array(on, np.int64), np.array(slab), np.array(excess))

    def _condition(self, point: dict[str, Any], graph: Graph) -> Rates:
        """Set the regressions to a point of the model, and return its rates."""
        likelihood, edges = self._task.likelihood, self._edges
        cell, edge, cell_slab, edge_slab, noise, *parameters = map(np.array, self._given(point))
        if (evidence := likelihood.at(*parameters)) is not self._evidence:
            self._evidence, self._fits = evidence, regressions_of(evidence.features)
        fits, width = self._fits, self._prior.pattern.listed.shape[1]
        fits.noise[:], fits.x[:, width:] = noise, likelihood.factor_scales
        x = (edges.floor + edges.unit * graph.excess) * (graph.excess > 0)
        fits.x[edges.target, edges.source] = x
        edge = np.hstack([np.log(np.stack([1 - edge, edge], axis=-1)), [[ALWAYS]] * 2])
        return Rates(np.log(cell / (1 - cell)), edge, cell_slab, edge_slab)

    def _slabs(self, rates: Rates, graph: Graph) -> Floats:
        """(size,) proposals that keep the slabs' prior."""
        if self._prior.priors.slabs:
            return self._fresh()
        group = self._prior.pattern.cell_group
        return propose_slabs(rates.cell_slab, graph.slab, graph.on, group, self.rng)

    def _fresh(self) -> Floats:
        """(size,) draws from the user's slabs."""
        prior = self._prior
        if not len(self._pool):
            count = 1 + POOL // len(prior.cell_unit)
            parts = [
                change_dist_size(p, (count, at.stop - at.start)) for at, p in prior.slabs.values()
            ]
            drawn = pm.draw(parts, random_seed=self.rng, mode="FAST_COMPILE")
            self._pool = np.maximum(np.hstack(drawn), TINY) / prior.cell_unit
        fresh, self._pool = self._pool[0], self._pool[1:]
        return fresh


def _conditions(model: pm.Model, task: Task) -> Any:
    """From a point to what `Rates` is made of, the noise, and the kernels' parameters."""
    prior, likelihood = task.prior, task.likelihood
    with model:
        phi = prior.hyperparameters()
        cell, edge = phi.cell_rates(prior.pattern.structure), np.array([[0.0], [1.0]])
        cell_slab, edge_slab = np.transpose([CENTRE] * len(CELL_GROUPS)), np.zeros((2, len(KINDS)))
        if not prior.strict:
            edge = phi.edge_rates(prior.pattern)
            edge_slab = pt.stack([phi[names.EDGE_SLAB_MEAN], phi[names.EDGE_SLAB_SD]])
        if prior.learns_slabs:
            cell_slab = pt.stack([phi[names.SLAB_MEAN], phi[names.SLAB_SD]])
    noise = model.named_vars.get(names.NOISE, likelihood.noise)
    given = [
        cell,
        edge,
        cell_slab.copy(),
        edge_slab,
        noise,
        *map(model.__getitem__, likelihood.parameters),
    ]
    outputs = model.replace_rvs_by_values([pt.as_tensor(each) for each in given])
    return model.compile_fn(outputs, inputs=model.value_vars, mode=LEAN, on_unused_input="ignore")


def _require_whole_graph(model: pm.Model, task: Task) -> None:
    """The step knows the terms that were built with the model, and would ignore any other."""
    moved = {names.INDICATOR, *task.prior.slabs, *[names.EDGE_EXCESS] * (not task.prior.strict)}
    terms = terms_of(model)
    new = [model[name] for role, name in terms - task.terms if role != "deterministics"]
    fixed = {name for _, name in task.terms - terms} & {names.EDGE_INDICATOR, names.EDGE_SCALE}
    added = {each.name for each in ancestors(new)}
    if fixed or added & moved or moved - {each.name for each in model.free_RVs}:
        raise DataError(
            "This model fixes the network's graph, or has a term of your own that depends on it, "
            "which the step for the graph cannot allow for. Use `allowed` and `required`, or "
            "pymc_model(marginal=False, indicators=True), which PyMC's own steps serve."
        )


# Of the methods with the best competence, `pm.sample` takes the first.
STEP_METHODS.insert(0, GraphStep)
