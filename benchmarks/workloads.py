"""What `speed` measures. Each imports only what it needs, so that its peak memory is its own."""

import sys
import time
import timeit
from collections.abc import Callable
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits

import kron_bayes as kb
from benchmarks import problems
from kron_bayes.design.lagged import Design
from kron_bayes.evidence.engine import Evidence


class Timing(NamedTuple):
    seconds: float
    note: str
    peak: float = 0.0  # GB, if the work was done in another process


SERIES, LAGS, RANK, SCALE = 16, 50, 7, 0.02
STUDY_RUNS = {"PCMCI": 2}  # the others get 5


def peak_gb(usage: Any) -> float:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def _least(call: Callable[[], object], repeat: int) -> float:
    with threadpool_limits(1):
        call()
        return min(timeit.repeat(call, number=1, repeat=repeat))


def _evidence(rows: int) -> Evidence:
    y = kb.simulate.random_network((4, 4), rows=rows, random_seed=0).y
    power, axes = np.linalg.eigh(kb.kernels.StableSpline(0.15).matrix(LAGS))
    basis = (axes * np.sqrt(np.abs(power)))[:, -RANK:]
    return Evidence(Design.from_trials([y], [y], LAGS, burn_in=1), {"series": basis})


def gradient(rows: int) -> Timing:
    evidence, x, noise = _evidence(rows), np.full((SERIES, SERIES), SCALE), np.ones(SERIES)
    factors = iter(np.linspace(1, 2, 201))  # as the inverses at the last x are remembered
    seconds = _least(lambda: evidence.gradient(x * next(factors), noise), 200)
    return Timing(seconds, f"rank {RANK}")


def lapack_floor() -> Timing:
    size = SERIES * RANK
    matrix, vector = np.asfortranarray(np.eye(size) + 0.1), np.ones(size)

    def calls() -> None:
        for _ in range(SERIES):
            factor = lapack.dpotrf(matrix, lower=1)[0]
            lapack.dpotrs(factor, vector, lower=1)
            lapack.dtrtri(factor, lower=1)

    return Timing(_least(calls, 200), "dpotrf, dpotrs and dtrtri a target")


def dense_gradient() -> Timing:
    import pymc as pm

    evidence = _evidence(500)
    design = evidence.design
    filtered = design.windows(design.times, np.arange(SERIES)) @ evidence.bases["series"]
    matrix, identity = np.hstack(list(filtered)), np.eye(len(design.times))
    with pm.Model() as model:
        x = pm.LogNormal("x", np.log(SCALE), shape=(SERIES, SERIES))
        for target in range(SERIES):
            covariance = (matrix * x[target].repeat(RANK)) @ matrix.T + identity
            pm.MvNormal(f"y{target}", cov=covariance, observed=design.response[:, target])
    start = time.perf_counter()
    function, point = model.compile_dlogp(), model.initial_point()
    note = f"after {time.perf_counter() - start:.0f} s of compiling"
    return Timing(_least(lambda: function(point), 5), note)


def study_fit(name: str, study: int) -> Timing:
    runs = [problems.study(study, run) for run in range(STUDY_RUNS.get(name, 5))]

    def fit(problem: Any, rows: int | None = None) -> None:
        y, u = problem.y[:rows], None if problem.u is None else problem.u[:rows]
        if name == "default":
            kb.Network(y, u, shape=problem.shape).fit(progressbar=False)
        else:
            from benchmarks.peers import PEERS

            PEERS[name](y, u)

    with threadpool_limits(1):
        fit(runs[0], rows=100)  # pays for the imports
        times = [timeit.timeit(lambda run=run: fit(run), number=1) for run in runs]  # type: ignore[misc]
    return Timing(median(times), f"median of {len(runs)}")
