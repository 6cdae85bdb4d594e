"""The default model's log density, averaged over beliefs about its cells and edges.

At a fixed point of the beliefs, its gradient in the hyperparameters is that of the log evidence.
The average needs only the expected number of items in each state. So unless the priors are
tailored, one graph serves all networks.
"""

from functools import cache
from threading import Lock
from typing import Any, NamedTuple, Self

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr

from kron_bayes.arrays import Floats
from kron_bayes.design.patterns import CELL_GROUPS, KINDS, LOG_GRID, Pattern
from kron_bayes.errors import DataError
from kron_bayes.model import names
from kron_bayes.model.departures import DepartureLayers, departure_coords, departure_rates
from kron_bayes.model.hyperparameters import Hyperparameters, coords
from kron_bayes.model.op import LEAN, UNCOMPILED
from kron_bayes.model.priors import Priors


class Evaluation(NamedTuple):
    """At one point: all hyperparameters in a flat array, in their unconstrained space."""

    point: Floats
    density: float  # with the hyperprior
    gradient: Floats
    log_hyperprior: float
    layers: Any  # the log prior of every state, in the form of the counts


class ExpectedDensity:
    """`start` is a point at which the hyperprior is finite. `no_counts` has a zero a state."""

    def __init__(
        self,
        graph: "_Graph",
        labels: dict[str, list[str]],
        inputs: bool,
        no_counts: Any,
        parts: list[Floats] | None = None,
    ) -> None:
        self._graph, self._coords, self._inputs, self.no_counts = graph, labels, inputs, no_counts
        if parts is None:
            parts = [np.zeros(len(labels[dim])) for name in graph.free for dim in graph.dims[name]]
        self._shapes = [part.shape for part in parts]
        self._ends = np.cumsum([part.size for part in parts])[:-1]
        self.start: Floats = np.concatenate([np.zeros(0), *parts], axis=None)

    @classmethod
    def of_graph(cls, pattern: Pattern, priors: Priors) -> Self:
        structure = pattern.structure
        inputs = structure.allowed.shape[1] > len(structure.allowed)
        labels = coords(list(structure.levels), inputs or not priors.tailored, priors)
        if not priors.tailored:
            return cls(_any_network(), labels, inputs, pattern.no_counts())
        with priors.new_model(labels) as model:
            phi = Hyperparameters(priors)
            graph = _Graph(phi, _layers(phi, phi.cell_rates(structure), phi.edge_rates(pattern)))
        parts = list(graph.initial_point(model).values())
        return cls(graph, labels, inputs, pattern.no_counts(), parts)

    @classmethod
    def of_departures(cls, inputs: bool) -> Self:
        count = len(names.DEPARTURES)
        zeros = DepartureLayers(
            np.zeros((count, 2, len(KINDS), 2)), np.zeros((count, len(LOG_GRID)))
        )
        return cls(_any_departures(), departure_coords(True), inputs, zeros)

    def __call__(self, point: Floats, counts: Any) -> Evaluation:
        with self._graph.turn, np.errstate(all="ignore"):
            density, gradient, prior, *layers = self._graph.density(*self._parts(point), *counts)
        return Evaluation(point, float(density), gradient, float(prior), type(counts)(*layers))

    def values(self, point: Floats) -> xr.Dataset:
        """The hyperparameters by name, on their own scales."""
        graph, found = self._graph, xr.Dataset()
        with graph.turn:
            values = graph.values(*self._parts(point))
        for (name, dims), value in zip(graph.dims.items(), values, strict=True):
            found[name] = [dim or f"{name}_dim_{at}" for at, dim in enumerate(dims)], value
        labels = graph.coords | self._coords
        found = found.assign_coords({dim: labels[dim] for dim in found.dims if dim in labels})
        if names.DEPARTURE in found.dims:
            return found.sel(departure_coords(self._inputs))
        if graph is _any_network():
            for level, density in zip(
                labels[names.LEVEL], found[names.DENSITY].values, strict=True
            ):
                found[names.density(level)] = density
            found = found.sel(coords(labels[names.LEVEL], self._inputs, Priors()))
        return found

    def _parts(self, point: Floats) -> list[Floats]:
        return list(map(np.reshape, np.split(point, self._ends), self._shapes))


