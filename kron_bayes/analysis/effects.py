"""Which way an edge acts, how much and how late."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from kron_bayes.arrays import Floats, Ints
from kron_bayes.records.bands import band
from kron_bayes.records.record import Record

Bands = dict[str | None, dict[str, Floats]]  # matrices by column, for the series and each graph


def strengths(record: Record, level: str | None) -> Floats:
    """(target, source): the ℓ1 norms of the responses between standardised series."""
    return _matrix(record, level, np.abs(record.estimate.responses.values).sum(axis=1))


def standardised_effects(record: Record, level: str | None) -> Floats:
    """(target, source): the sums of those responses."""
    return _matrix(record, level, record.estimate.responses.values.sum(axis=1))


def responses_of(record: Record, level: str | None, rows: Ints, columns: Ints) -> Floats:
    """(E, L + 1) from lag 0: the responses of E cells of a level, in the units of their effects.

    Series have the data's units. A cell of a graph may join series of different units, so it sums
    standardised responses.
    """
    if level is None:
        return (record.estimate.responses.at(rows, columns) * record.units(rows, columns)).T
    cells, sums = _cell_sums(record, level, record.acting)
    # The last row, of zeros, is for the cells that have no response.
    summed = np.pad(sums @ record.estimate.responses.values, [(0, 1), (0, 0)])
    wanted = rows * len(record.graph(level).sources) + columns
    return summed[np.where(np.isin(wanted, cells), np.searchsorted(cells, wanted), -1)]


def edge_bands(record: Record, prob: float, with_strengths: bool) -> Bands:
    """Intervals for the effects, and if asked the strengths, of the series and of every graph."""
    drawn, width = np.zeros_like(record.present), len(record.sources)
    drawn[record.acting] = True
    for draws in record.posterior_draws:
        direct = draws.sources < width
        drawn[draws.targets[direct], draws.sources[direct]] = True
    targets, sources = np.nonzero(drawn)
    edges, means, bands = (
        (targets, sources),
        record.estimate.responses.at(targets, sources),
        Bands(),
    )
    for name in ["strength"] * with_strengths + ["effect"]:
        centre = (np.abs(means) if name == "strength" else means).sum(axis=0)
        values = np.concatenate(list(_drawn(record, edges, name == "strength")))
        for level in [None, *record.structure.graphs]:
            cells, sums = _cell_sums(record, level, edges)
            if level is None and name == "effect":
                sums = sparse.diags_array(record.units(*edges))
            bounds = band(sums @ centre, (sums @ values.T).T, len(values), prob)
            for end, bound in zip(("lower", "upper"), bounds, strict=True):
                matrix = np.zeros(_shape(record, level))
                matrix.flat[cells] = np.maximum(bound, 0) if name == "strength" else bound
                bands.setdefault(level, {})[f"{name}_{end}"] = matrix
    return bands


def _drawn(record: Record, edges: tuple[Ints, Ints], absolute: bool) -> Iterator[Floats]:
    """(n, E) for each graph that was drawn: the sums of E edges' responses, or their ℓ1 norms."""
    width = len(record.sources)
    known, walks = edges[0] * width + edges[1], np.isin(edges[0], record.panel.walks)
    walks &= edges[0] == edges[1]
    for draws in record.posterior_draws:
        direct = draws.sources < width
        at = np.searchsorted(known, (draws.targets * width + draws.sources)[direct])
        values = np.tile(1.0 * walks, (draws.count, 1))
        if absolute:
            for row, each in zip(values, draws.responses(draws.count, record.lags), strict=True):
                response = each[:, direct]
                response[1] += walks[at]
                row[at] = np.abs(response).sum(axis=0)
        else:
            values[:, at] += draws.sums()[:, direct]
        yield values


def _matrix(record: Record, level: str | None, values: Floats) -> Floats:
    """(target, source) standardised sums of a value for each of the edges that act."""
    cells, sums = _cell_sums(record, level, record.acting)
    matrix = np.zeros(_shape(record, level))
    matrix.flat[cells] = sums @ values
    return matrix


def _cell_sums(
    record: Record, level: str | None, edges: tuple[Ints, Ints]
) -> tuple[Ints, sparse.csr_array]:
    """The flat positions of the cells of E edges; and (cells, E), which standardises and sums."""
    (targets, sources), spread = edges, record.panel.spread
    cell = targets * len(spread) + sources if level is None else record.graph(level).cell[edges]
    inside = np.flatnonzero(cell >= 0)
    cells, row = np.unique(cell[inside], return_inverse=True)
    ratios = (spread[sources] / spread[targets])[inside]
    return cells, sparse.csr_array((ratios, (row, inside)), (len(cells), len(targets)))


def _shape(record: Record, level: str | None) -> tuple[int, ...]:
    return record.present.shape if level is None else record.graph(level).shape
