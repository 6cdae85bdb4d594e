"""A result as structural VARs: the estimate, its posterior draws, and any reading of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from kron_bayes.analysis.shocks import identification
from kron_bayes.arrays import Floats, Ints
from kron_bayes.forecasting.outlook import Outlook
from kron_bayes.inference.sizes import require_memory
from kron_bayes.records.bands import band, checked_share
from kron_bayes.records.dynamics import Loop
from kron_bayes.records.record import Record
from kron_bayes.threads import one_blas_thread

NEGLIGIBLE = 1e-4  # of the largest response; draws leave out the last lags that stay below it
# Operations that take as long as Python does over a row of the loop, and a band over a number.
ROW_COST, CELL_COST = 3e5, 500


class System(NamedTuple):
    """In the model's units."""

    response: Floats  # (L + 1, T, S), with the paths through the factors
    covariance: Floats  # (T, T) of the noise at its usual size
    impact: Floats  # (T, K) of the shocks


Measure = Callable[[System], Floats]


def paths(response: Floats, shocks: Floats, rows: int) -> Floats:
    """(rows, T, K): where (T, K) shocks in the first row lead, under (L + 1, T, S) responses."""
    return Loop(response[: max(rows, 2), :, : len(shocks)]).respond(shocks, rows)


def usual_covariance(record: Record) -> Floats:
    """(T, T) of the noise, in the model's units."""
    sd = np.sqrt(Outlook.of(record).usual)
    return record.estimate.correlation * np.outer(sd, sd)


@dataclass(frozen=True, eq=False)
class Shocks:
    """One for each series, whose impact follows from the coefficients and the covariance alone."""

    record: Record
    kind: str
    order: Ints  # (T,) the series, the first to move first
    in_levels: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return self.record.panel.targets

    @property
    def of_each_series(self) -> bool:
        """Or else there are only some, with names of their own."""
        return type(self) is Shocks

    @property
    def attrs(self) -> dict[str, Any]:
        """What a reading says of how they were identified."""
        return {"kind": self.kind}

    def at_estimate(self, measure: Measure) -> Floats:
        response, covariance = self.record.estimate.total, usual_covariance(self.record)
        with one_blas_thread():
            return measure(System(response, covariance, self._impact(response, covariance)))

    def read(
        self, measure: Measure, prob: float, lags: int, count: int, centred: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """A measure that needs so many lags, and its `band` from at most `count` draws."""
        prob, centre = checked_share(prob, "prob"), self.at_estimate(measure)
        return centre, *band(centre, map(measure, self.draws(lags, count)), count, prob, centred)

    def draws(self, lags: int, count: int) -> Iterator[System]:
        if self.kind != "long_run":
            yield from (
                System(*one, self._impact(*one)) for one in self._reduced_forms(lags, count)
            )
            return
        # Near a unit root a draw's long run may have either sign, so each shock points as the
        # estimate's does (Waggoner and Zha, 2003).
        inverse = np.linalg.inv(self.at_estimate(lambda system: system.impact))
        for drawn in self._reduced_forms(self.reach, count):
            impact = self._impact(*drawn)
            yield System(*drawn, impact * np.sign(np.einsum("kt,tk->k", inverse, impact)))

    def affordable(self, rows: int, every_series: bool = False) -> int:
        """The draws that there is time for, if each follows the shocks for so many rows."""
        followed = len(self.order if every_series else self.names)
        cells = rows * len(self.order) * followed
        what = f"Following {followed:,} shocks for {rows:,} steps"
        require_memory(64.0 * cells, what, "Take fewer `steps`, rows or series.")
        each = 2 * len(self.order) * min(self.reach, rows / 2) + CELL_COST
        return self.record.affordable_draws(cells * each + rows * ROW_COST)

    @cached_property
    def reach(self) -> int:
        """The lags that matter."""
        estimate = self.record.estimate
        sizes = (np.abs(estimate.total) + estimate.sd).max(axis=(1, 2))
        return int(np.flatnonzero(sizes > NEGLIGIBLE * sizes.max()).max(initial=1))

    def follow(self, response: Floats, shocks: Floats, rows: int) -> Floats:
        """(rows, T, K) as `paths`, `in_units`."""
        return self.in_units(paths(response, shocks, rows))

    def in_units(self, moved: Floats) -> Floats:
        """(rows, T, K) paths in the data's units, with any differences summed if asked."""
        panel, moved = self.record.panel, moved * self.record.output_unit[:, None]
        if self.in_levels:
            steps = moved.reshape(-1, len(panel.columns), moved.shape[-1])
            differenced = panel.transform.recipe.differenced[: len(panel.columns)]
            steps[:, differenced] = steps[:, differenced].cumsum(axis=0)
            return steps.reshape(moved.shape)
        return moved

    def _impact(self, response: Floats, covariance: Floats) -> Floats:
        if self.kind == "long_run":
            effects = response[..., : len(covariance)].sum(axis=0)
            return identification.long_run(covariance, effects, self.order)
        if self.kind == "orthogonal":
            return identification.orthogonal(covariance, self.order)
        if self.kind == "generalized":
            return identification.generalized(covariance)
        return np.diag(1 / self.record.panel.scale[: len(covariance)])

    def _reduced_forms(self, lags: int, count: int) -> Iterator[tuple[Floats, Floats]]:
        """Responses up to a lag, and covariances from a Wishart distribution, after Bartlett."""
        record, covariance = self.record, usual_covariance(self.record)
        size, root, phase = len(covariance), np.linalg.cholesky(covariance), record.design.phase
        dof, rng = max(float(np.median(record.design.counts)), size + 1), np.random.default_rng(2)
        # Rows with heavy tails or turbulence tell each noise's size less well than normal ones.
        doubt = np.sqrt(max(1 / Outlook.of(record).degrees_of_freedom - 1 / dof, 0) / 2)
        for response in record.draws(True, min(max(lags, 1), self.reach), count):
            if self.kind != "unit":
                factor = np.tril(rng.standard_normal((size, size)), -1)
                factor = root @ (factor + np.diag(rng.chisquare(dof - np.arange(size)) ** 0.5))
                if doubt:
                    factor *= rng.lognormal(0, doubt, (size, 1))
                covariance = factor @ factor.T / dof * (phase[:, None] == phase)
            yield response, covariance
