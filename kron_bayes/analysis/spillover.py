"""Whose shocks make up each series' forecast error, and Diebold and Yilmaz's summary of that."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from kron_bayes.analysis.shocks import KINDS, Shocks, impacts
from kron_bayes.arrays import Floats
from kron_bayes.records.bands import band, checked_share
from kron_bayes.records.record import Record
from kron_bayes.series.checks import checked_count
from kron_bayes.threads import one_blas_thread


def shares_of(moved: Floats) -> Floats:
    """(T, T) from (steps, T, T) responses to shocks of one standard deviation; rows sum to 1.

    A series that nothing moves has only itself.
    """
    energy = np.einsum("htk,htk->tk", moved, moved)
    energy += np.diag(~energy.any(axis=1))
    return energy / energy.sum(axis=1, keepdims=True)


def flows(shares: Floats) -> dict[str, Floats]:
    """In percent: what each name gives to the others and takes from them, and the mean of either.

    >>> flows(np.array([[1.0, 0.0], [0.5, 0.5]]))["net"]
    array([ 50., -50.])
    """
    across = 100 * (shares - np.diag(shares.diagonal()))
    given, taken = across.sum(axis=0), across.sum(axis=1)
    return {"to": given, "from": taken, "net": given - taken, "total": taken.mean()}


class Decomposition:
    """The variance of the errors of forecasts `steps` ahead, by the source of the shock."""

    def __init__(
        self,
        record: Record,
        steps: int,
        kind: str = "generalized",
        order: Any = None,
        level: str | None = None,
        in_levels: bool = False,
        most_draws: int | None = None,
    ) -> None:
        self.steps = checked_count(steps, "`steps`")
        self.shocks = Shocks.of(record, kind, order, in_levels, KINDS[1:])
        self.names, self._members = record.members_of(level)
        self._grouped, self._most_draws = level is not None, most_draws

    def mean(self) -> Floats:
        """(names, names) shares, at the estimate."""
        with one_blas_thread():
            return self._shares(*self.shocks.mean())

    def variance_shares(self, prob: float) -> xr.Dataset:
        mean, lower, upper = self._with_band(lambda shares: shares, prob)
        parts = {"mean": mean, "lower": lower.clip(0, 1), "upper": upper.clip(0, 1)}
        return self._labelled({k: (("target", "source"), v) for k, v in parts.items()}, prob)

    def spillover(self, prob: float) -> xr.Dataset:
        count = len(self.names)

        def measured(shares: Floats) -> Floats:
            return np.concatenate([*flows(shares).values(), 100 * shares], axis=None)

        variables: dict[str, Any] = {}
        for suffix, values in zip(
            ("", "_lower", "_upper"), self._with_band(measured, prob), strict=True
        ):
            given, taken, net, total, table = np.split(
                values, [count, 2 * count, 3 * count, 3 * count + 1]
            )
            variables |= {
                f"table{suffix}": (("target", "source"), table.reshape(count, count).clip(0, 100)),
                f"to{suffix}": ("name", given.clip(0)),
                f"from{suffix}": ("name", taken.clip(0, 100)),
                f"net{suffix}": ("name", net),
                f"total{suffix}": ((), total[0].clip(0, 100)),
            }
        found = self._labelled(variables, prob).assign_coords(name=list(self.names))
        return found.assign_attrs(units="percent")

    def _shares(self, response: Floats, covariance: Floats) -> Floats:
        shocks, members = self.shocks, self._members
        first = impacts(covariance, shocks.kind, shocks.order)
        shares = shares_of(shocks.follow(response, first, self.steps))
        return (
            members @ shares @ members.T / members.sum(axis=1)[:, None] if self._grouped else shares
        )

    def _with_band(self, measure: Callable[[Floats], Floats], prob: float) -> tuple[Floats, ...]:
        """A draw's errors add a little to every share, so the draws give only the band's width."""
        prob, centre = checked_share(prob, "prob"), measure(self.mean())
        drawn = self.shocks.draws(self.steps - 1, self._most_draws)
        draws = (measure(self._shares(*draw)) for draw in drawn)
        return centre, *band(centre, draws, self.shocks.record.draw_count, prob, centred=True)

    def _labelled(self, variables: dict[str, Any], prob: float) -> xr.Dataset:
        attrs = {"steps": self.steps, "kind": self.shocks.kind, "prob": prob}
        names = list(self.names)
        return xr.Dataset(variables, {"target": names, "source": names}, attrs)
