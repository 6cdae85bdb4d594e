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
    weighted: Design,
    centre: Floats,
    centred: bool,
    targets: list[str],
    draws: Iterable[tuple[Floats, Floats]],
    shape: tuple[int, int],
    correlation: Floats,
    wanted: list[str],
    rng: np.random.Generator,
) -> dict[str, xr.Dataset]:
    """`log_likelihood` and `posterior_predictive`, as far as `wanted`.

    The design has lost the (T,) `centre`, and each of its cells has the variance that its weight
    gives. `draws` yields (L + 1, T, S) responses and (T,) noise variances, for (chains, draws) =
    `shape`. If the series were `centred`, their levels are estimates, and so are drawn too.
    Otherwise a target without edges would have the same density in all, which `az.loo` refuses.
    """
    groups = {name: np.empty((*shape, weighted.counts.sum())) for name in wanted}
    mixing, seen = np.linalg.cholesky(correlation), weighted.observed
    weights = np.where(seen, weighted.weights(), 1)
    for at, (responses, noise) in zip(np.ndindex(shape), draws, strict=True):
        mean, variance = weighted.predict(responses), noise / weights
        mean += centred * rng.normal(0, np.sqrt(noise / weights.sum(axis=0, where=seen).clip(1)))
        if "log_likelihood" in groups:
            squares = (weighted.response - mean) ** 2 / variance
            groups["log_likelihood"][at] = -0.5 * (squares + np.log(2 * np.pi * variance))[seen]
        if "posterior_predictive" in groups:
            errors = rng.standard_normal(mean.shape) @ mixing.T * np.sqrt(variance)
            groups["posterior_predictive"][at] = (centre + mean + errors)[seen]
    return {name: _dataset(weighted, targets, values) for name, values in groups.items()}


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
