"""Pictures of a `Fit`, a `Posterior`, a `Backtest` or moving windows, on matplotlib.

Every function takes `ax=` and returns the Axes that it drew on. One that draws several panels
takes as many Axes, or an empty Figure to divide, and returns a flat array of Axes.
"""

from kron_bayes.plot.anomalies import surprises
from kron_bayes.plot.backtests import backtest
from kron_bayes.plot.blocks import block_probability
from kron_bayes.plot.chains import energy, forest, rank, trace
from kron_bayes.plot.checks import residuals
from kron_bayes.plot.contributions import decomposition
from kron_bayes.plot.curves import input_response, responses, shock_response
from kron_bayes.plot.diagrams import graph, pattern
from kron_bayes.plot.forecasts import forecast, forecast_paths, predict
from kron_bayes.plot.heatmaps import factors, matrix
from kron_bayes.plot.history import common_factors, series
from kron_bayes.plot.intervals import effects
from kron_bayes.plot.sharing import links, noise_covariance, spillover, variance_shares
from kron_bayes.plot.spectra import spectrum
from kron_bayes.plot.subjects import contrast, spread
from kron_bayes.plot.windows import rolling

__all__ = [
    "backtest",
    "block_probability",
    "common_factors",
    "contrast",
    "decomposition",
    "effects",
    "energy",
    "factors",
    "forecast",
    "forecast_paths",
    "forest",
    "graph",
    "input_response",
    "links",
    "matrix",
    "noise_covariance",
    "pattern",
    "predict",
    "rank",
    "residuals",
    "responses",
    "rolling",
    "series",
    "shock_response",
    "spectrum",
    "spillover",
    "spread",
    "surprises",
    "trace",
    "variance_shares",
]
