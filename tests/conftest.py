import gc
import os
import warnings
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # PyTensor would note the whole of pytest's stack with each variable that it makes.
    os.environ["PYTENSOR_FLAGS"] = f"traceback__limit=0,{os.environ.get('PYTENSOR_FLAGS', '')}"
    if not hasattr(config, "workerinput") and config.getoption("numprocesses", None):
        # The workers fill the cores, so further BLAS threads would only spin.
        os.environ.setdefault("OMP_NUM_THREADS", "1")
        # Workers that are the first of the day to import ArviZ 0.23 would race to write one file.
        with warnings.catch_warnings(action="ignore"):
            import_module("arviz")


def pytest_collection_finish():
    """Spare the garbage collector its passes over all the libraries and tests."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def data_dir():
    """The public data sets, which are not part of the project."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("KRON_BAYES_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public data sets are absent: set KRON_BAYES_DATA to their folder")
    return folder


@pytest.fixture
def uncompiled():
    """PyTensor's Python linker, which spares each small model many seconds of compiling."""
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


@pytest.fixture
def few_draws(monkeypatch):
    """For tests that do not look at the coefficients' share of a band."""
    monkeypatch.setattr("kron_bayes.records.record.MOST_DRAWS", 20)
