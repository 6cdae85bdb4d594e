"""Every target's Gaussian regression, kept up to date as its edges change one at a time.

A source has r coefficients with the prior N(0, x·I), and V is the target's covariance as in
`evidence.solvers`. With M = AᵀV⁻¹A and b = AᵀV⁻¹y over one source's columns, raising its x by δ
gains ½ δ bᵀ(I + δM)⁻¹b − ½ log det(I + δM) in log evidence.

A move looks at a source with `examine`, and may then `propose` another x for it, once. Proposals
are held as updates of rank r, which later calls allow for, until `settle` applies or drops them.
"""

import math
from typing import NamedTuple

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.evidence.features import Features
from kron_bayes.inference import sizes
from kron_bayes.inference.sampling.exceptions.algebra import (
    copy,
    gemm,
    inlined,
    inner,
    invert,
    matrix,
    part,
    prefetch,
    tridiagonalise,
)

# A source whose x·N/σ² is below this is left out. It tells nothing, and would cost M its digits.
FAINT = 1e-5
MEMBERS, UPDATES = range(2)
# The work of a look at a source is 1, and 1 more for every WIDE multiplications of an update.
# An absent source's products must also be fetched from memory.
WIDE, FETCHING = 90_000, 0.7
LINE = 8  # numbers that the processor fetches together


class Products(NamedTuple):
    """The data: inner products of the regressors, for T targets and S sources with any factors."""

    blocks: Floats  # (n, r, r): AᵀWA between the sources i and j is at row[t, i] + column[t, j]
    row: Ints  # (T, S)
    column: Ints  # (T, S)
    cross: Floats  # (T, S, r): AᵀWy
    rows: Floats  # (T,) how many are observed


class Regressions(NamedTuple):
    """The posteriors of the coefficients. A target has room for n sources, and d = 1 + n·r."""

    precision: Floats  # (T,) of the noise
    x: Floats  # (T, S)
    slot: Ints  # (T, S): each member's position in `members`
    members: Ints  # (T, n): the present sources, and then those that are proposed
    counts: Ints  # (T, 2): of the MEMBERS and of the UPDATES
    # (T, d, d): the covariance, bordered by the mean in row and column 0, so that one update serves
    # both. It is zero beyond the present sources.
    moments: Floats
    updates: Floats  # (T, 2, n·r, d): L and R, such that the proposals take LᵀR from `moments`
    proposed: Floats  # (T, n): the members' x, or −1 where it stays
    examined: Floats  # (r + 1, r): M and then b, of the last source that was
    reduced: Floats  # (r + 1, r + 1): the same as a tridiagonal matrix
    scratch: Floats  # (5, (r + 1)·d + S)
    work: Floats  # (1,) so far, in looks at a source of a small target


def inner_products(features: Features) -> Products:
    """Targets without weights of their own share one Gram matrix, where that saves memory."""
    design, rank = features.design, features.rank
    grams = Features(design, features.bases).grams  # so that what it remembers is freed
    (targets, sources), width = design.shape, len(design.signal)
    shares = np.array([not len(rows) for rows in design.irregular])
    shares &= shares.sum() * sources**2 > width**2
    start, every = width**2 if shares.any() else 0, np.arange(sources)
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


def unsolved(products: Products, x: Floats, noise: Floats, room: int = 0) -> Regressions:
    """At (T, S) x and (T,) noise variances, with room to spare. Each target awaits `solve`."""
    targets, sources, rank = products.cross.shape
    capacity = min(max(int(1.25 * np.count_nonzero(x, axis=1).max()) + 8, room), sources)
    side = 1 + capacity * rank
    return Regressions(
        1 / noise,
        x.copy(),
        np.zeros((targets, sources), np.int64),
        np.zeros((targets, capacity), np.int64),
        np.zeros((targets, 2), np.int64),
        np.zeros((targets, side, side)),
        np.zeros((targets, 2, side - 1, side)),
        np.full((targets, capacity), -1.0),
        np.zeros((rank + 1, rank)),
        np.zeros((rank + 1, rank + 1)),
        np.zeros((5, (rank + 1) * side + sources)),
        np.zeros(1),
    )


@inlined
def effective(products: Products, fits: Regressions, target: int, x: float) -> float:
    """The variance with which an edge enters the regression."""
    return x if x * products.rows[target] * fits.precision[target] > FAINT else 0.0


