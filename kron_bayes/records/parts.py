"""The three parts of a panel's edges, and which graphs describe those that a result lists.

A graph of modules beside a graph of nodes invites the reader to multiply them. Where that would
give edges that are not there, the parts are shown apart.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from kron_bayes.arrays import Bools
from kron_bayes.errors import DataError
from kron_bayes.records.nouns import noun_of, nouns_of
from kron_bayes.records.product import exceptions, fitted_form
from kron_bayes.records.record import Record

PARTS = ("within", "like", "rest")
FILLED = 0.75  # the share of a product's edges that must be listed, in each part
FEW = 0.1  # edges of no pattern are shown apart if "rest" has less than this share of them


class View(NamedTuple):
    """A level's graph, or that of the series; over all the edges, or `among` those of a part."""

    level: str | None
    among: str | None = None


def edges_among(record: Record, part: str) -> Bools:
    """(T, S): the allowed edges between different series that lie in a part."""
    if part not in PARTS:
        raise DataError(f"among={part!r} is unknown. Choose None, 'within', 'like' or 'rest'.")
    codes, allowed = record.panel.codes, record.structure.allowed
    nodes = np.unique(codes[:, 1:], axis=0, return_inverse=True)[1].ravel()
    within, like = codes[:, :1] == codes[:, 0], nodes[:, None] == nodes
    between = {"within": within & ~like, "like": like & ~within, "rest": ~within & ~like}[part]
    return allowed & np.pad(between, [(0, 0), (0, len(record.panel.inputs))])


def views(record: Record) -> list[View]:
    """The graphs that show the listed edges between series, and imply hardly any others."""
    panel, form = record.panel, fitted_form(record)
    levels = [key for key, size in zip(panel.level_keys, panel.shape, strict=True) if size > 1]
    if len(levels) < 2:
        return [View(None)]
    listed = {part: record.present & edges_among(record, part) for part in PARTS}
    total, rest = sum(edges.sum() for edges in listed.values()), listed["rest"].sum()
    if not total or (form == "none" and rest + 1 > FEW * total):
        return [View(None)]
    if form == "product" and rest and _fill_a_product(record, record.present, PARTS):
        return [View(level) for level in levels]
    factored = form != "none" and _fill_a_product(record, listed["rest"], ["rest"])
    graphs: dict[str, list[str | None]] = {
        "within": [level for level in levels if level != "module"],
        "like": ["module"],
        "rest": [*levels] if factored else [None],
    }
    return [View(level, part) for part in PARTS if listed[part].any() for level in graphs[part]]


def part_in_words(record: Record, part: str) -> str:
    """Such as "within one country"."""
    if part == "within":
        return f"within one {noun_of(record, 'module')}"
    alike = "like" if part == "like" else "unlike"
    return f"between {alike} {nouns_of(record, 'node')} of different {nouns_of(record, 'module')}"


def parts_in_words(record: Record) -> str | None:
    """How the listed edges divide, if their parts are shown apart."""
    if views(record)[0].among is None:
        return None
    counts = {part: int((record.present & edges_among(record, part)).sum()) for part in PARTS}
    within, like, rest = (f"{counts[part]:,} {part_in_words(record, part)}" for part in PARTS)
    words = f"The edges between series divide into {within}, {like}, and {rest}."
    if counts["rest"] < sum(counts.values()):
        words += (
            f" Read them apart: an edge between {nouns_of(record, 'module')} and one between "
            f"{nouns_of(record, 'node')} need not combine into an edge between series."
        )
    return words


def _fill_a_product(record: Record, edges: Bools, parts: Sequence[str]) -> bool:
    """Whether the graphs of these edges, multiplied, give mostly the same edges in each part."""
    scopes, edges = [edges_among(record, part) for part in parts], edges & ~exceptions(record)
    graphs = map(record.graph, record.panel.level_keys)
    implied = reduce(np.logical_and, ((g.total(edges) > 0).ravel()[g.cell] for g in graphs))
    return bool(edges.any()) and all(
        (edges & scope).sum() >= FILLED * (implied & scope).sum() for scope in scopes
    )
