"""Running the chains: in parallel processes, or one a task on a Dask cluster."""

import logging
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, redirect_stdout
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from kron_bayes.evidence.cluster import WORKER_BLAS_LIMIT, present_workers, upload
from kron_bayes.inference.sampling.options import Options
from kron_bayes.model.compat import to_groups
from kron_bayes.threads import usable_cores

Groups = dict[str, xr.Dataset]
Callback = Callable[..., None]  # which PyMC calls after every draw

# PyMC, PyTensor and `quiet_pymc` change settings of the whole process and put them back. Threads
# would do that out of order, so a process runs one chain at a time.
_TURN = threading.Lock()
_PATIENCE = 1.0  # seconds that a chain waits for its turn, before it is offered to other workers


def run_here(
    given: dict[str, Any],
    seed: np.random.SeedSequence,
    options: Options,
    progressbar: bool,
    callback: Callback | None,
) -> Groups:
    """`pm.sample` in the current model, with the `given` steps, variables and chains."""
    cores = min(given["chains"], options.cores or usable_cores())
    try:
        idata = pm.sample(
            options.draws,
            tune=options.tune,
            cores=cores,
            blas_cores=cores,
            mp_ctx=options.mp_ctx,
            random_seed=np.random.default_rng(seed),
            progressbar=progressbar,
            callback=callback or (_StopAll() if cores == 1 else None),
            nuts_sampler="pymc",
            compute_convergence_checks=False,
            **given,
        )
    except ValueError as error:
        if "Not enough samples" in str(error):  # interrupted while tuning
            raise KeyboardInterrupt from None
        raise
    return to_groups(idata)


def run_on_cluster(client: Any, run: Callable[..., Groups], count: int) -> Groups:
    """Call `run(chains, callback=)` for each chain. Ctrl-C keeps those that have finished."""
    present_workers(client)
    shipped = upload(client, run)
    futures = [client.submit(_one_chain, shipped, at, pure=False) for at in range(count)]
    try:
        parts = client.gather(futures)
    except BaseException as error:
        finished = [future for future in futures if future.status == "finished"]
        client.cancel([future for future in futures if future not in finished])
        with _TURN:  # A worker within this process has yet to put the settings back.
            pass
        if not (finished and isinstance(error, KeyboardInterrupt)):
            raise
        parts = client.gather(finished)
    return {
        name: xr.concat([part[name] for part in parts], "chain").assign_coords(
            chain=np.arange(len(parts))
        )
        if "chain" in group.dims
        else group
        for name, group in parts[0].items()
    }


def _one_chain(run: Callable[..., Groups], chain: int) -> Groups:
    from distributed import Reschedule, get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def stop_if_cancelled(**_: Any) -> None:
        # Dask cannot end a running task. It only marks it, also when the client has gone.
        if task.state == "cancelled":
            raise CancelledError

    if not _TURN.acquire(timeout=_PATIENCE):
        raise Reschedule
    try:
        stop_if_cancelled()
        with WORKER_BLAS_LIMIT:
            return run(range(chain, chain + 1), callback=stop_if_cancelled)
    finally:
        _TURN.release()


class _StopAll:
    """In one process, PyMC lets Ctrl-C end only the running chain. This ends the later ones."""

    def __init__(self) -> None:
        self._unfinished: int | None = None

    def __call__(self, trace: Any, draw: Any) -> None:
        if self._unfinished not in (None, draw.chain):
            raise KeyboardInterrupt
        self._unfinished = None if len(trace) == trace.draws else draw.chain


@contextmanager
def quiet_pymc() -> Iterator[None]:
    """Keep PyMC from compiling for seconds, and from printing what our own warning says better."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    # To note where each variable was made would take a third of the time of building the graphs.
    flags = pytensor.config.change_flags(mode="FAST_COMPILE", cxx="", traceback__limit=0)
    try:
        with (
            flags,
            warnings.catch_warnings(),
            np.errstate(all="ignore"),
            redirect_stdout(sys.stderr),
        ):
            warnings.filterwarnings("ignore", module="pymc|arviz|pytensor")
            warnings.filterwarnings("ignore", ".*[Pp]otentials.*|.*fork.*")
            yield
    finally:
        logger.setLevel(level)
