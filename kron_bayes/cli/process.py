"""Settings of the whole process, which a command may make and a library may not."""

import atexit
import gc
import signal
import sys


def tune_process() -> None:
    """Together these shorten a run of a few seconds."""
    # Imports and pictures make millions of objects and little garbage, and the exit frees them all.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Beside a thread that draws, one that computes would wait 5 ms after every call of NumPy.
    sys.setswitchinterval(1e-4)


def exit_on_signals() -> None:
    """Being told to stop then unwinds as Ctrl-C does, and so leaves no scratch folder behind."""
    for name in ("SIGTERM", "SIGHUP"):
        # Windows has no SIGHUP, and nohup ignores it.
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, lambda received, _: sys.exit(128 + received))
