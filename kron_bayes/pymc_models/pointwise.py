"""The groups of the ArviZ object that have a value for each observation, one step ahead.

They are in the data's own units. They hold every observed value but each series' first in a trial,
whatever the settings, so that any two networks of the same data can be compared.
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from scipy.special import chdtri, erf

from kron_bayes.arrays import Floats
from kron_bayes.design.regression import design_of
from kron_bayes.forecasting.prediction import predict_trial
from kron_bayes.forecasting.volatility import relative_sd
from kron_bayes.model import names
from kron_bayes.pymc_models.units import as_rows
from kron_bayes.records.record import Record

Draws = Iterable[tuple[Floats, Floats]]  # (L + 1, T, S + K) responses and (T,) noise variances


class Cells:
    """Arrays are (rows, T), over all rows of the model, and `_seen` picks the cells from those."""

    def __init__(self, record: Record) -> None:
        panel, count = record.panel, len(record.panel.columns)
        self._record, recipe = record, panel.transform.recipe
        values = [trial.values[:, :count] for trial in panel.trials]
        waited = list(map(_steps_since_last_value, values))
        self._scored = ~np.isnan(np.concatenate(values)) & np.isfinite(np.concatenate(waited))
        self._values, since = as_rows(panel, values), as_rows(panel, waited)
        self._seen = ~np.isnan(self._values) & np.isfinite(since)
        self._logged, differenced = (
            np.tile(flags[:count], panel.period or 1)
            for flags in (recipe.logged, recipe.differenced)
        )
        self._steps = np.where(differenced & self._seen, since, 1)  # over a gap, changes add up

    def observed(self) -> xr.Dataset:
        return self._dataset(self._values[self._seen])

    def predictive(
        self, draws: Draws, shape: tuple[int, int], wanted: list[str], rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        """The `wanted` groups for (chains, draws) = `shape`. All but "log_likelihood" are draws.

        The volatility is the fit's, from the errors before each row. If the series were centred,
        their levels are estimates, and so are drawn too. Otherwise a target without edges would
        have the same density in all draws, which `az.loo` refuses.
        """
        record, seen, panel = self._record, self._seen, self._record.panel
        estimate, unit, sizes = record.estimate, panel.scale[: seen.shape[1]], record.noise_sizes
        design = design_of(panel, record.lags, 0).with_factors(estimate.factors.weights)
        usual = np.concatenate([estimate.mean, estimate.factors.mean], axis=2)
        usual[1, panel.walks, panel.walks] -= 1  # The draws are departures from the random walks.
        centre = as_rows(panel, [predict_trial(record, trial) for trial in panel.trials])
        centre += unit * (estimate.noise_model.centre - estimate.intercept - design.predict(usual))
        volatility = 1 if sizes is None else np.concatenate(relative_sd(record, sizes))
        spread = unit * volatility * np.sqrt(self._steps)
        doubt = (panel.transform.recipe.detrend is not None) / np.sqrt(design.counts)
        logs = np.log(np.where(self._logged & seen, self._values, 1))
        values, limit = np.where(self._logged, logs, self._values), _outlier_limits(record)
        mixing = np.linalg.cholesky(estimate.correlation)

        groups = {name: np.empty((*shape, seen.sum())) for name in wanted}
        for at, (responses, noise) in zip(np.ndindex(shape), draws, strict=True):
            level = rng.normal(0, doubt * np.sqrt(noise))
            mean, sd = centre + unit * (design.predict(responses) + level), spread * np.sqrt(noise)
            for name, group in groups.items():
                if name == "log_likelihood":
                    found = log_density((values - mean) / sd, limit) - np.log(sd) - logs
                else:
                    found = mean + sd * (rng.standard_normal(mean.shape) @ mixing.T)
                    found = np.exp(found, out=found, where=self._logged)
                group[at] = found[seen]
        return {name: self._dataset(group) for name, group in groups.items()}

    def _dataset(self, values: Floats) -> xr.Dataset:
        """(row, target) where no cell is missing. Otherwise one flat dim, as ArviZ takes no NaN."""
        leading = dict(zip(("chain", "draw"), map(np.arange, values.shape[:-1]), strict=False))
        scored, targets = self._scored, np.array(self._record.panel.columns)
        if (whole := scored.all(axis=1)).sum() * len(targets) == scored.sum():
            cells = dict(zip(names.ROWS, (np.flatnonzero(whole), targets), strict=True))
            values = values.reshape(*values.shape[:-1], -1, len(targets))
            return xr.Dataset({names.OBSERVED: ((*leading, *cells), values)}, leading | cells)
        rows, columns = np.nonzero(scored)
        where = {
            names.OBSERVATION: np.arange(len(rows)),
            "observed_row": (names.OBSERVATION, rows),
            "observed_target": (names.OBSERVATION, targets[columns]),
        }
        dims = (*leading, names.OBSERVATION)
        return xr.Dataset({names.OBSERVED: (dims, values)}, leading | where)


def log_density(errors: Floats, limit: Floats) -> Floats:
    """Of errors in sds: normal while their square is within the limit, and then a power.

    It is the density whose likelihood the weights of `Roughness` maximise.
    """
    squares, limit = errors**2, np.minimum(limit, 1e12)
    total = np.sqrt(2 * np.pi) * erf(np.sqrt(limit / 2))
    total += 2 * np.sqrt(limit) * np.exp(-limit / 2) / (limit - 1)
    beyond = limit * np.log(np.maximum(squares / limit, 1))
    return -0.5 * (np.minimum(squares, limit) + beyond) - np.log(total)


def _outlier_limits(record: Record) -> Floats:
    """(T,). A series with spikes, or with outlier rows, has tails beyond Chauvenet's criterion."""
    panel, roughness = record.panel, record.estimate.noise_model.roughness
    spiked = [column for trial in panel.trials for _, column in trial.spikes]
    heavy = np.isin(np.arange(len(panel.targets)) % len(panel.columns), spiked)
    limit = np.full(len(heavy), np.inf)
    if roughness is not None:
        heavy, limit = heavy | (roughness.row_limit < np.inf), roughness.cell_limit
    return np.where(heavy, np.minimum(limit, chdtri(1, 1 / (len(record.design.times) + 1))), limit)


def _steps_since_last_value(values: Floats) -> Floats:
    """(steps, columns), infinite where there is none before."""
    steps = np.arange(len(values))[:, None]
    last = np.maximum.accumulate(np.where(np.isnan(values), -np.inf, steps), axis=0)
    return steps - np.vstack([np.full(values.shape[1], -np.inf), last[:-1]])
