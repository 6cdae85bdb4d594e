"""Networks whose truth is known: the paper's random ones, its example, or your own responses."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal, sparse

from kron_bayes.arrays import Bools, Floats
from kron_bayes.errors import DataError

__all__ = ["Simulation", "paper_example", "random_network", "series"]

_LAGS, _ORDER, _LARGEST_POLE = 50, 20, 0.95  # the paper's settings
_LOOP_RADIUS = 0.97
_INPUT_BAND = 0.4  # as a share of the Nyquist frequency
_WARM_UP = 500  # rows dropped, so that the series forget that they started at rest

_Seed = int | np.random.Generator | None


@dataclass(frozen=True, eq=False)
class Simulation:
    """T series and M inputs that follow y(t) = G(z) y(t) + F(z) u(t) + e(t), and their truth."""

    y: Floats = field(repr=False)  # (rows, T)
    u: Floats | None = field(repr=False)  # (rows, M)
    G: Floats = field(repr=False)  # (lag from 1, target, source)
    F: Floats = field(repr=False)  # (lag from 1, target, input)
    shape: tuple[int, ...]
    graphs: dict[str, Bools] = field(repr=False)  # (target, source), keyed as `Fit.graphs` is

    @property
    def adjacency(self) -> Bools:
        """(T, T): the support of G."""
        return np.asarray(self.G.any(axis=0))

    @property
    def input_adjacency(self) -> Bools:
        """(T, M): the support of F."""
        return np.asarray(self.F.any(axis=0))


def random_network(
    shape: Sequence[int],
    inputs: int = 0,
    rows: int = 500,
    density: float | Sequence[float] = 0.6,
    hierarchical: bool = False,
    noise_correlation: float = 0.0,
    random_seed: _Seed = None,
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
    shape = tuple(shape) if np.iterable(shape) else ()
    if len(shape) < 2 or not all(isinstance(size, int | np.integer) and size > 0 for size in shape):
        raise DataError("shape needs two or more positive whole numbers, such as (3, 4).")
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
    names = ["module", *(f"level{depth}" for depth in range(2, len(shape))), "node"]
    levels = list(zip(names, shape, shares, strict=True))
    graphs = {name: _random_graph(size, size, share, rng) for name, size, share in levels}
    if hierarchical:
        graphs = {name: graphs["module"].copy() for name in names}
    G = _random_responses(reduce(np.kron, graphs.values()), rng)
    G *= _stable_gain(_feedback(G))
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


def paper_example(rows: int = 500, random_seed: _Seed = None) -> Simulation:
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


def series(
    G: ArrayLike,
    F: ArrayLike | None = None,
    *,
    rows: int | None = None,
    u: ArrayLike | None = None,
    noise_covariance: ArrayLike = 1.0,
    random_seed: _Seed = None,
) -> Simulation:
    """Simulate from the responses G (lags, T, T) and F (lags, T, M), whose first lag is 1.

    `u` (rows, M) is zero before its first row. If it is not given, it is Gaussian with variance
    1 in the band [0, 0.4] of the Nyquist frequency. `rows` defaults to its length, or to 500.
    `noise_covariance` is one variance, T variances or a (T, T) matrix.
    The result has the shape (T, 1) of a flat table, and no factor graphs.

    >>> series([[[0.5, 0.0], [0.8, 0.0]]], rows=100, random_seed=0).y.shape
    (100, 2)
    """
    G = np.asarray(G, dtype=float)
    if G.ndim != 3 or G.shape[1] != G.shape[2] or not G.size or not np.isfinite(G).all():
        raise DataError(f"G must be finite, with the shape (lags, T, T); it has {G.shape}.")
    count = G.shape[1]
    F = np.zeros((len(G), count, 0)) if F is None else np.asarray(F, dtype=float)
    if F.ndim != 3 or F.shape[1] != count or not np.isfinite(F).all():
        raise DataError(f"F must be finite, with the shape (lags, {count}, M); it has {F.shape}.")
    given = None if u is None else np.array(u, dtype=float, ndmin=1)
    if rows is None:
        rows = 500 if given is None else len(given)
    if not isinstance(rows, int | np.integer) or rows < 1:
        raise DataError(f"rows={rows} must be a positive whole number.")
    feedback = _feedback(G)
    _require_stable(feedback)

    rng = np.random.default_rng(random_seed)
    inputs = _inputs(given, rows, F.shape[2], rng)
    drive = rng.standard_normal((_WARM_UP + rows, count)) @ _noise_root(noise_covariance, count).T
    for lag in np.flatnonzero(F.any(axis=(1, 2))) + 1:
        drive[lag:] += inputs[:-lag] @ F[lag - 1].T
    y = _run(feedback, np.zeros(G.shape[:2]), drive)[-rows:]
    return Simulation(y, inputs[-rows:] if inputs.size else None, G, F, (count, 1), {})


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


def _inputs(given: Floats | None, rows: int, count: int, rng: np.random.Generator) -> Floats:
    """(warm-up + rows, M) inputs."""
    if given is None:
        white = rng.standard_normal((_WARM_UP + rows, count))
        low_pass = signal.butter(8, _INPUT_BAND, output="sos")
        return signal.sosfilt(low_pass, white, axis=0) / np.sqrt(_INPUT_BAND) if count else white
    given = given[:, None] if given.ndim == 1 else given
    if given.shape != (rows, count) or not np.isfinite(given).all():
        raise DataError(
            f"u must be finite, with {rows} rows and a column for each of F's {count} inputs; "
            f"it has the shape {given.shape}."
        )
    return np.pad(given, [(_WARM_UP, 0), (0, 0)])


def _noise_root(covariance: ArrayLike, count: int) -> Floats:
    """The symmetric square root, which unlike Cholesky's allows series without noise."""
    matrix = np.asarray(covariance, dtype=float)
    if matrix.shape in ((), (count,)):
        matrix = matrix * np.eye(count)
    if matrix.shape == (count, count) and np.isfinite(matrix).all():
        values, vectors = np.linalg.eigh(matrix)
        if np.allclose(matrix, matrix.T) and values[0] >= -1e-10 * values[-1]:
            return vectors * np.sqrt(values.clip(0)) @ vectors.T
    raise DataError(
        f"noise_covariance must be a variance, {count} variances, or a symmetric positive "
        f"semidefinite {count} × {count} matrix."
    )


