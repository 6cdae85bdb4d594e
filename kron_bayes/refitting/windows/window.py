"""The work on one window, which may be done in another process."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import xarray as xr

from kron_bayes.analysis.spillover import Decomposition, flows
from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.evidence.cluster import WORKER_BLAS_LIMIT
from kron_bayes.network import Network
from kron_bayes.records.record import edge_matrix, labelled
from kron_bayes.refitting.parts import unchecked_result
from kron_bayes.results.result import Result
from kron_bayes.series.trials import Trial


@dataclass(frozen=True, eq=False)
class Outcome:
    found: xr.Dataset | None  # None if the window cannot be fitted
    trouble: str = ""
    start: Floats | None = None  # for the next window: (T, S) prior variances


Job = Callable[[Floats | None], Outcome]  # takes the start that the window before it left


def job(network: Network, trials: list[Trial], steps: int, options: Mapping[str, Any]) -> Job:
    """It carries only the window's own rows. All windows share the transforms, to be comparable."""
    try:
        return partial(_estimate, network._on(trials, same_transforms=True), steps, options)
    except DataError as error:
        return partial(Outcome, None, str(error))


def _estimate(
    network: Network, steps: int, options: Mapping[str, Any], start: Floats | None
) -> Outcome:
    with nullcontext() if options["method"] == "sample" else WORKER_BLAS_LIMIT:
        result = unchecked_result(network, options, start)
    with WORKER_BLAS_LIMIT:
        found = _summary(result, steps)
    return Outcome(found, " ".join(result.estimate.messages), result.prior_variances[0])


def _summary(result: Result, steps: int) -> xr.Dataset:
    responses = result.estimate.responses
    effect = responses.by_edge(responses.values.sum(axis=1)) * result.to_data_units
    parts = [
        edge_matrix(result, values, name, inputs)
        for inputs in ([False, True] if result.panel.inputs else [False])
        for name, values in (("edge_probability", result.probabilities[0]), ("effect", effect))
    ]
    found = xr.Dataset({part.name: part for part in parts})
    for level, matrix in result.inclusion.items():
        found[f"{level}_probability"] = matrix.rename(
            {dim: f"{level}_{dim}" for dim in matrix.dims}
        )
    spillover = flows(Decomposition(result, steps).mean())
    found["net"] = labelled(spillover["net"], "net", source=result.panel.targets)
    return found.assign(spillover=spillover["total"])
