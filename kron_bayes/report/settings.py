"""The settings as they were used, in words."""

from typing import Any

from kron_bayes.design.groups import INPUTS, SERIES
from kron_bayes.results import Fit, display
from kron_bayes.results.result import Result
from kron_bayes.series.wording import listed

UNSET = {"allowed": "all edges", "random_seed": "not set", "density": "default"}


def settings_used(result: Result) -> dict[str, str]:
    """Where a choice was left to the fit, the value that it took."""
    asked, panel, kernels = result.settings, result.panel, result.estimate.kernel_names
    used = {
        "prior": result.structure.prior,
        "shape": " × ".join(map(str, panel.shape)),
        "lags": str(result.lags),
        "kernel": kernels[SERIES] + (f"; for inputs, {kernels[INPUTS]}" if panel.inputs else ""),
        "factors": str(len(result.estimate.factors.weights)),
        "transform": listed(dict.fromkeys(panel.transforms.values())),
        "noise_model": display.noise_in_words(result).partition(";")[0],
    }
    if tables := asked.get("graph_covariates"):
        used["graph_covariates"] = listed(name for each in tables.values() for name in each)
    for name in ("lags", "kernel", "factors", "transform", "noise_model"):
        if asked.get(name) == "auto" or (name == "lags" and asked.get(name, 0) is None):
            used[name] += " (chosen by the fit)"
    shown = {name: _in_words(name, value) for name, value in asked.items()} | used
    if isinstance(result, Fit):
        shown["log evidence"] = f"{result.log_evidence:,.1f}"
    return shown


def _in_words(name: str, value: Any) -> str:
    if value is None:
        return UNSET.get(name, "none")
    if isinstance(value, bool):
        return "yes" if value else "no"
    return listed(map(str, value), 8) if isinstance(value, list) else str(value)
