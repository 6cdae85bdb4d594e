import io
import re
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import kron_bayes as kb

OUTPUT = {"edges.csv", "module_edges.csv", "node_edges.csv", "links.csv", "fit.nc", "report.html"}
QUICK = ["--lags", 3, "--kernel", "tc", "--out", "out"]


def edges_in(folder):
    edges = pd.read_csv(folder / "edges.csv").query("source != target")
    return set(zip(edges["source"], edges["target"], strict=True))


@pytest.mark.parametrize("method", ["eb", "map"])
def test_fit_finds_the_chain(run, shop, tmp_path, method):
    shop.assign(open=1).to_csv("shop.csv")
    outcome = run("fit", "shop.csv", "--method", method, *QUICK)
    assert outcome.status == 0
    assert {path.name for path in (tmp_path / "out").iterdir()} == OUTPUT
    assert {("ads", "visits"), ("visits", "sales")} <= edges_in(tmp_path / "out")
    assert ("sales", "visits") not in edges_in(tmp_path / "out")
    saved = kb.load("out/fit.nc")
    assert outcome.out.strip() == saved.summary().strip()
    assert saved.settings["prior"] == "auto"
    assert {"probability", "exception"} <= set(pd.read_csv("out/edges.csv"))
    assert "Warning: Left out 1 series that are constant: 'open'." in outcome.err


def test_labels_are_neither_markup_nor_formulas(run, shop, tmp_path):
    shop.set_axis(["=1+1", "[/red]é", "-x"], axis=1).to_csv("shop.csv")
    assert "[/red]é" in run("fit", "shop.csv", *QUICK).out
    assert {("'=1+1", "[/red]é"), ("[/red]é", "'-x")} <= edges_in(tmp_path / "out")
    table = pd.read_csv(io.StringIO(run("forecast", "out", "--steps", 1).out))
    assert table["series"].tolist() == ["'=1+1", "[/red]é", "'-x"]
    assert table["lower"].dtype == float


def test_forecast_with_future_inputs(run, shop, shop_file):
    run("fit", shop_file, "--inputs", "ads", "--end", "2024-06-30", *QUICK)
    arguments = ["forecast", "out/fit.nc", "--steps", 3, "--prob", 0.5]
    outcome = run(*arguments, "--inputs", shop_file, "--out", "next.csv")
    assert (outcome.status, outcome.out) == (0, "")
    table = pd.read_csv("next.csv")
    assert list(table.columns) == ["time", "series", "mean", "lower", "upper"]
    assert table["time"].unique().tolist() == ["2024-07-01", "2024-07-02", "2024-07-03"]
    expected = kb.load("out/fit.nc").forecast(3, u=shop[["ads"]], prob=0.5)
    np.testing.assert_allclose(table["upper"], expected["upper"].values.ravel())
    assert "Warning: Future values of 'ads'" in run(*arguments).err


def test_sample_gives_probabilities(run, shop_file):
    chains = ["--draws", 30, "--tune", 30, "--chains", 1, "--seed", 1]
    assert run("sample", shop_file, *chains, *QUICK).status == 0
    edges = pd.read_csv("out/edges.csv", index_col=["source", "target"])
    assert edges.loc[("visits", "sales"), "probability"] > 0.9


def test_a_scheduler_is_used(run, shop_file, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    fit, addresses = kb.Network.fit, []

    def watched(network, *, client, **options):
        addresses.append(client.scheduler.address)
        return fit(network, client=client, **options)

    monkeypatch.setattr(kb.Network, "fit", watched)
    with distributed.LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        assert run("fit", shop_file, "--scheduler", cluster.scheduler_address, *QUICK).status == 0
        assert addresses == [cluster.scheduler_address]
    assert ("visits", "sales") in edges_in(tmp_path / "out")


@pytest.mark.slow
def test_a_process_of_its_own_fits(shop_file, tmp_path):
    script = "from kron_bayes.cli import main; main()"
    command = [sys.executable, "-c", script, "fit", shop_file, *map(str, QUICK)]
    printed = subprocess.run(command, cwd=tmp_path, text=True, capture_output=True, check=True)
    assert "FutureWarning" not in printed.stderr
    assert ("visits", "sales") in edges_in(tmp_path / "out")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
def test_a_command_that_is_told_to_stop_leaves_nothing(shop_file, tmp_path):
    code = (
        "import os, signal, kron_bayes.cli as cli, kron_bayes.cli.selection as selection;"
        "selection.read_series = lambda *_: os.kill(os.getpid(), signal.SIGTERM); cli.main()"
    )
    command = [sys.executable, "-c", code, "fit", shop_file, "--out", tmp_path / "out"]
    assert subprocess.run(command, check=False).returncode == 128 + signal.SIGTERM
    assert list(tmp_path.iterdir()) == [shop_file]


def test_demo_shows_true_and_found_graphs(run, tmp_path):
    outcome = run("demo")
    assert outcome.status == 0
    assert {path.name for path in (tmp_path / "demo").iterdir()} == OUTPUT
    assert re.findall(r"(\d+) of \d+ +│", outcome.out) == ["0"] * 4
    truth = kb.simulate.paper_example(random_seed=0).graphs["node"]
    found = kb.load("demo/fit.nc").graphs["node"].values
    drawn = [" ".join(np.where(graph[0], "X", ".")) for graph in (truth, found)]
    assert f"{drawn[0]} │ {drawn[1]} │ {(truth != found).sum()} of 16" in outcome.out
