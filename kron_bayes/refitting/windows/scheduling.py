"""Windows in short chains, each started from the one before, and the chains side by side."""

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from kron_bayes.evidence.cluster import present_workers
from kron_bayes.refitting.windows.window import Job, Outcome
from kron_bayes.threads import usable_cores

CHAIN = 4  # windows. It is fixed, so that the results do not depend on the number of workers.


@contextmanager
def executor_for(cores: int | None, client: Any, windows: int) -> Iterator[Executor | None]:
    """None where the work is best done in this process."""
    executor: Executor
    if client is not None:
        present_workers(client)
        executor, abort = client.get_executor(pure=False), {}
    elif (workers := min(cores or _cores(), -(-windows // CHAIN))) > 1:
        import_module("kron_bayes.inference.fitting.search")  # once, if the workers are forked
        executor, abort = ProcessPoolExecutor(workers), {"cancel_futures": True}
    else:
        yield None
        return
    try:
        yield executor
    except BaseException:  # Ctrl-C must not wait for the windows that are queued.
        executor.shutdown(wait=False, **abort)
        raise
    executor.shutdown()


def in_chains(
    executor: Executor | None, job_at: Callable[[int], Job], count: int
) -> Iterator[tuple[int, Outcome]]:
    """Each window's number and outcome, as they finish."""
    if executor is None:
        start = None
        for number in range(count):
            outcome = job_at(number)(start if number % CHAIN else None)
            start = outcome.start
            yield number, outcome
        return
    running: dict[Future[Outcome], int] = {
        executor.submit(job_at(number), None): number for number in range(0, count, CHAIN)
    }
    while running:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            number, outcome = running.pop(future), future.result()
            if (number + 1) % CHAIN and number + 1 < count:
                running[executor.submit(job_at(number + 1), outcome.start)] = number + 1
            yield number, outcome


def _cores() -> int:
    # A daemon process may have no children.
    return 1 if multiprocessing.current_process().daemon else usable_cores()
