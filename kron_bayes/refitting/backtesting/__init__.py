"""Forecasts from many past origins, scored beside those of simple models."""

from kron_bayes.refitting.backtesting.origins import backtest
from kron_bayes.refitting.backtesting.scores import Backtest

__all__ = ["Backtest", "backtest"]
