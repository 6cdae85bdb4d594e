"""Shocks by sign restrictions: the posterior draws and uniform rotations that meet them."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.linalg import orth

from kron_bayes.analysis.shocks.identification import Demand, rotations
from kron_bayes.analysis.shocks.restrictions import Signs
from kron_bayes.analysis.shocks.systems import Measure, Shocks, System
from kron_bayes.arrays import Floats, Ints
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.files.names import select
from kron_bayes.records.bands import HELD_NUMBERS, band, checked_share
from kron_bayes.records.record import FEWEST_DRAWS, MOST_DRAWS
from kron_bayes.threads import one_blas_thread

# Rotations are tried in rounds that double, until enough meet the restrictions.
FIRST_TRIES, MOST_TRIES, ENOUGH, FEW = 20_000, 2_000_000, 2 * MOST_DRAWS, 100
MOST_NUMBERS = 50_000_000  # that are drawn for one shock, so many series get fewer tries
MOST_STEPS = 200


@dataclass(frozen=True, eq=False, kw_only=True)
class SignedShocks(Shocks):
    """There is no estimate of these, only n draws: the restrictions leave a range."""

    shock_names: tuple[str, ...]
    origins: Ints  # (n,) rising: the posterior draw that each belongs to
    impacts: Floats  # (n, T, K)
    accepted: float  # the share of the tries

    @classmethod
    def of(cls, plain: Shocks, signs: Signs) -> Self:
        """`plain` are orthogonal shocks, which are rotated."""
        if signs.steps > MOST_STEPS:
            raise DataError(f"Signs can hold for {MOST_STEPS} steps at most. Lower their `steps`.")
        record, rng = plain.record, np.random.default_rng(3)
        table = _table(signs, record.panel.targets)
        order = np.argsort(-(table == 0).sum(axis=1), kind="stable")
        roots, demands = [], []
        for response, _, root in plain.draws(signs.steps - 1, record.draw_count):
            roots.append(root)
            demands.append(_demands(plain.follow(response, root, signs.steps), table[order]))

        found: list[tuple[int, Floats, Floats]] = []
        tried, met, most = 0, 0, min(MOST_TRIES, MOST_NUMBERS // table.shape[1])
        with one_blas_thread():
            while met < ENOUGH and tried < most:
                tries = -(-min(max(tried, FIRST_TRIES), most - tried) // len(roots))
                found += [(at, *rotations(each, tries, rng)) for at, each in enumerate(demands)]
                tried, met = tried + tries * len(roots), sum(len(each[2]) for each in found)
        _require_enough(met, tried)

        # Every draw had as many tries, so one that is seldom met counts for less.
        origins = np.concatenate([np.full(len(weights), at) for at, _, weights in found])
        columns, weights = (np.concatenate([each[part] for each in found]) for part in (1, 2))
        by_draw = np.argsort(origins, kind="stable")
        marks = (rng.random() + np.arange(MOST_DRAWS)) / MOST_DRAWS * weights.sum()
        kept = by_draw[np.searchsorted(weights[by_draw].cumsum()[:-1], marks)]
        return cls(
            *(record, "signs", plain.order, plain.in_levels),
            shock_names=tuple(map(str, signs.shocks)),
            origins=origins[kept],
            impacts=np.array([roots[origins[at]] @ columns[at] for at in kept])[
                ..., np.argsort(order)
            ],
            accepted=met / tried,
        )

    @property
    def names(self) -> tuple[str, ...]:
        return self.shock_names

    @property
    def attrs(self) -> dict[str, Any]:
        return super().attrs | {"accepted": self.accepted}

    def read(
        self, measure: Measure, prob: float, lags: int, count: int, centred: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """About the median of the draws, since a few that explode would swamp their mean."""
        prob, (first,) = checked_share(prob, "prob"), map(measure, self.draws(lags, 1))
        count = min(count, max(HELD_NUMBERS // first.size, FEWEST_DRAWS))
        held = list(map(measure, self.draws(lags, count)))
        centre = np.median(held, axis=0)
        return centre, *band(centre, held, count, prob)

    def draws(self, lags: int, count: int) -> Iterator[System]:
        chosen = np.linspace(0, len(self.origins) - 1, count).astype(int)
        for number, drawn in enumerate(self._reduced_forms(lags, self.record.draw_count)):
            for at in chosen[self.origins[chosen] == number]:
                yield System(*drawn, self.impacts[at])
            if number == self.origins[chosen[-1]]:
                return


def _table(signs: Signs, names: tuple[str, ...]) -> Floats:
    """(K, T) of 1, −1 and 0, and NaN where a series is free. A later entry overrules."""
    table = np.full((len(signs.shocks), len(names)), np.nan)
    for row, wanted in zip(table, signs.shocks.values(), strict=True):
        for pattern, sign in wanted.items():
            row[np.isin(names, select([str(pattern)], names, "Signs"))] = sign
    zeros = np.sort((table == 0).sum(axis=1))[::-1]
    if (zeros >= len(names) - np.arange(len(table))).any():
        raise DataError(
            f"{len(names)} series cannot have these {len(table)} shocks. The shock with the most "
            f"zeros may have {len(names) - 1}, the next one fewer, and so on. Drop zeros or shocks."
        )
    return table


def _demands(moved: Floats, table: Floats) -> list[Demand]:
    """From the (steps, T, T) responses to uncorrelated shocks."""
    demands = []
    for row in table:
        zeros, signed = moved[0, row == 0], np.abs(row) == 1
        zeros = zeros / (np.linalg.norm(zeros, axis=1, keepdims=True) + 1e-300)
        signs = (moved[:, signed] * row[signed, None]).reshape(-1, len(row))
        demands.append(Demand(orth(zeros.T).T if len(zeros) else zeros, signs))
    return demands


def _require_enough(met: int, tried: int) -> None:
    remedy = "Drop a restriction, or let the signs hold for fewer `steps`."
    if not met:
        raise DataError(
            f"None of {tried:,} draws meets the sign restrictions, so the fitted network all but "
            f"rules them out. {remedy}"
        )
    if met < FEW:
        warnings.warn(
            f"Only {met} of {tried:,} draws meet the sign restrictions, so the bands are rough "
            f"and the data speak against these signs. {remedy}",
            KronBayesWarning,
            stacklevel=5,
        )
