"""The spectral measures of a result, labelled and with bands."""

from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from kron_bayes.analysis.frequencies import measures
from kron_bayes.analysis.frequencies.geweke import granger
from kron_bayes.analysis.frequencies.measures import FREQUENCIES
from kron_bayes.analysis.shocks import System, identified
from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.records.bands import band
from kron_bayes.records.readings import banded
from kron_bayes.records.record import Record, labelled
from kron_bayes.series.wording import quoted

UNITS = {
    "granger": "nats",
    "pdc": "a magnitude from 0 to 1",
    "dtf": "a magnitude from 0 to 1",
    "coherence": "a squared magnitude from 0 to 1",
}
TOLERANCE = 1e-4  # leaves the Granger measure within a few thousandths of a nat
MOST_SERIES, MOST_STATES = 300, 1_000  # the latter are the lags of one source's series


def spectrum(record: Record, kind: Any, rate: Any, level: str | None, prob: float) -> xr.Dataset:
    if not isinstance(kind, str) or kind not in UNITS:
        raise DataError(f"kind={kind!r} is unknown. Choose one of: {', '.join(UNITS)}.")
    if not isinstance(rate, Real) or not 0 < float(rate) < np.inf:
        raise DataError(f"`rate` is the number of steps in a unit of time, and cannot be {rate!r}.")
    names, members = record.members_of(level)
    if (count := members.shape[1]) > MOST_SERIES:
        raise DataError(f"A spectrum takes {MOST_SERIES} series at most, not {count:,}. Fit fewer.")
    systems, means = identified(record, "generalized", None, False), members.T / members.sum(axis=1)
    lags, states = systems.reach, systems.reach * members.sum(axis=1)
    if kind == "granger" and states.max() > MOST_STATES:
        raise DataError(
            f"A source has {states.max():,.0f} lagged values, and the limit is {MOST_STATES:,}. "
            "Fit fewer `lags`, leave out `level`, or choose kind='pdc'."
        )

    def measure(system: System) -> Floats:
        var = _reduced_form(system.response[: lags + 1, :, :count], system.covariance)
        if kind == "granger":
            return granger(*var, members.argmax(axis=0), TOLERANCE)
        if kind == "coherence":
            return means.T @ measures.coherence(*var) @ means if level else measures.coherence(*var)
        of = measures.partial_directed_coherence if kind == "pdc" else measures.directed_transfer
        # The squares that sum to 1 over the series then do so over the labels.
        into, out_of = (members, means) if kind == "pdc" else (means.T, members.T)
        return np.sqrt(into @ of(*var) ** 2 @ out_of) if level else of(*var)

    cost = len(FREQUENCIES) * count**2 * (1_500 + 20 * count * (kind in ("dtf", "coherence")))
    if kind == "granger":
        cost += (states**2 * (10 * states + 20 * count)).sum()
    found = systems.read(measure, prob, lags, record.affordable_draws(cost))
    parts = [part.clip(0, None if kind == "granger" else 1) for part in found]
    frequency = FREQUENCIES * float(rate) / (record.panel.period or 1)
    coords = {"frequency": frequency, "target": list(names), "source": list(names)}
    return banded(parts, tuple(coords), coords, prob=prob, kind=kind, rate=rate, units=UNITS[kind])


def _reduced_form(response: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """The (L, T, T) coefficients and the covariance, with any lag 0 of a period solved out."""
    if not response[0].any():
        return response[1:], covariance
    within = np.linalg.inv(np.eye(len(covariance)) - response[0])
    return within @ response[1:], within @ covariance @ within.T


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
