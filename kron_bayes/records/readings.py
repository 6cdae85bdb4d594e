"""A reading of a result as a Dataset: a mean with its band, and its units."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from kron_bayes.arrays import Floats
from kron_bayes.records.record import Record
from kron_bayes.series.wording import listed

PARTS = ("mean", "lower", "upper")
DATA_UNITS = "the data's units"
UNITS = {
    "none": DATA_UNITS,
    "log": "natural logarithms",
    "diff": "changes in the data's units",
    "log_diff": "changes of natural logarithms",
}


def banded(
    parts: Sequence[Floats], dims: tuple[str, ...], coords: dict[str, Any], **attrs: Any
) -> xr.Dataset:
    """`parts` are the mean and the two ends of its band."""
    variables = {name: (dims, part) for name, part in zip(PARTS, parts, strict=True)}
    return xr.Dataset(variables, coords, attrs)


def units_of(record: Record, in_levels: bool = False, inputs: bool = False) -> str:
    """Of the series, or of the inputs, after their transforms. `in_levels` undoes differences."""
    panel, names = record.panel, dict[str, list[str]]()
    for name in panel.input_columns if inputs else panel.columns:
        kind = panel.transforms[name]
        if in_levels:
            kind = "log" if kind.startswith("log") else "none"
        names.setdefault(UNITS[kind], []).append(name)
    if len(names) == 1:
        return next(iter(names))
    return "; ".join(f"{unit} for {listed(each, 8)}" for unit, each in names.items())


def fan(paths: Floats, prob: float | list[float], times: Any, targets: Sequence[str]) -> xr.Dataset:
    """From (bands, `PARTS`, time, target) in the data's units. A list of `prob` becomes a dim."""
    dims, coords = ("time", "target"), {"time": times, "target": list(targets)}
    found = banded(list(paths[0]), dims, coords, prob=prob, units=DATA_UNITS)
    if not isinstance(prob, list):
        return found
    ends = {name: (("prob", *dims), paths[:, at]) for at, name in enumerate(PARTS) if at}
    return found.assign(ends).assign_coords(prob=np.array(prob))
