"""The evidence on a Dask cluster. Each worker keeps the data and serves a run of the targets."""

import warnings
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.groups import Bases
from kron_bayes.design.lagged import Design
from kron_bayes.errors import DataError
from kron_bayes.evidence.engine import Evidence, Result, one_blas_thread
from kron_bayes.evidence.features import Features


def upload(client: Any, data: object) -> Any:
    """Put data on the cluster once, as a task.

    Unlike scattered data, a task's result is made anew if every worker that holds it dies.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_unwrap, _Opaque(data), pure=False)


class ClusterEvidence(Evidence):
    """As `Evidence`. The regressors are sent once, and the targets whenever the noise changes."""

    def __init__(self, design: Design, client: Any) -> None:
        super().__init__(design)
        self._client = client
        self._workers = list(client.nthreads())
        if not self._workers:
            raise DataError("The Dask cluster has no workers. Start some, or leave out the client.")
        self._data = self._original = upload(client, design)
        self._shards: dict[int, Any] = {}

    def with_bases(self, bases: Bases) -> Self:
        return self._with(bases=bases, _shards={})

    def with_weights(self, design: Design) -> Self:
        changes = design.response, design.row_weights, design.cell_weights
        data = self._client.submit(_changed, self._original, *changes, pure=False)
        return self._with(design=design, _data=data, _shards={})

    def with_response(self, design: Design) -> Self:
        return self.with_weights(design)

    def map(
        self, job: Callable[..., list[Result]], *rows: np.ndarray, targets: Ints | None = None
    ) -> list[Result]:
        count = self.design.shape[0]
        chosen = np.arange(count) if targets is None else targets
        owner = chosen * len(self._workers) // count
        futures = []
        for shard in np.unique(owner).tolist():
            if shard not in self._shards:
                self._shards[shard] = self._submit(shard, Features, self._data, self.bases)
            parts = [array[owner == shard] for array in (chosen, *rows)]
            futures.append(self._submit(shard, _run, job, self._shards[shard], *parts))
        results = [result for part in self._client.gather(futures) for result in part]
        return [results[at] for at in np.argsort(np.argsort(owner, kind="stable"))]

    def _submit(self, shard: int, function: Callable[..., Any], *arguments: Any) -> Any:
        # The worker is a preference, so that the others take over its tasks if it dies.
        home = [self._workers[shard]]
        return self._client.submit(
            function, *arguments, workers=home, allow_other_workers=True, pure=False
        )


class _Opaque:
    """Keeps Dask from walking through the data in search of tasks."""

    def __init__(self, data: object) -> None:
        self.data = data


def _changed(design: Design, response: Floats, rows: Floats, cells: Floats) -> Design:
    return design.with_response(response).with_weights(rows, cells)


def _unwrap(wrapped: _Opaque) -> object:
    return wrapped.data


def _run(job: Callable[..., list[Result]], *arguments: Any) -> list[Result]:
    with one_blas_thread():
        return job(*arguments)
