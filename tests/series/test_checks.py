import numpy as np
import pandas as pd
import pytest
from scipy import signal

from kron_bayes import DataError, KronBayesWarning
from kron_bayes.series import prepare
from kron_bayes.series.spikes import find_spikes

pytestmark = pytest.mark.filterwarnings("error::kron_bayes.KronBayesWarning")
TIME = np.arange(200)


def only_warning(y, **options):
    with pytest.warns(KronBayesWarning) as caught:
        panel = prepare(y, **options)
    assert panel.messages == tuple(str(warning.message) for warning in caught)
    (message,) = panel.messages
    return message


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (np.nan, "only NaN, in 'b__x'"),
        (0.1, "Constant values in 'b__x'"),
        (np.where(TIME == 3, np.inf, TIME), "Infinite.* in 'b__x'"),
        (TIME * -1e200, "large values in 'b__x'"),
        (np.where(TIME < 4, TIME, np.nan), "Too few rows are observed in 'b__x'"),
        ([*range(199), "n/a"], "'b__x' of y holds text, such as 'n/a' in row 2020-07-18"),
        (pd.date_range("2000", periods=200), "'b__x' of y holds times"),
        (TIME * 1j, "'b__x' of y is complex"),
    ],
)
def test_a_bad_column_is_named_before_any_linear_algebra(frame, monkeypatch, column, message):
    monkeypatch.setattr("kron_bayes.series.preparation.fit_transform", None)
    with pytest.raises(DataError, match=message):
        prepare(frame.assign(b__x=column))


@pytest.mark.parametrize("options", [{"detrend": "linear"}, {"difference": True}])
def test_a_counter_is_refused_once_nothing_is_left_of_it(frame, options):
    with pytest.raises(DataError, match="constant is left of 'b__x'"):
        prepare(frame.assign(b__x=0.1 * TIME), **options)


@pytest.mark.parametrize(
    ("name", "values"),
    {
        "shape": [(3, 2), (2, 0), (2.0, 2.0), "2x2", 4, (), (1, 4)],
        "period": [1, 2.5, "24", True, 100],
        "detrend": ["quadratic", True],
        "season": [1, "yearly", [12, np.nan], True, 1000],
        "difference": [2, "yes"],
        "standardize": [None],
    }.items(),
)
def test_a_bad_argument_is_named(frame, name, values):
    for value in values:
        with pytest.raises(DataError, match=name):
            prepare(frame, **{name: value})


def test_bad_tables_are_explained(frame, noise):
    y, u = frame.iloc[:, :2], frame.iloc[:, 2:]
    for arguments, message in [
        ((frame[:5],), "Too few rows: y has 5"),
        ((frame[:1],), "Too few rows"),
        ((noise(4, 300),), "transposed"),
        ((frame[:0],), "empty"),
        (([],), "empty"),
        (("data.csv",), "read_table"),
        ((frame.to_xarray(),), "Dataset"),
        (([[1, 2], [3]],), "differ in length"),
        ((frame.stack(),), "MultiIndex"),
        ((frame.iloc[:, [0, 1, 1]],), "several columns named 'a__y'"),
        ((frame, u), "both have 'b__x', 'b__y'"),
        ((y, noise(199)), "u has 199 rows but y has 200"),
        ((y, u[50:]), "u runs from 2020-02-20"),
        ((y, u.shift(freq="1h")), "u runs from"),
        (([y, y], u), "2 trials but u has 1"),
        (([y, u],), "Trial 2: y lacks 'a__x', 'a__y'"),
        (([noise(50, 2), noise(50, 3)],), "Trial 2: y has 3 columns where 2"),
    ]:
        with pytest.raises(DataError, match=message):
            prepare(*arguments)


def test_a_phase_that_is_never_observed_is_named(frame):
    frame.loc[frame.index.day_of_week == 6, "a__y"] = np.nan
    with pytest.raises(DataError, match=r"'a__y'.*at phase Sun"):
        prepare(frame, period=7)


def test_eight_series_of_fifteen_rows_pass(noise):
    assert prepare(noise(15, 8)).outputs[0].shape == (15, 8)


