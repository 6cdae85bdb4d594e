"""Run a reader in a child process, because a damaged file can crash or hang its library."""

import faulthandler
import os
import pickle
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import BinaryIO, NoReturn, TypeVar

from kron_bayes.errors import DataError
from kron_bayes.files.reading import Reading

Result = TypeVar("Result")
Reader = Callable[[bytes, Reading], Result]
CPU_SECONDS, CPU_SECONDS_A_MEGABYTE = 5.0, 10.0  # Many times what a sound file takes.


def isolated(read: Reader[Result], content: bytes, reading: Reading, *libraries: str) -> Result:
    """What `read` returns or raises. `libraries` are imported first, once for all the children."""
    if sys.platform != "linux":  # Elsewhere forking is absent or unsafe.
        return read(content, reading)
    for library in libraries:
        with suppress(ImportError):
            import_module(library)
    inlet, outlet = os.pipe()
    with open(inlet, "rb") as answer:
        with open(outlet, "wb") as pipe:
            if not (child := os.fork()):
                _serve(read, content, reading, pipe)
        try:
            result, reading.notes[:] = pickle.load(answer)
        except (EOFError, pickle.UnpicklingError):
            raise DataError(
                "The file is damaged: its library crashed or stalled on it. Save it again, for "
                "example as CSV."
            ) from None
        finally:
            with suppress(OSError):
                os.kill(child, signal.SIGKILL)  # After Ctrl-C it may still be running.
                os.waitpid(child, 0)
    if isinstance(result, Exception):
        raise result
    return result


def _serve(read: Reader, content: bytes, reading: Reading, pipe: BinaryIO) -> NoReturn:
    try:
        faulthandler.disable()
        sys.unraisablehook = lambda _: None  # h5netcdf's complaints about a half-opened file.
        seconds = CPU_SECONDS + CPU_SECONDS_A_MEGABYTE * len(content) / 1e6
        # The second timer ends a wait for a lock that another thread held at the fork.
        timers = (signal.ITIMER_PROF, signal.SIGPROF, 1), (signal.ITIMER_REAL, signal.SIGALRM, 50)
        for timer, alarm, factor in timers:
            signal.signal(alarm, signal.SIG_DFL)
            signal.setitimer(timer, factor * seconds)
        result: object
        try:
            result = read(content, reading)
        except (DataError, MemoryError) as error:
            result = error
        except Exception as error:  # A library's own kind may not survive pickling.
            result = RuntimeError(str(error))
        pickle.dump((result, reading.notes), pipe, pickle.HIGHEST_PROTOCOL)
        pipe.flush()
    finally:
        os._exit(0)
