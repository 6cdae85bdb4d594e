"""The paper's networks: the random ones of its studies, and its example."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.errors import DataError
from kron_bayes.simulate.loop import feedback_matrix, stable_gain
from kron_bayes.simulate.simulation import Seed, Simulation, checked_shape, level_names, series

_LAGS, _ORDER, _LARGEST_POLE = 50, 20, 0.95  # the paper's settings


def random_network(
    shape: Sequence[int],
    inputs: int = 0,
    rows: int = 500,
    density: float | Sequence[float] = 0.6,
    hierarchical: bool = False,
    noise_correlation: float = 0.0,
    random_seed: Seed = None,
) -> Simulation:
    """Draw a Kronecker network and its data, as in the paper's Monte Carlo studies.

    `shape` has two or more levels, modules first. `density` is the share of each graph's cells
    that are edges: one number, or one a level. `hierarchical` uses one graph at every level.
    The noises have variance 1, and every pair of them has the `noise_correlation`.

    G and F are 50 lags of random systems of order 20 with poles within 0.95, at a mean energy
    of 1 an edge. G is then shrunk until the closed loop's poles lie within about 0.97.

    >>> truth = random_network((3, 4), inputs=2, rows=200, random_seed=0)
    >>> truth.y.shape, truth.F.shape, truth.graphs["input_node"].shape
    ((200, 12), (50, 12, 2), (4, 2))
    """
    shape = checked_shape(shape)
    if hierarchical and len(set(shape)) > 1:
        raise DataError(f"One graph cannot serve levels of sizes {shape}. Use a square shape.")
    shares = np.full(len(shape), density) if np.ndim(density) == 0 else np.asarray(density)
    if shares.shape != (len(shape),) or not ((shares > 0) & (shares <= 1)).all():
        raise DataError(f"density={density} must be in (0, 1]: one number, or one a level.")
    if not 0 <= noise_correlation < 1:
        raise DataError(f"noise_correlation={noise_correlation} must be in [0, 1).")
    if inputs < 0:
        raise DataError(f"inputs={inputs} must be a count: 0 or more.")

    rng = np.random.default_rng(random_seed)
    names = level_names(shape)
    levels = list(zip(names, shape, shares, strict=True))
    graphs = {name: _random_graph(size, size, share, rng) for name, size, share in levels}
    if hierarchical:
        graphs = {name: graphs["module"].copy() for name in names}
    G = _random_responses(reduce(np.kron, graphs.values()), rng)
    G *= stable_gain(feedback_matrix(G))
    F = None
    if inputs:
        input_graphs = {
            f"input_{name}": _random_graph(size, inputs if name == "node" else 1, share, rng)
            for name, size, share in levels
        }
        F = _random_responses(reduce(np.kron, input_graphs.values()), rng)
        graphs |= input_graphs
    covariance = noise_correlation + (1 - noise_correlation) * np.eye(G.shape[1])
    drawn = series(G, F, rows=rows, noise_covariance=covariance, random_seed=rng)
    return replace(drawn, shape=shape, graphs=graphs)


def paper_example(rows: int = 500, random_seed: Seed = None) -> Simulation:
    """The paper's Figure 1: a chain of three modules of four nodes, with one input.

    The paper gives only the graphs. Each response here is a damped oscillation of energy ½.

    >>> paper_example(random_seed=0).graphs["module"].astype(int).tolist()
    [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
    """
    rng = np.random.default_rng(random_seed)
    graphs = {
        "module": np.eye(3, k=-1, dtype=bool),
        "node": np.array([[1, 1, 0, 0], [0, 0, 0, 1], [0, 1, 0, 0], [0, 0, 0, 1]], dtype=bool),
        "input_module": np.ones((3, 1), dtype=bool),
        "input_node": np.array([[0], [1], [0], [0]], dtype=bool),
    }

    def responses(support: Bools) -> Floats:
        delay, size = np.arange(_LAGS)[:, None, None], support.shape
        waves = rng.uniform(0.5, 0.8, size) ** delay * np.cos(rng.uniform(0, 0.8, size) * delay)
        return support * rng.choice([-1, 1], size) * waves / np.sqrt(2 * (waves**2).sum(axis=0))

    G = responses(np.kron(graphs["module"], graphs["node"]))
    F = responses(np.kron(graphs["input_module"], graphs["input_node"]))
    return replace(series(G, F, rows=rows, random_seed=rng), shape=(3, 4), graphs=graphs)


def _random_graph(targets: int, sources: int, density: float, rng: np.random.Generator) -> Bools:
    edges = max(1, round(density * targets * sources))
    return rng.permutation(targets * sources).reshape(targets, sources) < edges


def _random_responses(support: Bools, rng: np.random.Generator) -> Floats:
    """C Aᵗ B on the support, in modal form: as in MATLAB's drmodel, half the poles are complex."""
    pairs = rng.binomial(_ORDER, 0.5) // 2
    turning = rng.uniform(0, 1, pairs) * np.exp(1j * rng.uniform(0, np.pi, pairs))
    poles = _LARGEST_POLE * np.concatenate([turning, rng.uniform(-1, 1, _ORDER - 2 * pairs)])
    # A complex weight holds both states of a pair of poles.
    C, B = (rng.standard_normal((size, len(poles), 2)) @ [1, 1j] for size in support.shape)
    C[:, pairs:], B[:, pairs:] = C[:, pairs:].real, B[:, pairs:].real
    targets, sources = np.nonzero(support)
    edges = (poles ** np.arange(_LAGS)[:, None] @ (C[targets] * B[sources]).T).real
    responses = np.zeros((_LAGS, *support.shape))
    responses[:, targets, sources] = edges / np.sqrt((edges**2).sum(axis=0).mean())
    return responses
