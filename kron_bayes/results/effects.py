"""Which way an edge acts, how much and how late."""

from collections.abc import Iterator

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.results.bands import band
from kron_bayes.results.record import Record

Bands = dict[str | None, dict[str, Floats]]  # matrices by column, for the series and each graph


def standardised(record: Record, values: Floats) -> Floats:
    """(..., T, S) responses in the model's units, as between series of variance 1."""
    spread = record.panel.spread
    return values * (spread / spread[: values.shape[-2], None])


def effect_of(record: Record, level: str | None, summed: Floats) -> Floats:
    """From (T, S) responses summed over the lags. Series have the data's units.

    A cell of a graph may join series of different units, so it sums standardised effects.
    """
    if level is None:
        return summed * record.to_data_units
    return record.graph(level).total(standardised(record, summed))


def responses_at(record: Record, level: str | None) -> Iterator[Floats]:
    """A level's matrix at each lag from 0, in the units of its effects."""
    return (effect_of(record, level, at_lag) for at_lag in record.estimate.mean)


def delays(record: Record, level: str | None) -> Ints:
    """The lag at which each response is largest in size; 0 where there is none."""
    largest, delay = np.zeros(()), np.zeros((), dtype=np.int64)
    for lag, response in enumerate(responses_at(record, level)):  # which never copies all lags
        size = np.abs(response)
        delay, largest = np.where(size > largest, lag, delay), np.maximum(size, largest)
    return delay


def edge_bands(record: Record, prob: float, strengths: bool) -> Bands:
    """Intervals for the effects, and if asked the strengths, of all levels from one pass."""
    levels: list[str | None] = [None, *record.structure.graphs]

    def measured(response: Floats) -> dict[tuple[str | None, str], Floats]:
        summed, found = response.sum(axis=0), {}
        if strengths:
            each = record.strength_of(response)
            for level in levels:
                found[level, "strength"] = record.graph(level).total(each) if level else each
        return found | {(level, "effect"): effect_of(record, level, summed) for level in levels}

    centres, bands = measured(record.estimate.mean), Bands()
    draws = (np.concatenate([*measured(draw).values()], axis=None) for draw in record.draws())
    centre = np.concatenate([*centres.values()], axis=None)
    bounds = np.array(band(centre, draws, record.draw_count, prob))
    parts = np.split(bounds, np.cumsum([each.size for each in centres.values()])[:-1], axis=1)
    for ((level, name), matrix), part in zip(centres.items(), parts, strict=True):
        lower, upper = (np.maximum(part, 0) if name == "strength" else part).reshape(
            2, *matrix.shape
        )
        bands.setdefault(level, {}).update({f"{name}_lower": lower, f"{name}_upper": upper})
    return bands
