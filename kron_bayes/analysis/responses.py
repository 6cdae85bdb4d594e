"""How the network answers a shock, or a pulse of an input."""

from typing import Any

import numpy as np
import xarray as xr

from kron_bayes.analysis.shocks import Shocks, System
from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.records.dynamics import Loop
from kron_bayes.records.readings import banded, units_of
from kron_bayes.series.checks import checked_steps


def shock_response(shocks: Shocks, steps: int, prob: float, level: str | None) -> xr.Dataset:
    """(I − G)⁻¹ times the shocks, over the steps 0 to `steps`.

    Series have the data's units. The labels of a level have the mean over their series, each in
    its own standard deviations.
    """
    record, rows = shocks.record, checked_steps(steps, least=0) + 1
    names, members = record.members_of(level)
    scale, spread = (each[: members.shape[1]] for each in (record.panel.scale, record.panel.spread))
    sizes, together = members.sum(axis=1), level is not None and shocks.of_each_series

    def first_row(system: System) -> Floats:
        if not together:
            return system.impact
        if shocks.kind == "unit":
            return (members * spread).T
        # One standard deviation of the sum of the members' shocks, which need not be independent.
        sd, summed = np.sqrt(system.covariance.diagonal()), system.impact @ members.T
        generalized = shocks.kind == "generalized"
        return summed / np.sqrt(((members / sd) @ summed).diagonal() if generalized else sizes)

    def respond(system: System) -> Floats:
        moved = shocks.follow(system.response, first_row(system), rows)
        return moved if level is None else members / np.outer(sizes, scale * spread) @ moved

    units = "standard deviations" if level else units_of(record, shocks.in_levels)
    labels = {"target": list(names), "source": list(names if together else shocks.names)}
    parts = shocks.read(respond, prob, steps, shocks.affordable(rows))
    return _by_step(parts, labels, prob=prob, units=units, **shocks.attrs)


def input_response(shocks: Shocks, steps: int, prob: float) -> xr.Dataset:
    """(I − G)⁻¹F, for one unit of each input in one step."""
    record, panel, rows = shocks.record, shocks.record.panel, checked_steps(steps, least=0) + 1
    if not panel.inputs:
        raise DataError("The network was fitted without inputs. Pass them to Network as `u`.")
    count = len(panel.targets)

    def respond(system: System) -> Floats:
        loop = Loop(system.response[: max(rows, 2)])
        state = loop.blank(rows, len(panel.inputs))
        state[loop.lags, count:] = np.diag(1 / panel.scale[count:])
        return shocks.in_units(loop.run(state, from_rest=True))

    parts = shocks.read(respond, prob, steps, shocks.affordable(rows))
    units = {
        "units": units_of(record, shocks.in_levels),
        "input_units": units_of(record, inputs=True),
    }
    labels = {"target": list(panel.targets), "input": list(panel.inputs)}
    return _by_step(parts, labels, prob=prob, **units)


def _by_step(parts: tuple[Floats, ...], labels: dict[str, Any], **attrs: Any) -> xr.Dataset:
    coords = {"step": np.arange(len(parts[0]))} | labels
    return banded(parts, tuple(coords), coords, **attrs)
