"""Forecasts from many past origins, scored beside those of simple models."""

from kron_bayes.backtesting.origins import backtest
from kron_bayes.backtesting.scores import Backtest

__all__ = ["Backtest", "backtest"]
