"""One of a result's graphs as the plain matrices that a picture is drawn from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kron_bayes.analysis.edges import support
from kron_bayes.analysis.effects import standardised_effects, strengths
from kron_bayes.arrays import Bools, Floats
from kron_bayes.errors import DataError
from kron_bayes.plot.labels import literal
from kron_bayes.results.result import Result
from kron_bayes.series.wording import capitalised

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
    effect: Floats  # between standardised series, like the strength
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
    level = checked_result(result).key_of(level)
    if level is None:
        targets, sources, present = result.panel.targets, result.sources, result.present
        first_input = len(targets)
    else:
        graph = result.graph(level)
        targets, sources, present = graph.targets, graph.sources, result.present_in(level)
        first_input = 0 if graph.from_inputs else len(targets)
    return Cells(
        literal(title_of(result, level), 60),
        targets,
        sources,
        first_input,
        present,
        strengths(result, level),
        standardised_effects(result, level),
        support(result, level)["probability"],
    )


def noun_of(result: Result, level: str | None) -> str:
    """The user's word for a level, if any. With a period, the modules are called phases."""
    key = result.key_of(level) or "series"
    if result.panel.period and not result.panel.level_names:
        key = key.replace("module", "phase")
    return result.panel.in_own_words(key)


def title_of(result: Result, level: str | None) -> str:
    """Such as "Module graph"."""
    return f"{capitalised(noun_of(result, level))} graph"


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
