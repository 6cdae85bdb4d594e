import json
import os
import shutil
import subprocess
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from benchmarks import problems
from benchmarks.estimators import ESTIMATORS
from benchmarks.runner import Case, repeated
from benchmarks.scorecard import checkouts, figures, records, rows, table
from benchmarks.scorecard.__main__ import main
from benchmarks.workers import Workers

# A package that warns, and then reports every edge or fails.
IMPOSTOR = """
import warnings, numpy, pandas, xarray

class Network:
    def __init__(self, y, u, shape):
        names = list(range(y.shape[1]))
        cells = {"target": names, "source": names}
        self.adjacency = xarray.DataArray(numpy.ones((len(names),) * 2, bool), cells)
        self.coefficients = self.coefficients_sd = 0.1 * self.adjacency.values[None]
        self.edge_scale, self.input_edge_scale = self.adjacency, self.adjacency[:, :0]
        self.graphs = {}

    def fit(self, progressbar):
        warnings.warn("a noisy fit")
        assert len(self.adjacency) != 2, "too small"
        return self

    def edges(self, candidates=False):
        edges = {"target": 0, "source": [1, 2], "strength": 1.0, "probability": 0.5}
        return pandas.DataFrame(edges)
"""


@pytest.fixture
def impostor(tmp_path):
    package = tmp_path / "impostor" / "kron_bayes"
    shutil.copytree(checkouts.ROOT / "kron_bayes", package)
    with (package / "__init__.py").open("a") as file:
        file.write(IMPOSTOR)
    return package.parent


def tiny(*shapes):
    cases = [Case(f"tiny{s}", partial(problems.independent, 0.5, s, 0)) for s in shapes]
    return rows.Row("Tiny", cases, figures.FALSE_ALARMS)


@pytest.mark.slow
def test_another_checkout_is_scored_cached_and_refitted_once_edited(
    impostor, tmp_path, monkeypatch, capfd
):
    monkeypatch.setitem(rows.SECTIONS, "worlds", lambda runs: [tiny((2, 2), (1, 2))])
    monkeypatch.setenv("KRON_BAYES_DATA", str(tmp_path / "absent"))
    sources = ["--checkout", str(impostor), "--release", str(impostor)]
    arguments = ["worlds", "graphs", *sources, "--workers", "1", "--out", str(tmp_path)]
    assert main(arguments) == 1
    out, err = capfd.readouterr()
    assert "| 100% / 12.0 **1 failed** |" in out
    assert "Skipped graphs: there is no data folder" in out
    assert "too small" in err
    assert "a noisy fit" not in err

    monkeypatch.setitem(rows.SECTIONS, "worlds", lambda runs: [tiny((2, 2))])
    assert main(arguments) == 0
    assert "Checkout: 0 fits" in capfd.readouterr().err

    broken = shutil.copytree(impostor, tmp_path / "broken")
    (broken / "kron_bayes" / "__init__.py").write_text("raise RuntimeError('half written')")
    assert main([*arguments, "--checkout", str(broken)]) == 1
    out, err = capfd.readouterr()
    assert "| – / – **1 failed** | 100% / 12.0 |" in out
    assert "half written" in err


def test_a_copy_is_named_by_its_source_alone(impostor, tmp_path):
    first = checkouts.freeze(str(impostor), tmp_path / "trees")
    (impostor / "kron_bayes" / "__pycache__").mkdir(exist_ok=True)
    (impostor / "kron_bayes" / "__pycache__" / "new.pyc").write_text("compiled")
    assert checkouts.freeze(str(impostor), tmp_path / "trees") == first
    (impostor / "kron_bayes" / "errors.py").write_text("edited")
    assert checkouts.freeze(str(impostor), tmp_path / "trees") != first
    assert (first / "kron_bayes" / "errors.py").read_text() != "edited"


def test_a_revision_is_unpacked(tmp_path):
    if subprocess.run(["git", "-C", checkouts.ROOT, "rev-parse"]).returncode:
        pytest.skip("not a git checkout")
    assert (checkouts.freeze("HEAD", tmp_path) / "kron_bayes" / "__init__.py").is_file()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--checkout", "no-such-thing"], "neither a folder"),
        (["--runs", "0"], "positive whole number"),
        (["planets"], "choose from"),
    ],
)
def test_bad_arguments_are_refused(arguments, message, tmp_path, capsys):
    with pytest.raises(SystemExit):
        main([*arguments, "--out", str(tmp_path)])
    assert message in capsys.readouterr().err


def test_a_case_is_named_by_its_data_and_unreadable_rows_are_left_out(capsys):
    def name(memory):
        row = replace(
            tiny(), cases=repeated("same", partial(problems.independent, memory, None), 1)
        )
        return records.with_data([row])[0].cases[0].name

    assert name(0.5) == name(0.5) != name(0.6)
    absent = replace(tiny(), cases=[Case("absent", partial(problems.stored_study, "absent.npz"))])
    assert len(records.with_data([absent, tiny((1, 2))])) == 1
    assert "absent.npz" in capsys.readouterr().err


def test_a_dead_worker_costs_one_job():
    with Workers(1) as pool:
        dying, following = pool.submit(os._exit, 1), pool.submit(abs, -3)
        assert dying.exception()
        assert following.result() == 3


def test_shares_are_pooled_over_runs_and_the_best_baseline_is_named(tmp_path):
    row = replace(tiny((1, 2), (2, 2)), figures=figures.DISCOVERY)
    row = replace(row, baselines={"VAR": None, "PCMCI": 1, "lasso": None})
    counts = {"default": [(1, 0), (10, 89)], "VAR": [(2, 0), (2, 0)], "PCMCI": [(9, 1)]}
    for name, runs in counts.items():
        for case, (found, false) in zip(row.cases, runs, strict=False):
            record = {"listed_true": found, "listed_false": false, "listed": found + false}
            path = case.path(tmp_path, name)
            path.parent.mkdir(exist_ok=True)
            path.write_text(json.dumps(record | {"true_edges": 10, "seconds": 1}))
    entrant = records.Entrant("Ours", tmp_path, tmp_path)
    assert (
        "| 89.0% / 55.0% | PCMCI (1 of the runs) 10.0% / 90.0% | VAR, lasso **2 failed** |"
        in table.markdown([row], entrant, entrant, entrant)
    )
    brief = table.brief([replace(row, figures=row.figures + figures.FIRM)], *[entrant] * 3)
    assert brief.endswith("| 89.0% / 55.0% | PCMCI (1 of the runs) 10.0% / 90.0% |")


def test_calibration_is_also_shown_among_the_doubtful_edges():
    runs = [
        {"probability": [0, 0.5], "present": [0, 1]},
        {"probability": [1, 0.5], "present": [1, 1]},
    ]
    assert [figure.text(runs) for figure in figures.CALIBRATION] == ["0.250", "0.500"]
    assert figures.CALIBRATION[0].text([{"seconds": 1}]) == "–"


def test_every_row_names_real_baselines_and_keeps_to_the_runs():
    for section in rows.SECTIONS.values():
        for row in section(2):
            assert set(row.baselines) <= set(ESTIMATORS)
            assert row.pooled or 1 <= len(row.cases) <= 2


def test_every_public_row_has_finite_data_and_something_to_score(data_dir):
    for section in rows.FROM_FILES.values():
        for row in section(1):
            problem = row.cases[0].load()
            assert np.isfinite(np.vstack(problem.y)).all(), row.title
            truths = problem.edges, problem.absent, problem.other_half, problem.shock_responses
            known = problem.changes or any(truth is not None for truth in truths)
            assert known or np.isfinite(problem.held_out).all(), row.title
