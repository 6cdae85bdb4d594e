import numpy as np
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR, AutoReg

from benchmarks import macro
from benchmarks.minnesota import minnesota


def test_the_minnesota_var_runs_from_least_squares_to_a_random_walk():
    noise = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 1.5], [1.5, 9]], 400)
    y, walks = 5 + lfilter([1], [1, -0.7], noise, axis=0), np.array([True, False])
    loose = minnesota(y, walks, 4, 0.9, lags=2, tightness=1e4)
    mean, lower, upper = VAR(y).fit(2).forecast_interval(y[-2:], 4, alpha=0.1)
    assert_allclose(loose[0], mean, rtol=1e-5)
    assert_allclose(((loose[2] - loose[1]) / (upper - lower)).mean(axis=0), 1, rtol=0.07)
    tight = minnesota(y, walks, 4, 0.9, lags=2, tightness=1e-6)[0]
    assert_allclose(tight[:, 0], y[-1, 0] + np.arange(1, 5) * np.diff(y[1:, 0]).mean())
    assert_allclose(tight[:, 1], y[2:, 1].mean())


def test_one_origin_of_the_macro_benchmark(data_dir, few_draws):
    result = macro.run("medium", "auto", "1990-01", "1990-12")
    assert result.forecasts["mean"].shape == (5, 1, 12, 20)
    assert result.forecasts["mean"].notnull().all()
    assert "| walk with drift | 1.00 / 1.00 / 1.00 |" in macro.table(result)


def test_the_minnesota_mean_is_that_of_its_two_normal_priors():
    y = 100 + np.random.default_rng(0).normal(size=(40, 3)).cumsum(axis=0)
    walks, tightness = np.array([True, False, True]), 0.2
    sd = [np.sqrt(AutoReg(series, 2).fit().ssr / (38 - 3)) for series in y.T]
    precision = np.diag(np.r_[np.kron([1, 2], sd) / tightness, 0] ** 2)
    for at in (0, 2):
        lags_of_series = np.isin(range(7), [at, at + 3])
        weight = (y[:, at].mean() / (10 * tightness)) ** 2
        precision += weight * np.outer(lags_of_series, lags_of_series)
    past = np.column_stack([y[1:-1], y[:-2], np.ones(38)])
    moments = past.T @ y[2:] + precision @ (np.eye(7, 3) * walks)
    expected = np.r_[y[-1], y[-2], 1] @ np.linalg.solve(past.T @ past + precision, moments)
    assert_allclose(minnesota(y, walks, 1, 0.9, 2, tightness)[0, 0], expected, atol=1e-4)
