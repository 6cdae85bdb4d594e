"""The result of `Network.fit`."""

import numpy as np
import pandas as pd
import xarray as xr

from kron_bayes.design.groups import INPUTS, SERIES
from kron_bayes.inference.estimate import Optimum
from kron_bayes.records.record import ByLevel, edge_matrix, graph_matrices, labelled
from kron_bayes.results.result import Result


class Fit(Result):
    """A network at one value of its hyperparameters. Those refer to standardised series."""

    estimate: Optimum

    @property
    def scales(self) -> dict[str, xr.DataArray]:
        """The scales λ and γ of the rule, one matrix a level, and zero for a cell without edges.

        Under a named prior they give `edge_scale` exactly. Under the default prior they are the
        heaviest candidate's posterior geometric means, about which the edges vary. A cell that is
        off there, and yet has exceptions, gets the scale that would give those their mean x.
        """
        scales = self.structure.split(self.estimate.scales)
        return ByLevel(graph_matrices(self.structure.levels, scales), self.panel)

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
        """The log marginal likelihood of the transformed series, without any hyperprior.

        Under a named prior it is exact, at `scales` and for independent noises. Under the default
        prior it is the heaviest candidate's, by expectation propagation: summed over its graphs, at
        `hyperparameters`, and with the noise's correlation. The two kinds do not compare.
        A fit that version 0.2 saved has the first kind, at `edge_scale`.
        """
        return float(self.estimate.log_evidence)

    @property
    def model_weights(self) -> pd.DataFrame:
        """The candidate models that were tried, the heaviest first.

        `pattern` is "product", "split", "none", or "empty" for no edge between series. `factors`
        counts the common factors. `weight` also allows for the prior and for the hyperpriors. A
        hopeless candidate was left early, so its `log_evidence` is rough. A named prior, and a fit
        that version 0.2 saved, have one row.
        """
        estimate = self.estimate
        if estimate.candidates:
            columns = ("pattern", "factors", "log_evidence", "weight")
            return pd.DataFrame({name: getattr(estimate.candidates, name) for name in columns})
        pattern = estimate.product.form if estimate.product else self.structure.prior
        row = {"factors": len(estimate.factors.weights), "log_evidence": self.log_evidence}
        return pd.DataFrame([{"pattern": pattern, **row, "weight": 1.0}])

    def _kernel(self, group: str, name: str) -> xr.DataArray:
        basis, lags = self.estimate.bases[group], np.arange(1, self.lags + 1)
        return labelled(basis @ basis.T, name, lag=lags, other_lag=lags)
