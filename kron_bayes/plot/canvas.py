"""Axes to draw on, and the colours that all the pictures share."""

from collections.abc import Iterable, Sequence
from math import ceil
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import FigureBase
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import ScaledTranslation

from kron_bayes.errors import DataError
from kron_bayes.series.wording import counted

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
BLUE, ORANGE = PALETTE[:2]
INK, GREY = "#222222", "#8a8a8a"
# Blue is positive everywhere. The palest middle is left out: it would pass for an empty cell.
SIGNED = ListedColormap(
    colormaps["RdBu"](np.r_[np.linspace(0, 0.4, 128), np.linspace(0.6, 1, 128)])
)
# Lightness carries the value. Strength starts at a clear tint, so that no edge passes for none.
SHADES = {
    "strength": ListedColormap(colormaps["YlGnBu"](np.linspace(0.2, 1, 256))),
    "probability": colormaps["Blues"],
    "correlation": colormaps["RdBu"],
    "effect": SIGNED,
    "partial correlation": SIGNED,
    "share, %": colormaps["Blues"],
}
SMALL, TITLE = 8.5, 10.5  # font sizes
PANELS = 6  # by default, of a plot that has one for each series or edge


def panels(
    ax: Any,
    count: int,
    size: tuple[float, float],
    columns: int = 3,
    widths: Sequence[float] | None = None,
) -> np.ndarray:
    """`count` Axes: those given, or new ones of `size` inches each in a given or a new figure."""
    if ax is not None and not isinstance(ax, FigureBase):
        axes = np.ravel(np.array(ax, dtype=object))
        if len(axes) != count or not all(isinstance(each, Axes) for each in axes):
            raise DataError(
                f"This plot has {counted(count, 'panel')}. As ax, pass {count} matplotlib Axes "
                "or an empty Figure, or leave it out."
            )
        return axes
    rows = ceil(count / columns)
    columns = ceil(count / rows)
    if ax is None:
        import matplotlib.pyplot as plt  # Only here, so that a report never starts a backend.

        width = size[0] * (sum(widths) if widths else columns)
        ax = plt.figure(figsize=(width, size[1] * rows), layout=layout())
    grid = ax.add_gridspec(rows, columns, width_ratios=widths)
    return np.array([ax.add_subplot(grid[at]) for at in range(count)], dtype=object)


def layout() -> ConstrainedLayoutEngine:
    """With a wide rim, since the engine misjudges the labels of square panels by a little."""
    return ConstrainedLayoutEngine(w_pad=0.14, h_pad=0.08)


def panel_count(ax: Any, default: int) -> int:
    """As many panels as there are Axes, if any were given."""
    return default if ax is None or isinstance(ax, FigureBase) else max(np.size(ax), 1)


def size_in_points(ax: Axes) -> np.ndarray:
    """The width and height of the room that the Axes have."""
    assert ax.figure is not None
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return np.array(box.size) * 72 / ax.figure.dpi


def frame(ax: Axes, title: str, x: str = "", y: str = "") -> None:
    """The title, axis labels and plain frame of a panel of curves."""
    ax.set_title(title, fontsize=TITLE)
    ax.set_xlabel(x, fontsize=SMALL)
    ax.set_ylabel(y, fontsize=SMALL)
    ax.tick_params(labelsize=SMALL)
    ax.spines[["top", "right"]].set_visible(False)


def key_below(ax: Axes, entries: Iterable[tuple[str, Any]], title: str | None = None) -> None:
    """A legend of (label, artist) pairs under the x axis, where it hides nothing."""
    labels, artists = zip(*entries, strict=True)
    assert ax.figure is not None
    below = ax.transAxes + ScaledTranslation(0, -0.36, ax.figure.dpi_scale_trans)  # inches
    place: dict[str, Any] = {"bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    sizes: dict[str, Any] = {"fontsize": SMALL, "title_fontsize": SMALL}
    ax.legend(
        artists, labels, loc="upper center", ncols=4, frameon=False, title=title, **place, **sizes
    )


def say(ax: Axes, message: str) -> None:
    """Words in the middle of a panel that has nothing to show."""
    box = {"facecolor": "white", "edgecolor": "none"}
    ax.text(
        0.5, 0.5, message, color=GREY, ha="center", va="center", transform=ax.transAxes, bbox=box
    )
