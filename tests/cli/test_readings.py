"""The commands that read a saved fit, against the calls that they stand for."""

import io
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import kron_bayes as kb

pytestmark = pytest.mark.usefixtures("few_draws")
QUICK = {"lags": 2, "kernel": "tc", "prior": "dense"}
SERIES = ["visits", "sales"]


@pytest.fixture(scope="module")
def rows():
    """Ads drive visits, and visits drive sales. `news` moves with the visits' own noise."""
    ads, visits, sales, news = np.random.default_rng(0).normal(size=(4, 200))
    news += visits
    visits[1:] += 2 * ads[:-1]
    sales[1:] += visits[:-1]
    days = pd.date_range("2024-01-01", periods=200, name="date")
    return pd.DataFrame({"ads": ads, "visits": visits, "sales": sales, "news": news}, days)


@pytest.fixture(scope="module")
def fit(rows):
    return kb.Network(rows[SERIES][:182], rows[["ads"]][:182], **QUICK).fit(progressbar=False)


@pytest.fixture
def ask(run, fit, rows):
    """The table and the messages of a command, which is given the saved fit."""
    fit.save("fit.nc")
    rows.to_csv("rows.csv")

    def call(line, status=0):
        command, *flags = shlex.split(line)
        outcome = run(command, "fit.nc", *flags)
        assert outcome.status == status, outcome.err
        assert ("Units: " in outcome.err) == (status == 0)
        return (None if status else pd.read_csv(io.StringIO(outcome.out))), outcome.err

    return call


def assert_same(table, expected, *dims):
    assert list(table)[: len(dims)] == [*dims]
    for part in ("mean", "lower", "upper"):
        assert_allclose(table[part], expected[part].transpose(*dims).values.ravel())


def test_signs_come_from_a_file_or_are_written_out(ask, fit):
    Path("signs.csv").write_text("Shock;Series;Sign\nrush;visits;+\nrush;sales;-1\n")
    signs = kb.Signs({"rush": {"visits": 1, "sales": -1}})
    expected = fit.shock_response(2, kind=signs)
    for flag in ("signs.csv", "'rush: visits=1, sales=-'"):
        table, told = ask(f"shocks --steps 2 --signs {flag}")
        assert_same(table, expected, "source", "target", "step")
        assert "Draws that meet the signs" in told
    table, _ = ask("variance-shares --steps 3 --signs rush:sales=+ --sign-steps 2")
    expected = fit.variance_shares(3, kb.Signs({"rush": {"sales": 1}}, steps=2))
    assert_same(table, expected, "source", "target")


def test_the_instrument_is_the_column_that_was_not_fitted(ask, fit, rows):
    table, told = ask("shocks --steps 2 --instrument rows.csv --instrument-series visits")
    expected = fit.shock_response(2, kind=kb.Instrument(rows["news"], "visits"))
    assert_same(table, expected, "source", "target", "step")
    assert f"First-stage F: {expected.attrs['first_stage_f']:.1f}," in told


def test_a_decomposition_adds_up_to_the_data(ask, fit, rows):
    table, _ = ask("decomposition --kind long_run --order sales")
    assert table["measure"][:4].tolist() == ["shock", "shock", "rest", "shock"]
    totals = table.pivot_table("mean", "time", "target", "sum")
    assert_allclose(totals[SERIES], rows[SERIES][:182], atol=1e-9)
    expected = fit.decomposition("long_run", ["sales"])
    assert_allclose(table["upper"].dropna(), expected["upper"].values.ravel())


def test_the_other_readings(ask, fit):
    table, _ = ask("input-response --steps 2 --prob 0.5")
    assert_same(table, fit.input_response(2, 0.5), "input", "target", "step")
    table, told = ask("spectrum --rate 7")
    assert_same(table, fit.spectrum(rate=7), "source", "target", "frequency")
    assert (table["frequency"].max(), told) == (3.5, "Units: nats.\n")
    totals = ask("spillover --steps 20 --bands 1/5")[0].query("measure == 'total'")
    assert totals["band"].tolist() == ["0 to 0.2", "0.2 to 0.5"]
    assert_allclose(totals["mean"], fit.spillover(20, bands=[0.2])["total"])
    table, _ = ask("block-probability --sources ads,visits --targets sales")
    assert_allclose(table["probability"], fit.block_probability(["ads", "visits"], "sales"))
    assert_allclose(ask("noise-covariance")[0]["covariance"], fit.noise_covariance.values.ravel())


