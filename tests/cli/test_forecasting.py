import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import kron_bayes as kb

pytestmark = pytest.mark.usefixtures("few_draws")
QUICK = ["--lags", 3, "--kernel", "tc"]


def table_in(outcome):
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out))


def test_suggested_flags_mend_the_fit(run, shop):
    shop.assign(visits=shop["visits"] + 3 * shop["ads"], sales=(shop["sales"] + 1).cumsum()).to_csv(
        "s.csv"
    )
    command = ["fit", "s.csv", "--inputs", "ads", *QUICK, "--out", "out"]
    warnings = run(*command).err
    assert "--transform auto" in warnings
    assert "--same-step ads." in warnings
    mended = run(*command, "--transform", "auto", "--same-step", "ads")
    assert "Warning" not in mended.err
    assert "transform diff (auto): sales" in mended.out


def test_transforms_by_name(run, shop):
    np.exp(0.1 * shop).to_csv("s.csv")
    flags = ["--transform", "sales=log_diff,log", "--transform", "a*=none"]
    assert run("fit", "s.csv", *flags, *QUICK, "--out", "out").status == 0
    assert kb.load("out/fit.nc").transforms == {"ads": "none", "visits": "log", "sales": "log_diff"}


def test_new_rows_and_a_scenario(run, shop, shop_file):
    run("fit", shop_file, "--inputs", "ads", "--end", "2024-06-30", *QUICK, "--out", "out")
    new = shop[182:186].assign(sales=np.nan)
    new.iloc[1:, 1] = np.nan  # The last rows have only the planned input.
    new.to_csv("new.csv")
    scenario = shop[["visits"]][184:185]
    scenario.to_csv("given.csv")
    command = ["forecast", "out", "--y", "new.csv", "--given", "given.csv"]
    table = table_in(run(*command, "--steps", 3))
    fit = kb.load("out/fit.nc")
    expected = fit.forecast(3, shop[["ads"]], y=new[["visits", "sales"]][:1], given=scenario)
    assert_allclose(table["upper"], expected["upper"].values.ravel())
    assert "outside the forecast's horizon of 1 step" in run(*command, "--steps", 1).err
    outcome = run("forecast", "out", "--y", "given.csv", "--steps", 1)
    assert (outcome.status, "'sales'" in outcome.err) == (2, True)


def test_backtest_writes_its_tables_and_plot(run, shop, shop_file, tmp_path):
    flags = ["--steps", 2, "--window", 100, "--first", "2024-06-01", "--every", 20]
    outcome = run("backtest", shop_file, *flags, *QUICK, "--out", "out")
    network = kb.Network(shop, lags=3, kernel="tc")
    expected = kb.backtest(network, 2, 100, "2024-06-01", 20, progressbar=False)
    assert outcome.out.strip() == repr(expected)
    pd.testing.assert_frame_equal(
        pd.read_csv("out/scores.csv"), expected.scores(), check_dtype=False
    )
    assert len(pd.read_csv("out/forecasts.csv")) == 3 * 2 * 3 * 4
    assert (tmp_path / "out" / "backtest.png").read_bytes().startswith(b"\x89PNG")
    assert "Lower --steps or --window" in run("backtest", shop_file, "--steps", 150).err


def test_compare_ranks_every_combination(run, shop_file):
    varied = ["--vary", "difference=no,yes", "--vary", "lags=1,2"]
    table = table_in(run("compare", shop_file, "--kernel", "tc", *varied))
    assert set(table["network"][:2]) == {"difference=no lags=1", "difference=no lags=2"}
    assert len(table) == 4
    assert "prior=dense" in table_in(run("compare", shop_file, *QUICK))["network"].tolist()
    for text in ("colour=red", "lags=few", "lags", "difference=1"):
        outcome = run("compare", shop_file, "--vary", text)
        assert (outcome.status, "--vary" in outcome.err) == (2, True)
