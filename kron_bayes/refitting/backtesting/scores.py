"""The forecasts of a backtest, and their errors and coverage."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from kron_bayes.errors import DataError
from kron_bayes.records.text import Text
from kron_bayes.series.wording import counted, quoted

NETWORK, RANDOM_WALK, DRIFT, AUTOREGRESSION = MODELS = (
    "network",
    "random walk",
    "walk with drift",
    "autoregression",
)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What `kb.backtest` returns. Print it for the summary; `kb.plot.backtest` draws it.

    `forecasts` has `mean`, `lower` and `upper` over (model, origin, step, target), and `observed`.
    An `origin` is the last time that its fit saw.
    """

    forecasts: xr.Dataset

    def scores(self, against: str = RANDOM_WALK) -> pd.DataFrame:
        """A row for each `series`, `step` and `model`, over the origins that all the models have.

        `rmse` is in the data's units, and `relative_mse` is the mean squared error over that of the
        model `against`. `coverage` is the share of the `count` values that lay within the band.
        """
        squares, inside = self._cells
        if against not in (models := squares["model"].values.tolist()):
            raise DataError(f"against={against!r} is unknown. Choose one of {quoted(models)}.")
        count = squares.count("origin")
        mse = squares.sum("origin") / count.where(count > 0)
        reference = mse.sel(model=against, drop=True)
        scores = {
            "rmse": mse**0.5,
            "relative_mse": mse / reference.where(reference > 0),
            "coverage": inside.sum("origin") / count.where(count > 0),
            "count": count,
        }
        table = xr.Dataset(scores).to_dataframe(["target", "step", "model"])
        return table.rename_axis(index={"target": "series"}).reset_index()

    def summary(self, against: str = RANDOM_WALK) -> pd.DataFrame:
        """By step and model: the series' geometric mean of `relative_mse`, and mean `coverage`."""
        scores = self.scores(against)
        scores["relative_mse"] = np.log(scores["relative_mse"].clip(lower=1e-300))
        means = scores.groupby(["step", "model"], sort=False)[["relative_mse", "coverage"]].mean()
        means["relative_mse"] = np.exp(means["relative_mse"])
        return means.unstack("model").reindex(columns=scores["model"].unique(), level="model")

    def __repr__(self) -> str:
        found, summary = self.forecasts, self.summary()
        first, last = found.indexes["origin"][[0, -1]].astype(str)
        origins = counted(found.indexes["origin"].nunique(), "origin")
        tables = {
            "Squared error over a random walk's, geometric mean of the series": "relative_mse",
            f"Share of the values within the {100 * found.attrs['prob']:g}% bands": "coverage",
        }
        parts = [f"Backtest of {found.sizes['target']:,} series at {origins}, {first} to {last}"]
        for title, name in tables.items():
            table = summary[name].reset_index().rename_axis(columns=None)
            parts.append(f"{title}\n{table.to_string(index=False, float_format='{:.2f}'.format)}")
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        return Text(repr(self))._repr_html_()

    @cached_property
    def _cells(self) -> tuple[xr.DataArray, xr.DataArray]:
        """The squared errors and the hits of the bands; NaN unless every model has a forecast."""
        found, observed = self.forecasts, self.forecasts["observed"]
        scored = observed.notnull() & found["mean"].notnull().all("model")
        inside = (found["lower"] <= observed) & (observed <= found["upper"])
        return ((found["mean"] - observed) ** 2).where(scored), inside.where(scored)