def test_a_fan_and_drawn_paths(ask, fit, rows):
    table, _ = ask("forecast --steps 2 --inputs rows.csv --prob 0.5,0.8,0.95")
    assert list(table) == ["time", "series", "prob", "mean", "lower", "upper"]
    expected = fit.forecast(2, rows[["ads"]], prob=0.8)
    assert_allclose(table.query("prob == 0.8")["upper"], expected["upper"].values.ravel())
    table, _ = ask("forecast --steps 2 --inputs rows.csv --draws 5 --seed 3")
    assert list(table) == ["draw", "time", "series", "value"]
    expected = fit.forecast_paths(2, 5, rows[["ads"]], random_seed=3)
    assert_allclose(table["value"], expected.values.ravel())


def test_new_rows_are_predicted_and_a_fault_is_found(ask, fit, rows):
    new = rows[182:].copy()
    new.loc["2024-07-10", "visits"] += 12
    new.loc["2024-07-03", "sales"] = np.nan
    new.iloc[:, ::-1].to_csv("new.csv")
    table, _ = ask("predict new.csv")
    expected = fit.predict(new[SERIES], new[["ads"]], prob=0.9)
    assert_allclose(table["lower"], expected["lower"].values.ravel())
    assert_allclose(table["value"], new[SERIES].to_numpy().ravel())
    table, _ = ask("surprises new.csv --threshold 0.0001")
    assert table.loc[0, ["time", "series", "origin"]].tolist() == ["2024-07-10", "visits", True]
    assert ask("surprises new.csv --threshold 0.0001 --end 2024-07-09")[0].empty


def test_new_rows_on_a_day_off_are_left_out_with_a_word(ask, rows):
    working = rows.loc[rows.index.day_of_week < 6, SERIES]
    kb.Network(working[:"2024-06-30"], **QUICK).fit(progressbar=False).save("fit.nc")
    rows["2024-07-01":"2024-07-10"].to_csv("new.csv")
    table, told = ask("predict new.csv")
    assert "1 row of y outside the calendar" in told
    assert_allclose(table["value"], working["2024-07-01":"2024-07-10"].to_numpy().ravel())


def test_each_subject_of_a_file_is_predicted_as_themselves(ask, rows):
    people = {
        name: rows[SERIES][at::3].reset_index(drop=True) + at for at, name in enumerate("abc")
    }
    fit = kb.Network(people, subjects=True, lags=1, kernel="tc").fit(progressbar=False)
    fit.save("fit.nc")
    pd.concat({"b": people["b"], "z": people["c"]}, names=["who", "step"]).to_csv("diary.csv")
    table, told = ask("predict diary.csv --subject-column who --time step")
    assert "'z' is not among the fitted subjects" in told
    expected = fit.predict(people["b"], subject="b"), fit.predict(people["c"])
    assert_allclose(table["mean"], np.concatenate(expected).ravel())
    table, _ = ask("surprises diary.csv --subject-column who --time step --subject b --threshold 1")
    assert table["subject"].tolist() == ["b"] * people["b"].size


INSTRUMENT = "shocks --steps 1 --instrument rows.csv"
MISTAKES = {
    "shocks --steps 1 --kind signs": "or use --signs or --instrument",
    "shocks --steps 1 --kind unit --signs a:sales=+": "--kind and --signs each say",
    "shocks --steps 1 --sign-steps 2": "--sign-steps goes with --signs",
    "shocks --steps 1 --signs sales=+": "neither a file nor a shock's name",
    "shocks --steps 1 --signs a:sales=up": "Use +, - or 0",
    "shocks --steps 1 --signs a:sales=+,sales=-": "two signs",
    "shocks --steps 1 --signs a:sails=+": "--signs asks for 'sails'",
    "shocks --steps 1 --signs a:sales=+ --sign-steps 9999": "Lower --sign-steps",
    "shocks --steps 1 --signs rows.csv": "the columns shock, series and sign",
    INSTRUMENT: "--instrument-series takes one of",
    f"{INSTRUMENT} --instrument-series x": "--instrument-series asks for 'x'",
    f"{INSTRUMENT} --instrument-series sales --instrument-column x": "--instrument-column asks",
    f"{INSTRUMENT} --instrument-series sales --out rows.csv": "would replace the input",
    "spillover --steps 9 --bands 5,20": "A cycle of 20 steps is 1/20",
    "spillover --steps 9 --kind unit": "orthogonal, long_run.",
    "spectrum --rate 0": "--rate is the number",
    "spectrum --level x": "Leave it out",
    "block-probability --sources sales --targets sales": "see edges.csv",
    "forecast --steps 1 --draws 2 --prob 0.5": "Leave out --prob or --draws",
    "predict rows.csv --prob 90": "--prob must lie",
    "predict rows.csv --subject 7": "no subjects",
    "surprises rows.csv --threshold 5": "--threshold is the share",
}


def test_mistakes_are_told_in_flags(ask, rows):
    rows[SERIES].to_csv("bare.csv")
    for line, remedy in (MISTAKES | {"predict bare.csv": "the fit asks for 'ads'"}).items():
        told = ask(line, status=2)[1]
        assert remedy in told
        assert "`" not in told
