from dataclasses import dataclass
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

from kron_bayes.cli import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture(scope="session")
def _pymc_loaded():
    """PyMC's progress bar keeps the `sys.stderr` of its import, and `capfd` closes its own."""
    import_module("pymc")


@pytest.fixture
def run(_pymc_loaded, capfd, monkeypatch, tmp_path):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capfd.readouterr())

    return call


@pytest.fixture
def shop():
    """Advertising drives visits, and visits drive sales, each a day later."""
    ads, visits, sales = np.random.default_rng(0).normal(size=(3, 200))
    visits[1:] += 2 * ads[:-1]
    sales[1:] += visits[:-1]
    days = pd.date_range("2024-01-01", periods=200, name="date")
    return pd.DataFrame({"ads": ads, "visits": visits, "sales": sales}, days)


@pytest.fixture
def shop_file(shop, tmp_path):
    shop.to_csv(tmp_path / "shop.csv")
    return tmp_path / "shop.csv"
