"""Every target's Gaussian regression, kept up to date as its edges change one at a time.

A source has r coefficients θ with the prior N(0, x·I), and V is the target's covariance as in
`evidence.solvers`. The *local problem* of some sources is M = AᵀV⁻¹A and b = AᵀV⁻¹y over their
columns. Raising one source's x by δ gains ½ δ bᵀ(I + δM)⁻¹b − ½ log det(I + δM) in log evidence.
"""

import math
from typing import NamedTuple

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.evidence.features import Features
from kron_bayes.inference import sizes
from kron_bayes.inference.sampling.exceptions.algebra import gemm, inner, invert, matrix, tridiagonalise

# A source whose x·N/σ² is below this is left out. It tells nothing, and would cost M its digits.
FAINT = 1e-7
PANEL = 8  # sources whose rows are updated at once, which skips most of what is symmetric


class Products(NamedTuple):
    """The data: inner products of the regressors, for T targets and S sources with any factors."""

    blocks: Floats  # (n, r, r): AᵀWA between the sources i and j is at row[t, i] + column[t, j]
    row: Ints  # (T, S)
    column: Ints  # (T, S)
    cross: Floats  # (T, S, r): AᵀWy
    rows: Floats  # (T,) how many are observed


class Regressions(NamedTuple):
    """The posteriors of the coefficients, with room for `capacity` sources a target."""

    precision: Floats  # (T,) of the noise
    x: Floats  # (T, S)
    place: Ints  # (T, S): the first row of a source in `moments`, or 0 if it is absent
    members: Ints  # (T, capacity): the present sources, in the order of those rows
    count: Ints  # (T,)
    # (T, 1 + capacity·r, likewise): the covariance, bordered by the mean in row and column 0.
    # One update then serves both.
    moments: Floats
    # Scratch, whose first rows serve this file and whose last ones its callers.
    squares: Floats  # (4, (1 + S·r)²)
    strips: Floats  # (6, (r + 2)(1 + S·r))
    lists: Ints  # (4, S)


def inner_products(features: Features) -> Products:
    """Targets without weights of their own share one Gram matrix, where that saves memory."""
    design, rank = features.design, features.rank
    grams = Features(design, features.bases).grams  # so that what it remembers is freed
    (targets, sources), width = design.shape, len(design.signal)
    shares = np.array([not len(rows) for rows in design.irregular])
    shares &= shares.sum() * sources**2 > width**2
    start, every = width**2 * shares.any(), np.arange(sources)
    count = start + (~shares).sum() * sources**2
    sizes.require_memory(
        8.0 * count * rank**2,
        f"Sampling {targets:,} series",
        "Use fewer series, or noise_model='constant'.",
    )
    blocks = np.empty((count, rank, rank))
    row, column = design.columns * np.int64(width), design.columns.astype(np.int64)

    def store(start: int, gram: Floats) -> None:
        size = len(gram) // rank
        pairs = blocks[start : start + size**2].reshape(size, size, rank, rank)
        pairs[:] = gram.reshape(size, rank, size, rank).swapaxes(1, 2)

    if start:
        store(0, grams.whole)
    for target in np.flatnonzero(~shares).tolist():
        store(start, grams.of_target(target, every, every))
        row[target], column[target] = start + every * sources, every
        start += sources**2
    cross = [features.target_cross(target, every).reshape(-1, rank) for target in range(targets)]
    row, column = map(np.ascontiguousarray, (row, column))
    return Products(blocks, row, column, np.array(cross), design.counts.astype(float))


def unsolved(products: Products, x: Floats, noise: Floats) -> Regressions:
    """At (T, S) x and (T,) noise variances, with room to spare. Each target awaits `solve`."""
    targets, sources, rank = products.cross.shape
    capacity = min(int(1.25 * np.count_nonzero(x, axis=1).max()) + 4, sources)
    side, widest = 1 + capacity * rank, 1 + sources * rank
    return Regressions(
        1 / noise,
        x.copy(),
        np.zeros((targets, sources), np.int64),
        np.zeros((targets, capacity), np.int64),
        np.zeros(targets, np.int64),
        np.zeros((targets, side, side)),
        np.zeros((4, widest**2)),
        np.zeros((6, (rank + 2) * widest)),
        np.zeros((4, sources), np.int64),
    )


@inner
def effective(products: Products, fits: Regressions, target: int, x: float) -> float:
    """The variance with which an edge enters the regression."""
    return x if x * products.rows[target] * fits.precision[target] > FAINT else 0.0


