"""Settings of the whole process, which a command may make and a library may not."""

import atexit
import gc
import sys
from collections.abc import Sequence


def tune_process(arguments: Sequence[str]) -> None:
    """Together these save about a second of a short run."""
    # Imports and pictures make millions of objects and little garbage, and the exit frees them all.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Beside a thread that draws, one that computes would wait 5 ms after every call of NumPy.
    sys.setswitchinterval(1e-4)
    # xarray loads Dask wherever that is installed, only to see that no array is one of its own.
    if not any(argument.startswith("--scheduler") for argument in arguments):
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
