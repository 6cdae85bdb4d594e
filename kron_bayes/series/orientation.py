"""A warning about arrays in which time seems to run along the columns."""

from collections.abc import Iterator, Sequence

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.series.tables import Table
from kron_bayes.series.wording import counted

CLEAR = 0.2  # of memory, beyond what chance gives
WIDE, VERY_WIDE = 2, 10  # columns a row
MOST_CELLS = 200_000


def transposed(tables: Sequence[Table]) -> Iterator[str]:
    """Wide tables without names or times, whose columns follow each other as samples do.

    A map is smooth across its columns too. So if the rows have a memory of their own, the table
    must be very wide.
    """
    first = tables[0]
    rows, columns = first.values.shape
    timed = first.index is not None and first.index.dtype.kind in "mMf"
    if first.named or timed or rows < 3 or columns < WIDE * rows:
        return
    alike = [table.values for table in tables if table.values.shape == (rows, columns)]
    values = np.stack(alike[: max(MOST_CELLS // first.values.size, 1)])
    values = np.ma.masked_invalid(values[..., : max(MOST_CELLS // rows, WIDE * rows)])
    for axis in (1, 2):  # Levels say nothing of order in time.
        values = values - values.mean(axis=axis, keepdims=True)
    down, across = _memory(values.swapaxes(1, 2)), _memory(values)
    chance = 4 / np.sqrt(max(values.count(), 1))
    ordered_rows = down > CLEAR / 2 and columns < VERY_WIDE * rows
    if across > max(down, 0) + CLEAR + chance and not ordered_rows:
        yield (
            f"Time must run down the rows: is y transposed? It is being fitted as {columns:,} "
            f"series of {counted(rows, 'step')}, but its columns follow each other as samples do. "
            "If it is channels by samples, pass y.T, or [epoch.T for epoch in y] for epochs. If "
            "it is the right way round, name the columns or give `shape`."
        )


def _memory(values: Floats) -> float:
    """Along the last axis, how much larger the variance of a change is over two steps than one.

    It is the coefficient of a first-order autoregression, and near 0 for neighbours that only
    share a factor. Absolute changes keep outliers from deciding it.
    """
    one, two = (np.abs(values[..., lag:] - values[..., :-lag]).mean() for lag in (1, 2))
    return float((two / one) ** 2 - 1) if one and two else 0.0
