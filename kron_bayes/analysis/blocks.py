"""Whether one set of series Granger-causes another."""

from typing import Any

import numpy as np

from kron_bayes.arrays import Bools
from kron_bayes.errors import DataError
from kron_bayes.files.names import select
from kron_bayes.inference.estimate import Hyperposterior
from kron_bayes.records.record import Record


def block_probability(record: Record, sources: Any, targets: Any) -> float:
    """A `Posterior` has draws of the whole graph, and a `Fit` only each edge's probability."""
    block = np.outer(
        _members(targets, record.panel.targets, "targets"),
        _members(sources, record.sources, "sources"),
    )
    np.fill_diagonal(block, False)
    if not block.any():
        raise DataError(
            "`sources` and `targets` are one series, whose own past is no edge between series. "
            "Name others, or read `edge_probability`."
        )
    each = record.probabilities[0][block]
    if not isinstance(record.estimate, Hyperposterior):
        return _from_edges(record, block)
    # The edges' own probabilities rest on more draws than are kept, and bound the answer.
    drawn = (record.prior_variances[:, block] > 0).any(axis=1).mean()
    return float(np.clip(drawn, each.max(), each.sum()))


def _from_edges(record: Record, block: Bools) -> float:
    """Edges that the product ties to one cell come and go together, and all else is independent."""
    (targets, sources), panel, product = np.nonzero(block), record.panel, record.estimate.product
    each = record.probabilities[0][block]
    inside = np.minimum(each, product.probability[block]) if product else np.zeros(len(each))
    inside[sources >= len(panel.targets)] = 0
    absent = [np.prod(1 - inside)]
    for codes, size in zip(panel.codes.T, panel.shape, strict=True):
        if size > 1:
            cells = np.zeros((size, size))
            np.maximum.at(cells, (codes[targets], codes[sources % len(codes)]), inside)
            absent.append(np.prod(1 - cells))
    return float(1 - max(absent) * np.prod((1 - each) / np.maximum(1 - inside, 1e-300)))


def _members(given: Any, names: tuple[str, ...], option: str) -> Bools:
    patterns = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    if not patterns:
        raise DataError(f"`{option}` is empty. Name series, modules or nodes.")
    return np.isin(names, select(map(str, patterns), names, option))