class _Graph:
    """The functions of the current model, whose value variables they take."""

    def __init__(self, phi: Hyperparameters, layers: list[Any]) -> None:
        model = pm.modelcontext(None)
        model.check_bounds = False
        if discrete := [each.name for each in model.discrete_value_vars]:
            raise DataError(
                f"A fit climbs by gradients, which the discrete {discrete[0]!r} of hyperpriors "
                "lacks. Make it continuous, or fix it."
            )
        named = [*model.free_RVs, *model.deterministics, *filter(phi.is_replaced, model.data_vars)]
        layers, values = map(model.replace_rvs_by_values, (layers, named))
        counts = [pt.tensor(shape=(None,) * layer.ndim) for layer in layers]
        density = hyperprior = model.logp()
        for count, layer in zip(counts, layers, strict=True):
            density += (count * layer).sum()
        free = model.value_vars
        slopes = [slope.flatten() for slope in pt.grad(density, free)]
        outputs = [density, pt.concatenate([np.zeros(0), *slopes]), hyperprior, *layers]
        self.density = pm.compile([*free, *counts], outputs, mode=LEAN)
        self.density.trust_input = True
        self.values = pm.compile(free, values, mode=UNCOMPILED, on_unused_input="ignore")
        self.turn = Lock()  # a linked function is not re-entrant
        self.free = [each.name for each in model.free_RVs]
        self.dims = {v.name: model.named_vars_to_dims.get(v.name, [None] * v.ndim) for v in named}
        self.coords = {dim: list(map(str, at)) for dim, at in model.coords.items() if at}

    @staticmethod
    def initial_point(model: pm.Model) -> dict[str, Floats]:
        with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
            return model.initial_point(random_seed=0)


@cache
def _any_network() -> _Graph:
    untraced = pytensor.config.change_flags(traceback__limit=0)  # which saves a third of the time
    with untraced, Priors().new_model(coords(["any"], True, Priors())):
        phi = Hyperparameters(Priors())
        return _Graph(phi, _layers(phi, *phi.kind_rates()))


@cache
def _any_departures() -> _Graph:
    with Priors().new_model(departure_coords(True)):
        phi = Hyperparameters(Priors())
        rates = departure_rates(phi)
        slab = phi[names.DEPARTURE_SLAB_MEAN], phi[names.DEPARTURE_SLAB_SD]
        return _Graph(phi, [_indicators(rates), _on_grid(*slab, len(names.DEPARTURES))])


def _layers(phi: Hyperparameters, cell_rates: Any, edge_rates: Any) -> list[Any]:
    """The tensors of `Layers`."""
    return [
        _indicators(cell_rates),
        _on_grid(phi[names.SLAB_MEAN], phi[names.SLAB_SD], len(CELL_GROUPS)),
        _indicators(edge_rates),
        _on_grid(phi[names.EDGE_SLAB_MEAN], phi[names.EDGE_SLAB_SD], len(KINDS)),
    ]


def _indicators(rates: Any) -> Any:
    """(..., 2) log probabilities of 0 and of 1."""
    return pm.logp(pm.Bernoulli.dist(rates[..., None]), np.arange(2))


def _on_grid(mean: Any, sd: Any, count: int) -> Any:
    """(count, G) log probabilities of the points of LOG_GRID, under log-normal slabs.

    A model without inputs has one slab fewer, and any other stands in for it.
    """
    at = pt.minimum(np.arange(count), mean.shape[0] - 1)[:, None]
    return pt.special.log_softmax(pm.logp(pm.Normal.dist(mean[at], sd[at]), LOG_GRID), 1)
