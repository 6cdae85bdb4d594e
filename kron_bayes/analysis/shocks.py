"""Shocks of each kind, and their paths through the closed loop."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.errors import DataError
from kron_bayes.files.names import select
from kron_bayes.forecasting.outlook import Outlook
from kron_bayes.records.dynamics import Loop
from kron_bayes.records.record import Record

KINDS = ("unit", "generalized", "orthogonal")


def impacts(covariance: Floats, kind: str, order: Ints) -> Floats:
    """(T, T): in each column, the noise that a shock of one standard deviation stands for.

    A generalised shock brings along what the other noises are expected to be (Pesaran and Shin).
    An orthogonal one leaves alone the series that come before it in the `order` (Cholesky).
    """
    if kind == "generalized":
        return covariance / np.sqrt(covariance.diagonal())
    root, at = np.empty(covariance.shape), np.ix_(order, order)
    root[at] = np.linalg.cholesky(covariance[at])
    return root


def paths(response: Floats, shocks: Floats, rows: int) -> Floats:
    """(rows, T, K): where (T, K) shocks in the first row lead, under (L + 1, T, S) responses."""
    return Loop(response[: max(rows, 2), :, : len(shocks)]).respond(shocks, rows)


@dataclass(frozen=True, eq=False)
class Shocks:
    """What was asked of a result."""

    record: Record
    kind: str
    order: Ints  # (T,) the series, the first to move first
    in_levels: bool

    @classmethod
    def of(
        cls, record: Record, kind: Any, order: Any, in_levels: bool, kinds: tuple[str, ...] = KINDS
    ) -> "Shocks":
        if not isinstance(kind, str) or kind not in kinds:
            raise DataError(f"kind={kind!r} is unknown. Choose one of: {', '.join(kinds)}.")
        if order is not None and kind != "orthogonal":
            raise DataError("Only orthogonal shocks have an `order`. Set `kind` to orthogonal.")
        names = record.panel.targets
        patterns = [] if order is None else [order] if isinstance(order, str) else order
        if not np.iterable(patterns):
            raise DataError(f"`order` must list series, modules or nodes by name, not {order!r}.")
        place = {name: at for at, name in enumerate(names)}
        ordered = dict.fromkeys([*select(map(str, patterns), names, "order"), *names])
        return cls(record, kind, np.array([place[name] for name in ordered]), bool(in_levels))

    def mean(self) -> tuple[Floats, Floats]:
        """The (L + 1, T, S) responses with the factors' paths, and the (T, T) usual covariance."""
        estimate, sd = self.record.estimate, np.sqrt(Outlook.of(self.record).usual)
        return estimate.total, estimate.correlation * np.outer(sd, sd)

    def draws(self, lags: int, most: int | None = None) -> Iterator[tuple[Floats, Floats]]:
        """Of the same, up to a lag. The covariance has a Wishart distribution, after Bartlett."""
        record, covariance, rng = self.record, self.mean()[1], np.random.default_rng(2)
        count, root, phase = len(covariance), np.linalg.cholesky(covariance), record.design.phase
        dof = max(float(np.median(record.design.counts)), count + 1)
        for response in record.draws(True, max(lags, 1), most):
            if self.kind != "unit":
                factor = np.tril(rng.standard_normal((count, count)), -1)
                factor = root @ (factor + np.diag(rng.chisquare(dof - np.arange(count)) ** 0.5))
                covariance = factor @ factor.T / dof * (phase[:, None] == phase)
            yield response, covariance

    def follow(self, response: Floats, shocks: Floats, rows: int) -> Floats:
        """(rows, T, K) as `paths`, in the data's units, with any differences summed if asked."""
        panel = self.record.panel
        moved = paths(response, shocks, rows) * self.record.output_unit[:, None]
        if self.in_levels:
            steps = moved.reshape(-1, len(panel.columns), moved.shape[-1])
            differenced = panel.transform.recipe.differenced[: len(panel.columns)]
            steps[:, differenced] = steps[:, differenced].cumsum(axis=0)
            return steps.reshape(moved.shape)
        return moved
