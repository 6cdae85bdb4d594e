"""Type-II maximum likelihood: the hyperparameters climb the model's own expected log density."""

from copy import copy
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import minimize

from kron_bayes.arrays import Floats
from kron_bayes.design.patterns import Pattern
from kron_bayes.model.expectation import Evaluation, ExpectedDensity
from kron_bayes.model.priors import Priors

# Of BFGS in one climb. As a rule the beliefs change before more than a few would pay.
FEW_STEPS, MOST_STEPS = 2, 200

_UNTAILORED: dict[tuple[tuple[str, ...], bool], "Climber"] = {}  # by levels, and by any inputs


class Climber:
    """The hyperparameters of one pattern, or of the departures.

    They start at the mode of their prior. A copy climbs on its own.
    """

    def __init__(self, density: ExpectedDensity) -> None:
        self._density = density
        self._point, self._inverse_hessian = density.start, np.eye(len(density.start))
        self.climb(density.no_counts, to_the_top=True)
        self._mode = self._at.log_hyperprior

    @classmethod
    def of(cls, pattern: Pattern, priors: Priors) -> "Climber":
        """The package's own priors need their mode found only once."""
        if priors.tailored:
            return cls(ExpectedDensity.of_graph(pattern, priors))
        targets, sources = pattern.listed.shape
        if (key := (tuple(pattern.structure.levels), sources > targets)) not in _UNTAILORED:
            _UNTAILORED[key] = cls(ExpectedDensity.of_graph(pattern, priors))
        return copy(_UNTAILORED[key])

    @classmethod
    def of_departures(cls, inputs: bool) -> "Climber":
        return cls(ExpectedDensity.of_departures(inputs))

    @property
    def layers(self) -> Any:
        """The log prior of every state, as `Layers` or `DepartureLayers`."""
        return self._at.layers

    @property
    def log_hyperprior(self) -> float:
        """Less that at its mode, so that a hyperparameter of which the data say nothing is free."""
        return self._at.log_hyperprior - self._mode

    @property
    def values(self) -> xr.Dataset:
        """By the model's names."""
        return self._density.values(self._point)

    def climb(self, counts: Any, to_the_top: bool) -> None:
        """Given how many cells and edges are expected to be in each state.

        It is by BFGS, whose estimate of the inverse Hessian carries over to the next climb.
        """
        seen: list[Evaluation] = []

        def loss(point: Floats) -> tuple[float, Floats]:
            seen.append(self._density(point.copy(), counts))
            return -seen[-1].density, -seen[-1].gradient

        if len(self._point):
            steps = MOST_STEPS if to_the_top else FEW_STEPS
            options = {"hess_inv0": self._inverse_hessian, "maxiter": steps, "gtol": 1e-3}
            found = minimize(loss, self._point, jac=True, method="BFGS", options=options)
            self._inverse_hessian = (found.hess_inv + found.hess_inv.T) / 2
        else:  # The user has fixed them all.
            loss(self._point)
        self._at = max(seen, key=lambda at: at.density if np.isfinite(at.density) else -np.inf)
        self._point = self._at.point
