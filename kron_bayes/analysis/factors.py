"""The common factors of a result, labelled."""

import numpy as np
import xarray as xr

from kron_bayes.records.record import Record
from kron_bayes.records.timeline import as_dim, row_ticks, time_coords


def common_factors(record: Record) -> xr.Dataset:
    """The factors' `series`, `loadings`, `weights` and `responses`, in the data's units."""
    panel, factors, unit = record.panel, record.estimate.factors, record.output_unit[:, None]
    values = np.concatenate([rows[:, : len(unit)] for rows in panel.regressors])
    series = values @ factors.weights.T
    centred = series - series.mean(axis=0)
    loadings = np.linalg.lstsq(centred.T @ centred, centred.T @ values)[0].T
    return xr.Dataset(
        {
            "series": (("time", "factor"), series),
            "loadings": (("target", "factor"), loadings * unit),
            "weights": (("target", "factor"), factors.weights.T / panel.scale[: len(unit), None]),
            "responses": (("lag", "target", "factor"), factors.mean[1:] * unit),
        },
        as_dim(time_coords(record, *row_ticks(record, first=0)))
        | {
            "target": list(panel.targets),
            "factor": np.arange(len(factors.weights)),
            "lag": np.arange(1, record.lags + 1),
        },
    )
