import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import kron_bayes as kb
from kron_bayes.refitting.backtesting.scores import MODELS


@pytest.mark.parametrize(("series", "steps"), [(1, 1), (40, 30)])
def test_a_backtest_is_drawn_whole(series, steps):
    rng, dims = np.random.default_rng(0), ("model", "origin", "step", "target")
    mean = rng.normal(size=(4, 9, steps, series))
    parts = {"mean": mean, "lower": mean - 2, "upper": mean + 2}
    values = {name: (dims, part) for name, part in parts.items()}
    values["observed"] = dims[1:], rng.normal(size=mean.shape[1:])
    labels = list(MODELS), range(9), range(1, steps + 1), [f"$y_{at}" for at in range(series)]
    result = kb.Backtest(xr.Dataset(values, dict(zip(dims, labels, strict=True)), {"prob": 0.9}))
    errors, coverage, by_series = kb.plot.backtest(result)
    errors.figure.draw_without_rendering()
    assert (errors.figure.get_tightbbox().max <= errors.figure.get_size_inches()).all()
    assert_allclose(errors.lines[0].get_ydata(), result.summary()["relative_mse", "network"])
    assert_allclose(coverage.lines[3].get_ydata(), result.summary()["coverage", "autoregression"])
    assert len(by_series.get_yticks()) == min(series, 20)


def test_a_forecast_is_drawn_after_its_new_rows(few_draws):
    y = np.random.default_rng(0).normal(size=(80, 1))
    fit = kb.Network(y[:60], lags=1).fit(progressbar=False)
    (ax,) = kb.plot.forecast(fit, 2, y=y, given={"y0": 5}, history=4)
    assert_allclose(ax.lines[0].get_ydata(), y[-4:, 0])
    assert_allclose(ax.lines[1].get_xydata(), [[80, 5], [81, 5]])
