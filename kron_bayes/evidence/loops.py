"""The compiled loops of the evidence. All arrays are in C order.

`matrix` is always (columns, rank, rows): a part of A in which each direction is contiguous.
"""

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.compiled import compiled, fortran

RUN = 512  # rows that are worked on together, in the processor's cache
SMALL = 24  # the side of the blocks in which a triangle is inverted
FLAGS, SIGNS = np.array(list(b"LRNT"), np.uint8), np.array([1.0, -1.0])

_dpotrf, _dtrtri = fortran("lapack", "dpotrf", 5), fortran("lapack", "dtrtri", 6)
_dtrmm, _dsyrk = fortran("blas", "dtrmm", 11), fortran("blas", "dsyrk", 10)
_dgemm = fortran("blas", "dgemm", 13)


@compiled
def _at(array: np.ndarray, position: int) -> int:
    """Fortran takes arguments by address. Numba frees an array after its last use by name."""
    return array.ctypes.data + array.itemsize * position


@compiled
def invert_root(matrix: Floats, ridge: Floats) -> bool:
    """Overwrite a symmetric M by the upper triangle R with RRᵀ = (M + diag(ridge))⁻¹.

    Says whether there is one.
    """
    size = len(ridge)
    if not size:
        return True
    for i in range(size):
        matrix[i, i] += ridge[i]
    sizes = np.array((size, 0, 0, 0))
    lower, right, plain = _at(FLAGS, 0), _at(FLAGS, 1), _at(FLAGS, 2)
    side, rows, columns, failed = _at(sizes, 0), _at(sizes, 1), _at(sizes, 2), _at(sizes, 3)
    _dpotrf(lower, side, _at(matrix, 0), side, failed)
    if sizes[3]:
        return False
    for first in range(0, size, SMALL):
        sizes[1] = min(SMALL, size - first)
        _dtrtri(lower, plain, rows, _at(matrix, first * (size + 1)), side, failed)
    # Neighbouring blocks join in pairs. Up to some hundred rows, dtrtri alone is far slower.
    half = SMALL
    while half < size:
        for first in range(0, size - half, 2 * half):
            sizes[1], sizes[2] = min(half, size - first - half), half
            top, bottom = _at(matrix, first * (size + 1)), _at(matrix, (first + half) * (size + 1))
            corner, plus, minus = top + 8 * half, _at(SIGNS, 0), _at(SIGNS, 1)
            _dtrmm(right, lower, plain, plain, rows, columns, minus, top, side, corner, side)
            _dtrmm(lower, lower, plain, plain, rows, columns, plus, bottom, side, corner, side)
        half *= 2
    for i in range(size):
        for j in range(i):
            matrix[i, j] = 0.0
    return True


