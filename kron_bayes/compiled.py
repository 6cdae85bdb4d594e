"""Inner loops as machine code. Numba compiles each at its first call, and keeps it on disk."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import numba
from llvmlite.binding import add_symbol
from numba.core import event
from numba.extending import get_cython_function_address

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be taken in any order, and a division by zero gives what it does in NumPy.
ARITHMETIC: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}


def compiled(function: Function) -> Function:
    """The loop lets other threads run."""
    try:
        return numba.njit(cache=True, nogil=True, **ARITHMETIC)(function)
    except RuntimeError:  # no folder can be written to, so every process compiles
        return numba.njit(nogil=True, **ARITHMETIC)(function)


def fortran_symbol(library: str, routine: str) -> str:
    """A name for a routine of SciPy's "blas" or "lapack". Code that held its address could not be
    cached.
    """
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", routine)
    add_symbol(symbol := f"kron_bayes_{routine}", address)
    return symbol


def on_compiling(callback: Callable[[], None]) -> AbstractContextManager:
    """Within this, the callback hears of every loop that has to be compiled."""

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            callback()

        def on_end(self, _: object) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
