"""Whose shocks make up each series' forecast error, and Diebold and Yilmaz's summary of that."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from kron_bayes.analysis.frequencies.bands import FrequencyBands
from kron_bayes.analysis.shocks import KINDS, Instrument, Signs, System, identified
from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.records.readings import banded
from kron_bayes.records.record import Record
from kron_bayes.series.checks import checked_steps

# The variables of a spillover, with their dims and their bounds.
FLOWS = {
    "table": (("target", "source"), 0, 100),
    "to": (("name",), 0, np.inf),
    "from": (("name",), 0, 100),
    "net": (("name",), -100, np.inf),
    "total": ((), 0, 100),
}


def shares_of(moved: Floats) -> Floats:
    """(T, T) from (steps, T, T) responses to shocks of one standard deviation; rows sum to 1.

    A series that nothing moves has only itself.
    """
    energy = np.einsum("htk,htk->tk", moved, moved)
    energy += np.diag(~energy.any(axis=1))
    return energy / energy.sum(axis=1, keepdims=True)


def shares_by_band(moved: Floats, bands: Floats) -> Floats:
    """(B, T, T) that sum to `shares_of`, as Baruník and Křehlík (2018) split them.

    `bands` (B, steps) is 1 at the frequencies of the discrete Fourier transform that a band has.
    """
    power = np.abs(np.fft.fft(moved, axis=0)) ** 2
    power += ~power.any(axis=0)
    return shares_of(moved) * np.tensordot(bands, power / power.sum(axis=0), 1)


def flows(shares: Floats) -> dict[str, Floats]:
    """In percent: what each name gives to the others and takes from them, and the mean of either.

    >>> flows(np.array([[1.0, 0.0], [0.5, 0.5]]))["net"]
    array([ 50., -50.])
    """
    across = 100 * shares * (1 - np.eye(shares.shape[-1]))
    given, taken = across.sum(axis=-2), across.sum(axis=-1)
    return {"to": given, "from": taken, "net": given - taken, "total": taken.mean(axis=-1)}


class Decomposition:
    """The variance of the errors of forecasts `steps` ahead, by the source of the shock."""

    def __init__(
        self,
        record: Record,
        steps: int,
        kind: Any = "generalized",
        order: Any = None,
        level: str | None = None,
        in_levels: bool = False,
        most_draws: int | None = None,
    ) -> None:
        self.steps = checked_steps(steps)
        self.names, self._members = record.members_of(level)
        self.shocks = identified(record, kind, order, in_levels, KINDS[1:])
        self._grouped, self._most_draws = level is not None, most_draws

    def mean(self) -> Floats:
        """(names, names) shares, at the estimate."""
        return self.shocks.at_estimate(self._shares)

    def variance_shares(self, prob: float) -> xr.Dataset:
        parts = [part.clip(0, 1) for part in self._read(self._shares, prob)]
        sources = self.names if self.shocks.of_each_series else self.shocks.names
        coords = {"target": list(self.names), "source": list(sources)}
        return banded(parts, tuple(coords), coords, **self._attrs(prob), units="shares from 0 to 1")

    def spillover(self, prob: float, bands: Any = None) -> xr.Dataset:
        split = None if bands is None else FrequencyBands.of(bands, self.steps)
        leading, count = {"band": split.labels} if split else {}, len(self.names)
        shapes = [(count,) * len(dims) for dims, *_ in FLOWS.values()]

        def measured(system: System) -> Floats:
            shares = self._shares(system, split).reshape(-1, count, count)
            found = flows(shares) | {"table": 100 * shares}
            return np.hstack([found[name].reshape(len(shares), -1) for name in FLOWS])

        variables, ends = {}, np.cumsum([int(np.prod(shape)) for shape in shapes])[:-1]
        for suffix, values in zip(
            ("", "_lower", "_upper"), self._read(measured, prob), strict=True
        ):
            for name, shape, part in zip(FLOWS, shapes, np.hsplit(values, ends), strict=True):
                (dims, low, high), shape = FLOWS[name], (-1,) * len(leading) + shape
                variables[name + suffix] = (*leading, *dims), part.clip(low, high).reshape(shape)
        coords = {dim: list(self.names) for dim in ("target", "source", "name")} | leading
        return xr.Dataset(variables, coords, self._attrs(prob) | {"units": "percent"})

    def _shares(self, system: System, split: FrequencyBands | None = None) -> Floats:
        """(names, sources), or for each band."""
        shocks, members, (response, covariance, impact) = self.shocks, self._members, system
        moved = shocks.follow(response, impact, self.steps)
        if not shocks.of_each_series:
            whole = shocks.follow(response, np.linalg.cholesky(covariance), self.steps)
            shares = (moved**2).sum(axis=0) / ((whole**2).sum(axis=(0, 2))[:, None] + 1e-300)
            return members @ shares / members.sum(axis=1)[:, None]
        shares = shares_by_band(moved, split.members) if split else shares_of(moved)
        return (
            members @ shares @ members.T / members.sum(axis=1)[:, None] if self._grouped else shares
        )

    def _read(self, measure: Callable[[System], Floats], prob: float) -> tuple[Floats, ...]:
        """A draw's errors add a little to every share, so the draws give only the band's width."""
        count = self.shocks.affordable(self.steps, every_series=True)
        count = min(count, self._most_draws or count)
        return self.shocks.read(measure, prob, self.steps - 1, count, centred=True)

    def _attrs(self, prob: float) -> dict[str, Any]:
        return {"steps": self.steps, "prob": prob} | self.shocks.attrs


def require_every_shock(kind: Any) -> None:
    if isinstance(kind, Signs | Instrument):
        raise DataError(
            "A spillover needs a shock for every series. For the shares of the shocks that signs "
            "or an instrument identify, call variance_shares."
        )
