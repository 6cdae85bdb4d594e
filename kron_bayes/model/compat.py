"""Every difference between PyMC 5 (PyTensor 2, ArviZ 0) and PyMC 6 (PyTensor 3, ArviZ 1)."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import xarray as xr

PYMC_6 = int(version("pymc").partition(".")[0]) >= 6
# The name of an Op's gradient method.
PYTENSOR_GRADIENT = "pullback" if PYMC_6 else "L_op"


def to_inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """Named groups as what `pm.sample` returns: an `InferenceData` on 5, a `DataTree` on 6."""
    if PYMC_6:
        return xr.DataTree.from_dict(dict(groups))
    import arviz as az

    return az.InferenceData(**groups)


def to_groups(idata: Any) -> dict[str, xr.Dataset]:
    """The inverse of `to_inference_data`."""
    if PYMC_6:
        return {name: node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}
