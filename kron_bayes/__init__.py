"""Learn who drives whom in a panel of time series. Start with `Network`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kron_bayes.errors import DataError, KronBayesWarning

if TYPE_CHECKING:
    from kron_bayes import datasets, kernels, metrics, plot, simulate
    from kron_bayes.analysis.shocks import Instrument, Signs
    from kron_bayes.files import read_table
    from kron_bayes.network import Network
    from kron_bayes.refitting.backtesting import Backtest, backtest
    from kron_bayes.refitting.comparison import compare
    from kron_bayes.refitting.windows import rolling
    from kron_bayes.results import Fit, Posterior, load

__version__ = "0.3.0"
__all__ = [
    "Backtest",
    "DataError",
    "Fit",
    "Instrument",
    "KronBayesWarning",
    "Network",
    "Posterior",
    "Signs",
    "backtest",
    "compare",
    "datasets",
    "kernels",
    "load",
    "metrics",
    "plot",
    "read_table",
    "rolling",
    "simulate",
]

# Names load on first use, so that `kron-bayes --help` does not wait for NumPy or PyMC.
_HOMES = {
    "Backtest": "refitting.backtesting",
    "Fit": "results",
    "Instrument": "analysis.shocks",
    "Network": "network",
    "Posterior": "results",
    "Signs": "analysis.shocks",
    "backtest": "refitting.backtesting",
    "compare": "refitting.comparison",
    "load": "results",
    "read_table": "files",
    "rolling": "refitting.windows",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
