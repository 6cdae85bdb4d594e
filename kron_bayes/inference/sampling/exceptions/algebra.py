"""Dense linear algebra for compiled code, on blocks too small to afford a call from Python."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from kron_bayes.arrays import Floats
from kron_bayes.compiled import ARITHMETIC, fortran_symbol

# For the parts of a `compiled` loop. They allocate nothing, and so need not count references to
# the arrays they are passed, which would take most of their time.
inner = register_jitable(_nrt=False, **ARITHMETIC)
# Where passing the arrays costs too much.
inlined = register_jitable(_nrt=False, forceinline=True, **ARITHMETIC)

VIEW = types.float64[:, :]  # whose rows are contiguous

_DGEMM = fortran_symbol("blas", "dgemm")


@intrinsic
def gemm(_: Any, alpha: Any, a: Any, turn_a: Any, b: Any, turn_b: Any, beta: Any, c: Any) -> Any:
    """c = alpha a b + beta c in place, with a or b transposed if told. Rows must be contiguous."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        integer, byte = ir.IntType(32), ir.IntType(8)

        def pointer(value: Any) -> Any:
            return cgutils.alloca_once_value(builder, value)

        def matrix(at: int) -> tuple[Any, ...]:
            array = context.make_array(signature.args[at])(context, builder, arguments[at])
            rows, columns = cgutils.unpack_tuple(builder, array.shape)
            stride = builder.extract_value(array.strides, 0)
            stride = builder.sdiv(stride, stride.type(8))
            return array.data, *(builder.trunc(size, integer) for size in (rows, columns, stride))

        (a, a_rows, a_columns, lda), (b, _, _, ldb), (c, rows, columns, ldc) = map(
            matrix, (1, 3, 6)
        )
        turn_a, turn_b = (
            pointer(builder.select(arguments[at], byte(ord("T")), byte(ord("N")))) for at in (2, 4)
        )
        depth = builder.select(arguments[2], a_rows, a_columns)
        # Fortran sees every matrix transposed, and so forms cᵀ = bᵀ aᵀ.
        passed = [turn_b, turn_a, *map(pointer, (columns, rows, depth, arguments[0]))]
        passed += [b, pointer(ldb), a, pointer(lda), pointer(arguments[5]), c, pointer(ldc)]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, _DGEMM), passed)

    flag, number = types.boolean, types.float64
    return types.void(number, a, flag, b, flag, number, c), generate


def _view(context: Any, builder: Any, data: Any, shape: Any, stride: Any) -> Any:
    view, size = context.make_array(VIEW)(context, builder), stride.type(8)
    strides = [stride, size]
    context.populate_array(
        view, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return view._getvalue()


@intrinsic
def matrix(_: Any, scratch: Any, rows: Any, columns: Any) -> Any:
    """The beginning of a flat array as a matrix. An `inner` function cannot return a `reshape`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flat = context.make_array(scratch)(context, builder, arguments[0])
        stride = builder.mul(arguments[2], flat.itemsize)
        return _view(context, builder, flat.data, arguments[1:], stride)

    return VIEW(scratch, types.intp, types.intp), generate


@intrinsic
def part(_: Any, array: Any, top: Any, rows: Any, left: Any, columns: Any) -> Any:
    """So many rows from `top` and columns from `left`. A slice takes far longer to compile."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole, top, rows, left, columns = arguments
        whole = context.make_array(array)(context, builder, whole)
        stride = builder.extract_value(whole.strides, 0)
        row = cgutils.pointer_add(builder, whole.data, builder.mul(top, stride))
        return _view(context, builder, builder.gep(row, [left]), [rows, columns], stride)

    return VIEW(array, *[types.intp] * 4), generate


@intrinsic
def prefetch(_: Any, array: Any, position: Any) -> Any:
    """Have the processor fetch a number, at a flat position, into its cache without waiting."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        passed = [address, *map(cgutils.int32_t, (0, 3, 1))]  # to read, at all levels, as data
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind), passed
        )

    return types.void(array, types.intp), generate


@inner
def copy(factor: float, source: Floats, into: Floats) -> None:
    for i in range(into.shape[0]):
        for j in range(into.shape[1]):
            into[i, j] = factor * source[i, j]


@inner
def invert(shift: float, factor: float, block: Floats, inverse: Floats) -> None:
    """Write the inverse of the definite shift·I + factor·block, which is (r, r)."""
    rank = len(inverse)
    for i in range(rank):
        for j in range(rank):
            inverse[i, j] = factor * block[i, j]
        inverse[i, i] += shift
    for p in range(rank):  # Gauss-Jordan on the upper triangle, which ends as minus the inverse
        scale = 1 / inverse[p, p]
        for i in range(p):
            inverse[p, i] = inverse[i, p]
        for i in range(rank):
            if i != p:
                share = inverse[p, i] * scale
                for j in range(i, rank):
                    if j != p:
                        inverse[i, j] -= share * inverse[p, j]
        for i in range(rank):
            inverse[min(i, p), max(i, p)] = inverse[p, i] * scale
        inverse[p, p] = -scale
    for i in range(rank):
        for j in range(i, rank):
            inverse[i, j] = inverse[j, i] = -inverse[i, j]


@inner
def tridiagonalise(lower: Floats, work: Floats) -> None:
    """Householder's reflections on the lower triangle of an (n, n) matrix, last row first.

    They leave the last coordinate alone, and the result on the diagonal and just below it.
    """
    for last in range(len(lower) - 1, 1, -1):
        square = 0.0
        for i in range(last):
            square += lower[last, i] ** 2
        if square < 1e-280:
            continue
        length = -math.copysign(math.sqrt(square), lower[last, last - 1])
        scale = 1 / (square - length * lower[last, last - 1])
        lower[last, last - 1] -= length
        for i in range(last):
            total = lower[i, i] * lower[last, i]
            for j in range(i):
                total += lower[i, j] * lower[last, j]
                work[j] += lower[i, j] * lower[last, i]
            work[i] = total
        along = 0.0
        for i in range(last):
            along += work[i] * lower[last, i]
        for i in range(last):
            work[i] = scale * (work[i] - 0.5 * scale * along * lower[last, i])
            for j in range(i + 1):
                lower[i, j] -= lower[last, i] * work[j] + work[i] * lower[last, j]
        lower[last, last - 1] = length
