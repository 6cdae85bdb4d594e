"""What `speed` measures. Each imports only what it needs, so that its peak memory is its own."""

import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits

import kron_bayes as kb
from benchmarks import problems
from kron_bayes.design.lagged import Design
from kron_bayes.evidence.engine import Evidence

Timing = tuple[float, str]  # seconds, and a remark

SERIES, LAGS, RANK, SCALE = 16, 50, 7, 0.02
STUDY_RUNS = {"PCMCI": 2}  # the others get 5
BIKE_COLUMNS = ["cnt", "windspeed", "hum", "atemp"]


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
    return _least(lambda: evidence.gradient(x, noise), 200), f"rank {RANK}"


def lapack_floor() -> Timing:
    size = SERIES * RANK
    matrix, vector = np.asfortranarray(np.eye(size) + 0.1), np.ones(size)

    def calls() -> None:
        for _ in range(SERIES):
            factor = lapack.dpotrf(matrix, lower=1)[0]
            lapack.dpotrs(factor, vector, lower=1)
            lapack.dtrtri(factor, lower=1)

    return _least(calls, 200), "dpotrf, dpotrs and dtrtri a target"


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
    return _least(lambda: function(point), 5), note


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
    return median(times), f"median of {len(runs)}"


def large_fit(shape: tuple[int, int], rows: int, density: Any) -> Timing:
    truth = kb.simulate.random_network(shape, rows=rows, density=density, random_seed=0)
    y, graphs = truth.y, truth.graphs
    del truth
    kb.Network(y[:100, :2]).fit()
    start = time.perf_counter()
    fit = kb.Network(y, shape=shape).fit(progressbar=False)
    seconds = time.perf_counter() - start
    true, found = (np.concatenate([np.ravel(g[k]) for k in graphs]) for g in (graphs, fit.graphs))
    return (
        seconds,
        f"{found[true].mean():.1%} of factor edges found, "
        f"{1 - true[found].mean():.1%} of reported ones false",
    )


def _study5() -> kb.Network:
    import pymc  # noqa: F401  (imported before the clock starts)

    data = np.load(problems.data_folder() / "simulated" / "study5_01.npz")
    return kb.Network(data["y"], shape=(4, 4))


def _sampling(network: kb.Network, **options: Any) -> Timing:
    # This process was spawned, and would pass that on. On Linux a user's process forks.
    options["mp_ctx"] = "fork" if sys.platform == "linux" else None
    start = time.perf_counter()
    post = network.sample(random_seed=0, progressbar=False, **options)
    seconds, figures = time.perf_counter() - start, post.diagnostics().convergence
    ess = figures["min_ess_bulk"]
    return seconds, (
        f"least ESS {ess:.0f}, or {ess / seconds:.3g} a second; R-hat {figures['max_r_hat']:.3f}; "
        f"{figures['divergences']:.0f} divergences; "
        f"chains differ by {figures['max_disagreement']:.2f}"
    )


def default_sampling() -> Timing:
    return _sampling(_study5())


def explicit_sampling() -> Timing:
    """Shorter chains and responses than ours, both in its favour, or it would take hours."""
    import arviz as az
    import pymc as pm

    data = np.load(problems.data_folder() / "simulated" / "study5_01.npz")
    network = kb.Network(data["y"], shape=(4, 4), kernel="dc", lags=10)
    start = time.perf_counter()
    with threadpool_limits(1), network.pymc_model(marginal=False):
        idata = pm.sample(
            150, tune=150, chains=2, cores=2, random_seed=0, quiet=True, nuts={"max_treedepth": 7}
        )
    seconds = time.perf_counter() - start
    sizes = az.ess(idata, var_names=["module_scale", "node_scale"])
    ess = min(float(sizes[name].min()) for name in sizes.data_vars)
    return (
        seconds,
        f"2 × (150 + 150) draws, 10 lags: least ESS {ess:.0f}, or {ess / seconds:.2g} a second",
    )


def bike_command() -> Timing:
    command: list[Any] = [
        Path(sys.executable).with_name("kron-bayes"),
        "fit",
        problems.data_folder() / "bike" / "hour.csv",
    ]
    flags = f"--time dteday,hr --columns {','.join(BIKE_COLUMNS)} "
    flags += "--period 24 --end 2012-05-14 --detrend linear"
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        subprocess.run([*command, *flags.split(), "--out", folder], check=True, capture_output=True)
        return time.perf_counter() - start, "the report included"


def bike_sampling() -> Timing:
    table = kb.datasets.load_bike_sharing(problems.data_folder() / "bike" / "hour.csv")
    network = kb.Network(table.loc[:"2012-05-14", BIKE_COLUMNS], period=24, detrend="linear")
    return _sampling(network, draws=500, tune=300, chains=2)
