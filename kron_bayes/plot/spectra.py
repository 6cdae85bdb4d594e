"""Granger causality, directed coherence and coherence by frequency, pair by pair."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.plot.bands import draw_curve, held_by, parts_of
from kron_bayes.plot.canvas import frame, panel_count, panels
from kron_bayes.plot.cells import checked_result
from kron_bayes.plot.labels import arrow, pair_positions
from kron_bayes.results.result import Result

MOST_NAMES, PAIRS = 5, 12  # for a whole grid; and else
MEASURES = {
    "granger": "Granger causality, nats",
    "pdc": "partial directed coherence",
    "dtf": "directed transfer function",
    "coherence": "squared coherence",
}


def spectrum(
    result: Result,
    kind: str = "granger",
    rate: float = 1,
    level: str | None = None,
    *,
    pairs: Sequence[tuple[str, str]] | None = None,
    prob: float = 0.9,
    ax: Any = None,
) -> np.ndarray:
    """`result.spectrum` with its bands, one (source, target) of `pairs` a panel, on one scale.

    By default up to five names give every pair, with a row for each target. Of more, the twelve
    pairs with the highest peaks are drawn. Coherence has no direction, so it has each pair once.
    """
    names, _ = checked_result(result).members_of(level)
    if pairs is None and len(names) == 1:
        raise DataError(f"{names[0]!r} has no other to pair with. Choose another `level`.")
    chosen = None if pairs is None else pair_positions(pairs, names, names, "pairs")
    found, directed, columns = result.spectrum(kind, rate, level, prob), kind != "coherence", 3
    if chosen is None:
        every = product(range(len(names)), repeat=2)
        chosen = [
            (row, column) for row, column in every if row > column or directed & (row < column)
        ]
        count = panel_count(ax, len(chosen) if len(names) <= MOST_NAMES else PAIRS)
        if count < len(chosen):
            chosen = _highest(found["mean"].values, chosen)[:count]
        elif directed:
            columns = max(len(names) - 1, 2)
    axes = panels(ax, len(chosen), (3.3, 2.3), columns)
    frequency, top = found["frequency"].values, 0.0
    x = f"cycles {'a step' if rate == 1 else f'in {rate:g} steps'}"
    for each, (row, column) in zip(axes, chosen, strict=True):
        mean, lower, upper = parts_of(found, target=row, source=column)
        draw_curve(each, frequency, mean, lower, upper)
        title = arrow(names[column], names[row], "→" if directed else "and")
        frame(each, title, x, f"{MEASURES[kind]}\n{held_by(found)}")
        each.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        # Near a random walk, the band at frequency 0 would flatten all the rest.
        top = max(top, mean.max(), upper[1:].max())
    for each in axes:
        each.set(xlim=(0, frequency[-1]), ylim=(-0.02 * top, 1.05 * top or 1))
    return axes


def _highest(mean: Floats, pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    peaks = mean.max(axis=0)
    return sorted(pairs, key=lambda pair: -peaks[pair])
