"""One of a result's graphs as the plain matrices that a picture is drawn from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kron_bayes.analysis.edges import support
from kron_bayes.analysis.effects import standardised_effects, strengths
from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.errors import DataError
from kron_bayes.plot.labels import literal
from kron_bayes.records.nouns import noun_of
from kron_bayes.records.parts import edges_among, part_in_words
from kron_bayes.records.product import fitted_form
from kron_bayes.results.result import Result
from kron_bayes.results.standing import Standing, standings
from kron_bayes.series.wording import capitalised

CONFOUNDED = "confounded, as by a hidden driver"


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
    standing: Ints

    def leading(self, loops: bool) -> tuple[np.ndarray, np.ndarray]:
        """Rows and columns of the edges by standing and strength, with any self-loops last."""
        rows, columns = np.nonzero(self.present)
        own = (rows == columns) & (columns < self.first_input)
        order = np.lexsort((-self.strength[rows, columns], self.standing[rows, columns], own))
        order = order if loops else order[~own[order]]
        return rows[order], columns[order]


def cells_of(
    result: Result, level: str | None, firm: bool = False, among: str | None = None
) -> Cells:
    """`level` is a key of `graphs`, or None for series to series.

    With `firm` or `among`, the cells are made of the listed edges of that kind alone.
    """
    level = checked_result(result).key_of(level)
    if level is None:
        targets, sources, present = result.panel.targets, result.sources, result.present
        first_input = len(targets)
    else:
        graph = result.graph(level)
        targets, sources, present = graph.targets, graph.sources, result.present_in(level)
        first_input = 0 if graph.from_inputs else len(targets)
    title = literal(title_of(result, level), 60) + ", firm edges" * firm
    if among is not None:
        title += f"\n{literal(part_in_words(result, among), 70)}"
    if firm or among is not None:
        return Cells(title, targets, sources, first_input, *_of_some(result, level, firm, among))
    return Cells(title, targets, sources, first_input, present, *_measures(result, level))


def _measures(result: Result, level: str | None) -> tuple[Floats, Floats, Floats, Ints]:
    return (
        strengths(result, level),
        standardised_effects(result, level),
        support(result, level)["probability"],
        standings(result, level),
    )


def _of_some(
    result: Result, level: str | None, firm: bool, among: str | None
) -> tuple[Bools, Floats, Floats, Floats, Ints]:
    strength, effect, probability, standing = _measures(result, None)
    scope = result.structure.allowed if among is None else edges_among(result, among)
    if firm:
        scope = scope & (standing < Standing.NOT_FIRM)
    edges, probability = result.present & scope, probability * scope
    if level is None:
        return edges, strength, effect, probability, standing
    graph, last = result.graph(level), max(Standing)
    return (
        graph.total(edges) > 0,
        graph.total(strength * edges),
        graph.total(effect * edges),
        graph.largest(probability),
        last - graph.largest(1.0 * (last - standing) * edges).astype(int),
    )


def doubt_of(result: Result, level: str | None) -> str:
    """For a key: what it means that an edge, or a level's cell, is not firm."""
    if fitted_form(result) == "none":
        return "sign not yet known"
    return "no firm edge in it" if level else "not firm, may only follow its cell"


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
