"""A progress bar on standard error, which appears only once the work proves long."""

import threading
import time
from typing import Any, Self

from kron_bayes.compiled import on_compiling

PATIENCE = 1.0  # seconds


class Progress:
    def __init__(self, title: str, enabled: bool) -> None:
        self._title, self._enabled, self._began = title, enabled, time.monotonic()
        self._stage, self._share = "", 0.0
        self._bar: Any = None
        self._turn = threading.Lock()
        self._listening = on_compiling(lambda: self._show("compiling, only this once"))

    def __enter__(self) -> Self:
        self._listening.__enter__()
        return self

    def __exit__(self, *exception: object) -> None:
        self._listening.__exit__(None, None, None)
        if self._bar:
            if not exception[0]:
                self.stage("done", 1.0)
            self._bar.stop()

    def stage(self, name: str, share: float) -> None:
        """Say what is being done, and roughly what share of the work lies behind."""
        self._stage, self._share = name, share
        self.tick()

    def tick(self) -> None:
        self._show(self._stage)

    def _show(self, doing: str) -> None:
        with self._turn:  # any thread may be the one that compiles
            if not self._bar and self._enabled and time.monotonic() - self._began > PATIENCE:
                self._open()
        if self._bar:
            text = f"{self._title}: {doing}"
            self._bar.update(self._bar.task_ids[0], description=text, completed=self._share)

    def _open(self) -> None:
        from rich import progress
        from rich.console import Console

        columns = (progress.BarColumn(), progress.TimeElapsedColumn())
        self._bar = progress.Progress(
            "{task.description}", *columns, console=Console(stderr=True), redirect_stdout=False
        )
        self._bar.add_task(self._title, total=1.0)
        self._bar.start()
