"""What `compare`, `backtest` and `rolling` share: fits to parts of a network's rows."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.network import Network
from kron_bayes.results.result import Result
from kron_bayes.series import Panel
from kron_bayes.series.trials import Trial


def require_method(method: str) -> None:
    if method not in ("eb", "map", "sample"):
        raise DataError(f"method={method!r} is unknown. Choose 'eb', 'map' or 'sample'.")


def all_times(panel: Panel) -> pd.Index:
    """Each time that some trial has, in order."""
    first, *others = (trial.times for trial in panel.trials)
    return first.append(others).unique().sort_values()


def part_of(trial: Trial, begin: int, end: int) -> Trial:
    return replace(trial, values=trial.values[begin:end], start=trial.start + int(begin))


def unchecked_result(
    network: Network, options: Mapping[str, Any], start: Floats | None = None
) -> Result:
    """A fit, or for the `method` "sample" a posterior. The user never sees it, so nothing warns."""
    if options.get("method") != "sample":
        return network._fit(**{"progressbar": True, **options}, start=start)
    with warnings.catch_warnings(action="ignore", category=KronBayesWarning):
        return network.sample(**{k: value for k, value in options.items() if k != "method"})


def unseen_result(network: Network, options: Mapping[str, Any]) -> Result:
    """The same, with the complaints of the optimiser or the sampler as warnings."""
    result = unchecked_result(network, options)
    for message in result.estimate.messages:
        warnings.warn(message, KronBayesWarning, stacklevel=3)
    return result