@pytest.mark.parametrize(("code", "count"), [(-200, 1), (-200, 60), (9999, 2), (0, 5)])
def test_missing_value_codes(frame, code, count):
    frame["b__x"] += 50
    frame.iloc[np.random.default_rng(0).choice(200, count, replace=False), 2] = code
    assert f"{code} in 'b__x' looks like a missing-value code" in only_warning(frame)


def test_rain_and_counts_are_not_codes(noise):
    rain, counts, flag = noise(500).clip(0), np.rint(noise(500)), noise(500) > 1
    assert prepare(np.column_stack([rain, counts, flag])).messages == ()


def test_a_spike(frame):
    message = only_warning(frame.assign(b__x=np.where(TIME == 50, 7.0, 1.0)))
    assert "but for a spike or a few: 'b__x'" in message


@pytest.mark.parametrize("gaps", [False, True])
def test_a_copy_in_other_units(frame, gaps):
    frame["b__x"] = 32 - 10 * frame["a__y"].mask(gaps & (TIME % 9 == 0))
    assert "'a__y' with 'b__x'" in only_warning(frame)


def test_a_delayed_copy(frame):
    message = only_warning(frame.assign(b__x=3 * frame["a__y"].shift(2)))
    assert "'b__x' repeats 'a__y' after 2 steps" in message


def test_long_and_many_gaps(frame):
    long = frame.assign(b__x=frame["b__x"].mask((TIME >= 50) & (TIME < 90)))
    assert "Long gaps in 'b__x' (40 steps)" in only_warning(long)
    many = frame.assign(b__x=frame["b__x"].mask(TIME % 2 == 0))
    assert "30% of the steps are missing in 'b__x'" in only_warning(many)


@pytest.mark.parametrize(
    ("added", "advice", "remedy"),
    [
        (0.02 * TIME, "detrend='linear'", {"detrend": "linear"}),
        (
            np.random.default_rng(1).normal(0, 9, 200).cumsum(),
            "difference=True",
            {"difference": True},
        ),
    ],
)
def test_drift_names_the_series_and_a_remedy_that_works(frame, added, advice, remedy):
    frame["b__x"] += added
    message = only_warning(frame)
    assert "in 'b__x'" in message
    assert advice in message
    assert prepare(frame, **remedy).messages == ()


@pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
@pytest.mark.parametrize("poles", [[1], [1, -0.9], [1, -1.6, 0.8]])
def test_stationary_panels_are_rarely_warned_about(noise, poles):
    panels = (signal.lfilter([1], poles, noise(600, 16), axis=0)[100:] for _ in range(100))
    assert sum(bool(prepare(y).messages) for y in panels) <= 5


def test_a_column_constant_at_some_phases_has_scale_one_there(noise):
    y = pd.DataFrame({"sun": noise(400) * (np.arange(400) % 4 > 0), "wind": noise(400)})
    y.iloc[200] = np.nan
    with pytest.warns(KronBayesWarning, match="Constant at some phases: 'sun'"):
        panel = prepare(y, period=4)
    assert panel.scale[0] == 1
    assert not panel.regressors[0][:, 0].any()
    assert panel.varies.tolist() == [False] + [True] * 7


def test_trials_at_different_levels(frame):
    assert "levels in 'a__x'" in only_warning([frame[:100], frame[100:] + np.array([9, 0, 0, 0])])


def test_names_that_only_partly_name_modules(frame):
    assert "but not 'oil'" in only_warning(frame.rename(columns={"b__y": "oil"}))


@pytest.mark.parametrize("added", [6.0 * (TIME > 90), 9 * np.sin(2 * np.pi * TIME / 70)])
def test_a_step_or_a_long_season_is_no_trend_and_no_unit_root(frame, added):
    frame["b__x"] += added
    assert prepare(frame).messages == ()


def test_a_change_that_is_only_rounding_makes_no_spike():
    rng = np.random.default_rng(0)
    pegged = (rng.normal(size=(200, 3)) * (rng.random((200, 3)) < 0.2)).cumsum(axis=0)
    pegged[100] += 4.5
    nudged = pegged + 1e-9 * rng.normal(size=pegged.shape)
    assert (find_spikes(nudged) == find_spikes(pegged)).all()
