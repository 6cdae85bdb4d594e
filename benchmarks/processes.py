"""What `speed` measures as whole processes, of this checkout or of the release."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import kron_bayes as kb
from benchmarks import problems
from benchmarks.scorecard.checkouts import RELEASE, ROOT, freeze
from benchmarks.timed_fit import recovered
from benchmarks.workers import Workers
from benchmarks.workloads import Timing, peak_gb

OUT = ROOT / "benchmarks" / "out" / "speed"
COMMANDS = {
    "bike": "bike/hour.csv --time dteday,hr --columns cnt,windspeed,hum,atemp --period 24 "
    "--end 2012-05-14 --detrend linear",
    "weather": "weather/daily_13x5.csv --season 365.25",
    "GVAR": "gvar/gvar_18x5_levels.csv gvar/global.csv --inputs poil,pmat,pmetal --difference",
}
MAIN = "from kron_bayes.cli import main; main()"


def public_command(name: str, release: bool = False) -> Timing:
    """A first run may fill caches, so ask for several rounds."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["-c", MAIN, "fit", *COMMANDS[name].split(), "--out", folder]
        return _run(command, release, problems.data_folder())._replace(note="")


def demo(compiled: bool) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        cache = {} if compiled else {"NUMBA_CACHE_DIR": folder}
        return _run(["-c", MAIN, "demo"], False, Path(folder), **cache)._replace(note="")


def large_fit(shape: tuple[int, int], rows: int, release: bool = False, workers: int = 0) -> Timing:
    """Without the imports. With Dask `workers`, the peak memory is the largest process's."""
    script = [str(ROOT / "benchmarks" / "timed_fit.py"), str(_simulated(shape, rows)), str(workers)]
    run = _run(script, release, OUT)
    seconds, note = json.loads(run.note)
    return Timing(seconds, note, run.peak)


def large_command(shape: tuple[int, int], rows: int, release: bool = False) -> Timing:
    """It reads, fits, checks, saves and reports."""
    truth = np.load(_simulated(shape, rows))
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "y.npz"), y=truth["y"])
        flags = ["y.npz", "--shape", "x".join(map(str, shape)), "--out", "results"]
        run = _run(["-c", MAIN, "fit", *flags], release, Path(folder))
        return run._replace(note=recovered(truth, kb.load(Path(folder, "results/fit.nc")).graphs))


def _simulated(shape: tuple[int, int], rows: int) -> Path:
    path = OUT / f"{shape[0]}x{shape[1]}_{rows}.npz"
    if not path.exists():
        OUT.mkdir(parents=True, exist_ok=True)
        with Workers(1) as apart:  # or the timed child would inherit its peak memory
            apart.submit(_simulate, shape, rows, path).result()
    return path


def _simulate(shape: tuple[int, int], rows: int, path: Path) -> None:
    """Three sources a module and three a node, or a density of 0.6 if that is less."""
    density = [min(3 / size, 0.6) for size in shape]
    truth = kb.simulate.random_network(shape, rows=rows, density=density, random_seed=0)
    np.savez(path, y=truth.y, module=truth.graphs["module"], node=truth.graphs["node"])


def _run(arguments: list[str], release: bool, folder: Path, **variables: str) -> Timing:
    """Its note is what it printed."""
    tree = freeze(RELEASE, OUT / "trees") if release else ROOT
    # An installed package has its bytecode, so both trees may keep theirs.
    environment = os.environ | variables | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": ""}
    with tempfile.TemporaryFile("w+") as printed, tempfile.TemporaryFile("w+") as errors:
        start, command = time.perf_counter(), [sys.executable, "-P", *arguments]
        child = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=printed, stderr=errors
        )
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        printed.seek(0)
        errors.seek(0)
        if child.returncode:
            raise RuntimeError(f"{' '.join(arguments)} failed:\n{errors.read()}")
        return Timing(seconds, printed.read(), peak_gb(usage))