def _feedback(G: Floats) -> Any:
    """G as a (T, lags · T) matrix on the past, oldest row first; sparse where that is faster."""
    lags, count, _ = G.shape
    if np.count_nonzero(G) > G.size / 5 - 10_000:
        return np.hstack(list(G[::-1]))
    lag, target, source = np.nonzero(G)
    entries = (G[lag, target, source], (target, (lags - 1 - lag) * count + source))
    return sparse.csr_array(entries, shape=(count, lags * count))


def _run(feedback: Any, past: Floats, drive: Floats) -> Floats:
    """The (lags, T) past, followed by the loop's answer to a (rows, T) drive."""
    y = np.concatenate([past, drive])
    for start, row in enumerate(y[len(past) :]):
        row += feedback.dot(y[start : start + len(past)].ravel())
    return y


def _radius(feedback: Any, steps: int = 800) -> float:
    """The largest pole of (I − G)⁻¹, as the rate at which a free motion grows in the long run.

    The companion matrix has lags · T rows, far too many for an eigendecomposition.
    """
    count, width = feedback.shape
    state: Floats = np.random.default_rng(0).standard_normal((width // count, count))
    silence, growth = np.zeros((max(50, len(state)), count)), []
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(steps // 50):
            state = _run(feedback, state, silence)[len(silence) :]
            size = np.linalg.norm(state)
            if size == 0 or not np.isfinite(size):
                return 0.0 if size == 0 else np.inf
            state /= size
            growth.append(np.log(size) / len(silence))
    return float(np.exp(np.mean(growth[len(growth) // 2 :])))


def _stable_gain(feedback: Any) -> float:
    """A factor for G, at most 1, that brings the closed loop's radius to about its limit."""
    if _radius(feedback) <= _LOOP_RADIUS:
        return 1.0
    low, high = 1e-4, 1.0
    while high > 1.02 * low:
        gain = (low * high) ** 0.5
        low, high = (gain, high) if _radius(gain * feedback) <= _LOOP_RADIUS else (low, gain)
    return low


def _require_stable(feedback: Any) -> None:
    radius = _radius(feedback)
    if 0.99 < radius < 1.1:  # Too close to call: transients and beats can mislead a short run.
        radius = _radius(feedback, steps=40_000)
    if radius > 1 - 1e-5:
        raise DataError(
            f"The closed loop (I − G)⁻¹ is unstable: its largest pole is about {radius:.4g} in "
            "size, so the series would not settle. Shrink G until that is below 1."
        )
