"""The evidence on a Dask cluster. Each worker keeps the data and serves a run of the targets."""

import pickle
import threading
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Self

import numpy as np
from scipy import sparse

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.groups import Bases
from kron_bayes.design.lagged import Design
from kron_bayes.errors import KronBayesWarning
from kron_bayes.evidence.engine import Evidence, Result, in_runs
from kron_bayes.evidence.features import Features
from kron_bayes.threads import one_blas_thread


def upload(client: Any, data: object) -> Any:
    """Put data on the cluster once, as a task.

    Unlike scattered data, a task's result is made anew if every worker that holds it dies.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_unwrap, _Opaque(data), pure=False)


def present_workers(client: Any) -> list[str]:
    """Their addresses. Having none is no error, since a cluster may grow when tasks arrive."""
    workers = list(client.nthreads())
    if not workers:
        warnings.warn(
            "The Dask cluster has no workers yet. Waiting for one: an adaptive cluster starts its "
            "own, and for any other, run 'dask worker'. Ctrl-C ends the wait.",
            KronBayesWarning,
            stacklevel=2,
        )
    return workers


class ClusterEvidence(Evidence):
    """As `Evidence`. The regressors are sent once, and the targets whenever the noise changes."""

    def __init__(self, design: Design, client: Any) -> None:
        super().__init__(design)
        self._client = client
        self._data = self._original = upload(client, design)
        self._shards: dict[str | None, Any] = {}  # each worker's `Features`
        self._earlier: dict[str | None, tuple] = {}  # or how to make them from its last ones

    def with_bases(self, bases: Bases) -> Self:
        other = super().with_bases(bases)
        return self if other is self else other._following(Features.with_bases, bases)

    def with_weights(self, design: Design) -> Self:
        changes = design.response, design.row_weights, design.cell_weights
        other = super().with_weights(design)
        other._data = self._client.submit(_changed, self._original, *changes, pure=False)
        return other._following(Features.with_weights, other._data)

    def with_response(self, design: Design) -> Self:
        if (other := super().with_response(design)) is self:
            return self
        change = Design.with_response, self._data, design.response
        other._data = self._client.submit(*change, pure=False)
        return other._following(Features.with_response, other._data)

    def _following(self, change: Callable[[Features, Any], Features], given: Any) -> Self:
        """After a change, through which the workers keep what still holds."""
        self._earlier = {worker: (change, shard, given) for worker, shard in self._shards.items()}
        self._shards = {}
        return self

    def map(
        self, job: Callable[..., list[Result]], *rows: np.ndarray, targets: Ints | None = None
    ) -> list[Result]:
        count = self.design.shape[0]
        chosen = np.arange(count) if targets is None else targets
        # Asked for every pass, so that a worker that joins late gets its share.
        workers: list[str | None] = [*present_workers(self._client)] or [None]
        for gone in self._shards.keys() - workers:
            del self._shards[gone]
        owner = chosen * len(workers) // count
        futures = []
        for at in np.unique(owner).tolist():
            worker = workers[at]
            if worker not in self._shards:
                made = self._earlier.pop(worker, (Features, self._data, self.bases))
                self._shards[worker] = self._submit(worker, *made)
            parts = _Opaque([_packed(array[owner == at]) for array in (chosen, *rows)])
            futures.append(self._submit(worker, _run, job, self._shards[worker], parts))
        results = [result for part in self._client.gather(futures) for result in pickle.loads(part)]
        return [results[at] for at in np.argsort(np.argsort(owner, kind="stable"))]

    def _submit(self, worker: str | None, function: Callable[..., Any], *arguments: Any) -> Any:
        # The worker is a preference, so that the others take over its tasks if it dies.
        home = {"workers": [worker], "allow_other_workers": True} if worker else {}
        return self._client.submit(function, *arguments, pure=False, **home)


class _SharedBlasLimit:
    """`one_blas_thread` for tasks that overlap: the first sets it, and the last lifts it.

    The limit is the whole process's, and a worker's threads would restore it out of order.
    """

    def __init__(self) -> None:
        self._lock, self._tasks, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._tasks:
                self._limit.enter_context(one_blas_thread())
            self._tasks += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._tasks -= 1
            if not self._tasks:
                self._limit.close()


WORKER_BLAS_LIMIT = _SharedBlasLimit()


class _Opaque:
    """Keeps Dask from walking through the data in search of tasks."""

    def __init__(self, data: Any) -> None:
        self.data = data


def _changed(design: Design, response: Floats, rows: Floats, cells: Floats) -> Design:
    return design.with_response(response).with_weights(rows, cells)


def _unwrap(wrapped: _Opaque) -> object:
    return wrapped.data


def _packed(array: np.ndarray) -> Any:
    """Few of a large network's edges are present, and only those need to travel."""
    if array.ndim != 2 or array.dtype != float:
        return array
    at = np.flatnonzero(array != 0)  # several times as fast as SciPy's own search
    return sparse.coo_array((array.flat[at], np.divmod(at, array.shape[1])), array.shape)


def _run(job: Callable[..., list], features: Features, parts: _Opaque) -> bytes:
    """The results come as one string, since Dask would frame each of their many arrays."""
    arrays = (part.toarray() if sparse.issparse(part) else part for part in parts.data)
    with WORKER_BLAS_LIMIT:
        return pickle.dumps(in_runs(job, features, *arrays))
