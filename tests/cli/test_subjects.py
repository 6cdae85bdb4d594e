"""From a diary file to the subjects' tables and forecasts."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import kron_bayes as kb
from kron_bayes.cli.steps import require_even_steps


@pytest.fixture
def diary():
    """Stress drives worry in the arm "b" only. A fifth of the prompts have no row."""
    rng = np.random.default_rng(0)
    stress, worry = rng.normal(size=(2, 6, 6, 10))
    worry[3:, :, 1:] += stress[3:, :, :-1]
    worry[0] = 1  # a flat series
    levels = range(101, 107), range(1, 7), range(1, 11)
    table = pd.MultiIndex.from_product(levels, names=["person", "day", "beep"]).to_frame(False)
    table = table.assign(arm=np.repeat(["a", "b"], 180), age=table["person"] - 70)
    table = table.assign(stress=stress.ravel(), worry=worry.ravel())[rng.random(360) > 0.2]
    few = [[107, day, beep, "a", 50, day, beep] for day, beep in ((1, 4), (2, 1), (2, 9))]
    return pd.concat([table, pd.DataFrame(few, columns=table.columns)])


@pytest.mark.usefixtures("few_draws")
def test_from_the_suggested_flags_to_a_forecast(run, diary, monkeypatch):
    monkeypatch.setattr(kb.Fit, "report", lambda _, path: path.touch())  # It takes the longest.
    diary.to_csv("diary.csv", index=False)
    refused = run("fit", "diary.csv", "--out", "out")
    flags = re.search(r"with (--subject.*?)\.", refused.err)[1]
    assert (refused.status, flags) == (2, "--subject person --time day,beep")

    model = "--lags", 1, "--cores", 1, "--group", "arm"
    done = run("fit", "diary.csv", "--out", "out", *shlex.split(flags), *model)
    assert done.status == 0
    assert re.search("constant within each subject.*'age'", done.err)
    contrasts = pd.read_csv("out/contrasts.csv")
    assert contrasts[["a", "b", "source", "target"]].values.tolist() == [
        ["a", "b", "stress", "worry"]
    ]
    pairs = diary.merge(diary.assign(beep=diary["beep"] + 1), on=["person", "arm", "day", "beep"])
    arms = pairs[pairs["person"] > 101].groupby("arm")
    a, b = (np.polyfit(rows["stress_y"], rows["worry_x"], 1)[0] for _, rows in arms)
    assert contrasts["difference"][0] == pytest.approx(b - a, abs=0.15)  # its standard error
    own = pd.read_csv("out/subject_edges.csv").query("source == 'stress' and target == 'worry'")
    assert {104, 105, 106} <= set(own["subject"])
    assert "partial_correlation" in pd.read_csv("out/subject_links.csv")

    forecast = "forecast", "out", "--steps", 2
    assert "--subject takes one of '101'" in run(*forecast).err
    fitted = run(*forecast, "--subject", 105).out
    expected = kb.load("out/fit.nc").forecast(2, subject="105")["mean"]
    np.testing.assert_allclose(pd.read_csv(io.StringIO(fitted))["mean"], expected.values.ravel())
    anew = *forecast, "--subject", 105, "--y", "diary.csv", "--time", "day,beep"
    assert "--subject-column person" in run(*anew).err
    assert run(*anew, "--subject-column", "person").out == fitted


def test_the_groups_file_is_not_overwritten(run, diary):
    diary.to_csv("diary.csv", index=False)
    diary[["person", "arm"]].to_csv("contrasts.csv", index=False)
    outcome = run(
        "fit", "diary.csv", "--subject", "person", "--group", "contrasts.csv", "--out", "."
    )
    assert "would replace the input" in outcome.err


def test_many_sparse_trials_give_one_warning():
    day = pd.DataFrame({"a": 1.0}, [1, 2, 3, 10])
    require_even_steps([day] * 12, None)
    trials = [pd.DataFrame({"a": 1.0}, [*range(20), late]) for late in range(60, 72)]
    with pytest.warns(kb.KronBayesWarning, match="12 of the 13 trials") as caught:
        require_even_steps([*trials, day], None)
    assert len(caught) == 1
