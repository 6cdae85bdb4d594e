"""Worker processes of which one may die, by a crash in compiled code say, at the cost of one job.

A `ProcessPoolExecutor` alone would fail every job that is still waiting.
"""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from queue import SimpleQueue
from typing import Any


class Workers(ThreadPoolExecutor):
    """Each thread hands its job to a process, which it replaces if the job kills it."""

    def __init__(self, count: int, initializer: Callable[[], None] | None = None) -> None:
        super().__init__(count)
        self._start = partial(ProcessPoolExecutor, 1, get_context("spawn"), initializer)
        self._idle: SimpleQueue[ProcessPoolExecutor] = SimpleQueue()
        for _ in range(count):
            self._idle.put(self._start())

    def submit(self, job: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._in_process, partial(job, *args, **kwargs))

    def __exit__(self, *error: object) -> None:
        self.shutdown(cancel_futures=True)  # Ctrl-C must not wait for the queue.
        while not self._idle.empty():
            self._idle.get().shutdown()

    def _in_process(self, job: Callable[[], Any]) -> Any:
        process = self._idle.get()
        try:
            return process.submit(job).result()
        except BrokenExecutor:
            process = self._start()
            raise
        finally:
            self._idle.put(process)
