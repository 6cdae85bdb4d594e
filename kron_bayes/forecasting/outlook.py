"""The size and the tails of the noise in the rows to come."""

from dataclasses import dataclass
from math import isqrt

import numpy as np
from scipy.special import stdtrit

from kron_bayes.arrays import Floats
from kron_bayes.noise.volatility import column_quantile
from kron_bayes.records.bands import half_width
from kron_bayes.records.record import Record

POOLED_TAIL = 10  # a series' own tail weighs as much as the panel's once it has so many rows


@dataclass(frozen=True, eq=False)
class Outlook:
    """In the model's units."""

    usual: Floats  # (T,) variances in the long run
    now: Floats  # (T,) variances in the next row
    persistence: float = 0.0  # the share of their difference that is left a row later
    standardised: Floats | None = None  # (N, T) past errors, each over its predicted sd
    degrees_of_freedom: float = np.inf  # with which `usual` is known, where the noise is rough

    @classmethod
    def of(cls, record: Record) -> "Outlook":
        estimate, roughness = record.estimate, record.estimate.noise_model.roughness
        if roughness is None or (sizes := record.noise_sizes) is None:
            return cls(estimate.noise, estimate.noise)
        errors = record.errors - estimate.intercept
        rows, cells = sizes.precisions
        # Errors are smaller on the rows that were fitted, and the noise variance allows for that.
        weighted = np.nanmean((record.errors - roughness.centre) ** 2 * rows[:, None] * cells, 0)
        errors *= np.sqrt(estimate.noise / np.maximum(weighted, 1e-300))
        volatility = sizes.volatility
        level = np.nanmean((errors / volatility[:-1]) ** 2, axis=0) + 1e-300
        tracks = roughness.shared, roughness.own
        changing = np.concatenate([track.persistence[track.reaction > 0] for track in tracks])
        return cls(
            usual=np.nanmean(errors**2, axis=0),
            now=level * volatility[-1] ** 2,
            persistence=float(np.median(changing)) if len(changing) else 0.0,
            standardised=errors / volatility[:-1] / np.sqrt(level),
            degrees_of_freedom=_degrees_of_freedom(errors**2),
        )

    def far_factor(self, prob: float) -> float:
        """The width of a band for a sum of many errors, over that of a normal one: Student's."""
        return float(stdtrit(self.degrees_of_freedom, (1 + prob) / 2)) / half_width(prob)

    def tail_factor(self, prob: float) -> Floats:
        """(T,): the width that held `prob` of the past errors, over that of a normal band."""
        if self.standardised is None:
            return np.ones(len(self.usual))
        sizes = np.abs(self.standardised)
        own = column_quantile(sizes, prob) / half_width(prob)
        beyond = (~np.isnan(sizes)).sum(axis=0) * min(prob, 1 - prob)
        factor = (beyond * own + POOLED_TAIL * np.median(own)) / (beyond + POOLED_TAIL)
        # Too few rows lie beyond the band to show that it may be narrower than a normal one.
        return np.where(beyond < 3, np.maximum(factor, 1), factor)


def _degrees_of_freedom(squares: Floats) -> float:
    """Satterthwaite's, for the mean of a typical column of (N, T) squared errors.

    Turbulence and outliers come in spells, so the mean's variance is taken from √N batches.
    """
    relative = np.nan_to_num(squares / (np.nanmean(squares, axis=0) + 1e-300), nan=1.0)
    batches = [part.mean(axis=0) for part in np.array_split(relative, isqrt(len(relative)) + 1)]
    return float(2 * len(batches) / (np.median(np.var(batches, axis=0, ddof=1)) + 1e-300))
