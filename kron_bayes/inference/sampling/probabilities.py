"""Probabilities of edges from the chains, each with its Monte Carlo standard error."""

from dataclasses import dataclass

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.design.structure import Structure

BATCHES = 10  # a chain


@dataclass(frozen=True, eq=False)
class Probability:
    mean: Floats
    error: Floats


def probabilities(
    structure: Structure, on: Bools, conditional: Floats
) -> tuple[Probability, dict[str, Probability]]:
    """For the (T, S) edges and for each graph.

    `on` holds the indicators and `conditional` their probabilities given the rest, both
    (chains, draws, size). Errors come from the spread of the means of batches of draws.
    """
    count = min(BATCHES, on.shape[1])
    batches = [
        batch
        for chain in zip(on, conditional, strict=True)
        for batch in zip(*(np.array_split(draws, count) for draws in chain), strict=True)
    ]
    sums: dict[str | None, Floats] = {}
    for drawn, averaged in batches:
        for key, value in _means(structure, drawn, averaged.mean(axis=0)).items():
            sums[key] = sums.get(key, 0) + np.stack([value, value**2]) / len(batches)
    found = {
        key: Probability(
            np.clip(mean, 0, 1), (np.abs(square - mean**2) / (len(batches) - 1)) ** 0.5
        )
        for key, (mean, square) in sums.items()
    }
    return found[None], {name: found[name] for name in structure.graphs}


def batch_means(draws: Floats) -> tuple[Floats, Floats]:
    """The (n,) means of (chains, draws, n) values, and their standard errors."""
    parts = np.array_split(draws, min(BATCHES, draws.shape[1]), axis=1)
    means = np.concatenate([part.mean(axis=1, dtype=float) for part in parts])
    return draws.mean(axis=(0, 1), dtype=float), means.std(axis=0, ddof=1) / np.sqrt(len(means))


def _means(structure: Structure, on: Bools, conditional: Floats) -> dict[str | None, Floats]:
    """By graph, and for the edges between series under None."""
    by_level = structure.split(conditional)
    levels = {name: structure.level_of(name) for name in structure.graphs}
    means: dict[str | None, Floats] = {None: np.zeros(structure.allowed.shape)}
    for name, level in levels.items():
        means[name] = by_level[level] if level else np.zeros(structure.graphs[name].shape)
    for draw, repeats in zip(*np.unique(on, axis=0, return_counts=True), strict=True):
        present = _product(structure, draw)
        means[None] += present * repeats / len(on)
        for name in (name for name, level in levels.items() if level is None):
            means[name] += (structure.graphs[name].total(present) > 0) * repeats / len(on)
    # The draws only say how the factors depend on one another. Their own probabilities are better
    # known from the conditional ones.
    means[None] += _product(structure, conditional) - _product(structure, on.mean(axis=0))
    return means


def _product(structure: Structure, values: Floats | Bools) -> Floats:
    """(T, S): the product of (size,) values over the different factors of each edge."""
    return np.concatenate([values, [1.0, 0.0]])[structure.distinct_index].prod(axis=0)
