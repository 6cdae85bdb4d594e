"""The units of the prior variances, and the bounds and the update of the noise variances."""

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.groups import FACTORS
from kron_bayes.design.lagged import Design
from kron_bayes.design.patterns import FLOOR
from kron_bayes.inference.regression.state import State

LEAST_NOISE = (1e-7, 5e-4)  # the range of the floor, as a share of the target's variance


def scale_units(design: Design) -> dict[str, float]:
    """For each group, the scale at which one of its sources would make up a whole target."""
    return {group: design.power.mean() / power for group, power in design.source_power.items()}


def edge_units(design: Design) -> Floats:
    """(T, S): the variance at which a typical source would make up each target.

    A factor's edges share one variance, and so have the unit of the average target.
    """
    power = np.where(design.edges_from(FACTORS), design.power.mean(), whole_noise(design)[:, None])
    return power / design.per_edge(design.source_power)


def floors(design: Design, noise: Floats) -> Floats:
    """(T, S): the least variance of an edge that is present. The rows and the (T,) noise set it."""
    information = (np.maximum(design.counts, 1) / noise)[:, None]
    return FLOOR / (information * design.per_edge(design.source_power))


def least_noise(design: Design) -> Floats:
    """(T,). A sample mean is off by about 1/N, and below that false edges would make up for it."""
    share = np.clip((10 / len(design.times)) ** 2, *LEAST_NOISE)
    return share * np.where(design.power > 0, design.power, design.power.mean())


def whole_noise(design: Design) -> Floats:
    """(T,) the noise of targets that nothing explains."""
    return np.maximum(design.power, least_noise(design))


def noise_step(design: Design, state: State) -> tuple[Floats, Floats]:
    """The change in log σ² to the evidence's fixed point, and the weight of a pull on it.

    With as many coefficients as rows the evidence barely tells noise from signal, so up to one
    pseudo-row of the target's whole variance keeps σ² from collapsing.
    """
    rss, dof = np.array([(fit.rss, fit.degrees_of_freedom) for fit in state.targets]).T
    anchor = (1 - dof / np.maximum(design.counts, 1)) ** 2
    noise = (rss * state.noise + anchor * design.power) / (dof + anchor)
    return np.log(np.maximum(noise, least_noise(design)) / state.noise), anchor