@inner
def _place(factor: float, block: Floats, into: Floats, top: int, left: int) -> None:
    for i in range(len(block)):
        row = into[top + i, left:]
        for j in range(len(block)):
            row[j] = factor * block[i, j]


@inner
def _absent_problem(
    products: Products, fits: Regressions, target: int, sources: Ints, information: Floats, slopes: Floats
) -> None:
    """For n absent sources, write (n·r, n·r) M, and −b before their slopes on the present ones."""
    blocks, row, column = products.blocks, products.row[target], products.column[target]
    rank, precision, members = blocks.shape[1], fits.precision[target], fits.members[target]
    (size, side), count = slopes.shape, fits.count[target]
    overlap = matrix(fits.squares[0], size, side)
    for a in range(len(sources)):
        for m in range(count):
            block = row[sources[a]] + column[members[m]]
            _place(precision, blocks[block], overlap, a * rank, 1 + m * rank)
        for m in range(len(sources)):
            block = row[sources[a]] + column[sources[m]]
            _place(precision, blocks[block], information, a * rank, m * rank)
        for i in range(rank):
            overlap[a * rank + i, 0] = 0.0
    if size:
        gemm(1.0, overlap, False, fits.moments[target, :side, :side], False, 0.0, slopes)
        gemm(-1.0, slopes, False, overlap, True, 1.0, information)
    for a in range(len(sources)):
        for i in range(rank):
            slopes[a * rank + i, 0] -= precision * products.cross[target, sources[a], i]


@inner
def local_problem(
    products: Products, fits: Regressions, target: int, sources: Ints, local: Floats
) -> None:
    """Write (n·r, n·r + 1): the blocks of M on and above the diagonal, and then b."""
    rank, place, x = products.blocks.shape[1], fits.place[target], fits.x[target]
    absent, position, count = fits.lists[0], fits.lists[1], 0
    for a in range(len(sources)):
        position[a] = place[sources[a]]
        if not position[a]:
            absent[count], position[a] = sources[a], count * rank
            count += 1
    slopes = matrix(fits.squares[1], count * rank, 1 + fits.count[target] * rank)
    information = matrix(fits.squares[2], count * rank, count * rank)
    _absent_problem(products, fits, target, absent[:count], information, slopes)

    size, moments = len(sources) * rank, fits.moments[target]
    for a in range(len(sources)):
        left, p = x[sources[a]], position[a]
        for m in range(a, len(sources)):
            right, q = x[sources[m]], position[m]
            scale = (-1 / left if right else 1 / left) if left else 1.0
            scale = scale / right if right else scale
            for i in range(rank):
                row = local[a * rank + i, m * rank :]
                if left and not right:
                    for j in range(rank):
                        row[j] = scale * slopes[q + j, p + i]
                    continue
                given = moments[p + i, q:] if left else slopes[p + i, q:] if right else information[p + i, q:]
                for j in range(rank):
                    row[j] = scale * given[j]
        for i in range(rank):
            local[a * rank + i, size] = moments[0, p + i] / left if left else -slopes[p + i, 0]
            local[a * rank + i, a * rank + i] += 1 / left if left else 0.0


@inner
def eliminate(fits: Regressions, local: Floats, at: int, rank: int, change: float) -> None:
    """Update a local problem for the sources after the one `at`, whose x rises by `change`."""
    start, end = at * rank, (at + 1) * rank
    if change and end < len(local):
        inverse = matrix(fits.strips[0], rank, rank)
        solved = matrix(fits.strips[1], rank, len(local) + 1 - end)
        invert(1.0, change, local[start:end, start:end], inverse)
        gemm(change, inverse, False, local[start:end, end:], False, 0.0, solved)
        for top in range(end, len(local), PANEL * rank):
            rows = slice(top, min(top + PANEL * rank, len(local)))
            left, right = local[start:end, rows], solved[:, top - end :]
            gemm(-1.0, left, True, right, False, 1.0, local[rows, top:])


@inner
def reduce(fits: Regressions, local: Floats, at: int, reduced: Floats) -> None:
    """For `log_gain`, write one source's M, bordered by b, as an (r + 1, r + 1) tridiagonal."""
    rank = len(reduced) - 1
    for i in range(rank):
        for j in range(i + 1):
            reduced[i, j] = local[at * rank + j, at * rank + i]
        reduced[rank, i] = local[at * rank + i, -1]
    tridiagonalise(reduced, fits.strips[0])


