"""The prior of how subjects depart from the mean response μ, which has the prior of `default`.

Subject k's response is μ + (its group's difference) + δₖ, and each part is MvNormal(0, x·P). There
are three kinds of departure. Each is there at its own rate, and then has a variance from a slab:

- a *difference* of a group from the others, which averages zero over the subjects;
- a *spread*, one variance for the δₖ of all the subjects on an edge;
- a *personal* edge, whose variance takes the place of the spread for one subject.

A difference and a spread have another rate where the mean lacks the edge. As with the edges, a
departure that is there is large enough to matter: it has a floor.
"""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.patterns import FLOOR, KINDS
from kron_bayes.evidence.subjects.cohorts import coding_of
from kron_bayes.model import names
from kron_bayes.model.hyperparameters import Hyperparameters


class DepartureLayers(NamedTuple):
    """A number for each state of a departure: its log prior, or how many are in it."""

    indicator: Floats  # (departures, 2, kinds, 2): the mean absent and present; then the departure
    slab: Floats  # (departures, G): on LOG_GRID


class Floors(NamedTuple):
    """The least variances of the departures on E edges."""

    difference: Floats  # (C, E)
    spread: Floats  # (E,)
    personal: Floats  # (E,)

    @classmethod
    def of(cls, floor: Floats, group: Ints) -> "Floors":
        """From the (E,) floors of μ, and the (K,) subjects' groups.

        Each is as many standard errors from zero as μ's is, for the rows that tell of it.
        """
        count, contrast = len(group), (coding_of(group)[group] ** 2).mean(axis=0)
        return cls(floor / contrast[:, None], floor * np.sqrt(2 * count / FLOOR), floor * count)


def departure_rates(phi: Hyperparameters) -> Any:
    """(departures, 2, kinds): on an edge that the mean lacks, and on one that it has."""
    pairs = zip(names.ABSENT_RATES, names.DEPARTURE_RATES, strict=True)
    return pt.stack([pt.stack([phi[name] for name in pair]) for pair in pairs])


def add_variances(
    phi: Hyperparameters, in_mean: Any, kind: Ints, unit: Floats, floors: Floors, indicators: bool
) -> list[tuple[Any, Any]]:
    """Add the departures of E edges, each of a `kind` and with a `unit`, to the current model.

    `in_mean` has the mean's (E,) indicators. Returns the departures' indicators and variances:
    (C, E) of the differences, and (K, E) of the δₖ.
    Without `indicators`, every edge differs and spreads by however little, and none is personal.
    """

    def add(name: str, floor: Floats, *leading: str) -> tuple[Any, Any]:
        at, dims = names.DEPARTURES.index(name), (*leading, names.DEPARTING_EDGE)
        mean, sd = phi[names.DEPARTURE_SLAB_MEAN][at], phi[names.DEPARTURE_SLAB_SD][at]
        excess = unit * pt.exp(mean + sd * pm.Normal(f"{name}_deviation", dims=dims))
        if not indicators:
            return pt.ones_like(excess), excess
        rate = departure_rates(phi)[at][in_mean.astype("int64"), kind]
        present = pm.Bernoulli(f"{name}_indicator", rate, dims=dims)
        return present, floor + excess

    count, nothing = len(pm.modelcontext(None).coords[names.SUBJECT]), floors.difference
    differences = add("difference", nothing, names.CONTRAST) if len(nothing) else (nothing, nothing)
    spreads, spread = (pt.tile(each, (count, 1)) for each in add("spread", floors.spread))
    if not indicators:
        return [differences, (spreads, spread)]
    personal, own = add("personal", floors.personal, names.SUBJECT)
    return [differences, (pt.maximum(spreads, personal), pt.where(personal, own, spread))]


def departure_coords(inputs: bool) -> dict[str, list[str]]:
    """The dims that their hyperparameters need."""
    kinds = list(KINDS if inputs else KINDS[:-1])
    return {names.EDGE_KIND: kinds, names.DEPARTURE: list(names.DEPARTURES)}
