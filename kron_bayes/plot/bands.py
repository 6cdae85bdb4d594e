"""A curve with its band, or with a fan of them."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from kron_bayes.arrays import Floats
from kron_bayes.plot.canvas import BLUE, GREY
from kron_bayes.records.readings import PARTS

TINT = 0.22


def parts_of(found: xr.Dataset, **at: int) -> list[Floats]:
    """The mean and the ends of its band, at these positions. A fan's ends are (bands, points)."""
    return [found[name].isel(at).values for name in PARTS]


def held_by(found: xr.Dataset) -> str:
    """Such as "90% band" or "50, 90% bands"."""
    probs = np.sort(np.ravel(found.attrs["prob"]))
    return ", ".join(f"{100 * prob:g}" for prob in probs) + "% band" + "s" * (len(probs) > 1)


def draw_curve(ax: Axes, x: np.ndarray, mean: Floats, lower: Floats, upper: Floats) -> None:
    """The bands of a fan lie on each other, so the narrowest is the darkest."""
    lower, upper = np.atleast_2d(lower, upper)
    tint = TINT * min(1, 4 / len(lower))
    for low, high in zip(lower, upper, strict=True):
        ax.fill_between(x, low, high, color=BLUE, alpha=tint, linewidth=0)
        if len(x) == 1:  # A band over one point has no width.
            ax.vlines(x, low, high, color=BLUE, alpha=tint, linewidth=8)
    width, marker = 1.5 if len(x) <= 150 else 0.8, "o" if len(x) <= 12 else ""
    ax.plot(x, mean, color=BLUE, linewidth=width, marker=marker, markersize=3)


def draw_response(ax: Axes, x: np.ndarray, mean: Floats, lower: Floats, upper: Floats) -> None:
    """Over whole steps, about a line at zero."""
    draw_curve(ax, x, mean, lower, upper)
    ax.axhline(0, color=GREY, linewidth=0.7, zorder=0)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
