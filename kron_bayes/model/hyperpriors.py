"""The priors on the scales."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size

from kron_bayes.arrays import Floats
from kron_bayes.design.patterns import LOG_SD, MEDIAN_SCALE
from kron_bayes.design.structure import TINY, Structure
from kron_bayes.errors import DataError
from kron_bayes.model.op import UNCOMPILED

# A scalar PyMC `.dist()` for all levels, or a dictionary of them by level.
Hyperpriors = Any


def resolve(structure: Structure, given: Hyperpriors) -> dict[str, Any]:
    """One scalar distribution a level."""
    by_level = given if isinstance(given, Mapping) else dict.fromkeys(structure.levels, given)
    if unknown := set(by_level) - set(structure.levels):
        raise DataError(
            f"hyperpriors names {', '.join(map(repr, sorted(unknown)))}, but the levels of the "
            f"prior {structure.prior!r} are: {', '.join(structure.levels)}."
        )
    default = pm.LogNormal.dist(np.log(MEDIAN_SCALE), LOG_SD)
    return {
        name: default if by_level.get(name) is None else _checked(name, by_level[name])
        for name in structure.levels
    }


def register(name: str, distribution: Any, shape: tuple[int, ...], dims: Any = None) -> Any:
    """Add an array of independent draws to the current model, to be sampled on the log scale."""
    log = pm.distributions.transforms.log
    variable = change_dist_size(distribution, shape)
    return pm.modelcontext(None).register_rv(variable, name, dims=dims, default_transform=log)


class LogDensity:
    """Each scale's log prior density, with its slope and any concavity in the log scale."""

    def __init__(self, structure: Structure, hyperpriors: dict[str, Any]) -> None:
        logs = pt.dvector("log_scales")
        density = pt.concatenate(
            [pm.logp(hyperpriors[name], pt.exp(logs[at])) for name, at in structure.slices.items()]
        )
        slope = pt.grad(density.sum(), logs)
        bend = pt.maximum(-pt.grad(slope.sum(), logs, disconnected_inputs="ignore"), 0)
        self._function = pytensor.function([logs], [density, slope, bend], mode=UNCOMPILED)

    def __call__(self, scales: Floats) -> tuple[Floats, Floats, Floats]:
        with np.errstate(all="ignore"):
            return tuple(self._function(np.log(scales + TINY)))


def _checked(level: str, distribution: Any) -> Any:
    remedy = (
        "Pass a scalar distribution on the positive numbers, such as pm.HalfNormal.dist(0.1). "
        "For any other prior, build your own model around Network.add_likelihood."
    )
    if getattr(distribution, "ndim", None) != 0 or getattr(distribution, "owner", None) is None:
        raise DataError(f"The hyperprior of {level!r} is not a scalar PyMC .dist(). {remedy}")
    if pm.logp(distribution, -1e-9).eval(mode="FAST_COMPILE") > -np.inf:
        raise DataError(f"The hyperprior of {level!r} allows negative scales. {remedy}")
    return distribution
