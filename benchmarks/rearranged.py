"""Real panels, cut or rearranged so that something is known of their edges."""

from collections.abc import Callable

import numpy as np

from benchmarks import problems
from benchmarks.problems import Problem
from kron_bayes.arrays import Floats

GVAR, WEATHER, RETURNS = "GVAR, differenced", "Weather", "dy2009 returns"

# Each gives (rows, series), and has so many nodes a module. Parts of the large ones keep it quick.
PANELS: dict[str, tuple[Callable[[], Floats], int]] = {
    GVAR: (problems.gvar_changes, 5),
    WEATHER: (lambda: problems.weather_anomalies()[:1000, :30], 5),
    "20 macro series, differenced": (lambda: problems.macro_changes("medium"), 1),
    RETURNS: (problems.stock_returns, 1),
    "The Danube, differenced": (lambda: np.diff(problems.danube().y, axis=0)[:730], 1),
}
# Likewise, and then how many modules the rows leave room for.
SHIFTED: dict[str, tuple[Callable[[], Floats], int, int]] = {
    GVAR: (*PANELS[GVAR], 2),
    WEATHER: (lambda: problems.weather_anomalies()[:2000], 5, 4),
    RETURNS: (*PANELS[RETURNS], 4),
}


def half(panel: str, run: int) -> Problem:
    """Run 0 fits the first half and checks its signs on the second, and run 1 the reverse."""
    load, nodes = PANELS[panel]
    parts = np.array_split(load(), 2)
    return Problem(parts[run], shape=_shape(parts[run], nodes), other_half=parts[1 - run])


def shifted_apart(panel: str, run: int) -> Problem:
    """Modules drawn at random, each from a stretch of the record that no other shares.

    A circular shift of whole records would not do. What moved together would then be a true edge
    whose delay is the shift, and the default fit finds such delays.
    """
    load, nodes, count = SHIFTED[panel]
    values, rng = load(), np.random.default_rng([16, run])
    rows = len(values) // count
    stretches = values[: count * rows].reshape(count, rows, -1, nodes)
    modules = rng.choice(stretches.shape[2], count, replace=False)
    y = np.hstack([stretch[:, module] for stretch, module in zip(stretches, modules, strict=True)])
    owner = np.arange(count).repeat(nodes)
    return Problem(y, shape=_shape(y, nodes), absent=owner[:, None] != owner)


def _shape(y: Floats, nodes: int) -> tuple[int, int] | None:
    return (y.shape[1] // nodes, nodes) if nodes > 1 else None
