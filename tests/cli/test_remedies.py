"""The flags that a message suggests work when they are pasted."""

import re
import shlex
import subprocess

import numpy as np
import pandas as pd
import pytest

import kron_bayes as kb
from kron_bayes.cli.messages import in_flags
from kron_bayes.cli.options import split_names
from kron_bayes.files.reading import setting
from kron_bayes.files.subjects import trials_in

FLAGS = re.compile(
    r"""(?:with|here,|as in|value:) ((?:--[a-z]+ (?:'[^']*'|\S)+? ?)+?)[.;](?:\s|$)"""
)
RNG = np.random.default_rng(0)


@pytest.fixture
def fitted(monkeypatch):
    """Stops each run where the fit would begin, and keeps the table that `Network` accepted."""
    tables, accept = [], kb.Network.__init__

    def watched(network, y, *arguments, **options):
        accept(network, y, *arguments, **options)
        tables.append(y)
        raise SystemExit(0)

    monkeypatch.setattr(kb.Network, "__init__", watched)
    return tables


def long_table(**keys):
    table = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    return table.assign(Value=np.random.default_rng(0).normal(size=len(table)).round(3))


def timed(times, name="time"):
    values = np.random.default_rng(0).normal(size=(len(times), 2))
    return pd.DataFrame(values, pd.Index(times, name=name), ["a", "b"]).reset_index()


