import subprocess
import sys

import numpy as np
import psutil
import pytest

import kron_bayes as kb

Y = np.random.default_rng(0).normal(size=(60, 4))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kernel": "rbf"}, "Choose one of auto"),
        ({"lags": 0}, "whole number"),
        ({"lags": 2.5}, "whole number"),
        ({"lags": 60}, "Too few rows for lags=60"),
        ({"burn_in": 59}, "Too few rows"),
        ({"noise": [1, 2]}, "each of the 4 series"),
        ({"noise": -1}, "positive"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(kb.DataError, match=message):
        kb.Network(Y, **arguments)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda net: net.fit("mle"), "'eb' or 'map'"),
        (lambda net: net.fit(hyperpriors={}), "method='map'"),
        (lambda net: net.sample(draws=0), "draws"),
        (lambda net: net.sample(random_seed=-1), "random_seed"),
        (lambda net: net.sample(density=(0, 1)), "Beta prior"),
        (lambda net: net.sample(sample_kernel=True), "family of kernels"),
        (lambda net: net.sample(draws=10**10), "GB of memory.*Lower `draws`"),
        (lambda net: net.pymc_model(at="fit"), "Fit of the same series"),
    ],
)
def test_bad_arguments_of_the_methods_are_named(call, message):
    with pytest.raises(kb.DataError, match=message):
        call(kb.Network(Y, kernel=kb.kernels.TC(0.5)))


@pytest.fixture
def limits(monkeypatch, tmp_path):
    """The files of both versions of cgroups, which do not exist until they are written."""
    files = {"v2": tmp_path / "memory.max", "v1": tmp_path / "memory.limit_in_bytes"}
    monkeypatch.setattr("kron_bayes.inference.sizes.CONTAINER_LIMIT", files["v2"])
    monkeypatch.setattr("kron_bayes.inference.sizes.CONTAINER_LIMIT_V1", files["v1"])
    return files


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_a_network_too_large_for_memory_is_refused_with_the_estimate(limits, version):
    limits[version].write_text("100000000\n")
    with pytest.raises(kb.DataError, match=r"4 series.* about 0.4 GB.* has 0.1 GB. Use fewer"):
        kb.Network(Y)


@pytest.mark.parametrize(("version", "text"), [("v1", "9223372036854771712\n"), ("v2", "max\n")])
def test_a_container_without_a_limit_has_the_memory_of_the_machine(limits, version, text):
    limits[version].write_text(text)
    total = f"has {psutil.virtual_memory().total / 1e9:,.1f} GB"
    with pytest.raises(kb.DataError, match=total):
        kb.Network(Y).sample(draws=10**10)


@pytest.mark.slow
def test_pymc_is_loaded_by_a_fit_and_not_by_its_network():
    program = """
import sys, kron_bayes as kb
assert "numpy" not in sys.modules
net = kb.Network(kb.simulate.paper_example(rows=100, random_seed=0).y[:, :2])
assert "pytensor" not in sys.modules
net.fit()
assert "pymc" in sys.modules and "dask.distributed" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
