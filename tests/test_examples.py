"""The notebooks and the worked models run, and find what they say that they find.

Those that read public data get a part of it. The README and the tutorial fit a whole panel.
"""

import re
import runpy
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.examples

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.fixture
def run_model(monkeypatch, capsys, tmp_path):
    """Runs a model as a script, and returns what it printed."""

    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(ROOT / "models" / name), run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.fixture
def excerpt(data_dir, tmp_path, monkeypatch):
    """Puts a part of a public table where the examples look for it, beside its other files."""
    source, folder = data_dir.resolve(), tmp_path / "data"
    monkeypatch.setenv("KRON_BAYES_DATA", str(folder))

    def keep(name, rows=slice(None), columns="."):
        path = folder / name
        shutil.copytree((source / name).parent, path.parent, copy_function=shutil.copyfile)
        pd.read_csv(path, index_col=0, dtype=str)[rows].filter(regex=columns).to_csv(path)
        return path.parent

    return keep


def number(pattern, text):
    return float(re.search(pattern, text)[1])


def pictures(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    return sum("image/png" in output.get("data", ()) for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_is_saved_with_its_pictures(path, request):
    pytest.importorskip("nbclient")
    import nbformat

    from notebooks.refresh import executed

    text = path.read_text(encoding="utf-8")
    assert len(text) < 800_000
    assert not re.search(r"site-packages|ipykernel_|[\s\"'](/home|/tmp|/Users)/", text)
    if "KRON_BAYES_DATA" in text:
        request.getfixturevalue("excerpt")("bike/hour.csv", slice(10_500, 12_000))  # spring 2012
    assert pictures(executed(path)) == pictures(nbformat.reads(text, as_version=4)) > 0


def test_paper_example(run_model):
    printed = run_model("paper_example.py")
    assert "With the defaults: 10 of 10 true edges found; false edges: 0" in printed


def test_tasks_fitted_together_find_more_edges(run_model):
    printed = run_model("multi_task.py")
    assert number(r"together: (\d+)", printed) > number(r"one by one: (\d+)", printed)


def test_the_hierarchical_prior_beats_the_sparse_one_on_its_own_kind(run_model):
    printed = run_model("hierarchical.py")
    assert number(r"hierarchical +16 +(\d+)", printed) < number(r"sparse +256 +(\d+)", printed)


def test_bike_sharing(excerpt, run_model):
    printed = run_model("bike_sharing.py", excerpt("bike/hour.csv", slice(2299)) / "hour.csv")
    assert re.search(r"cnt +cnt", printed)
    assert number(r"strongest source of (\d+)", printed) >= 22


def test_economic_panel(excerpt, run_model, tmp_path, few_draws):
    excerpt("gvar/gvar_18x5_levels.csv", columns="^(US|CA|DE|FR|JP)__")
    printed = run_model("economic_panel.py", "--report", "panel.html")
    assert number(r"RMSE is ([\d.]+)", printed) < 1.1
    assert "5 × 5 network" in (tmp_path / "panel.html").read_text(encoding="utf-8")


@pytest.fixture
def short_chains(monkeypatch, uncompiled):
    """For examples that ask for PyMC's defaults, which would compile for minutes."""
    import pymc as pm

    from kron_bayes.model.op import LEAN

    def shorten(draws, tune):
        whole = pm.sample

        def sample(*_, **options):
            if "step" not in options:
                options |= {"compile_kwargs": {"mode": LEAN}, "nuts": {"max_treedepth": 4}}
            short = {"tune": tune, "chains": 1, "cores": 1, "random_seed": 0, "progressbar": False}
            return whole(draws, **options | short)

        monkeypatch.setattr(pm, "sample", sample)

    return shorten


@pytest.mark.filterwarnings("ignore")
def test_the_pymc_examples_of_the_api_page(short_chains):
    short_chains(30, 30)
    page = (ROOT / "docs" / "api.md").read_text("utf-8").partition("## PyMC models")[2]
    blocks, found = re.findall(r"```python\n(.*?)```", page, re.DOTALL), {}
    assert len(blocks) == 8
    for block in blocks:
        exec(block, found)
    assert (found["post"].adjacency.values == (found["step"] != 0)).all()
    assert found["fit"].hyperparameters["module_slope"] < 0


def test_trade(excerpt, run_model, few_draws):
    printed = run_model("trade.py", excerpt("gvar/gvar_18x5_levels.csv", columns="__l?r$"))
    assert number(r"“log trade share” has the slope (\S+):", printed) > 0


def test_distance_prior(excerpt, run_model):
    folder = excerpt("weather/daily_13x5.csv", columns="temp_mean|pressure")
    printed = run_model("distance_prior.py", folder)
    linked, other = map(float, re.findall(r"on average (\d+) km", printed))
    assert linked < other
    assert 300 < number(r"over (\d+) km", printed) < 3000


@pytest.mark.filterwarnings("ignore")
def test_counts(run_model, short_chains):
    short_chains(100, 150)
    assert "Wrong edges: 0 of 16" in run_model("counts.py")
