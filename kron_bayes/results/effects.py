"""Which way an edge acts, how much and how late."""

import numpy as np
from scipy import sparse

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


def responses_of(record: Record, level: str | None, rows: Ints, columns: Ints) -> Floats:
    """(E, L + 1) from lag 0: the responses of E cells of a level, in the units of their effects."""
    mean = record.estimate.mean
    if level is None:
        return (mean[:, rows, columns] * record.to_data_units[rows, columns]).T
    graph, spread = record.graph(level), record.panel.spread
    targets, sources = np.nonzero(mean.any(axis=0) & (graph.cell >= 0))
    where = graph.cell[targets, sources], np.arange(len(targets))
    sums = sparse.csr_array((spread[sources] / spread[targets], where), (graph.size, len(targets)))
    return sums[rows * len(graph.sources) + columns] @ mean[:, targets, sources].T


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
