"""The groups of the ArviZ object that have a value for each observation.

They are in the units of the standardised series, and one step ahead.
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from kron_bayes.arrays import Floats
from kron_bayes.design.lagged import Design
from kron_bayes.model import names


def observed_data(design: Design, targets: list[str]) -> xr.Dataset:
    return _dataset(design, targets, design.response[design.observed])


def predictive_groups(
    design: Design,
    targets: list[str],
    draws: Iterable[tuple[Floats, Floats]],
    shape: tuple[int, int],
    correlation: Floats,
    wanted: list[str],
    rng: np.random.Generator,
) -> dict[str, xr.Dataset]:
    """`log_likelihood` and `posterior_predictive`, as far as `wanted`.

    `draws` yields (L + 1, T, S) responses and (T,) noise variances, for (chains, draws) = `shape`.
    """
    groups = {name: np.empty((*shape, design.counts.sum())) for name in wanted}
    mixing = np.linalg.cholesky(correlation)
    for at, (responses, noise) in zip(np.ndindex(shape), draws, strict=True):
        mean = design.predict(responses)
        if "log_likelihood" in groups:
            density = -0.5 * ((design.response - mean) ** 2 / noise + np.log(2 * np.pi * noise))
            groups["log_likelihood"][at] = density[design.observed]
        if "posterior_predictive" in groups:
            errors = rng.standard_normal(mean.shape) @ mixing.T * np.sqrt(noise)
            groups["posterior_predictive"][at] = (mean + errors)[design.observed]
    return {name: _dataset(design, targets, values) for name, values in groups.items()}


def _dataset(design: Design, targets: list[str], values: Floats) -> xr.Dataset:
    """(row, target) where every cell is observed. Otherwise one flat dim, as ArviZ takes no NaN."""
    leading = dict(zip(("chain", "draw"), map(np.arange, values.shape[:-1]), strict=False))
    if design.observed.all():
        cells = dict(zip(names.ROWS, (np.arange(len(design.times)), targets), strict=True))
        values = values.reshape(*values.shape[:-1], *design.observed.shape)
        return xr.Dataset({names.OBSERVED: ((*leading, *cells), values)}, leading | cells)
    rows, columns = np.nonzero(design.observed)
    where = {
        names.OBSERVATION: np.arange(len(rows)),
        "observed_row": (names.OBSERVATION, rows),
        "observed_target": (names.OBSERVATION, np.array(targets)[columns]),
    }
    return xr.Dataset({names.OBSERVED: ((*leading, names.OBSERVATION), values)}, leading | where)
