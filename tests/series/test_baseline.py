"""Seasons, steps and a trial course: found where they are, and nowhere else."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

import kron_bayes as kb
from kron_bayes.series import prepare
from kron_bayes.series.baseline.removal import baseline_of, without_baseline
from kron_bayes.series.baseline.whitening import Whitener
from kron_bayes.series.cleaning import without_spikes

pytestmark = [
    pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
TIME = np.arange(500)[:, None]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def ar(rng, poles=(1, -0.4), rows=500, series=3, tails=None):
    size = rows + 300, series
    noise = rng.normal(size=size) if tails is None else rng.standard_t(tails, size)
    return signal.lfilter([1], poles, noise, axis=0)[300:]


def resonance(radius, period):
    return 1, -2 * radius * np.cos(2 * np.pi / period), radius**2


def wave(period, phases=(0, 0.3, 0.7), time=TIME):
    return np.sin(2 * np.pi * (time / period + np.array(phases)))


def epochs(rng, count=30):
    """Trials in which each of five channels has a bump at its own latency, and those bumps."""
    bumps = 3 * np.exp(-0.5 * ((TIME[:60] - 15 - 4 * np.arange(5)) / 3) ** 2)
    return [ar(rng, (1, -0.5), 60, 5) + bumps for _ in range(count)], bumps


def cleaned(y, u=None, **options):
    panel = without_spikes(prepare(y, u, **options))
    return without_baseline(panel, baseline_of(panel))


def terms(y, u=None, **options):
    """Each term's period, or its time, or else its kind; with its series."""
    found = cleaned(y, u, **options).baseline
    keys = [{"season": t.period, "step": t.time}.get(t.kind, t.kind) for t in found]
    return list(zip(keys, (term.series for term in found), strict=True))


def fitted(y, u=None, **options):
    return kb.Network(y, u, **{"lags": 3} | options).fit(progressbar=False, cores=1)


def cross(adjacency):
    return np.asarray(adjacency) & ~np.eye(len(adjacency), dtype=bool)


ALL = "y0", "y1", "y2"
CLEAN = {
    "plain": lambda rng: ar(rng, series=8),
    "persistent": lambda rng: ar(rng, (1, -0.95), series=8),
    "random walk": lambda rng: ar(rng, (1, -1), 200, 8),
    "heavy tails": lambda rng: ar(rng, (1, -0.9), series=8, tails=3),
    "walk with jumps": lambda rng: ar(rng, (1, -1), series=8, tails=3),
    "resonance": lambda rng: ar(rng, resonance(0.97, 12), series=8),
    "narrow resonance": lambda rng: ar(rng, resonance(0.995, 20), series=8),
    "trend": lambda rng: ar(rng, series=8) + TIME / 500 * rng.normal(0, 3, 8),
    "short": lambda rng: ar(rng, (1, -0.8), 50, 8),
    "short trials": lambda rng: [ar(rng, (1, -0.6), 10, 6) for _ in range(40)],
    "burst": lambda rng: kb.simulate.world("burst", random_seed=rng).y,
    "driver": lambda rng: kb.simulate.world("hidden_driver", random_seed=rng).y,
}


@pytest.mark.parametrize("kind", CLEAN)
def test_clean_data_have_no_baseline(rng, kind):
    assert terms(CLEAN[kind](rng)) == []


@pytest.mark.slow
def test_clean_data_have_none_in_99_runs_of_100(rng):
    assert sum(bool(terms(draw(rng))) for draw in CLEAN.values() for _ in range(25)) <= 3


def test_the_whiteners_gain_and_step_response_are_those_of_its_filter():
    whitener, time = Whitener(np.array([1, -0.5, 0.2]), pull=0.3, spans=(2, 4)), np.arange(200)
    expected = (whitener.gain(np.array([0.07])) * np.exp(0.14j * np.pi * time)).real
    assert np.ptp((whitener(np.cos(0.14 * np.pi * time)) - expected)[100:]) < 1e-9
    response = whitener.step_response(200)
    assert_allclose(whitener(1.0 * (time >= 50))[50:][: len(response)], response, atol=1e-12)


