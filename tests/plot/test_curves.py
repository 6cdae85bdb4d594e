"""Curves and bands are the result's own numbers."""

import numpy as np
import pandas as pd
import pytest

import kron_bayes as kb
from tests.plot import examples


def band_limits(ax):
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    return [heights.min(), heights.max()]


def test_responses_are_the_coefficients_in_the_datas_units():
    fit, edge = examples.paper(), {"input": "u0", "target": "m1__n1"}
    (ax,) = kb.plot.responses(fit, [("u0", "m1__n1")], prob=0.6827)
    lags, drawn = ax.lines[0].get_data()
    mean = fit.input_coefficients.sel(lag=lags, **edge)
    sd = fit.input_coefficients_sd.sel(lag=lags, **edge)
    np.testing.assert_allclose(drawn, mean)
    np.testing.assert_allclose(band_limits(ax), [(mean - sd).min(), (mean + sd).max()], atol=1e-4)


def test_the_strongest_responses_come_first():
    fit = examples.paper()
    expected = [f"{edge.source} → {edge.target}" for edge in fit.edges().head(6).itertuples()]
    assert [ax.get_title() for ax in kb.plot.responses(fit)] == expected


def test_lag_zero_is_drawn_only_from_an_earlier_phase():
    edges = [("Mon__river", "Tue__lake"), ("Sun__river", "Mon__lake")]
    axes = kb.plot.responses(examples.periodic(), edges)
    assert [ax.lines[0].get_xdata()[0] for ax in axes] == [0, 1]


def test_a_shock_is_followed_through_the_network():
    fit = examples.flat()
    (ax,) = kb.plot.shock_response(fit, "rain", 4, targets="lake")
    expected = fit.shock_response(4).sel(source="rain", target="lake")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected["mean"])
    np.testing.assert_allclose(band_limits(ax), [expected["lower"].min(), expected["upper"].max()])


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(100),
        pd.date_range("2024-03-28", periods=100, freq="h", tz="Europe/Rome"),
        pd.period_range("1990Q1", periods=100, freq="Q"),
        pd.timedelta_range(0, periods=100, freq="2s"),
    ],
    ids=lambda index: type(index).__name__,
)
def test_a_forecast_continues_the_data(index):
    table = 100 + 10 * examples.chain(["a", "b"], rows=100).set_axis(index)
    fit = kb.Network(table, lags=2, kernel="tc").fit(progressbar=False)
    (ax,) = kb.plot.forecast(fit, 4, targets=["b"], history=7)
    ax.figure.draw_without_rendering()
    past, future = ax.lines
    np.testing.assert_allclose(past.get_ydata(), table["b"][-7:])
    np.testing.assert_allclose(future.get_ydata(), fit.forecast(4)["mean"].sel(target="b"))
    steps = np.diff(np.concatenate([past.get_xydata()[:, 0], future.get_xydata()[:, 0]]))
    np.testing.assert_allclose(steps, steps[0], rtol=0.03)


def test_residual_checks_show_what_the_model_left_out():
    table = examples.chain(["a", "b", "c"])
    table["c"] += table["b"]
    forbidden = {"module": np.zeros((3, 3), dtype=bool)}
    forbidden["module"][1, 0] = True
    fit = kb.Network(table, lags=2, kernel="tc", allowed=forbidden).fit(progressbar=False)
    dynamics, _, shared = kb.plot.residuals(fit)
    errors = fit.residuals.to_pandas()
    (_, _), (_, largest) = dynamics.collections[0].get_segments()[0]
    assert largest == pytest.approx(errors["c"].autocorr(), abs=0.02)
    assert largest > 0.2
    assert shared.images[0].get_array()[2, 1] == pytest.approx(errors["c"].corr(errors["b"]))
