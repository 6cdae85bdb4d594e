import json
from functools import partial

import numpy as np
import pytest
from distributed import LocalCluster

from benchmarks import accuracy, problems, runner, studies
from benchmarks.estimate import Estimate
from benchmarks.estimators import ESTIMATORS
from benchmarks.scoring import COLUMNS, score

STALE = json.dumps({"seconds": 777})


@pytest.fixture
def table():
    cases = runner.repeated("tiny", partial(problems.independent, 0.5, (1, 2)), 2)
    return runner.Table("Tiny", cases, ["PEM", "PEM+OR"], ["seconds"], fewer_runs={"PEM+OR": 1})


@pytest.fixture(scope="module")
def on_dask():
    with LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        yield ["--scheduler", cluster.scheduler_address]


def run(table, out, *arguments):
    return runner.run([table], runner.parse(None, [], ["--out", str(out), *arguments]))


def records(out):
    return {path.relative_to(out).as_posix(): path.read_text() for path in out.rglob("*.json")}


def test_processes_fit_only_the_chosen_estimators(table, tmp_path, capsys):
    assert run(table, tmp_path, "--only", "PEM", "--workers", "1") == 0
    assert set(records(tmp_path)) == {"tiny/000/PEM.json", "tiny/001/PEM.json"}
    assert "| PEM+OR | 0 of 1 | – |" in capsys.readouterr().out


def test_records_are_kept_until_they_are_redone(table, tmp_path, on_dask, capsys):
    run(table, tmp_path, *on_dask)
    for path in tmp_path.rglob("*.json"):
        path.write_text(STALE)
    run(table, tmp_path, *on_dask, "--redo", "PEM+OR")
    assert [name for name, text in records(tmp_path).items() if text != STALE] == [
        "tiny/000/PEM+OR.json"
    ]
    assert "| PEM | 2 | 777.00 |" in capsys.readouterr().out


def test_a_failed_fit_is_reported_and_costs_no_other(table, tmp_path, on_dask, capsys):
    broken = runner.Case("broken", partial(problems.stored_study, "absent.npz"))
    table = runner.Table("Mixed", [broken, table.cases[0]], ["PEM"], ["seconds"])
    assert run(table, tmp_path, *on_dask) == 1
    assert set(records(tmp_path)) == {"tiny/000/PEM.json"}
    assert "absent.npz" in capsys.readouterr().err


@pytest.mark.parametrize("arguments", [["--only", "Kron"], ["study9"]])
def test_unknown_names_are_refused_with_the_choices(arguments, capsys):
    with pytest.raises(SystemExit):
        runner.parse(None, ["study1"], arguments)
    assert "choose from" in capsys.readouterr().err


def test_every_table_names_real_estimators_and_columns():
    tables = [table for section in accuracy.SECTIONS.values() for table in section()]
    for table in tables + [studies.study_table(number) for number in problems.STUDIES]:
        assert set(table.estimators) <= set(ESTIMATORS)
        assert set(table.columns) <= set(COLUMNS)


def test_the_truth_scores_perfectly():
    problem = problems.study(2, run=0)
    truth = Estimate(problem.edges, 1.0 * problem.edges, problem.responses, graphs=problem.graphs)
    record = score(problem, truth)
    assert (record["airf"], record["average_precision"]) == (100, 1)
    assert not any(
        record[key] for key in ("err", "false", "missed", "factor_false", "factor_missed")
    )


def test_self_loops_count_in_err_but_are_no_edge_between_series():
    record = score(problems.independent(0.0, (2, 2), run=0), Estimate(np.eye(4, dtype=bool)))
    assert (record["err"], record["any_edge"]) == (0.25, 0)


@pytest.mark.parametrize("load", [problems.weather, problems.gvar])
def test_forecast_panels_are_standardised_on_the_training_rows(load, data_dir):
    problem = load()
    assert np.allclose(problem.y.std(axis=0), 1)
    assert np.isfinite(problem.held_out).all()


def test_listed_edges_become_target_by_source(data_dir):
    edges = problems.dream4(0).edges  # Its first edge is from G1 to G2.
    assert (edges[1, 0], edges[0, 1]) == (True, False)
