"""What a Fit and a Posterior have in common."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from kron_bayes.analysis import edges
from kron_bayes.analysis.blocks import block_probability
from kron_bayes.analysis.effects import Bands, edge_bands
from kron_bayes.analysis.factors import common_factors
from kron_bayes.analysis.links import Links
from kron_bayes.analysis.shocks import usual_covariance
from kron_bayes.arrays import Floats
from kron_bayes.diagnostics import Diagnostics, diagnose
from kron_bayes.diagnostics.outliers import outlier_table
from kron_bayes.forecasting import prediction
from kron_bayes.forecasting.outlook import Outlook
from kron_bayes.forecasting.volatility import predicted_sd
from kron_bayes.inference.estimate import Hyperposterior
from kron_bayes.model import names
from kron_bayes.records.bands import checked_share
from kron_bayes.records.readings import units_of
from kron_bayes.records.record import ByLevel, edge_matrix, graph_matrices, labelled
from kron_bayes.records.timeline import over_time
from kron_bayes.results import display
from kron_bayes.results.dynamics import Dynamics
from kron_bayes.results.predictions import Predictions
from kron_bayes.results.subjects import SubjectReadings
from kron_bayes.series.baseline.naming import term_table
from kron_bayes.storage.saving import save

if TYPE_CHECKING:
    import networkx as nx


class Result(Predictions, Dynamics, SubjectReadings):
    """A learned network. Every matrix is (target, source): a column drives the rows."""

    @property
    def coefficients(self) -> xr.DataArray:
        """G (lag, target, source), in units of the target for a unit of the source.

        These are the direct edges: paths through `common_factors` are not among them.
        `lag` starts at 1; with a period at 0, where earlier phases act within the period.
        """
        return self._by_lag(self.estimate.mean, "coefficients")

    @property
    def coefficients_sd(self) -> xr.DataArray:
        """Posterior standard deviations of `coefficients`."""
        return self._by_lag(self.estimate.sd, "coefficients_sd")

    @property
    def input_coefficients(self) -> xr.DataArray:
        """F (lag, target, input), in units of the target for a unit of the input.

        With `same_step` or a period, `lag` starts at 0.
        """
        return self._by_lag(self.estimate.mean, "coefficients", inputs=True)

    @property
    def input_coefficients_sd(self) -> xr.DataArray:
        """Posterior standard deviations of `input_coefficients`."""
        return self._by_lag(self.estimate.sd, "coefficients_sd", inputs=True)

    @property
    def adjacency(self) -> xr.DataArray:
        """Boolean (target, source); the edges that `edges()` lists."""
        return edge_matrix(self, self.present, "adjacency")

    @property
    def input_adjacency(self) -> xr.DataArray:
        """Boolean (target, input)."""
        return edge_matrix(self, self.present, "adjacency", inputs=True)

    @property
    def graphs(self) -> dict[str, xr.DataArray]:
        """Boolean graphs: "module" and "node", and with inputs "input_module" and "input_node"."""
        graphs = self.structure.graphs
        found = graph_matrices(graphs, {name: self.present_in(name) for name in graphs})
        return ByLevel(found, self.panel)

    @property
    def noise_variance(self) -> xr.DataArray:
        """(target,) in the data's own units, squared: the mean over calm and turbulent rows."""
        variance = Outlook.of(self).usual * self.output_unit**2
        return labelled(variance, "noise_variance", target=self.panel.targets)

    @property
    def noise_covariance(self) -> xr.DataArray:
        """(target, source) in the data's own units, with `noise_variance` on its diagonal."""
        covariance = usual_covariance(self) * np.outer(self.output_unit, self.output_unit)
        found = edge_matrix(self, covariance, "noise_covariance")
        return found.assign_attrs(units=f"products of {units_of(self)}")

    @property
    def residuals(self) -> xr.DataArray:
        """(time, target) one-step errors on the fitted data; NaN where a row was not used."""
        return over_time(self, prediction.model_residuals(self), "residuals")

    @property
    def volatility(self) -> xr.DataArray:
        """(time, target): the noise's standard deviation, as the errors before each row predict."""
        return over_time(self, predicted_sd(self), "volatility")

    @property
    def outliers(self) -> pd.DataFrame:
        """What was set aside: `time`, `trial` if there are several, `series`, `size`, `weight`.

        `series` may be an input, or "all" for a whole row. `size` is the error in standard
        deviations of the ordinary noise at that time, and for a row their root mean square. An
        ordinary value has the `weight` 1, and a spike that was taken as a gap has 0.
        """
        return outlier_table(self)

    @property
    def baseline(self) -> pd.DataFrame:
        """What was found and removed: a row for each term of each series or input.

        `kind` is "season", "step" or "trial course". A season has a `period`, in steps, which
        stands for its harmonics too. A step has the first `time` at the new level.
        """
        return term_table(self.panel.baseline, self.panel.trials[0].clock)

    @property
    def common_factors(self) -> xr.Dataset:
        """The factors whose past drives the series; `factor` has size 0 if there are none.

        `series` (time, factor) are sums of the prepared series by `weights` (target, factor).
        `loadings` (target, factor) say how far a series moves with a unit of a factor, and
        `responses` (lag, target, factor) what that unit adds to its later predictions.
        """
        return common_factors(self)

    @property
    def transforms(self) -> dict[str, str]:
        """The transform of each series and input, as asked for or as "auto" chose it.

        Coefficients, residuals and the noise are those of the series so transformed.
        """
        return self.panel.transforms

    @property
    def hyperparameters(self) -> xr.Dataset:
        """What was fitted, by the names of the PyMC model. A `Posterior` has their means.

        Under the default prior those are the heaviest candidate's densities, rates, slabs and
        slopes, with any variables of your own; under a named prior, its scales. One that the
        pattern does not use follows its prior. There are also the `noise_variance` of the
        standardised series, and the parameters of each kernel of a family, such as `kernel_decay`.
        A result that version 0.2 saved has its scales.
        """
        estimate = self.estimate
        if estimate.hyperparameters:
            parts = estimate.hyperparameters["data_vars"] | estimate.hyperparameters["coords"]
            found = xr.Dataset(
                {name: (v["dims"], np.array(v["data"])) for name, v in parts.items()}
            )
        else:
            at = estimate.scale_draws if isinstance(estimate, Hyperposterior) else [estimate.scales]
            levels = self.structure.split(np.mean(at, axis=0)).items()
            scales = {names.scale(level): (names.dims(level), at) for level, at in levels}
            found = xr.Dataset(scales, names.level_coords(self.structure))
        noise = labelled(estimate.noise, names.NOISE, target=self.panel.targets)
        return found.assign({names.NOISE: noise, **estimate.kernel_parameters})

    @property
    def converged(self) -> bool:
        """Whether the optimiser, or the sampler, passed its checks."""
        return bool(self.estimate.converged)

    @property
    def inclusion(self) -> dict[str, xr.DataArray]:
        """The probability of every edge of each of `graphs`. A `Fit`'s are approximate."""
        return ByLevel(graph_matrices(self.structure.graphs, self.probabilities[1]), self.panel)

    @property
    def edge_probability(self) -> xr.DataArray:
        """(target, source) probabilities of the edges between series."""
        return edge_matrix(self, self.probabilities[0], "edge_probability")

    @property
    def input_edge_probability(self) -> xr.DataArray:
        """(target, input) probabilities of the edges from inputs."""
        return edge_matrix(self, self.probabilities[0], "edge_probability", inputs=True)

    def edges(
        self,
        level: str | None = None,
        fdr: float | None = None,
        *,
        prob: float = 0.9,
        candidates: bool = False,
        firm: bool = False,
    ) -> pd.DataFrame:
        """The edges present, strongest first, with their `probability`, `effect` and `delay`.

        `strength` is the ℓ1 norm of the impulse response between standardised series. `effect` is
        its signed sum in the data's units, and `delay` the lag of its peak. For a cell of a graph,
        strength and effect are sums over its edges, both between standardised series.
        `exception` marks an edge present outside the product, or absent inside it.

        `sign_probability` is that the edge is there, with the sign that it has at its `delay`. From
        0.999 on it is `firm`: such edges tend to hold on other rows, where the others may be listed
        only because their cell is. `confounded` says that a hidden driver of both series would look
        the same. A cell of a graph is as firm as its surest edge.

        With subjects these are the common edges, with their `spread` and `varies`.

        Parameters
        ----------
        level
            A key of `graphs`. None gives series to series, with inputs among the sources.
        fdr
            Keeps the longest list, of the edges above ½, in which at most this share is expected
            to be false.
        prob
            What the bands hold: that of `effect`, and for a `Posterior` that of `strength`.
        candidates
            Lists every allowed edge, the most probable first.
        firm
            Keeps only the firm edges.
        """
        level = self.key_of(level)
        chosen = edges.chosen_edges(self, level, fdr, candidates)
        if checked_share(prob, "prob") not in self._edge_bands:
            sampled = isinstance(self.estimate, Hyperposterior)
            self._edge_bands[prob] = edge_bands(self, prob, with_strengths=sampled)
        table = edges.edge_table(self, level, chosen, self._edge_bands[prob][level], candidates)
        return table[table["firm"]].reset_index(drop=True) if firm else table

    def block_probability(self, sources: Any, targets: Any) -> float:
        """That any edge leads from one set to another, given all the other series.

        Each is a name or a list of names: of series, modules or nodes, and for `sources` of inputs.
        A series' own past does not count. A `Fit`'s is approximate: it takes the edges of one cell
        as coming and going together, and all others as independent.
        """
        return block_probability(self, sources, targets)

    def links(
        self, level: str | None = None, fdr: float | None = None, *, candidates: bool = False
    ) -> pd.DataFrame:
        """The pairs `a` and `b` that move together within a step, given the past and all the rest.

        Those with a `probability` above ½ are listed, the largest `partial_correlation` of their
        noises first. A link has no direction. For the `level` "module" or "node", a pair has the
        figures of its most probable and of its closest series. For the rest, see `edges`.
        """
        return self._links.at(self, level).table(fdr, candidates)

    def diagnostics(self) -> Diagnostics:
        """Checks of the model's assumptions, which name the cause where one fails."""
        return self._diagnostics

    def summary(self) -> str:
        """What was read, the model, the strongest edges of each graph, and the warnings."""
        return display.summary(self, self._diagnostics)

    def to_networkx(self, level: str | None = None) -> "nx.DiGraph":
        """`edges(level)` as a directed graph from source to target, with `strength` as `weight`."""
        return edges.to_networkx(self, self.key_of(level))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write one netCDF file for `kron_bayes.load`. It includes the fitted data."""
        save(self, path)
        return Path(path)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write one self-contained HTML page."""
        from kron_bayes.report import write_report

        write_report(self, path)
        return Path(path)

    def __repr__(self) -> str:
        return str(display.summary(self, self._diagnostics))

    def _repr_html_(self) -> str:
        return display.summary_html(self, self._diagnostics)

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        return diagnose(self)

    @cached_property
    def _links(self) -> Links:
        return Links.of(self)

    @cached_property
    def _edge_bands(self) -> dict[float, Bands]:
        """Those already drawn, by their probability."""
        return {}

    def _by_lag(self, values: Floats, name: str, inputs: bool = False) -> xr.DataArray:
        instant = self.panel.period or (inputs and self.panel.same_step)
        lags = np.arange(0 if instant else 1, self.lags + 1)
        return edge_matrix(self, values[lags[0] :] * self.to_data_units, name, inputs, lag=lags)
