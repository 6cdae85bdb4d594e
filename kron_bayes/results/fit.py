"""The result of `Network.fit`."""

import numpy as np
import xarray as xr

from kron_bayes.design.groups import INPUTS, SERIES
from kron_bayes.inference.estimate import Optimum
from kron_bayes.results.record import edge_matrix, graph_matrices, labelled
from kron_bayes.results.result import Result


class Fit(Result):
    """A network at one value of the scales. Scales and kernels refer to standardised series."""

    estimate: Optimum

    @property
    def scales(self) -> dict[str, xr.DataArray]:
        """The prior's scales, one matrix a level. Only their zeros say where edges are."""
        return graph_matrices(self.structure.levels, self.structure.split(self.estimate.scales))

    @property
    def edge_scale(self) -> xr.DataArray:
        """x (target, source): the prior energy of each impulse response."""
        return edge_matrix(self, self.prior_variances[0], "edge_scale")

    @property
    def input_edge_scale(self) -> xr.DataArray:
        """x (target, input)."""
        variance = self.prior_variances[0]
        return edge_matrix(self, variance, "edge_scale", inputs=True)

    @property
    def kernel(self) -> xr.DataArray:
        """P (lag, other_lag) as used, after any cut in rank."""
        return self._kernel(SERIES, "kernel")

    @property
    def input_kernel(self) -> xr.DataArray:
        """R (lag, other_lag) as used, after any cut in rank."""
        return self._kernel(INPUTS if self.panel.inputs else SERIES, "input_kernel")

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood of the transformed series."""
        return float(self.estimate.log_evidence)

    def _kernel(self, group: str, name: str) -> xr.DataArray:
        basis, lags = self.estimate.bases[group], np.arange(1, self.lags + 1)
        return labelled(basis @ basis.T, name, lag=lags, other_lag=lags)