@pytest.mark.parametrize("size", [1, 100])
def test_a_season_of_any_length_is_named_once_with_its_harmonics(rng, size):
    noise = ar(rng)
    season = size * (2 * wave(17.3) + wave(17.3 / 2) + wave(17.3 / 3)) * [1, 0, 0]
    panel = cleaned(noise + season, standardize=False)
    (term,) = panel.baseline
    assert (term.period, term.series) == (pytest.approx(17.3, abs=0.03), ("y0",))
    assert np.std(panel.outputs[0] - noise + noise.mean(axis=0), axis=0).max() < 0.25


def test_a_cycle_of_any_shape_is_one_season(rng):
    shape = 2 * rng.normal(size=(12, 3))
    assert terms(ar(rng) + shape[TIME[:, 0] % 12]) == [(pytest.approx(12, abs=0.01), ALL)]


def test_a_day_and_a_week_are_two_seasons(rng):
    time = np.arange(1500)[:, None]
    y = ar(rng, rows=1500) + 3 * wave(24, time=time) + 1.5 * wave(168, time=time) * [1, 1, 0]
    assert terms(y) == [(24, ALL), (pytest.approx(168), ALL[:2])]
    assert terms(y, season=24) == [(pytest.approx(168, abs=1), ALL[:2])]
    assert terms(y, period=24) == [(pytest.approx(168, abs=1), ALL[:2])]


def test_a_season_that_is_weak_in_each_series_is_found_from_all(rng):
    y = ar(rng, series=40) + 0.3 * wave(30.4, np.zeros(40))
    ((period, series),) = terms(y)
    assert period == pytest.approx(30.4, abs=0.3)
    assert len(series) > 15


@pytest.mark.parametrize(
    "options", [{}, {"detrend": "linear"}, {"period": 4}, {"season": 50}, {"transform": "log"}]
)
def test_steps_are_dated_under_any_transform(rng, options):
    y = ar(rng) + 8 * (TIME >= [130, 310, 500]) - 7 * (TIME >= [390, 500, 500])
    y = np.exp(y / 4) if "transform" in options else y
    assert terms(y, **options) == [(130, ("y0",)), (310, ("y1",)), (390, ("y0",))]


def test_a_differenced_series_has_the_baseline_of_its_changes(rng):
    y = (ar(rng) + 2 * wave(12) + 7 * (TIME >= [200, 500, 500])).cumsum(axis=0)
    assert terms(y, difference=True) == [(12, ALL), (200, ("y0",))]


def test_spikes_and_gaps_hide_nothing_and_add_nothing(rng):
    y = ar(rng) + 2 * wave(24) + 7 * (TIME >= [300, 500, 500])
    y[rng.random(y.shape) < 0.1], y[100:160, 1] = np.nan, np.nan
    y[[50, 222, 400], [0, 1, 2]], y[300, 0] = 1e4, 7
    assert terms(y) == [(24, ALL), (300, ("y0",))]


def test_a_long_record_is_searched_to_its_end(rng):
    time = np.arange(30_000)[:, None]
    y = ar(rng, rows=30_000, series=2) + np.hstack([wave(7.77, [0], time), 5 * (time >= 29_000)])
    assert terms(y) == [(pytest.approx(7.77, abs=1e-3), ("y0",)), (29_000, ("y1",))]


