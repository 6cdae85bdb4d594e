from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from kron_bayes.cli.edge_lists import read_covariates, read_edges

pytestmark = pytest.mark.usefixtures("few_draws")
QUICK = ["--lags", 3, "--kernel", "tc"]
CHAINS = ["--draws", 10, "--tune", 10, "--chains", 1, "--seed", 1]
TIES = ",visits,ads,sales\nsales,1,2.5,\nads,3,,1\nvisits,,4,9\n"


def cross_edges(folder):
    edges = pd.read_csv(f"{folder}/edges.csv").query("source != target")
    return edges.set_index(["source", "target"])["probability"].to_dict()


@pytest.mark.parametrize("command", [["fit"], ["sample", *CHAINS]], ids=["fit", "sample"])
def test_a_true_edge_is_ruled_out_and_a_false_one_required(run, shop_file, command):
    Path("may.csv").write_text("source,target\nads,visits\nsales,ads\n")
    Path("must.csv").write_text("Target;Source\nads;sales\n")
    lists = ["--allowed", "may.csv", "--required", "must.csv"]
    assert run(*command, shop_file, *lists, *QUICK, "--out", "out").status == 0
    assert cross_edges("out") == pytest.approx(
        {("ads", "visits"): 1, ("sales", "ads"): 1}, abs=1e-3
    )


def test_our_own_edges_are_read_back(run, shop):
    shop.set_axis(["=1+1", "é, b", "-x"], axis=1).to_csv("shop.csv", encoding="cp1252")
    fit = ["fit", "shop.csv", "--encoding", "cp1252", *QUICK]
    run(*fit, "--out", "first")
    assert run(*fit, "--required", "first/edges.csv", "--out", "second").status == 0
    assert set(cross_edges("second")) == {("'=1+1", "é, b"), ("é, b", "'-x")}
    again = run(*fit, "--allowed", "first/edges.csv", "--out", "first")
    assert "would replace the input" in again.err


@pytest.mark.parametrize(("saved", "given"), [("utf-16", None), ("cp1250", "cp1250")])
def test_names_stay_as_they_are_written(tmp_path, saved, given):
    path = tmp_path / "list.txt"
    path.write_text("source\ttarget\n007\tNA\n'=a\t'=b\n's\tŁódź\n", encoding=saved)
    pairs = read_edges(path, "--allowed", {"'=a"}, given).values.tolist()
    assert pairs == [["007", "NA"], ["'=a", "=b"], ["'s", "Łódź"]]


def test_a_list_without_rows_allows_only_own_pasts(run, shop_file):
    Path("none.csv").write_text("source,target\n")
    assert run("fit", shop_file, "--allowed", "none.csv", *QUICK, "--out", "out").status == 0
    assert cross_edges("out") == {}


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("", "--allowed absent.csv", "--allowed absent.csv: Cannot open"),
        ("", "--allowed e.csv", "--allowed e.csv: The file is empty"),
        ("PK\3\4\0", "--allowed e.csv", "not text. An edge list is"),
        ("ads,visits", "--required e.csv", "--required e.csv: Its columns are 'ads', 'visits'"),
        ("source,target\nads,visits\nads,", "--allowed e.csv", "Row 3 has no target"),
        ("source,target\nads,visit", "--allowed e.csv", "--allowed names 'visit', which is not"),
        ("source,target\nsales,ads", "--required e.csv --inputs ads", "--required has the input"),
        ("source,target\nads,sales", "--required e.csv --prior sparse", "Use --prior auto"),
        ("source,target\nads,sales", "--required e.csv --allowed no.csv", "--allowed rules it out"),
    ],
)
def test_a_bad_list_is_refused(run, shop_file, text, flags, message):
    Path("e.csv").write_text(text)
    Path("no.csv").write_text("source,target\nads,visits")
    outcome = run("fit", shop_file, *flags.split(), "--out", "out")
    assert outcome.status == 2
    assert message in outcome.err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    "text",
    [
        TIES,
        "target;visits;ads;sales\nsales;1;2,5;0\nads;3;0;1\nvisits;0;4;9\n",
        "visits,ads,sales\nsales,1,2.5,NA\nads,3,NA,1\nvisits,NA,4,9\n",
    ],
)
def test_a_covariate_is_read_by_target_and_source(tmp_path, text):
    (path := tmp_path / "ties.csv").write_text(text)
    cells = read_covariates([("series", path)], None)["series"]["ties"].stack().to_dict()
    assert {(target, source): x for (target, source), x in cells.items() if target != source} == {
        ("sales", "visits"): 1,
        ("sales", "ads"): 2.5,
        ("ads", "visits"): 3,
        ("ads", "sales"): 1,
        ("visits", "ads"): 4,
        ("visits", "sales"): 9,
    }


@pytest.mark.slow
def test_a_covariates_slope_is_told(run, shop_file):
    Path("ties.csv").write_text(TIES)
    outcome = run("fit", shop_file, "--graph-covariate", "series=ties.csv", *QUICK, "--out", "out")
    assert "The series covariate “ties” has the slope" in outcome.out
    assert f"more of it ({np.std([1, 2.5, 3, 1, 4, 9]):.3g})" in outcome.out


@pytest.mark.parametrize(
    ("text", "value", "message"),
    [
        ("", "t.csv", "--graph-covariate must look like module=trade.csv"),
        ("", "series=absent.csv", "--graph-covariate absent.csv: Cannot open"),
        ("source,target,weight\nads,sales,1", "series=t.csv", "a labelled row a target"),
        (",ads,sales\nads,0,1\nsales,2,0", "series=t.csv", "lacks 'visits' in its index"),
        (",ads\nads,1", "country=t.csv", "--graph-covariate names 'country'"),
    ],
)
def test_a_bad_covariate_is_refused(run, shop_file, text, value, message):
    Path("t.csv").write_text(text)
    outcome = run("fit", shop_file, "--graph-covariate", value, "--out", "out")
    assert outcome.status == 2
    assert message in outcome.err
