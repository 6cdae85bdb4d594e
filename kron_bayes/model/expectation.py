"""The default model's log density, averaged over beliefs about its cells and edges.

At a fixed point of the beliefs, its gradient in the hyperparameters is that of the log evidence.
The average needs only the expected number of items in each state, so one graph serves all networks.
"""

from functools import cache
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from kron_bayes.arrays import Floats
from kron_bayes.design.patterns import LOG_GRID, Layers
from kron_bayes.model.default import Hyperparameters
from kron_bayes.model.op import LEAN


class Evaluation(NamedTuple):
    """At one point: all hyperparameters in a flat array, in their unconstrained space."""

    point: Floats
    density: float  # with the hyperprior
    gradient: Floats
    log_hyperprior: float
    layers: Layers  # the log prior of every state
    values: dict[str, Floats]  # the hyperparameters by name, on their own scales


class ExpectedDensity:
    def __init__(self) -> None:
        with pm.Model(coords=Hyperparameters.coords(["any"]), check_bounds=False) as model:
            phi = Hyperparameters()
            layers = [
                _indicators(phi.cell_rates),
                _on_grid(phi.slab_mean, phi.slab_sd),
                _indicators(phi.edge_rates),
                _on_grid(phi.edge_slab_mean, phi.edge_slab_sd),
            ]
            layers, values = map(model.replace_rvs_by_values, (layers, model.free_RVs))
            counts = [pt.tensor(shape=(None,) * layer.ndim) for layer in layers]
            density = hyperprior = model.logp()
            for count, layer in zip(counts, layers, strict=True):
                density += (count * layer).sum()
            gradient = pt.concatenate(pt.grad(density, model.value_vars))
            inputs, outputs = [*model.value_vars, *counts], [density, gradient, hyperprior]
            self._function = pm.compile(inputs, outputs + layers + values, mode=LEAN)
        self._function.trust_input = True
        self._turn = Lock()  # a linked function is not re-entrant
        self.dims = {rv.name: model.named_vars_to_dims[rv.name][0] for rv in model.free_RVs}

    def __call__(self, point: Floats, levels: list[str], counts: Layers) -> Evaluation:
        """For a pattern with these levels."""
        parts = np.split(point, np.cumsum(self.lengths(levels))[:-1])
        with self._turn, np.errstate(all="ignore"):
            density, gradient, hyperprior, *rest = self._function(*parts, *counts)
        layers = Layers(*rest[: len(counts)])
        values = dict(zip(self.dims, rest[len(counts) :], strict=True))
        return Evaluation(point, float(density), gradient, float(hyperprior), layers, values)

    def lengths(self, levels: list[str]) -> list[int]:
        """Of each hyperparameter within a point."""
        coords = Hyperparameters.coords(levels)
        return [len(coords[dim]) for dim in self.dims.values()]


expected_density = cache(ExpectedDensity)


def _indicators(rates: Any) -> Any:
    """(..., 2) log probabilities of 0 and of 1."""
    return pm.logp(pm.Bernoulli.dist(rates[..., None]), np.arange(2))


def _on_grid(mean: Any, sd: Any) -> Any:
    """(n, G) log probabilities of the points of LOG_GRID, under n log-normal slabs."""
    return pt.special.log_softmax(pm.logp(pm.Normal.dist(mean[:, None], sd[:, None]), LOG_GRID), 1)