@inner
def examine(products: Products, fits: Regressions, target: int, source: int) -> None:
    """Find a source's M and b, for `log_gain` and `propose`."""
    blocks, x, found = products.blocks, fits.x[target, source], fits.examined
    rank, moments, precision = blocks.shape[1], fits.moments[target], fits.precision[target]
    side, depth = 1 + rank * fits.counts[target, MEMBERS], rank * fits.counts[target, UPDATES]
    left, right = fits.updates[target, 0], fits.updates[target, 1]
    square = part(found, 0, rank, 0, rank)
    fits.work[0] += 1 + side * side * rank / WIDE + FETCHING * (x == 0)
    if x:
        at = 1 + rank * fits.slot[target, source]
        for i in range(rank):
            for j in range(rank):
                found[i, j] = ((i == j) - moments[at + i, at + j] / x) / x
            found[rank, i] = moments[at + i, 0] / x
        if depth:
            own = part(right, 0, depth, at, rank)
            gemm(1 / (x * x), part(left, 0, depth, at, rank), True, own, False, 1.0, square)
            mean = part(found, rank, 1, 0, rank)
            gemm(-1 / x, part(left, 0, depth, 0, 1), True, own, False, 1.0, mean)
    else:
        # Its slopes on the members stay in the first scratch, after −b.
        slopes, overlap = matrix(fits.scratch[0], rank, side), matrix(fits.scratch[1], rank, side)
        row = products.row[target, source]
        for slot in range(fits.counts[target, MEMBERS]):  # so that the waits for memory overlap
            first = (row + products.column[target, fits.members[target, slot]]) * rank * rank
            for at in range(first, first + rank * rank + LINE - 1, LINE):
                prefetch(blocks, at)
        for slot in range(fits.counts[target, MEMBERS]):
            block = blocks[row + products.column[target, fits.members[target, slot]]]
            copy(precision, block, part(overlap, 0, rank, 1 + slot * rank, rank))
        copy(precision, blocks[row + products.column[target, source]], square)
        for i in range(rank):
            overlap[i, 0] = 0.0
        gemm(1.0, overlap, False, part(moments, 0, side, 0, side), False, 0.0, slopes)
        if depth:
            through = matrix(fits.scratch[2], rank, depth)
            gemm(1.0, overlap, False, part(left, 0, depth, 0, side), True, 0.0, through)
            gemm(-1.0, through, False, part(right, 0, depth, 0, side), False, 1.0, slopes)
        gemm(-1.0, slopes, False, overlap, True, 1.0, square)
        for i in range(rank):
            slopes[i, 0] -= precision * products.cross[target, source, i]
            found[rank, i] = -slopes[i, 0]
    copy(1.0, part(found, 0, rank + 1, 0, rank), part(fits.reduced, 0, rank + 1, 0, rank))
    tridiagonalise(fits.reduced, fits.scratch[2])


@inlined
def log_gain(reduced: Floats, change: float) -> float:
    """In the evidence, if the examined x rises by `change`. −∞ where rounding hides it."""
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
def propose(products: Products, fits: Regressions, target: int, source: int, x: float) -> bool:
    """Give the examined source another x. False if the target has no room for it."""
    x, now = effective(products, fits, target, x), fits.x[target, source]
    if x == now:
        return True
    counts, rank = fits.counts[target], fits.examined.shape[1]
    if not now and counts[MEMBERS] == fits.members.shape[1]:
        return False
    side, depth = 1 + rank * counts[MEMBERS], rank * counts[UPDATES]
    left, right = fits.updates[target, 0], fits.updates[target, 1]
    width = side if now else side + rank
    rows, inverse = part(left, depth, rank, 0, width), matrix(fits.scratch[1], rank, rank)
    if now:
        at = 1 + rank * fits.slot[target, source]
        copy(1.0, part(fits.moments[target], at, rank, 0, width), rows)
        if depth:
            own, earlier = part(left, 0, depth, at, rank), part(right, 0, depth, 0, side)
            gemm(-1.0, own, True, earlier, False, 1.0, rows)
        invert(x * now / (now - x), 1.0, part(left, depth, rank, at, rank), inverse)
    else:
        copy(1.0, matrix(fits.scratch[0], rank, side), part(left, depth, rank, 0, side))
        for i in range(depth + rank):  # the earlier updates knew nothing of it
            for j in range(side, width):
                left[i, j], right[i, j] = -1.0 if j - side == i - depth else 0.0, 0.0
        invert(-1 / x, -1.0, part(fits.examined, 0, rank, 0, rank), inverse)
        fits.members[target, counts[MEMBERS]], fits.slot[target, source] = source, counts[MEMBERS]
        counts[MEMBERS] += 1
    gemm(1.0, inverse, False, rows, False, 0.0, part(right, depth, rank, 0, width))
    fits.proposed[target, fits.slot[target, source]] = x
    counts[UPDATES] += 1
    return True


@inner
def settle(fits: Regressions, target: int, accepted: bool) -> None:
    """Apply a target's proposals, or drop them."""
    counts, rank, moments = fits.counts[target], fits.examined.shape[1], fits.moments[target]
    count, depth, members = counts[MEMBERS], rank * counts[UPDATES], fits.members[target]
    side = 1 + rank * count
    if accepted:
        left = part(fits.updates[target, 0], 0, depth, 0, side)
        right = part(fits.updates[target, 1], 0, depth, 0, side)
        gemm(-1.0, left, True, right, False, 1.0, part(moments, 0, side, 0, side))
    for slot in range(count - 1, -1, -1):
        source, x = members[slot], fits.proposed[target, slot]
        fits.proposed[target, slot] = -1.0
        if accepted and x >= 0:
            fits.x[target, source] = x
        if fits.x[target, source]:
            continue
        count -= 1  # and the last member takes its place
        members[slot], fits.slot[target, members[count]] = members[count], slot
        at, last = 1 + rank * slot, 1 + rank * count
        for i in range(rank if accepted else 0):
            for j in range(side):
                moments[at + i, j] = moments[last + i, j]
                moments[last + i, j] = 0.0
        for j in range(last if accepted else 0):
            for i in range(rank):
                moments[j, at + i] = moments[j, last + i]
                moments[j, last + i] = 0.0
    counts[MEMBERS], counts[UPDATES] = count, 0


@inner
def solve(products: Products, fits: Regressions, target: int) -> None:
    """Solve a target anew. That also ends any drift from rounding."""
    x, moments = fits.scratch[4], fits.moments[target]
    side = 1 + fits.examined.shape[1] * fits.counts[target, MEMBERS]
    for i in range(side):
        for j in range(side):
            moments[i, j] = 0.0
    fits.counts[target, MEMBERS] = 0
    for source in range(fits.x.shape[1]):
        x[source], fits.x[target, source] = fits.x[target, source], 0.0
    for source in range(fits.x.shape[1]):
        if x[source]:
            examine(products, fits, target, source)
            propose(products, fits, target, source, x[source])
    settle(fits, target, True)