@pytest.mark.parametrize(
    "schedule", [1.0 * (TIME >= 250), 1.0 * (TIME % 7 > 4), wave(24, [0]), TIME // 170]
)
def test_an_input_that_is_a_function_of_time_keeps_what_it_explains(rng, schedule):
    y = ar(rng) + 5 * np.vstack([schedule[:1], schedule[:-1]])
    assert terms(y)
    assert terms(y, schedule) == []
    assert terms(y + 8 * (TIME >= [90, 500, 500]), schedule) == [(90, ("y0",))]


def test_a_noisy_input_loses_the_season_that_it_passes_on(rng):
    u = ar(rng, series=1) + 2 * wave(24, [0])
    assert terms(ar(rng) + np.roll(u, 1) * [1, 0, 0], u) == [(24, ("y0", "u0"))]


def test_a_series_without_noise_is_left_as_it_is(rng):
    assert terms(np.hstack([ar(rng), wave(17.3, [0]), TIME // 200])) == []


def test_a_course_starts_with_each_trial_whatever_its_clock_says(rng):
    trials, bumps = epochs(rng)
    dated = [pd.DataFrame(y, 1000 * at + 7 * at**2 + np.arange(60)) for at, y in enumerate(trials)]
    for given_trials in (trials, dated):
        panel = cleaned(given_trials)
        assert [(t.kind, len(t.series)) for t in panel.baseline] == [("trial course", 5)]
        last = panel.trials[-1]
        assert np.std(panel.decode(np.zeros((60, 5)), last.start, last) - bumps) < 0.3
    assert terms(trials, [1.0 * (TIME[:60] == 5)] * 30) == []


def test_trials_that_share_only_a_season_have_no_course(rng):
    assert terms([ar(rng, rows=200) + 2 * wave(12)[:200] for _ in range(3)]) == [(12, ALL)]


@settings(max_examples=6)
@given(st.integers(0, 1000), st.permutations(range(5)), st.integers(0, 31))
def test_signs_order_units_and_a_nudge_change_nothing(seed, order, signs):
    rng, time = np.random.default_rng(seed), TIME[:300]
    y = ar(rng, rows=300, series=5) + rng.normal(size=5) * wave(rng.uniform(3, 50), [0], time)
    y += rng.normal(0, 3, 5) * (time > rng.integers(50, 250, 5))
    factors = np.where(signs >> np.arange(5) & 1, -1, 1) * 10.0 ** np.arange(5)
    other = ((y + 1e-9 * rng.normal(size=y.shape)) * factors)[:, order]
    expected = (cleaned(y).outputs[0] * np.sign(factors))[:, order]
    assert_allclose(cleaned(other).outputs[0], expected, atol=1e-5)


@pytest.mark.parametrize("added", ["season", "own steps", "shared step"])
def test_a_baseline_makes_no_edge_and_hides_none(rng, added):
    truth = kb.simulate.world(
        "level_shift" if added == "shared step" else "kronecker", random_seed=0
    )
    y = truth.y
    if added == "season":
        y = y + sum(rng.uniform(0.5, 2, 12) * wave(24 / k, rng.random(12)) / k for k in (1, 2, 3))
    if added == "own steps":
        y = y + (rng.integers(100, 400, 12) < TIME) * rng.normal(0, 3, 12)
    found, true = cross(fitted(y, shape=(4, 3), lags=None).adjacency), cross(truth.adjacency)
    assert (found & ~true).sum() <= 0.05 * found.sum()
    assert (found & true).sum() >= 0.9 * true.sum()


def test_an_edge_that_passes_on_a_season_and_a_step_keeps_its_size(rng):
    y = ar(rng) + (2 * wave(24) + 6 * (TIME >= 200)) * [1, 0, 0]
    y[1:, 1] += 0.5 * y[:-1, 0]
    fit = fitted(y)
    assert np.argwhere(cross(fit.adjacency)).tolist() == [[1, 0]]
    assert fit.coefficients.values[0, 1, 0] == pytest.approx(0.5, abs=0.1)


def test_an_evoked_response_makes_no_edge_and_is_expected_in_a_new_trial(rng, tmp_path):
    trials, bumps = epochs(rng, 31)
    fitted(trials[:30]).save(tmp_path / "fit.nc")
    fit = kb.load(tmp_path / "fit.nc")
    assert not cross(fit.adjacency).any()
    assert set(fit.baseline["kind"]) == {"trial course"}
    ahead = fit.forecast(40, y=trials[30][:5])["mean"].values
    assert np.std(ahead[5:] - bumps[10:45]) < 0.35


@pytest.fixture(scope="module")
def days():
    """500 days with a season and a step, their baseline, and a fit to the first 410."""
    baseline = 4 * wave(17.3) + 8 * (TIME >= [200, 500, 500])
    index = pd.date_range("2020-01-01", periods=500)
    y = pd.DataFrame(ar(np.random.default_rng(1)) + baseline, index, list("abc"))
    return y, baseline, fitted(y[:410])


def test_a_fit_names_its_baseline_and_keeps_it_in_a_file(days, tmp_path):
    y, _, fit = days
    table = fit.baseline
    assert table[["kind", "series"]].values.tolist() == [
        *(["season", name] for name in "abc"),
        ["step", "a"],
    ]
    assert table["time"].iloc[-1] == y.index[200]
    assert_allclose(table["period"], [17.3, 17.3, 17.3, np.nan], atol=0.02)
    assert "removed a step at 2020-07-19 in 'a'" in fit.summary()
    assert fit.diagnostics().warnings == ()
    fit.save(tmp_path / "fit.nc")
    loaded = kb.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.baseline, table)
    assert_allclose(loaded.predict(y), fit.predict(y))


def test_forecasts_and_predictions_go_on_with_the_baseline(days):
    y, baseline, fit = days
    assert np.abs(fit.forecast(90)["mean"].values - baseline[410:])[5:].max() < 0.8
    assert_allclose((y[:410] - fit.predict(y[:410]))[20:], fit.residuals[20:], atol=1e-8)
    assert (y[410:] - fit.predict(y[410:])).std().max() < 1.2


@pytest.mark.parametrize("first", [0, 150, 410, 417])
def test_rows_without_times_are_put_where_they_belong(days, first):
    y, _, fit = days
    rows = y[first : first + 80]
    assert_allclose(fit.predict(rows.to_numpy())[5:], fit.predict(rows)[5:], atol=1e-8)


@pytest.mark.parametrize(
    ("options", "refine"), [({"baseline": None}, True), ({"detrend": None}, True), ({}, False)]
)
def test_where_it_is_off_the_search_warns_instead(days, options, refine):
    network = kb.Network(days[0], lags=3, **options)
    fit = network.fit(refine=refine, progressbar=False, cores=1)
    said = " ".join(fit.diagnostics().warnings)
    assert fit.baseline.empty
    assert float(re.search(r"season=(\S+) \(", said)[1]) == pytest.approx(17.3, abs=0.02)
    assert "The level shifts at 2020-07-19 in 'a'." in said


def test_a_comparison_finds_the_baseline_in_its_own_rows(days):
    networks = {str(how): kb.Network(days[0], lags=3, baseline=how) for how in ("auto", None)}
    table = kb.compare(networks, progressbar=False, cores=1)
    assert table.loc["None", "difference"] < -2 * table.loc["None", "difference_se"]


@pytest.mark.parametrize("value", [True, "none", ["season"], np.zeros(3)])
def test_an_unknown_choice_is_refused(rng, value):
    with pytest.raises(kb.DataError, match="Choose 'auto' or None"):
        kb.Network(ar(rng), baseline=value)


@pytest.mark.slow
@pytest.mark.usefixtures("uncompiled")
def test_a_posterior_and_a_model_at_a_fit_have_its_baseline(days):
    y, _, fit = days
    network = kb.Network(y[:410], lags=3)
    options = {"draws": 20, "tune": 20, "chains": 1, "cores": 1, "progressbar": False}
    post = network.sample(**options, random_seed=0, posterior_predictive=True)
    pd.testing.assert_frame_equal(post.baseline, fit.baseline)
    drawn = post.idata["posterior_predictive"]["y"].mean(("chain", "draw")).values
    assert np.std(drawn - y[1:410].to_numpy(), axis=0).max() < 1.2
    assert_allclose(network._panel_of(fit).outputs[0], fit.panel.outputs[0])


@pytest.mark.slow
def test_the_weather_has_a_year_and_the_economy_no_baseline(data_dir):
    weather = pd.read_csv(data_dir / "weather" / "daily_13x5.csv", index_col=0)
    assert 365.25 in [term.period for term in cleaned(weather).baseline]
    economy = pd.read_csv(data_dir / "gvar" / "gvar_18x5_levels.csv", index_col=0).to_numpy()
    assert terms(economy) == terms(economy, difference=True) == []


def test_a_pymc_model_has_the_baseline_of_its_fit_or_warns_that_it_has_none(rng):
    y = rng.normal(size=(200, 2)) + 3 * np.sin(np.arange(200)[:, None] * np.pi / 6 + [0, 1])
    y[50, 0] = 100
    net = kb.Network(y, lags=1)
    with pytest.warns(kb.KronBayesWarning, match="This model keeps a season"):
        net.pymc_model()
    with pytest.warns(kb.KronBayesWarning, match="season"):
        kept = kb.Network(y, lags=1, baseline=None).fit(progressbar=False)
    for fit in (kept, net.fit(progressbar=False)):
        assert_allclose(net._panel_of(fit).outputs[0], fit.panel.outputs[0])