YEARS = [str(year) for year in range(2001, 2017)]
QUARTERS = [f"{year}-Q{quarter}" for year in YEARS for quarter in "1234"]
KEYS = {"AREA": ["XA", "XB"], "SUBJECT": ["PRICE", "RENT"]}
MIXED = pd.concat(
    [
        long_table(**KEYS, FREQUENCY=["A"], TIME=YEARS),
        long_table(**KEYS, FREQUENCY=["Q"], TIME=QUARTERS),
    ]
).assign(Flags="")
DAYS = pd.date_range("2021-01-01", periods=70)
EVENINGS = DAYS + pd.to_timedelta(RNG.integers(17, 19, 70), "h")
ANCIENT = [
    *range(-10_000, 0, 1000),
    *range(0, 1700, 100),
    *range(1700, 1800, 10),
    *range(1800, 1871),
]
WIDE = long_table(
    geo=["XA", "XB", "XC"], unit=["a, b", "c"], item=["GAS", "OIL"], t=QUARTERS + YEARS
)
ACROSS = WIDE.pivot(index=["item", "unit", "geo"], columns="t", values="Value").reset_index()
ARRIVALS = pd.Timestamp("2021") + pd.to_timedelta(RNG.integers(1, 900, 400).cumsum(), "s")
WEEKS = long_table(YEAR=[2021, 2022], WEEK=range(1, 53), REGION=["East", "West"])
DIARY = long_table(person=[101, 102, 103], dayno=range(1, 11), beep=range(1, 6))
CASES = {
    "frequency": (MIXED, "--module AREA --node SUBJECT", ["--where FREQUENCY=Q"], (64, 4)),
    "frequency, then keys": (
        MIXED,
        "",
        ["--where FREQUENCY=Q", "--module AREA --node SUBJECT"],
        (64, 4),
    ),
    "frequency by shape": (timed(YEARS + QUARTERS), "", ["--where 'time=????-Q?'"], (64, 2)),
    "module": (long_table(day=EVENINGS, area=["North", "South"]), "", ["--module area"], (70, 2)),
    "trial": (long_table(run=[1, 2], t=range(40)), "", ["--trial run"], (40, 1)),
    "third key": (
        long_table(**KEYS, **{"unit of measure": ["a, b", "c"]}, date=DAYS),
        "--module AREA --node SUBJECT",
        [r"--where 'unit of measure=a\, b'"],
        (70, 4),
    ),
    "across": (ACROSS, "", ["--where 'time=????-Q?'", "--module geo"], (64, 6)),
    "ancient years": (
        pd.concat(
            [
                long_table(Entity=["A", "B"], Year=ANCIENT),
                long_table(Entity=["C"], Year=range(1250, 1871)),
            ]
        ),
        "--module Entity --columns A,B",
        ["--start 1800"],
        (71, 2),
    ),
    "stray date": (
        timed([*DAYS, pd.Timestamp("2201-03-12")]),
        "",
        ["--end '2021-03-11 00"],
        (70, 2),
    ),
    "irregular": (timed(ARRIVALS), "", ["--resample 10min"], None),
    "irregular numbers": (timed(RNG.uniform(0.1, 1, 200).cumsum()), "", ["--resample 1"], None),
    "weeks": (WEEKS, "", ["--module REGION --time YEAR,WEEK"], (104, 2)),
    "subjects": (DIARY, "", ["--subject person --time dayno,beep"], (5, 1)),
    "a name twice": (timed(DAYS).set_axis(["t", "a", "a"], axis=1), "", ["--columns '*'"], (70, 2)),
    "no times": (timed([f"take {n}" for n in range(70)]), "", ["--time ''"], (70, 2)),
    "word": (
        timed(DAYS).astype(str).assign(b=["no data", *RNG.random(69)]),
        "",
        ["--missing 'no data'"],
        (70, 2),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_following_the_refusals_leads_to_a_fit(run, fitted, case):
    table, given, remedies, shape = CASES[case]
    table.to_csv("data.csv", index=False)
    arguments = ["fit", "data.csv", "--out", "out", *shlex.split(given)]
    for remedy in remedies:
        outcome = run(*arguments)
        assert outcome.status == 2
        suggested = FLAGS.search(outcome.err.partition("Error:")[2])[1]
        assert suggested.startswith(remedy)
        arguments += shlex.split(suggested)
    assert run(*arguments).status == 0
    (y,) = fitted
    assert shape in (None, trials_in(y)[0].shape)


@pytest.mark.parametrize("command", ["sample", "compare"])
def test_a_command_without_subjects_is_told_how_to_pool_them(run, fitted, command):
    DIARY.to_csv("data.csv", index=False)
    refusal = run(command, "data.csv", "--out", "out").err
    flags = shlex.split(re.search(r"must, use (.+?)\. ", refusal)[1])
    assert run(command, "data.csv", "--out", "out", *flags).status == 0
    assert [table.shape for table in fitted[0]] == [(50, 1)] * 3


@pytest.mark.parametrize("name", ["step, from 0", "it's", "$t; *"])
def test_a_shell_hands_on_the_columns_of_a_remedy(name):
    flags = in_flags(setting(time=name, trial=[name, "b"]))
    echo = subprocess.run(f"printf '%s\\n' {flags}", shell=True, capture_output=True, text=True)
    _, time, _, trial = echo.stdout.splitlines()
    assert (split_names(time), split_names(trial)) == ([name], [name, "b"])


def test_the_suggested_table_is_the_next_one(run, fitted):
    first = timed(DAYS)
    with open("data.csv", "w") as file:
        file.write(f"One\n{first.to_csv(index=False)}\nTwo\n{first[:50].to_csv(index=False)}")
    suggested = FLAGS.search(run("fit", "data.csv", "--out", "out").err)[1]
    assert "Warning" not in run("fit", "data.csv", "--out", "out", *shlex.split(suggested)).err
    assert list(map(len, fitted)) == [70, 50]


def test_a_long_missing_code(run, fitted):
    table = timed(DAYS)
    table.loc[:29, "b"] = 123456789
    table.to_csv("data.csv", index=False)
    code = re.search(r"--missing ([^\s)]+)", run("fit", "data.csv", "--out", "out").err)[1]
    run("fit", "data.csv", "--out", "out", "--missing", code)
    assert fitted[1]["b"].isna().sum() == 30


@pytest.mark.parametrize(
    ("advice", "flags"),
    [
        ("Use noise_model='auto', with", "Use --noise-model auto, with"),
        ("Try factors=1.", "Try --factors 1."),
        ("Use factors='auto', or", "Use --factors auto, or"),
        ("shape=(2, 2) needs 4", "--shape 2,2 needs 4"),
    ],
)
def test_advice_on_the_model_is_in_flags(advice, flags):
    assert in_flags(advice) == flags


def test_a_second_season_can_be_pasted(run):
    steps = np.arange(600)
    table = timed(steps)
    table["a"] += 5 * np.sin(2 * np.pi * steps / 12) + 5 * np.sin(2 * np.pi * steps / 50)
    table.to_csv("data.csv", index=False)
    command = "fit", "data.csv", "--baseline", "none", "--lags", 2, "--cores", 1
    warning = run(*command, "--out", "first", "--season", 12).err
    assert "a short cycle with --period." in warning
    both = re.search(r"with --season (\S+)", warning)[1]
    again = run(*command, "--out", "second", "--season", both)
    assert again.status == 0
    assert "A season" not in again.err


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        (lambda t: t.assign(b=t["b"].mask(t.index.isin(range(20, 40)))), "with --trial."),
        (lambda t: t.assign(b=t["b"].mask(t.index % 5 < 2)), "with --resample."),
        (lambda t: t.assign(b=1.0 * (t.index == 9)), "with --inputs."),
        (lambda t: t.assign(b=2 * t["a"]), "with --columns."),
    ],
)
def test_warnings_about_the_series_name_a_flag(run, fitted, change, remedy):
    change(timed(DAYS)).to_csv("data.csv", index=False)
    warning = run("fit", "data.csv", "--out", "out").err
    assert remedy in warning
    assert "read_table" not in warning


@pytest.mark.parametrize("label", ["period=3", "it's", "`time`", "$(id)", "a b"])
def test_a_label_in_a_remedy_stays_text(label):
    assert shlex.split(in_flags(setting(module=label))) == ["--module", label]
