"""Real panels, cut or rearranged so that something is known of their edges."""

from collections.abc import Callable

import numpy as np

from benchmarks import problems
from benchmarks.problems import Problem
from kron_bayes.arrays import Floats

GVAR, WEATHER, RETURNS = SHIFTED = "GVAR, differenced", "Weather", "dy2009 returns"
MODULES = 6  # that are shifted apart. GVAR's rows leave no room for more.


def _weather() -> Floats:
    problem = problems.weather()
    return np.vstack([np.asarray(problem.y), np.asarray(problem.held_out)])


# Each gives (rows, series), and has so many nodes a module.
PANELS: dict[str, tuple[Callable[[], Floats], int]] = {
    GVAR: (problems.gvar_changes, 5),
    WEATHER: (_weather, 5),
    "20 macro series, differenced": (lambda: problems.macro_changes("medium"), 1),
    RETURNS: (problems.stock_returns, 1),
    "The Danube, differenced": (lambda: np.diff(problems.danube().y, axis=0)[:1460], 1),
}


def half(panel: str, run: int) -> Problem:
    """Run 0 fits the first half and checks its signs on the second, and run 1 the reverse."""
    load, nodes = PANELS[panel]
    parts = np.array_split(load(), 2)
    return Problem(parts[run], shape=_shape(parts[run], nodes), other_half=parts[1 - run])


def shifted_apart(panel: str, run: int) -> Problem:
    """Modules drawn at random, and shifted circularly so that they lie evenly around the record."""
    load, nodes = PANELS[panel]
    values, rng = load(), np.random.default_rng([16, run])
    values = values.reshape(len(values), -1, nodes)
    chosen = rng.choice(values.shape[1], MODULES, replace=False)
    spacing = len(values) // MODULES
    y = np.hstack([np.roll(values[:, m], at * spacing, axis=0) for at, m in enumerate(chosen)])
    module = np.arange(MODULES).repeat(nodes)
    return Problem(y, shape=_shape(y, nodes), absent=module[:, None] != module)


def _shape(y: Floats, nodes: int) -> tuple[int, int] | None:
    return (y.shape[1] // nodes, nodes) if nodes > 1 else None
