"""Numba's cache, and Numba itself, may fail without failing a fit."""

import os
import subprocess
import sys

import pytest

LOOP = """
from kron_bayes.compiled import compiled

@compiled
def twice(value):
    return 2 * value

@compiled
def four_times(value):
    return twice(twice(value))

print(four_times(3))
"""
FULL_DISK = "import resource, signal\nsignal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
FULL_DISK += "resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))\n"


def run(folder, code, **environment):
    if not (script := folder / "loop.py").exists():
        script.write_text(code)
    environment |= {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.check_output(
        [sys.executable, script], env=os.environ | environment, text=True
    )


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.slow
def test_a_damaged_cache_is_passed_over(tmp_path, suffix):
    run(tmp_path, LOOP)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(b"")
    assert run(tmp_path, LOOP) == "12\n"
    assert all(index.stat().st_size for index in tmp_path.rglob("*.nbi"))


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    pytest.importorskip("resource")
    assert run(tmp_path, FULL_DISK + LOOP) == "12\n"


@pytest.mark.slow
def test_a_fit_and_a_chain_run_without_compiling(tmp_path):
    code = """
import numpy as np, kron_bayes as kb
y = np.random.default_rng(0).normal(size=(100, 2))
y[1:, 1] += y[:-1, 0]
post = kb.Network(y, lags=1).sample(10, 5, 1, random_seed=0, progressbar=False)
print(post.adjacency.values[1, 0])
"""
    assert run(tmp_path, code, NUMBA_DISABLE_JIT="1") == "True\n"
