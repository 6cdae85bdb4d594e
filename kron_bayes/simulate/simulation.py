"""Series drawn from given responses, kept together with their truth."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from kron_bayes.arrays import Bools, Floats
from kron_bayes.errors import DataError
from kron_bayes.simulate.loop import feedback_matrix, require_stable, run

_INPUT_BAND = 0.4  # as a share of the Nyquist frequency
WARM_UP = 500  # rows dropped, so that the series forget that they started at rest

Seed = int | np.random.Generator | None


@dataclass(frozen=True, eq=False)
class Simulation:
    """T series and M inputs that follow y(t) = G(z) y(t) + F(z) u(t) + e(t), and their truth."""

    y: Floats = field(repr=False)  # (rows, T)
    u: Floats | None = field(repr=False)  # (rows, M)
    G: Floats = field(repr=False)  # (lag from 1, target, source)
    F: Floats = field(repr=False)  # (lag from 1, target, input)
    shape: tuple[int, ...]
    graphs: dict[str, Bools] = field(repr=False)  # (target, source), keyed as `Fit.graphs` is
    noise_sd: Floats | None = field(default=None, repr=False)  # (rows, T), in the `WORLDS`

    @property
    def adjacency(self) -> Bools:
        """(T, T): the support of G."""
        return np.asarray(self.G.any(axis=0))

    @property
    def input_adjacency(self) -> Bools:
        """(T, M): the support of F."""
        return np.asarray(self.F.any(axis=0))


def series(
    G: ArrayLike,
    F: ArrayLike | None = None,
    *,
    rows: int | None = None,
    u: ArrayLike | None = None,
    noise_covariance: ArrayLike = 1.0,
    random_seed: Seed = None,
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
    feedback = feedback_matrix(G)
    require_stable(feedback)

    rng = np.random.default_rng(random_seed)
    inputs = _inputs(given, rows, F.shape[2], rng)
    drive = rng.standard_normal((WARM_UP + rows, count)) @ _noise_root(noise_covariance, count).T
    for lag in np.flatnonzero(F.any(axis=(1, 2))) + 1:
        drive[lag:] += inputs[:-lag] @ F[lag - 1].T
    y = run(feedback, np.zeros(G.shape[:2]), drive)[-rows:]
    return Simulation(y, inputs[-rows:] if inputs.size else None, G, F, (count, 1), {})


def checked_shape(shape: Sequence[int]) -> tuple[int, ...]:
    shape = tuple(shape) if np.iterable(shape) else ()
    if len(shape) < 2 or not all(isinstance(size, int | np.integer) and size > 0 for size in shape):
        raise DataError("shape needs two or more positive whole numbers, such as (3, 4).")
    return shape


def level_names(shape: Sequence[int]) -> list[str]:
    """The keys of the factor graphs, modules first."""
    return ["module", *(f"level{depth}" for depth in range(2, len(shape))), "node"]


def _inputs(given: Floats | None, rows: int, count: int, rng: np.random.Generator) -> Floats:
    """(warm-up + rows, M) inputs."""
    if given is None:
        white = rng.standard_normal((WARM_UP + rows, count))
        low_pass = signal.butter(8, _INPUT_BAND, output="sos")
        return signal.sosfilt(low_pass, white, axis=0) / np.sqrt(_INPUT_BAND) if count else white
    given = given[:, None] if given.ndim == 1 else given
    if given.shape != (rows, count) or not np.isfinite(given).all():
        raise DataError(
            f"u must be finite, with {rows} rows and a column for each of F's {count} inputs; "
            f"it has the shape {given.shape}."
        )
    return np.pad(given, [(WARM_UP, 0), (0, 0)])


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