@inner
def log_gain(reduced: Floats, change: float) -> float:
    """In the evidence, if that source's x rises by `change`. −∞ where rounding hides it."""
    rank = len(reduced) - 1
    pivot = determinant = 1 + change * reduced[0, 0]
    for i in range(1, rank):
        if not pivot > 0:
            break
        pivot = 1 + change * (reduced[i, i] - change * reduced[i, i - 1] ** 2 / pivot)
        determinant *= pivot
    if not (pivot > 0 and determinant > 0):
        return -math.inf
    return 0.5 * (change * reduced[rank, rank - 1] ** 2 / pivot - math.log(determinant))


@inner
def signal(fits: Regressions, local: Floats, at: int, rank: int, now: float, x: float) -> tuple[float, float, float]:
    """For a source that moves from `now` to `x`: the signal that x promises, and the posterior
    mean and variance of its signal. They are those of `EdgeEvidence.discernible`, by traces.
    """
    start, scores = at * rank, matrix(fits.strips[3], 2, rank)
    block, alone = local[start : start + rank, start : start + rank], matrix(fits.strips[0], rank, rank)
    moved, kept = matrix(fits.strips[1], rank, rank), matrix(fits.strips[2], rank, rank)
    invert(1.0, -now, block, alone)
    invert(1.0, x - now, block, moved)
    gemm(x, block, False, moved, False, 0.0, kept)
    promised = mean = variance = 0.0
    for i in range(rank):
        scores[0, i] = scores[1, i] = 0.0
        for j in range(rank):
            promised += x * block[i, j] * alone[i, j]
            scores[0, i] += alone[i, j] * local[start + j, -1]
            scores[1, i] += moved[i, j] * local[start + j, -1]
    for i in range(rank):
        before = after = 0.0
        for j in range(rank):
            before += kept[i, j] * scores[0, j]
            after += kept[i, j] * scores[1, j]
            variance += 2 * kept[i, j] ** 2
        mean += kept[i, i] + x * before * scores[1, i]
        variance += 4 * x * before * after
    return promised, mean, variance


@inner
def set_variance(products: Products, fits: Regressions, target: int, source: int, x: float) -> bool:
    """Change one edge, by an update of rank r. False if the target has no room for it."""
    x, now = effective(products, fits, target, x), fits.x[target, source]
    if x == now:
        return True
    rank, count, moments = products.blocks.shape[1], fits.count[target], fits.moments[target]
    side, place = 1 + count * rank, fits.place[target, source]
    inverse, solved = matrix(fits.strips[0], rank, rank), matrix(fits.strips[1], rank, side)
    rows = matrix(fits.strips[2], rank, side)
    if now:
        for i in range(rank):
            row = moments[place + i]
            for j in range(side):
                rows[i, j] = row[j]
        weight = 1 / x - 1 / now if x else 1.0
        invert(1.0 if x else 0.0, weight, rows[:, place : place + rank], inverse)
    elif count == fits.members.shape[1]:
        return False
    else:
        fits.members[target, count] = source
        new = fits.members[target, count : count + 1]
        _absent_problem(products, fits, target, new, inverse, rows)
        invert(-1 / x, -1.0, inverse[:, :rank], inverse)
        weight, place = 1.0, side
        fits.place[target, source], fits.count[target] = place, count + 1
    gemm(1.0, inverse, False, rows, False, 0.0, solved)
    gemm(-weight, rows, True, solved, False, 1.0, moments[:side, :side])
    fits.x[target, source] = x

    if not x:  # the last source takes its place
        last, moved = side - rank, fits.members[target, count - 1]
        for i in range(rank):
            for j in range(side):
                solved[i, j] = moments[last + i, j]
            for j in range(rank):
                solved[i, place + j] = moments[last + i, last + j]
        fits.members[target, (place - 1) // rank], fits.place[target, moved] = moved, place
        fits.place[target, source], fits.count[target] = 0, count - 1
    for j in range(side):
        for i in range(rank):
            moments[place + i, j] = moments[j, place + i] = solved[i, j]
    if not now:
        for i in range(rank):
            for j in range(rank):
                moments[place + i, place + j] = -inverse[i, j]
    return True


@inner
def solve(products: Products, fits: Regressions, target: int) -> None:
    """Solve a target anew. That also ends any drift from rounding."""
    x, fits.count[target], fits.moments[target, 0, 0] = fits.strips[3], 0, 0.0
    for source in range(fits.x.shape[1]):
        x[source], fits.x[target, source], fits.place[target, source] = fits.x[target, source], 0, 0
    for source in range(fits.x.shape[1]):
        set_variance(products, fits, target, source, x[source])
