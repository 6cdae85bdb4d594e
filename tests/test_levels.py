"""Whole fits of series in levels, of short trials, and of inputs that act at once."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import kron_bayes as kb
from kron_bayes.design.lagged import Design

pytestmark = pytest.mark.usefixtures("few_draws")
unwarned = pytest.mark.filterwarnings("error::kron_bayes.KronBayesWarning")
in_levels = pytest.mark.filterwarnings("ignore:A (trend|unit root)")


def fitted(*data, **options):
    return kb.Network(*data, **options).fit(progressbar=False)


def memory(noise, pole):
    return lfilter([1], [1, -pole], noise, axis=0)


def cross_edges(result):
    return {(s, t) for s, t in result.edges()[["source", "target"]].values.tolist() if s != t}


def tied(seed):
    """b is pulled towards the random walk a."""
    noise = np.random.default_rng(seed).normal(size=(300, 3))
    a, c = noise[:, 0].cumsum(), noise[:, 2].cumsum()
    return pd.DataFrame({"a": a, "b": memory(noise[:, 1] + 0.15 * np.r_[0, a[:-1]], 0.85), "c": c})


@in_levels
def test_walks_are_forecast_as_walks_with_their_drift():
    y = 100 + (0.3 + np.random.default_rng(0).normal(size=(120, 8))).cumsum(axis=0)
    fit = fitted(y)
    assert "shrunk towards a random walk: y0, y1" in fit.summary()
    assert fit.diagnostics().stable
    assert_allclose(fit.coefficients.sum("lag"), np.eye(8), atol=0.05)
    forecast, steps = fit.forecast(12), np.arange(1, 13)[:, None]
    # What the fit adds to the squared error of the true model, as a share of it.
    assert ((forecast["mean"] - y[-1] - 0.3 * steps) ** 2 / steps).mean() < 0.25
    sd = (forecast["upper"] - forecast["mean"]).mean("target") / 1.645
    assert_allclose(sd, np.sqrt(steps + steps**2 / 120).ravel(), rtol=0.15)
    assert_allclose(fit.residuals[2:], (y - fit.predict(y))[2:], atol=1e-9)
    assert_allclose(fit.errors * fit.output_unit, fit.residuals[2:], atol=1e-9)


@in_levels
def test_only_the_default_fit_of_persistent_series_has_walks():
    network = kb.Network(tied(0), lags=4)
    assert not network.fit(prune=False, refine=False, progressbar=False).panel.walks
    assert not fitted(tied(0), lags=4, prior="kronecker").panel.walks
    assert not fitted(tied(0).diff(), lags=4).panel.walks


@pytest.mark.parametrize("seed", range(3))
@unwarned
def test_a_tie_between_levels_survives_auto(seed):
    fit = fitted(tied(seed), transform="auto", lags=8)
    assert fit.transforms == {"a": "none", "b": "none", "c": "diff"}
    assert cross_edges(fit) == {("a", "b")}
    low, high = (fit.forecast(40, given={"a": a})["mean"].sel(target="b")[-1] for a in (0, 10))
    assert float(high - low) == pytest.approx(10, rel=0.25)


def test_bands_of_a_logged_series_are_those_of_its_logarithm():
    logs = pd.DataFrame(memory(np.random.default_rng(0).normal(size=(150, 2)), 0.6))
    forecast = fitted(np.exp(logs), transform="log", lags=3).forecast(4).to_dataarray()
    assert_allclose(forecast, np.exp(fitted(logs, lags=3).forecast(4).to_dataarray()), rtol=1e-5)


@in_levels
@pytest.mark.filterwarnings("ignore:The probabilities may be unreliable")
@pytest.mark.parametrize("sampled", [False, True])
def test_every_new_setting_is_saved(tmp_path, sampled):
    days = pd.bdate_range("2020-01-01", periods=304).delete([7, 90, 250, 283])
    y = tied(1).set_axis(days).assign(c=lambda table: np.exp(0.05 * table["c"]))
    u = pd.DataFrame({"event": np.random.default_rng(0).random(300) < 0.1}, days)
    y["b"] -= 3 * u["event"]
    network = kb.Network(y[:280], u, lags=3, transform={"c": "log_diff"}, same_step=["event"])
    chains = {"chains": 1, "random_seed": 0, "progressbar": False}
    result = network.sample(20, 20, **chains) if sampled else network.fit(progressbar=False)
    loaded = kb.load(result.save(tmp_path / "result.nc"))
    assert loaded.summary() == result.summary()
    assert loaded.coefficients.sum("lag").sel(source="a", target="a") == pytest.approx(1, abs=0.05)
    # A closed day lies between the fitted rows and the new ones.
    paths = [r.forecast(3, u, y=y[280:290], given={"a": [0]}) for r in (loaded, result)]
    assert_allclose(*(path.to_dataarray() for path in paths), rtol=1e-9)
    whole = loaded.forecast(3, u, y=y[:290], given={"a": [0]})
    assert_allclose(whole.to_dataarray(), paths[0].to_dataarray())
    assert whole.indexes["time"].equals(days[290:293])


def short_panel(seed, rows=6):
    """60 units at levels of their own, with an own past of 0.5 and the edge y0 → y1."""
    rng, slopes = np.random.default_rng(seed), 0.5 * np.eye(5)
    slopes[1, 0] = 0.4
    y = rng.normal(size=(50 + rows, 60, 5))
    for step in range(1, len(y)):
        y[step] += y[step - 1] @ slopes.T
    return list((y[50:] + 3 * rng.normal(size=(60, 1))).swapaxes(0, 1)), slopes


@unwarned
def test_per_trial_levels_leave_no_bias_and_no_false_edge():
    fits = [fitted(short_panel(seed)[0], detrend="per_trial") for seed in range(5)]
    assert [cross_edges(fit) for fit in fits] == [{("y0", "y1")}] * 5
    mean = np.mean([fit.coefficients.sum("lag") for fit in fits], axis=0)
    # Subtracting each trial's mean would leave an own past of about 0.2.
    assert mean.diagonal().mean() == pytest.approx(0.5, abs=0.05)
    assert_allclose(mean, short_panel(0)[1], atol=0.12)
    assert np.mean([fit.noise_variance for fit in fits]) == pytest.approx(1, rel=0.07)


def test_a_unit_is_predicted_at_its_own_level_from_its_own_past():
    units, _ = short_panel(0)
    fit, unit = fitted(units, detrend="per_trial"), units[3]
    assert_allclose(fit.forecast(3, y=unit + 100)["mean"], fit.forecast(3, y=unit)["mean"] + 100)
    changed = unit + 50 * (np.arange(6) >= 4)[:, None]
    assert_allclose(fit.predict(changed)[:5], fit.predict(unit)[:5])


def shop(size, share):
    rng = np.random.default_rng(0)
    holiday = (rng.random(503) < share) * 1.0
    holiday[499:] = 0, 0, 1, 0
    y = memory(rng.normal(size=(503, 3)), 0.5) + size * holiday[:, None]
    u = pd.DataFrame({"wind": rng.normal(size=503), "holiday": holiday})
    return pd.DataFrame(y, columns=list("abc"))[:500], u


@pytest.mark.parametrize(("size", "share"), [(-4, 0.06), (-30, 0.01)])
@unwarned
def test_a_holiday_acts_on_its_own_day_once_named(size, share):
    y, u = shop(size, share)
    with pytest.warns(kb.KronBayesWarning) as caught:
        fitted(y, u[:500], lags=5)
    assert any("`same_step=['holiday']`" in str(warning.message) for warning in caught)
    fit = fitted(y, u[:500], lags=5, same_step=["holiday"])
    with_it, without = (fit.forecast(3, u=future)["mean"] for future in (u[500:], 0 * u[500:]))
    assert_allclose((with_it - without).mean("target"), [0, size, 0], atol=0.1 * abs(size))
    at_once = fit.input_coefficients.sel(lag=0)
    assert_allclose(at_once.sel(input="holiday"), size, rtol=0.15)
    assert not at_once.sel(input="wind").any()


@pytest.mark.parametrize("period", [None, 2])
def test_same_step_columns_read_the_input_up_to_the_targets_own_step(period):
    phases, rng = period or 1, np.random.default_rng(0)
    values = rng.normal(size=(12, 3 * phases))  # at each phase: one series, then two inputs
    marked = np.r_[np.zeros(phases, bool), np.tile([False, True], phases)]
    design = Design.from_trials([values[:, :phases]], [values], 3, 3, period, marked)
    for target in range(phases):
        for phase, named in np.ndindex(phases, 2):
            source = phases + 2 * phase + named
            newest = design.windows(design.times, design.columns[target, [source]])[0, :, 0]
            now = phase < target or (phase == target and named)
            assert_allclose(newest, values[3:, source] if now else values[2:-1, source])


def test_compare_scores_a_logarithm_on_the_data_as_given():
    y = np.exp(memory(np.random.default_rng(0).normal(size=(200, 2)), 0.5))
    kinds = {kind: kb.Network(y, transform=kind, lags=2) for kind in ("none", "log")}
    table = kb.compare(kinds, 50, progressbar=False)
    assert list(table.index) == ["log", "none"]
    # The true law is log-normal about half the last logarithm.
    logs = np.log(y)
    true = -0.5 * ((logs[150:] - 0.5 * logs[149:-1]) ** 2 + np.log(2 * np.pi)) - logs[150:]
    expected = (true + np.log(y[:150].std(axis=0))).mean()
    assert table["log_score"]["log"] == pytest.approx(expected, abs=0.06)
