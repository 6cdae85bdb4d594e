"""How the network answers a shock, and how an edge answers a sinusoid."""

import numpy as np
import xarray as xr

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.results.bands import band
from kron_bayes.results.dynamics import Loop
from kron_bayes.results.record import Record, labelled
from kron_bayes.series.checks import is_count
from kron_bayes.series.wording import quoted

FREQUENCIES = np.linspace(0, 0.5, 129)


def shock_response(record: Record, steps: int, prob: float) -> xr.Dataset:
    """(I − G)⁻¹ over the steps 0 to `steps`, in the data's units."""
    if not is_count(steps, 0):
        raise DataError(f"steps must be a whole number, 0 or more, not {steps!r}.")
    targets = record.panel.targets
    count = len(targets)

    def respond(response: Floats) -> Floats:
        loop = Loop(response[: max(steps, 1) + 1, :, :count])
        return loop.respond(np.eye(count), steps + 1) * record.to_data_units[:, :count]

    mean = respond(record.estimate.total)
    lower, upper = band(mean, map(respond, record.draws(total=True)), record.draw_count, prob)
    dims = "step", "target", "source"
    return xr.Dataset(
        {"mean": (dims, mean), "lower": (dims, lower), "upper": (dims, upper)},
        {"step": np.arange(steps + 1), "target": list(targets), "source": list(targets)},
        {"prob": prob},
    )


def frequency_response(record: Record, source: str, target: str, prob: float) -> xr.Dataset:
    """One entry of G or F on the unit circle, in the data's units."""
    row, column = (
        _find(target, record.panel.targets, "target"),
        _find(source, record.sources, "source"),
    )
    waves = np.exp(-2j * np.pi * FREQUENCIES[:, None] * np.arange(record.lags + 1))
    waves *= record.to_data_units[row, column]
    response = waves @ record.estimate.mean[:, row, column]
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
