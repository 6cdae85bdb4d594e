"""Pictures of a `Fit`, a `Posterior` or a `Backtest`, on matplotlib.

Every function takes `ax=` and returns the Axes that it drew on. One that draws several panels
takes as many Axes, or an empty Figure to divide, and returns a flat array of Axes.
"""

from kron_bayes.plot.backtests import backtest
from kron_bayes.plot.chains import energy, forest, rank, trace
from kron_bayes.plot.checks import residuals
from kron_bayes.plot.curves import forecast, responses, shock_response
from kron_bayes.plot.diagrams import graph
from kron_bayes.plot.heatmaps import factors, matrix

__all__ = [
    "backtest",
    "energy",
    "factors",
    "forecast",
    "forest",
    "graph",
    "matrix",
    "rank",
    "residuals",
    "responses",
    "shock_response",
    "trace",
]
