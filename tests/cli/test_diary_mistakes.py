"""What the command line says to a first attempt at a diary."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from kron_bayes.cli.forecasting import _last_trial
from kron_bayes.cli.options import FileOptions, ModelOptions, SeriesOptions
from kron_bayes.cli.selection import read_series
from kron_bayes.errors import DataError, KronBayesWarning


@pytest.fixture(autouse=True)
def diary(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = pd.MultiIndex.from_product([[7, 8], [1, 2], range(6)], names=["person", "day", "beep"])
    calm = np.random.default_rng(0).normal(size=24)
    pd.DataFrame({"calm": calm, "age": np.repeat([30, 40], 12)}, keys).to_csv("diary.csv")
    Path("people.csv").write_text("person,arm\n7,0\n8,1\n")


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("fit diary.csv --subject person --time beep,day", "Use --time day,beep."),
        ("fit diary.csv --subject person --group arm", "--group arm=people.csv"),
        ("fit diary.csv people.csv --subject person", "groups as --group"),
        ("fit diary.csv --subject person --where person=7", "Only one subject"),
        ("sample absent.csv --subject person", "pool them with --trial"),
        ("compare absent.csv --subject person", "pool them with --trial"),
        ("backtest absent.csv --subject person --steps 1", "pool them with --trial"),
        ("rolling absent.mat --combine subjects --window 20", "pool them with --combine trials"),
    ],
)
def test_a_refusal_has_its_remedy_in_flags(run, line, remedy):
    outcome = run(*line.split(), "--out", "out")
    assert outcome.status == 2
    assert remedy in outcome.err


def test_a_trait_of_pooled_trials_is_not_called_a_counter():
    series = SeriesOptions([Path("diary.csv")], trial="person,day")
    with pytest.warns(KronBayesWarning, match="constant within each trial: 'age'"):
        read_series(series, FileOptions(time="beep"), ModelOptions())


def test_a_forecast_asks_for_the_subjects_column_by_its_own_flag():
    arguments = "7", {"combine": "subjects"}, Path("diary.csv")
    with pytest.raises(DataError, match=r"`subject_column='person', time=.*`\.$"):
        _last_trial(*arguments)
    with pytest.warns(KronBayesWarning) as caught:
        _last_trial(*arguments, columns=["calm"])
    assert "`subject_column='person'" in str(caught[-1].message)
