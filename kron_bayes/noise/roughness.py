"""S(t): volatility and outliers, each first as shared by all series and then as a series' own."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from kron_bayes.arrays import Bools, Floats
from kron_bayes.noise.volatility import DECISIVE, Volatility, column_quantile

TAIL = 0.025  # errors that are rarer than this may be outliers, on whichever side they lie


@dataclass(frozen=True, eq=False)
class Sizes:
    """What a `Roughness` makes of (N, T) errors. Volatilities also have the row after the last."""

    shared_volatility: Floats  # (N + 1,) relative sd
    own_volatility: Floats  # (N + 1, T)
    row_weights: Floats  # (N,) below 1 for an outlier row
    cell_weights: Floats  # (N, T) below 1 for an outlier of one series

    @property
    def volatility(self) -> Floats:
        """(N + 1, T)."""
        return self.shared_volatility[:, None] * self.own_volatility

    @property
    def precisions(self) -> tuple[Floats, Floats]:
        """Relative inverse variances: (N,) for the rows, times (N, T) for their cells."""
        return (
            self.row_weights / self.shared_volatility[:-1] ** 2,
            self.cell_weights / self.own_volatility[:-1] ** 2,
        )


@dataclass(frozen=True, eq=False)
class Roughness:
    """How a noise departs from a constant Gaussian one.

    An error whose square exceeds its limit is weighted down to that limit. So the density has a
    Gaussian core, in which nothing is lost, and tails that fall like a power.
    """

    centre: Floats  # (T,) of the core; not the mean, if the tails are lopsided
    unit: Floats  # (T,) mean absolute errors
    shared: Volatility
    own: Volatility
    core: Floats  # (T,) the sd of the core, in units and at a volatility of 1
    row_limit: float  # of a row's mean squared error; infinite if no row exceeds it decisively
    cell_limit: Floats  # (T,) likewise

    @classmethod
    def fit(cls, errors: Floats, centre: Floats) -> "Roughness | None":
        """From (N, T) errors, NaN where missing. None if a constant Gaussian noise will do."""
        sizes = np.abs(errors - centre)
        unit = _winsorised_mean(sizes)
        sizes /= unit
        pooled = _row_means(sizes)
        shared = Volatility.fit(pooled)
        sizes /= shared.path(pooled)[:-1]
        own = Volatility.fit(sizes)
        sizes /= own.path(sizes)[:-1]

        core = np.sqrt(_winsorised_mean(sizes**2) / 0.96)  # 0.96 is what a Gaussian would give
        squares = (sizes / core) ** 2
        # Chauvenet's criterion: a Gaussian noise would exceed a limit once in the whole record.
        usual = chdtri(1, 1 / len(errors))
        clipped = np.sign(errors - centre) * np.sqrt(np.minimum(squares, usual))
        row_limit, rank = _row_limit(np.nan_to_num(clipped))
        energy = _row_means(np.minimum(squares, usual))
        if rank * _gain_of_tails(energy, row_limit)[0] < DECISIVE:
            row_limit = np.inf
        squares *= _row_weights(squares, row_limit)[:, None]
        heavy = _gain_of_tails(squares, usual) > DECISIVE
        if not (heavy.any() or row_limit < np.inf or shared.reaction.any() or own.reaction.any()):
            return None
        limit = (np.sqrt(usual) + _lopsided_reach(np.sign(errors - centre) * squares**0.5)) ** 2
        # An error that meets a series' largest value by chance must not pass for an edge.
        leverage = np.max(np.nanmax(squares, axis=0) / (np.nansum(squares, axis=0) + 1e-300))
        limit = np.minimum(limit, usual / max(leverage, 1e-9))
        return cls(centre, unit, shared, own, core, row_limit, np.where(heavy, limit, np.inf))

    def sizes(self, errors: Floats) -> Sizes:
        """For any (N, T) errors, NaN where missing."""
        sizes = np.abs(errors - self.centre) / self.unit
        shared = self.shared.path(_row_means(sizes))
        sizes /= shared[:-1]
        own = self.own.path(sizes)
        squares = (sizes / own[:-1] / self.core) ** 2
        rows = _row_weights(squares, self.row_limit)
        cells = 1 / np.fmax(squares * rows[:, None] / self.cell_limit, 1)
        return Sizes(shared[:, 0], own, rows, cells)


def _row_weights(squares: Floats, limit: float) -> Floats:
    """(N,). It takes several series to make an outlier row, so each counts only up to a point."""
    loud: Bools = _row_means(np.minimum(squares, chdtri(1, 1 / len(squares))))[:, 0] > limit
    weights = np.ones(len(squares))
    weights[loud] = limit / _row_means(squares[loud])[:, 0]
    return weights


def _lopsided_reach(errors: Floats) -> Floats:
    """(k,): how much further one tail of (N, k) errors reaches than the other, if exponential.

    Such a tail, as of rainfall, is part of the mean. To trim it would flatten every response.
    """
    below, above = (column_quantile(side * errors, 1 - TAIL) for side in (-1, 1))
    return np.abs(above - below) * np.log(len(errors)) / -np.log(TAIL)


def _gain_of_tails(squares: Floats, limit: float) -> Floats:
    """(k,) the log likelihood that (N, k) squared errors gain from tails beyond a limit."""
    excess = np.fmax(squares / limit, 1)
    return 0.5 * limit * (excess - 1 - np.log(excess)).sum(axis=0)


def _row_limit(errors: Floats) -> tuple[float, float]:
    """The mean square that one Gaussian row would exceed, with the correlation of (N, T) errors.

    It is Pearson's fit of a chi-square to three moments, whose degrees of freedom come second.
    """
    products = errors.T @ errors if len(errors) > errors.shape[1] else errors @ errors.T
    products /= products.trace() + 1e-300
    second, third = (products**2).sum() + 1e-30, np.vdot(products, products @ products) + 1e-45
    rank = second**3 / third**2
    return 1 + (chdtri(rank, 1 / len(errors)) - rank) * third / second, rank


def _winsorised_mean(values: Floats) -> Floats:
    """(k,) of (N, k) values, with the largest 2% lowered to the rest. Positive."""
    return np.nanmean(np.minimum(values, column_quantile(values, 0.98)), axis=0) + 1e-30


def _row_means(values: Floats) -> Floats:
    """(N, 1) over the cells that are not NaN; NaN for an empty row."""
    seen = ~np.isnan(values)
    count = seen.sum(axis=1, keepdims=True)
    return values.sum(axis=1, keepdims=True, where=seen) / np.where(count, count, np.nan)
