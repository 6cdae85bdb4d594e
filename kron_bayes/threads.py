"""The cores of one machine. Threads serve, as BLAS and the compiled loops let others run."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

import numpy as np
import psutil
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

LEAST_WORK = 6e7  # operations; on less, threads only wait for each other

_POOL: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


def usable_cores() -> int:
    process = psutil.Process()
    return len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else psutil.cpu_count()


def one_blas_thread() -> AbstractContextManager:
    """On a target's small matrices more threads gain nothing, and on a busy machine they crawl."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (which has a BLAS of its own)

    return ThreadpoolController()  # finding the libraries takes milliseconds


@contextmanager
def on_cores(cores: int | None) -> Iterator[None]:
    """Let `spread` use so many threads, by default all. None outlives this, so a fork is safe."""
    count = cores or usable_cores()
    with one_blas_thread(), ThreadPoolExecutor(count) as pool:
        token = _POOL.set(pool if count > 1 else None)
        try:
            yield
        finally:
            _POOL.reset(token)
            pool.shutdown(cancel_futures=True)


def spread(function: Callable[[Item], Result], items: Sequence[Item], work: float) -> list[Result]:
    """The function of each item, side by side if all take that many operations."""
    pool = _POOL.get()
    if pool is None or len(items) < 2 or work < LEAST_WORK:
        return [function(item) for item in items]
    errors = np.geterr()

    def run(item: Item) -> Result:
        with np.errstate(**errors):
            return function(item)

    return list(pool.map(run, items))


def runs(count: int, length: int) -> list[slice]:
    """So many items in runs of about a length. No result then depends on the number of cores."""
    parts = max(1, round(count / max(length, 1)))
    parts += parts % 2 * (1 < parts < count)  # an odd one would leave a core idle
    return [slice(at * count // parts, (at + 1) * count // parts) for at in range(parts)]
