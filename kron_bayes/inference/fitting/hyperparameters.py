"""Type-II maximum likelihood: the hyperparameters climb the model's own expected log density."""

from functools import cache

import numpy as np
import xarray as xr
from scipy.optimize import minimize

from kron_bayes.arrays import Floats
from kron_bayes.design.patterns import CELL_GROUPS, KINDS, LOG_GRID, Layers
from kron_bayes.design.structure import Structure
from kron_bayes.model.default import Hyperparameters
from kron_bayes.model.expectation import Evaluation, expected_density

# Of BFGS in one climb. As a rule the beliefs change before more than a few would pay.
FEW_STEPS, MOST_STEPS = 2, 200


class Climber:
    """The hyperparameters of one pattern. They start at the mode of their prior."""

    def __init__(self, structure: Structure) -> None:
        self._levels = tuple(structure.levels)
        self._at, self._inverse_hessian = _prior_mode(self._levels)
        self._inputs = structure.allowed.shape[1] > len(structure.allowed)

    @property
    def layers(self) -> Layers:
        """The log prior of every state of a cell or an edge."""
        return self._at.layers

    @property
    def log_hyperprior(self) -> float:
        """Less that at its mode, so that a hyperparameter of which the data say nothing is free."""
        return self._at.log_hyperprior - _prior_mode(self._levels)[0].log_hyperprior

    @property
    def values(self) -> xr.Dataset:
        """By the model's names."""
        dims = expected_density().dims
        every = {name: (dims[name], value) for name, value in self._at.values.items()}
        whole = xr.Dataset(every, Hyperparameters.coords(list(self._levels)))
        return whole.sel(Hyperparameters.coords(list(self._levels), self._inputs))

    def climb(self, counts: Layers, to_the_top: bool) -> None:
        """Given how many cells and edges are expected to be in each state."""
        given = self._at.point, self._inverse_hessian, MOST_STEPS if to_the_top else FEW_STEPS
        self._at, self._inverse_hessian = _climb(self._levels, counts, *given)


@cache
def _prior_mode(levels: tuple[str, ...]) -> tuple[Evaluation, Floats]:
    size, points = sum(expected_density().lengths(list(levels))), len(LOG_GRID)
    shapes = (
        (2 * len(levels), 2),
        (len(CELL_GROUPS), points),
        (2, len(KINDS), 2),
        (len(KINDS), points),
    )
    return _climb(levels, Layers(*map(np.zeros, shapes)), np.zeros(size), np.eye(size), MOST_STEPS)


def _climb(
    levels: tuple[str, ...],
    counts: Layers,
    start: Floats,
    inverse_hessian: Floats,
    steps: int,
) -> tuple[Evaluation, Floats]:
    """By BFGS, whose estimate of the inverse Hessian carries over from one climb to the next."""
    seen: list[Evaluation] = []

    def loss(point: Floats) -> tuple[float, Floats]:
        seen.append(expected_density()(point.copy(), list(levels), counts))
        return -seen[-1].density, -seen[-1].gradient

    options = {"hess_inv0": inverse_hessian, "maxiter": steps, "gtol": 1e-3}
    found = minimize(loss, start, jac=True, method="BFGS", options=options)
    best = max(seen, key=lambda each: each.density if np.isfinite(each.density) else -np.inf)
    return best, (found.hess_inv + found.hess_inv.T) / 2
