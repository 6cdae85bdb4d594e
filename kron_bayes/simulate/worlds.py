"""Twelve small worlds, all but the first of which break one of the paper's assumptions."""

from collections.abc import Sequence
from functools import reduce
from itertools import count

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.errors import DataError
from kron_bayes.simulate.disturbances import DISTURBANCES, Disturbance
from kron_bayes.simulate.loop import run
from kron_bayes.simulate.simulation import WARM_UP, Seed, Simulation, checked_shape, level_names

WORLDS = ("kronecker", "no_pattern", "split", "stray_edge", "hub", *DISTURBANCES)

_OWN_PAST, _CROSS_EDGE = (0.2, 0.6), (0.15, 0.3)
_DENSITY = 0.12  # of the graph with no pattern
_LARGEST_POLE = 0.95
_REDRAWS = 20  # of the weights, before they start to shrink
_FEWEST_ROWS = 10  # so that every disturbance has rows before and after it


def world(
    name: str, rows: int = 500, shape: Sequence[int] = (4, 3), random_seed: Seed = None
) -> Simulation:
    """Draw a stable network of one lag, and its data, from one of the `WORLDS`.

    Each series has an own past of 0.2 to 0.6. Cross edges are ±0.15 to 0.3, or smaller where a
    large network needs that to be stable. Five worlds differ in the graph, with noise of sd 1:

    - "kronecker": a product of graphs that have their diagonal and two more cells each.
    - "no_pattern": 12% of the cross edges, at random.
    - "split": modules talk only node to same node, and nodes only within a module.
    - "stray_edge": the product, and one edge outside it.
    - "hub": one series drives all the others.

    Seven have the network that "kronecker" has for the same seed, and differ in the noise:

    - "burst": × 4 for 40 rows (a fifth of the rows at most), from three fifths of the way.
    - "calmer": × 2.5 in the first two fifths.
    - "shared_volatility": one log sd for all series, an AR(1) with memory 0.97 and sd 0.5.
    - "module_volatility": the same, for each module apart.
    - "crash": the observed series fall by about 10 at `rows // 2`, and are about 8 up in the next.
    - "level_shift": the observed series step up by 2 to 4, two thirds of the way.
    - "hidden_driver": an unobserved AR(1) with memory 0.85 pushes all series.

    `noise_sd` leaves out the crash, the step and the driver. `graphs` is empty unless the network
    is an exact product.

    >>> truth = world("burst", random_seed=0)
    >>> truth.y.shape, int(truth.adjacency.sum()), truth.noise_sd[299:301, 0].tolist()
    ((500, 12), 30, [1.0, 4.0])
    """
    if not isinstance(name, str) or name not in WORLDS:
        raise DataError(f"There is no world {name!r}. Choose from {', '.join(WORLDS)}.")
    if not isinstance(rows, int | np.integer) or rows < _FEWEST_ROWS:
        raise DataError(f"rows={rows!r} must be a whole number of at least {_FEWEST_ROWS}.")
    shape = checked_shape(shape)
    if max(shape) < 2:
        raise DataError(f"shape={shape} is one series, and a cross edge needs two.")

    rng = np.random.default_rng(random_seed)
    factors = [np.eye(size, dtype=bool) for size in shape]
    factors = [own | _some_of(~own, min(2, len(own) - 1), rng) for own in factors]
    support = _support(name, factors, rng)
    A = _stable_weights(support, rng)
    noise = rng.standard_normal((WARM_UP + rows, len(A)))
    rough = DISTURBANCES[name](rows, shape, rng) if name in DISTURBANCES else Disturbance()

    noise_sd = np.ones((rows, len(A))) * rough.noise_sd
    noise[:WARM_UP] *= noise_sd[0]
    noise[WARM_UP:] *= noise_sd
    y = run(A, np.zeros((1, len(A))), noise + rough.drive)[-rows:] + rough.offset
    exact = name == "kronecker" or name in DISTURBANCES
    graphs = dict(zip(level_names(shape), factors, strict=True)) if exact else {}
    return Simulation(y, None, A[None], np.zeros((1, len(A), 0)), shape, graphs, noise_sd)


def _support(name: str, factors: list[Bools], rng: np.random.Generator) -> Bools:
    """(T, T): the world's cross edges."""
    product = reduce(np.kron, factors)
    cross = ~np.eye(len(product), dtype=bool)
    match name:
        case "no_pattern":
            return _some_of(cross, max(1, round(_DENSITY * cross.sum())), rng)
        case "split":
            places = np.indices([len(factor) for factor in factors]).reshape(len(factors), -1)
            levels_crossed = (places[:, :, None] != places[:, None, :]).sum(axis=0)
            return product & (levels_crossed == 1)
        case "stray_edge":
            return cross & product | _some_of(~product, 1, rng)
        case "hub":
            return cross & (np.arange(len(product)) == rng.integers(len(product)))
    return cross & product


def _some_of(cells: Bools, number: int, rng: np.random.Generator) -> Bools:
    chosen = np.zeros_like(cells)
    chosen.flat[rng.choice(np.flatnonzero(cells), number, replace=False)] = True
    return chosen


def _stable_weights(cross: Bools, rng: np.random.Generator) -> Floats:
    """Drawing again keeps the stated sizes; only where that keeps failing do the edges shrink."""
    own = np.diag(rng.uniform(*_OWN_PAST, len(cross)))
    for attempt in count():
        sizes = rng.uniform(*_CROSS_EDGE, cross.shape) * 0.9 ** max(0, attempt - _REDRAWS)
        weights = own + cross * sizes * rng.choice([-1, 1], cross.shape)
        if np.abs(np.linalg.eigvals(weights)).max() < _LARGEST_POLE:
            break
    return weights
