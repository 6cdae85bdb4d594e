"""How the network answers a shock, and how an edge answers a sinusoid."""

from itertools import starmap

import numpy as np
import xarray as xr

from kron_bayes.analysis.shocks import Shocks, impacts
from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.records.bands import band, checked_share
from kron_bayes.records.record import Record, labelled
from kron_bayes.series.checks import is_count
from kron_bayes.series.wording import quoted

FREQUENCIES = np.linspace(0, 0.5, 129)


def shock_response(shocks: Shocks, steps: int, prob: float, level: str | None) -> xr.Dataset:
    """(I − G)⁻¹ times the shocks, over the steps 0 to `steps`.

    Series have the data's units. The labels of a level have the mean over their series, each in
    its own standard deviations.
    """
    if not is_count(steps, 0):
        raise DataError(f"steps must be a whole number, 0 or more, not {steps!r}.")
    record, prob = shocks.record, checked_share(prob, "prob")
    names, members = record.members_of(level)
    scale, spread = (each[: members.shape[1]] for each in (record.panel.scale, record.panel.spread))
    sizes = members.sum(axis=1)

    def first_row(covariance: Floats) -> Floats:
        if shocks.kind == "unit":
            return np.diag(1 / scale) if level is None else (members * spread).T
        each = impacts(covariance, shocks.kind, shocks.order)
        if level is None:
            return each
        # One standard deviation of the sum of the members' shocks, which need not be independent.
        sd, summed = np.sqrt(covariance.diagonal()), each @ members.T
        generalized = shocks.kind == "generalized"
        return summed / np.sqrt(((members / sd) @ summed).diagonal() if generalized else sizes)

    def respond(response: Floats, covariance: Floats) -> Floats:
        moved = shocks.follow(response, first_row(covariance), steps + 1)
        return moved if level is None else members / np.outer(sizes, scale * spread) @ moved

    mean = respond(*shocks.mean())
    lower, upper = band(mean, starmap(respond, shocks.draws(steps)), record.draw_count, prob)
    dims = "step", "target", "source"
    return xr.Dataset(
        {"mean": (dims, mean), "lower": (dims, lower), "upper": (dims, upper)},
        {"step": np.arange(steps + 1), "target": list(names), "source": list(names)},
        {"prob": prob, "kind": shocks.kind},
    )


def frequency_response(record: Record, source: str, target: str, prob: float) -> xr.Dataset:
    """One entry of G or F on the unit circle, in the data's units."""
    row, column = (
        _find(target, record.panel.targets, "target"),
        _find(source, record.sources, "source"),
    )
    waves = np.exp(-2j * np.pi * FREQUENCIES[:, None] * np.arange(record.lags + 1))
    waves *= record.units(row, column)
    response = waves @ record.estimate.responses.at(row, column)
    gain = np.abs(response)
    gains = (np.abs(waves @ draw[:, row, column]) for draw in record.draws())
    lower, upper = band(gain, gains, record.draw_count, prob)
    values = {"gain": gain, "lower": lower, "upper": upper, "phase": np.unwrap(np.angle(response))}
    return xr.Dataset(
        {name: labelled(value, name, frequency=FREQUENCIES) for name, value in values.items()},
        attrs={"source": str(source), "target": str(target), "prob": prob},
    )


def _find(name: str, names: tuple[str, ...], role: str) -> int:
    if str(name) not in names:
        raise DataError(f"{role}={name!r} is unknown. Choose one of: {quoted(names)}.")
    return names.index(str(name))
