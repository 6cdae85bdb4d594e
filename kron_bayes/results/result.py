"""What a Fit and a Posterior have in common."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from kron_bayes.analysis import edges, responses
from kron_bayes.analysis.effects import Bands, edge_bands
from kron_bayes.analysis.factors import common_factors
from kron_bayes.analysis.links import Links
from kron_bayes.analysis.shocks import Shocks
from kron_bayes.analysis.spillover import Decomposition
from kron_bayes.arrays import Floats
from kron_bayes.diagnostics import Diagnostics, diagnose, warn_if_explosive
from kron_bayes.diagnostics.outliers import outlier_table
from kron_bayes.forecasting import prediction
from kron_bayes.forecasting.forecast import forecast
from kron_bayes.forecasting.outlook import Outlook
from kron_bayes.forecasting.volatility import predicted_sd
from kron_bayes.inference.estimate import Hyperposterior
from kron_bayes.model import names
from kron_bayes.records.bands import checked_share
from kron_bayes.records.record import ByLevel, edge_matrix, graph_matrices, labelled
from kron_bayes.records.subjects import for_subject
from kron_bayes.records.timeline import over_time
from kron_bayes.results import display
from kron_bayes.results.subjects import SubjectReadings
from kron_bayes.series.baseline.naming import term_table
from kron_bayes.storage.saving import save

if TYPE_CHECKING:
    import networkx as nx


class Result(SubjectReadings):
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

    def links(
        self, level: str | None = None, fdr: float | None = None, *, candidates: bool = False
    ) -> pd.DataFrame:
        """The pairs `a` and `b` that move together within a step, given the past and all the rest.

        Those with a `probability` above ½ are listed, the largest `partial_correlation` of their
        noises first. A link has no direction. For the `level` "module" or "node", a pair has the
        figures of its most probable and of its closest series. For the rest, see `edges`.
        """
        return self._links.at(self, level).table(fdr, candidates)

    def predict(self, y: Any, u: Any = None, subject: Any = None) -> Any:
        """Predict each row of `y` from the rows before it; the result has the form of `y`.

        Rows with times continue a fit of one trial. Otherwise the first rows have little past, so
        pass the fitted rows along with any new ones. A bad value among the new rows is set aside
        once later rows prove it. Empty rows at the end get the path of `forecast`.

        A fitted `subject` is predicted by their own coefficients and level. Otherwise the rows are
        a new subject's, who has the common coefficients and the mean of their rows so far.
        """
        return prediction.predict(for_subject(self, subject), y, u)

    def forecast(
        self,
        steps: int,
        u: Any = None,
        prob: float = 0.9,
        y: Any = None,
        given: Any = None,
        subject: Any = None,
    ) -> xr.Dataset:
        """`mean`, `lower` and `upper` over (time, target), in the data's own units.

        Cells that are missing at the end of the data are nowcast from the rest. After a
        logarithm, `mean` is the median.

        Parameters
        ----------
        steps
            Counts the data's own time steps, also with a period.
        u
            The inputs at those times; with `y`, at its times too.
        prob
            What the bands hold. They carry correlated noise and coefficient uncertainty.
        y
            New rows to continue from, without a refit. By default the last trial is continued.
        given
            A scenario: a table of future values of some series, NaN where they are free, or a
            dictionary of paths by series. The other cells are conditioned on them.
        subject
            Whose last trial, or whose `y`, is continued. Without it `y` is a new subject's, and the
            bands allow for how subjects vary.
        """
        if subject is None and y is None:
            subject = self.panel.trials[-1].subject
        record = for_subject(self, subject)
        path = forecast(record, steps, u, prob, y, given)
        warn_if_explosive(record, steps)
        return path

    def shock_response(
        self,
        steps: int,
        prob: float = 0.9,
        kind: str = "unit",
        order: Sequence[str] | None = None,
        *,
        level: str | None = None,
        in_levels: bool = False,
    ) -> xr.Dataset:
        """`mean`, `lower` and `upper` over (step, target, source), for the steps 0 to `steps`.

        A shock spreads through the whole network and its factors. With a period, a step is a
        whole period.

        Parameters
        ----------
        kind
            "unit" is one unit of the source alone. "generalized" is one standard deviation of its
            noise, with what the other noises then tend to be. "orthogonal" is one standard
            deviation of the part of its noise that the series before it do not explain.
        order
            For "orthogonal": series, modules or nodes, the first to move first. The rest follow
            as `target` lists them.
        level
            "module" or "node" shocks all the series of each together. The response is then the
            mean over the target's series, each in its own standard deviations.
        in_levels
            Add up the responses of differenced series. Logarithms stay logarithms.
        """
        shocks = Shocks.of(self, kind, order, in_levels)
        response = responses.shock_response(shocks, steps, prob, level)
        warn_if_explosive(self, steps)
        return response

    def variance_shares(
        self,
        steps: int,
        kind: str = "generalized",
        order: Sequence[str] | None = None,
        prob: float = 0.9,
        *,
        level: str | None = None,
        in_levels: bool = False,
    ) -> xr.Dataset:
        """`mean`, `lower` and `upper` over (target, source); each row of `mean` sums to 1.

        It is the share of the variance of the target's error, `steps` ahead, that the source's
        shocks make. `kind` is "generalized" or "orthogonal". For a `level`, shares are summed
        over the source's series and averaged over the target's. See also `shock_response`.
        """
        shares = Decomposition(self, steps, kind, order, level, in_levels).variance_shares(prob)
        warn_if_explosive(self, steps)
        return shares

    def spillover(
        self,
        steps: int,
        level: str | None = None,
        kind: str = "generalized",
        order: Sequence[str] | None = None,
        prob: float = 0.9,
        *,
        in_levels: bool = False,
    ) -> xr.Dataset:
        """Diebold and Yilmaz's `table` (target, source): `variance_shares` in percent.

        Over `name`, `to` is what each gives to the others, `from` what it takes from them, and
        `net` the difference. `total` is the mean of `from`. Each has a band, such as `net_lower`
        and `net_upper`.
        """
        table = Decomposition(self, steps, kind, order, level, in_levels).spillover(prob)
        warn_if_explosive(self, steps)
        return table

    def frequency_response(self, source: str, target: str, prob: float = 0.9) -> xr.Dataset:
        """An edge's `gain`, with `lower` and `upper`, and its `phase` in radians.

        `frequency` runs from 0 to ½ cycles a lag. The source may be an input.
        """
        return responses.frequency_response(self, source, target, prob)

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
