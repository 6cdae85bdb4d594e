"""Every difference between the plots of ArviZ 0 and ArviZ 1.

Each function has ArviZ draw on one given Axes. Draws are (chain, draw), or (chain, draw, row).
"""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kron_bayes.arrays import Floats
from kron_bayes.model.compat import PYMC_6, to_inference_data
from kron_bayes.plot.canvas import BLUE, ORANGE, SMALL

VALUE = "value"


@contextmanager
def _quietly() -> Iterator[None]:
    """Without ArviZ's notices about its own future, or about a density that is not shown."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        warnings.simplefilter("ignore", DeprecationWarning)
        warnings.filterwarnings("ignore", "Your data appears to have a single value")
        yield


with _quietly():
    import arviz as az


@_quietly()
def trace(ax: Axes, draws: Floats, stats: xr.Dataset, colours: Sequence[str]) -> None:
    """A line for each chain, and a mark for each divergence."""
    data = _data(draws, stats)
    if PYMC_6:
        collection = _collection(data["posterior"], _one(ax), "chain", color=colours)
        az.plot_trace(data, plot_collection=collection)
    else:
        az.plot_trace(
            data,
            axes=np.array([[_unseen(), ax]]),  # The first would get a density.
            compact=False,
            trace_kwargs={"alpha": 0.8},
            chain_prop={"color": colours},
            show=False,
        )


@_quietly()
def rank(ax: Axes, draws: Floats, colours: Sequence[str]) -> tuple[str, str]:
    """Returns the labels of x and y, since the generations draw different things."""
    data = _data(draws)
    if PYMC_6:
        collection = _collection(data["posterior"], _one(ax), "chain", color=colours)
        az.plot_rank(data, plot_collection=collection, visuals={"remove_axis": False})
        return "fractional rank among all chains", "ECDF − uniform"
    az.plot_rank(data, ax=ax, colors=list(colours), show=False)
    return "rank among all chains", "chain"


@_quietly()
def energy(ax: Axes, stats: xr.Dataset) -> None:
    """The densities of the energy and of its changes."""
    data = to_inference_data({"sample_stats": stats[["energy"]]})
    if not PYMC_6:
        az.plot_energy(data, ax=ax, fill_color=(BLUE, ORANGE), fill_alpha=(0.6, 0.6), show=False)
        return
    kinds = ["marginal", "transition"]
    layout = xr.Dataset({"Energy": ("energy", [0, 0])}, {"energy": kinds})
    collection = _collection(layout, _columns(energy=ax), "energy", color=(BLUE, ORANGE))
    az.plot_energy(data, plot_collection=collection, show_bfmi=False, visuals={"legend": False})
    ax.legend(ax.lines[:2], [f"{kind} energy" for kind in kinds], fontsize=SMALL, frameon=False)


@_quietly()
def forest(ax: Axes, draws: Floats, prob: float) -> Floats:
    """Medians, with the intervals that hold half and `prob`. Returns each row's height."""
    data = _data(draws)
    if not PYMC_6:
        az.plot_forest(data, ax=ax, combined=True, hdi_prob=prob, colors=BLUE, show=False)
        return np.sort(ax.get_yticks())[::-1]
    layout = data["posterior"].to_dataset().expand_dims(column=["labels", "forest"])
    heights = np.arange(draws.shape[2], dtype=float)[::-1]
    collection = _collection(layout, _columns(labels=_unseen(), forest=ax), "row", y=heights)
    az.plot_forest(
        data,
        plot_collection=collection,
        combined=True,
        point_estimate="median",
        ci_kind="hdi",
        ci_probs=(0.5, prob),
        visuals={part: {"color": BLUE} for part in ("trunk", "twig", "point_estimate")},
    )
    return heights


def _data(draws: Floats, stats: xr.Dataset | None = None) -> Any:
    dims = ("chain", "draw", "row")[: draws.ndim]
    coords = {dim: np.arange(size) for dim, size in zip(dims, draws.shape, strict=True)}
    groups = {"posterior": xr.Dataset({VALUE: (dims, draws)}, coords)}
    if stats is not None:
        groups["sample_stats"] = stats[["diverging"]].assign_coords(coords)
    return to_inference_data(groups)


def _collection(data: Any, plots: xr.DataArray, dim: str, **styles: Any) -> Any:
    """ArviZ 1 takes no Axes, but a collection that holds them, with styles that vary over `dim`."""
    data = data.to_dataset() if isinstance(data, xr.DataTree) else data
    figure = np.array(plots.values.flat[-1].figure, dtype=object)
    held = xr.DataTree(xr.Dataset({"figure": figure, "plot": plots}))
    aes = {name: [dim] for name in [*styles, "overlay"]}
    values = {name: list(value) for name, value in styles.items()}
    return az.PlotCollection(data, held, aes=aes, backend="matplotlib", **values)


def _one(ax: Axes) -> xr.DataArray:
    return xr.DataArray(np.array(ax, dtype=object))


def _columns(**axes: Axes) -> xr.DataArray:
    return xr.DataArray(np.array([*axes.values()], dtype=object), {"column": list(axes)})


def _unseen() -> Axes:
    """For the panels that ArviZ insists on and that are not wanted."""
    return Figure().add_subplot()
