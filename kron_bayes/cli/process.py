"""Settings of the whole process, which a command may make and a library may not."""

import atexit
import gc
import sys


def tune_process() -> None:
    """Together these shorten a run of a few seconds."""
    # Imports and pictures make millions of objects and little garbage, and the exit frees them all.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Beside a thread that draws, one that computes would wait 5 ms after every call of NumPy.
    sys.setswitchinterval(1e-4)
