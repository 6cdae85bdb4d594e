"""Edges as tables and as networkx graphs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from kron_bayes.analysis.effects import responses_of, strengths
from kron_bayes.analysis.firmness import firmness
from kron_bayes.arrays import Bools, Floats
from kron_bayes.errors import DataError
from kron_bayes.inference.estimate import Optimum
from kron_bayes.records.bands import checked_share
from kron_bayes.records.product import exceptions
from kron_bayes.records.record import Record

if TYPE_CHECKING:
    import networkx as nx


def edge_table(
    record: Record,
    level: str | None,
    chosen: Bools | None = None,
    bands: Mapping[str, Floats] | None = None,
    by_probability: bool = False,
) -> pd.DataFrame:
    """The chosen cells of a level, by default those present, with any bands as columns."""
    targets, sources = _names(record, level)
    if chosen is None:
        chosen = record.present if level is None else record.present_in(level)
    rows, columns = np.nonzero(chosen)

    def with_band(name: str) -> dict[str, Floats]:
        return {key: values for key, values in (bands or {}).items() if key.startswith(name)}

    matrices: dict[str, np.ndarray] = {
        "strength": strengths(record, level),
        **support(record, level),
        **with_band("strength"),
    }
    if level is None and record.estimate.product is not None:
        matrices["exception"] = exceptions(record)
    keys = ["strength", "probability"] if by_probability else ["strength"]
    order = np.lexsort([-matrices[key][rows, columns] for key in keys])
    rows, columns = rows[order], columns[order]
    names = {"source": pd.Index(sources)[columns], "target": pd.Index(targets)[rows]}
    variation = {}
    if level is None and (subjects := record.estimate.subjects):
        variation = {"spread": subjects.spread * record.to_data_units, "varies": subjects.varies}
    responses = responses_of(record, level, rows, columns)
    return pd.DataFrame(
        names
        | {name: values[rows, columns] for name, values in matrices.items()}
        | {"effect": responses.sum(axis=1)}
        | {name: values[rows, columns] for name, values in with_band("effect").items()}
        | {"delay": np.abs(responses).argmax(axis=1)}
        | {name: values[rows, columns] for name, values in firmness(record, level).items()}
        | {name: values[rows, columns] for name, values in variation.items()}
    )


def chosen_edges(
    record: Record, level: str | None, fdr: float | None, candidates: bool
) -> Bools | None:
    """What the arguments of `edges` select; None for the edges that are present."""
    graph, allowed = None if level is None else record.graph(level), record.structure.allowed
    if fdr is None and not candidates:
        return None
    possible = allowed if graph is None else graph.total(allowed) > 0
    return selected(support(record, level)["probability"], possible, fdr, candidates)


def selected(
    probability: Floats, possible: Bools, fdr: float | None, candidates: bool
) -> Bools | None:
    """The discoveries at `fdr`, or all the `candidates`; None if neither is asked for."""
    if fdr is None:
        return possible if candidates else None
    if candidates:
        raise DataError("fdr selects edges and candidates=True lists all: give only one.")
    return discoveries(probability, checked_share(fdr, "fdr"))


def support(record: Record, level: str | None) -> dict[str, Floats]:
    """What speaks for each cell of a level: its probability, with a Bayes factor or an error."""
    found, (edges, cells) = record.estimate, record.probabilities
    if level is not None:
        record.graph(level)  # which refuses an unknown one
    probability = edges if level is None else cells[level]
    if isinstance(found, Optimum):
        factors = found.graph_log_bayes_factor[level] if level else found.edge_log_bayes_factor
        return {"log_bayes_factor": factors, "probability": probability}
    errors = found.inclusion_error[level] if level else found.edge_probability_error
    return {"probability": probability, "probability_error": errors}


def discoveries(probability: Floats, fdr: float) -> Bools:
    """The most edges, likeliest first, of which a share of at most `fdr` is expected to be false.

    Edges of equal probability are taken together or not at all. One that is more probably false
    than true is never taken, although a long list of sure ones would leave room for it.

    >>> discoveries(np.array([0.99, 0.6, 0.92]), fdr=0.05).tolist()
    [True, False, True]
    """
    likely = probability > 0.5
    doubts, tied = np.unique(1 - probability[likely], return_counts=True)
    passing = doubts[np.cumsum(doubts * tied) <= fdr * np.cumsum(tied)]
    return likely & (1 - probability <= passing.max(initial=-1))


def to_networkx(record: Record, level: str | None) -> "nx.DiGraph":
    """Every series, module or node, with the edges that are present."""
    import networkx as nx

    panel, (targets, sources) = record.panel, _names(record, level)
    from_inputs = level is not None and record.graph(level).from_inputs
    # The phases of the inputs have the same names as the phases of the series.
    prefix = "input " if from_inputs and set(sources) & set(targets) else ""
    graph = nx.DiGraph(level=level or "series")
    graph.add_nodes_from((prefix + name for name in sources), kind="input")
    graph.add_nodes_from(targets, kind=(level or "series").removeprefix("input_"))
    if level is None:
        for name, codes in zip(targets, panel.codes, strict=True):
            graph.nodes[name].update(
                module=panel.levels[0][codes[0]], node=panel.levels[-1][codes[-1]]
            )
    for edge in edge_table(record, level).to_dict("records"):
        ends = prefix + edge.pop("source"), edge.pop("target")
        graph.add_edge(*ends, weight=edge["strength"], **edge)
    return graph


def _names(record: Record, level: str | None) -> tuple[tuple[str, ...], tuple[str, ...]]:
    if level is None:
        return record.panel.targets, record.sources
    return record.graph(level).targets, record.graph(level).sources
