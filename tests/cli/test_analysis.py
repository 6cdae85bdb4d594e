"""links.csv, names, and the commands shocks, spillover and rolling."""

import io

import numpy as np
import pandas as pd
import pytest

import kron_bayes as kb

QUICK = ["--lags", 2, "--kernel", "tc", "--out", "out"]


def test_a_named_panel_is_fitted_and_questioned(run, shop, few_draws):
    shop.assign(**{"=tax": shop["sales"] + shop["ads"].to_numpy()[::-1]}).to_csv("shop.csv")
    names = ["--shape", "Mexico,Texas x 2", "--level-names", "region,measure"]
    assert "regions: Mexico, Texas" in run("fit", "shop.csv", *names, *QUICK).out
    fit, edges = kb.load("out/fit.nc"), pd.read_csv("out/edges.csv", index_col=["source", "target"])
    edge = edges.loc[("ads", "visits")]
    assert (edge["effect"], edge["delay"]) == (pytest.approx(2, abs=0.3), 1)
    assert edge["effect_lower"] < edge["effect"] < edge["effect_upper"]
    assert pd.read_csv("out/links.csv")[["a", "b"]].values.tolist() == [["sales", "'=tax"]]

    orthogonal = ["--steps", 2, "--kind", "orthogonal", "--order", "sales"]
    table = pd.read_csv(io.StringIO(run("shocks", "out", *orthogonal).out))
    expected = fit.shock_response(2, kind="orthogonal", order=["sales"])
    assert list(table) == ["source", "target", "step", "mean", "lower", "upper"]
    np.testing.assert_allclose(table["upper"], expected["upper"].values.T.ravel())

    table = pd.read_csv(io.StringIO(run("spillover", "out", "--steps", 3, "--level", "region").out))
    expected = fit.spillover(3, "module")
    for measure, name in ("total", "total"), ("from", "from"), ("share", "table"):
        rows = table[table["measure"] == measure]
        np.testing.assert_allclose(rows["lower"], expected[f"{name}_lower"].values.ravel())
    assert (
        "Set --kind to one of those" in run("spillover", "out", "--steps", 3, "--order", "ads").err
    )


def test_rolling_writes_its_tables(run, shop_file, tmp_path):
    windows = ["--window", 100, "--every", 100, "--cores", 1]
    assert run("rolling", shop_file, "--inputs", "ads", *windows, *QUICK).status == 0
    edges = pd.read_csv("out/rolling_edges.csv").query("source == 'ads' and target == 'visits'")
    assert edges["time"].tolist() == ["2024-04-09", "2024-07-18"]
    np.testing.assert_allclose(edges["effect"], 2, atol=0.4)
    assert list(pd.read_csv("out/rolling_spillover.csv")) == ["start", "time", "spillover"]
    assert (tmp_path / "out" / "rolling.png").stat().st_size > 10_000
