"""The result of `Network.sample`."""

from functools import cached_property
from typing import Any

import xarray as xr

from kron_bayes.inference.estimate import Hyperposterior
from kron_bayes.records.record import ByLevel, edge_matrix, graph_matrices
from kron_bayes.results.result import Result


class Posterior(Result):
    """A network averaged over draws of the scales. Each `_error` is a Monte Carlo error."""

    estimate: Hyperposterior

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ, of the type that the installed PyMC returns."""
        from kron_bayes.model.compat import to_inference_data

        return to_inference_data(self.estimate.groups)

    @property
    def inclusion_error(self) -> dict[str, xr.DataArray]:
        """Standard errors of `inclusion`."""
        errors = graph_matrices(self.structure.graphs, self.estimate.inclusion_error)
        return ByLevel(errors, self.panel)

    @property
    def edge_probability_error(self) -> xr.DataArray:
        """Standard errors of `edge_probability`."""
        return edge_matrix(self, self.estimate.edge_probability_error, "edge_probability_error")

    @property
    def input_edge_probability_error(self) -> xr.DataArray:
        """Standard errors of `input_edge_probability`."""
        errors = self.estimate.edge_probability_error
        return edge_matrix(self, errors, "edge_probability_error", inputs=True)
