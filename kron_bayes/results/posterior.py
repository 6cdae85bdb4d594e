"""The result of `Network.sample`."""

from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from kron_bayes.arrays import Floats
from kron_bayes.inference.estimate import Hyperposterior
from kron_bayes.results.bands import checked_share
from kron_bayes.results.edges import chosen_edges, edge_table, strength_bands
from kron_bayes.results.record import edge_matrix, graph_matrices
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
        return graph_matrices(self.structure.graphs, self.estimate.inclusion_error)

    @property
    def edge_probability_error(self) -> xr.DataArray:
        """Standard errors of `edge_probability`."""
        return edge_matrix(self, self.estimate.edge_probability_error, "edge_probability_error")

    @property
    def input_edge_probability_error(self) -> xr.DataArray:
        """Standard errors of `input_edge_probability`."""
        errors = self.estimate.edge_probability_error
        return edge_matrix(self, errors, "edge_probability_error", inputs=True)

    def edges(
        self,
        level: str | None = None,
        fdr: float | None = None,
        *,
        prob: float = 0.9,
        candidates: bool = False,
    ) -> pd.DataFrame:
        """Edges with their `probability`, strongest first. `level` is a key of `graphs`, or None.

        By default those with a probability above ½. With `fdr`, the longest list in which at most
        that share is expected to be false; with `candidates`, every allowed edge, the most probable
        first. `strength` is the ℓ1 norm of the mean response between standardised series;
        `strength_lower` and `strength_upper` hold at least `prob` of the posterior of that norm.
        """
        if level is not None:
            self.graph(level)  # which refuses an unknown one
        chosen = chosen_edges(self, level, fdr, candidates)
        if checked_share(prob, "prob") not in self._strength_bands:
            self._strength_bands[prob] = strength_bands(self, prob)
        return edge_table(self, level, chosen, self._strength_bands[prob][level], candidates)

    @cached_property
    def _strength_bands(self) -> dict[float, dict[str | None, dict[str, Floats]]]:
        """Those already drawn, by their probability."""
        return {}