@compiled
def own_blocks(matrix: Floats, rank: int) -> Floats:
    """(n, rank, rank): the blocks on the diagonal of MMᵀ, for an (n × rank, any) M."""
    blocks = np.empty((len(matrix) // rank, rank, rank))
    for at in range(len(blocks)):
        for i in range(rank):
            first = matrix[at * rank + i]
            for j in range(i + 1):
                second, total = matrix[at * rank + j], 0.0
                for n in range(len(first)):
                    total += first[n] * second[n]
                blocks[at, i, j] = blocks[at, j, i] = total
    return blocks


@compiled
def ridge_inverse(matrix: Floats, ridge: Floats, rank: int) -> tuple[float, Floats]:
    """`invert_root` with one ridge for each block. Returns the rest of an `Inverse`, or NaN."""
    ridges, log_gain = np.empty(len(matrix)), 0.0
    for i in range(len(ridges)):
        ridges[i] = ridge[i // rank]
    if not invert_root(matrix, ridges):
        log_gain = np.nan
    for i in range(len(ridges)):
        log_gain -= np.log(matrix[i, i] ** 2 * ridges[i])
    explained = own_blocks(matrix, rank)
    for at in range(len(ridge)):
        for i in range(rank):
            for j in range(rank):
                explained[at, i, j] = (i == j) - explained[at, i, j] * ridge[at]
    return log_gain, explained


@compiled
def positions(known: Ints, wanted: Ints, size: int) -> tuple[Ints, Ints]:
    """Of wanted numbers below a size, with those that are not known appended; and those."""
    where, found = np.full(size, -1), np.empty(len(wanted), np.intp)
    for at in range(len(known)):
        where[known[at]] = at
    missing, count = np.empty(len(wanted), np.intp), 0
    for at in range(len(wanted)):
        found[at] = where[wanted[at]]
        if found[at] < 0:
            found[at], missing[count] = len(known) + count, wanted[at]
            count += 1
    return found, missing[:count]


@compiled
def take_blocks(matrix: Floats, left: Ints, right: Ints, rank: int) -> Floats:
    """The (rank, rank) blocks of a 2-D matrix in the given rows and columns of blocks."""
    columns = np.empty(len(right) * rank, np.uintp)
    for at in range(len(columns)):
        columns[at] = right[at // rank] * rank + at % rank
    part = np.empty((len(left) * rank, len(columns)))
    for row in range(len(part)):
        source, target = matrix[left[row // rank] * rank + row % rank], part[row]
        for at in range(len(columns)):
            target[at] = source[columns[at]]
    return part


@compiled
def _pack(matrix: Floats, columns: Ints, rows: Ints, weights: Floats, packed: Floats) -> None:
    rank, whole = matrix.shape[1], rows[-1] - rows[0] == len(rows) - 1
    for at in range(len(packed)):
        source, target = matrix[columns[at // rank], at % rank, rows[0] :], packed[at]
        if whole:
            for n in range(len(rows)):
                target[n] = source[n] * weights[n]
        else:
            for n in range(len(rows)):
                target[n] = source[rows[n] - rows[0]] * weights[n]


@compiled
def products(
    matrix: Floats, left: Ints, right: Ints, rows: Ints, weights: Floats, square: bool
) -> Floats:
    """(left × rank, right × rank) inner products over ascending rows, with their weights.

    `square` halves the work, where left is right and no weight is negative.
    """
    rank, run = matrix.shape[1], max(min(RUN, len(rows)), 1)
    total = np.zeros((len(left) * rank, len(right) * rank))
    first, second = np.empty((len(total), run)), np.empty((total.shape[1] * (not square), run))
    sizes, ones = np.array((total.shape[1], len(total), 0, run)), np.ones(run)
    lower, plain, turned, one = _at(FLAGS, 0), _at(FLAGS, 2), _at(FLAGS, 3), _at(SIGNS, 0)
    wide, high, count, step = _at(sizes, 0), _at(sizes, 1), _at(sizes, 2), _at(sizes, 3)
    a, b, c = _at(first, 0), _at(second, 0), _at(total, 0)
    for start in range(0, len(rows) if total.size else 0, run):
        these, weight = rows[start : start + run], weights[start : start + run]
        sizes[2] = len(these)
        _pack(matrix, left, these, np.sqrt(weight) if square else weight, first)
        _pack(matrix, right, these, ones, second)
        if square:
            _dsyrk(lower, turned, wide, count, one, a, step, one, c, wide)
        else:
            _dgemm(turned, plain, wide, high, count, one, b, step, a, step, one, c, wide)
    for i in range(len(total) if square else 0):
        for j in range(i):
            total[i, j] = total[j, i]
    return total


@compiled
def own_products(matrix: Floats, columns: Ints, rows: Ints, weights: Floats) -> Floats:
    """(columns, rank, rank): the blocks on the diagonal of `products`."""
    rank = matrix.shape[1]
    blocks = np.zeros((len(columns), rank, rank))
    packed, ones = np.empty((rank, len(rows))), np.ones(len(rows))
    for at in range(len(columns) if len(rows) else 0):
        _pack(matrix, columns[at : at + 1], rows, ones, packed)
        for i in range(rank):
            for j in range(i + 1):
                total = 0.0
                for n in range(len(rows)):
                    total += packed[i, n] * packed[j, n] * weights[n]
                blocks[at, i, j] = blocks[at, j, i] = total
    return blocks


@compiled
def add_fitted(
    matrix: Floats, columns: Ints, targets: Ints, coefficients: Floats, fitted: Floats
) -> None:
    """Add to (T, rows) values what E edges with (E, rank) coefficients make of their columns."""
    for start in range(0, fitted.shape[1], RUN):
        for edge in range(len(columns)):
            total = fitted[targets[edge], start : start + RUN]
            for k in range(matrix.shape[1]):
                source, weight = matrix[columns[edge], k, start:], coefficients[edge, k]
                for n in range(len(total)):
                    total[n] += weight * source[n]


@compiled
def correlations(matrix: Floats, columns: Ints, targets: Ints, values: Floats) -> Floats:
    """(E, rank): the transpose of `add_fitted`, applied to (T, rows) values."""
    found = np.zeros((len(columns), matrix.shape[1]))
    for start in range(0, values.shape[1], RUN):
        for edge in range(len(columns)):
            own = values[targets[edge], start : start + RUN]
            for k in range(matrix.shape[1]):
                source, total = matrix[columns[edge], k, start:], 0.0
                for n in range(len(own)):
                    total += own[n] * source[n]
                found[edge, k] += total
    return found
