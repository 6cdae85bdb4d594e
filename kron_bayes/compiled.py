"""Inner loops as machine code. Numba compiles each at its first call, and keeps it on disk."""

import ctypes
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import add_symbol
from numba.core import event
from numba.extending import get_cython_function_address, overload
from numpy.linalg import LinAlgError

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be taken in any order, and a division by zero gives what it does in NumPy.
ARITHMETIC: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}


def compiled(function: Function) -> Function:
    """The loop lets other threads run. A cache that fails costs time, and nothing else.

    The cache notices a change in the loop's own file alone, so it must call no loop of another.
    """
    chosen = uncached = numba.njit(nogil=True, **ARITHMETIC)(function)
    with suppress(RuntimeError):  # no folder can be written to
        chosen = numba.njit(cache=True, nogil=True, **ARITHMETIC)(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal chosen
        loop = chosen
        try:
            return loop(*arguments)
        except (LinAlgError, MemoryError):  # all that a loop itself can raise
            raise
        except Exception:  # A damaged file can raise anything, but does so before the loop runs.
            if loop is uncached:
                raise
            chosen = uncached
            with suppress(Exception):
                loop.recompile()  # which empties the cache, so that the next process finds it sound
        return uncached(*arguments)

    overload(call, jit_options=ARITHMETIC, strict=False)(lambda *_: function)  # for other loops
    return cast(Function, call)


def fortran(library: str, routine: str, arguments: int) -> Any:
    """A routine of SciPy's "blas" or "lapack", which takes so many addresses."""
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", routine)
    if numba.config.DISABLE_JIT:
        return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)
    add_symbol(symbol := f"kron_bayes_{routine}", address)  # Code with an address is not cached.
    return numba.types.ExternalFunction(symbol, numba.void(*[numba.types.voidptr] * arguments))


def on_compiling(callback: Callable[[], None]) -> AbstractContextManager:
    """Within this, the callback hears of every loop that has to be compiled."""

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            callback()

        def on_end(self, _: object) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
