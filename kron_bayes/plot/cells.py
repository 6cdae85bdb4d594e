"""One of a result's graphs as the plain matrices that a picture is drawn from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.errors import DataError
from kron_bayes.results.edges import support
from kron_bayes.results.result import Result

SURE = 0.9  # the probability from which an edge is not marked as doubtful


@dataclass(frozen=True, eq=False)
class Cells:
    """Every matrix is (target, source). Between series, any inputs are the last sources."""

    title: str
    targets: tuple[str, ...]
    sources: tuple[str, ...]
    first_input: int  # the sources before it are the targets themselves
    present: Bools
    strength: Floats
    probability: Floats

    def strongest(self, loops: bool) -> tuple[np.ndarray, np.ndarray]:
        """Rows and columns of the edges, strongest first, with any self-loops after the rest."""
        rows, columns = np.nonzero(self.present)
        own = (rows == columns) & (columns < self.first_input)
        order = np.lexsort((-self.strength[rows, columns], own))
        order = order if loops else order[~own[order]]
        return rows[order], columns[order]


def cells_of(result: Result, level: str | None) -> Cells:
    """`level` is a key of `graphs`, or None for series to series."""
    strength = checked_result(result).strength_of(result.estimate.mean)
    if level is None:
        targets, sources, present = result.panel.targets, result.sources, result.present
        first_input = len(targets)
    else:
        graph = result.graph(level)
        targets, sources, present = graph.targets, graph.sources, result.present_in(level)
        strength, first_input = graph.total(strength), 0 if graph.from_inputs else len(targets)
    probability = support(result, level)["probability"]
    return Cells(
        title_of(result, level), targets, sources, first_input, present, strength, probability
    )


def title_of(result: Result, level: str | None) -> str:
    """Such as "Module graph". With a period, the modules are called what they are: phases."""
    name = level or "series"
    if result.panel.period:
        name = name.replace("module", "phase")
    return f"{name.replace('_', ' ').capitalize()} graph"


def telling_levels(result: Result) -> list[str]:
    """The graphs that say more than the series do: none of one cell, and none for a flat table."""
    if checked_result(result).panel.shape[1:] == (1,) and not result.panel.period:
        return []
    return [level for level, graph in result.structure.graphs.items() if graph.size > 1]


def checked_result(result: Any) -> Result:
    if not isinstance(result, Result):
        raise DataError(
            f"A {type(result).__name__} cannot be plotted. Pass what Network.fit(), "
            "Network.sample() or kb.load() returns."
        )
    return result
