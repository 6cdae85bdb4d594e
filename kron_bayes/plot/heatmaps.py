"""Graphs as heat maps, in which a column drives the rows."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from kron_bayes.arrays import Bools, Floats
from kron_bayes.errors import DataError
from kron_bayes.plot.canvas import (
    GREY,
    INK,
    ORANGE,
    SHADES,
    SMALL,
    TITLE,
    panels,
    say,
    size_in_points,
)
from kron_bayes.plot.cells import CONFOUNDED, Cells, cells_of, doubt_of, telling_levels
from kron_bayes.plot.labels import LONGEST, arrow, literal, name_ticks, position, room_for_ticks
from kron_bayes.results import Posterior
from kron_bayes.results.result import Result
from kron_bayes.results.standing import Standing
from kron_bayes.series.wording import listed

MOST_CELLS = 250  # along a side; smaller cells would fall between the pixels
MOST_BORDERS = 60
SMALLEST_MARKED = 2.5  # points: the side of a cell that has room for a dot
OFF_SCALE = "#b4b4b4"
MOST_NUMBERS = 8  # along a side, for numbers to be written in their cells


def matrix(
    result: Result,
    level: str | None = None,
    *,
    value: str | None = None,
    nodes: tuple[str, str] | None = None,
    ax: Axes | None = None,
    firm: bool = False,
    among: str | None = None,
) -> Axes:
    """One graph as a heat map. White cells are not edges, and a dot marks a firm one.

    Self-loops do not set the scale of the colours, and those beyond it are grey.

    Parameters
    ----------
    level
        A key of `graphs`. None shows series to series, with borders between the modules.
        With a period, "module" is the paper's hour-to-hour matrix.
    value
        "strength", the default for a Fit; "probability", the default for a Posterior; or
        "effect", with its sign, between standardised series.
    nodes
        A (source, target) pair of nodes, to show only their edges, from module to module.
    firm, among
        As in `graph`.
    """
    cells = cells_of(result, level, firm, among)
    if nodes is not None:
        if level is not None:
            raise DataError("nodes picks edges between series. Leave out level.")
        cells = _between(result, cells, nodes)
    values, value = _values(result, cells, value)
    whole = level is None and nodes is None
    (axes,) = panels(ax, 1, size_for(values))
    if value == "probability":
        heat(axes, values, value, 0, 1)
    else:
        loops = cells.first_input > 0 and (nodes is None or str(nodes[0]) == str(nodes[1]))
        high = largest(values, but_diagonal=loops)
        heat(axes, values, value, -high * (value == "effect"), high)
    if whole:
        mark_series(axes, result, inputs=True)
    else:
        mark_cells(axes, cells.targets, cells.sources)
    if value == "probability":
        write_numbers(axes, values, values > 0.6)
    if np.isnan(values).all():
        say(axes, "no edges")
    key = _mark_firm(axes, cells, None if firm else doubt_of(result, level))
    axes.set_title(cells.title, fontsize=TITLE)
    axes.set_xlabel("from (source)" + block_order(axes, result) * whole + key, fontsize=SMALL)
    axes.set_ylabel("to (target)", fontsize=SMALL)
    return axes


def factors(result: Result, *, value: str | None = None, ax: Any = None) -> np.ndarray:
    """Heat maps of the module graph, the node graph and their product, side by side.

    There is a panel for each level and one for the series; a flat table has only the last.
    `value` is as in `matrix`. Where the edges are no product of these graphs, see `pattern`.
    """
    levels = [level for level in telling_levels(result) if not result.graph(level).from_inputs]
    if "node_within" in levels:
        levels.remove("node")  # It is only the union of the two that follow it.
    shown: list[str | None] = [*levels, None]
    widths = [1 if level and max(result.graph(level).shape) <= 8 else 1.4 for level in shown]
    # Refuse a wrong value before a figure opens.
    _values(result, cells_of(result, "module"), value)
    axes = panels(ax, len(shown), (3.9, 5.0), len(shown), widths)
    for each, level in zip(axes, shown, strict=True):
        matrix(result, level, value=value, ax=each)
    return axes


def size_for(values: Floats) -> tuple[float, float]:
    """Of a new figure for one heat map, in inches."""
    return (7.5, 6.6) if max(values.shape) > 16 else (5.2, 4.4)


def heat(ax: Axes, values: Floats, name: str, low: float, high: float) -> None:
    """An image of a matrix with its colour bar. NaN is white, and a value off the scale grey."""
    rows, columns = values.shape
    pooled, step = _pooled(values)
    height, width = np.multiply(pooled.shape, step) - 0.5
    extent = (-0.5, width, height, -0.5)
    shades = SHADES[name].with_extremes(bad="white", over=OFF_SCALE, under=OFF_SCALE)
    image = ax.imshow(pooled, shades, vmin=low, vmax=high, interpolation="none", extent=extent)
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5), aspect="auto")
    shape = float(np.clip(rows / columns, 0.4, 2.5))
    ax.set_box_aspect(shape)
    ax.grid(False)
    ax.spines[:].set(color=GREY, visible=True)
    # An inset keeps the bar as tall as the matrix, whatever its shape.
    thickness = min(0.04, 11 / size_in_points(ax).min()) * max(shape, 1)
    inset = ax.inset_axes((1 + 0.8 * thickness, 0, thickness, 1))
    bar = inset.figure.colorbar(image, cax=inset, ticks=MaxNLocator(6, steps=[1, 2, 5, 10]))
    label = name + f" (largest of {step} × {step} cells)" * (step > 1)
    beyond = bool(((pooled > high) | (pooled < low)).any())
    bar.set_label(label + "; grey: off the scale" * beyond, fontsize=SMALL)
    inset.tick_params(labelsize=SMALL, length=2)
    inset.spines[:].set_visible(False)


def largest(values: Floats, but_diagonal: bool) -> float:
    """Where a scale of colours ends. The diagonal counts if nothing else does."""
    sizes = np.nan_to_num(np.abs(values))
    others = sizes[np.eye(*sizes.shape) == 0] if but_diagonal else sizes
    return float(others.max(initial=0) or sizes.max() or 1)


def mark_cells(ax: Axes, targets: Sequence[str], sources: Sequence[str]) -> None:
    """Name the rows and the columns of a level, and part them by lines."""
    name_ticks(ax, "x", range(len(sources)), sources)
    name_ticks(ax, "y", range(len(targets)), targets)
    draw_borders(ax, np.arange(1, len(targets)), np.arange(1, len(sources)), colour="#e4e4e4")


def mark_series(ax: Axes, result: Result, inputs: bool) -> None:
    """Draw the modules' borders, and name the series; or the modules, where there is no room."""
    panel, count = result.panel, len(result.panel.targets)
    starts = np.flatnonzero(np.diff(panel.codes[:, 0], prepend=-1))
    extra = panel.inputs if inputs else ()
    draw_borders(ax, starts[1:], starts[1:], colour="#bbbbbb")
    if extra:
        ax.axvline(count - 0.5, color=INK, linewidth=1)
    places: Sequence[float] = range(count)
    names: Sequence[str] = panel.targets
    beyond: Sequence[float] = range(count, count + len(extra))
    if not _names_fit(ax, result):
        places = ((starts + np.append(starts[1:], count) - 1) / 2).tolist()
        names = [panel.levels[0][code] for code in panel.codes[starts, 0]]
        beyond, extra = (), ()
        if inputs and panel.inputs:
            right = ax.get_xlim()[1]
            ax.annotate(
                "inputs",
                (right, -0.5),
                (0, 2),
                textcoords="offset points",
                ha="right",
                fontsize=SMALL,
                annotation_clip=False,
            )
    name_ticks(ax, "x", [*places, *beyond], [*names, *extra])
    name_ticks(ax, "y", places, names)


def draw_borders(ax: Axes, rows: np.ndarray, columns: np.ndarray, colour: str) -> None:
    """Lines before the given rows and columns, unless they would hide the cells."""
    if max(len(rows), len(columns)) < MOST_BORDERS:
        style: dict[str, Any] = {"color": colour, "linewidth": 0.5}
        ax.hlines(rows - 0.5, *ax.get_xlim(), **style)
        ax.vlines(columns - 0.5, *ax.get_ylim(), **style)


def _names_fit(ax: Axes, result: Result) -> bool:
    # Cut in the middle, a series' name could lose what tells its module from the others.
    whole = len(result.panel.levels[-1]) == 1 or max(map(len, result.panel.targets)) <= LONGEST
    return whole and len(result.sources) <= room_for_ticks(ax)


def block_order(ax: Axes, result: Result) -> str:
    """A line that says what is inside a module's block, where only the modules are named."""
    nodes = result.panel.levels[-1]
    if _names_fit(ax, result) or len(nodes) == 1:
        return ""
    order = listed(literal(node, 16) for node in nodes)
    return "\n" + fill(f"in each block: {order}", 2 * room_for_ticks(ax) + 15)


def _mark_firm(ax: Axes, cells: Cells, doubt: str | None) -> str:
    """Dots on firm cells, unless all are firm by choice, and crosses on those that are confounded.

    Returns the lines of their key.
    """
    side = 0.8 * size_in_points(ax).min() / max(cells.present.shape)
    if side < SMALLEST_MARKED:
        return "\nfirm or not: too small to mark" * bool(doubt)
    marks = {Standing.FIRM: ("o", "white", "dot: firm")} if doubt else {}
    marks[Standing.FIRM_CONFOUNDED] = "X", ORANGE, f"cross: {CONFOUNDED}"
    size, key = float(np.clip(0.55 * side, 2, 6)), ""
    corner = 0.33 * bool(ax.texts and side > 20)  # clear of a number in the cell
    style: dict[str, Any] = {"mec": INK, "mew": size / 8, "ms": size, "ls": "", "in_layout": False}
    for standing, (marker, face, meaning) in marks.items():
        rows, columns = np.nonzero(cells.present & (cells.standing == standing))
        if len(rows):
            ax.plot(columns + corner, rows - corner, marker=marker, mfc=face, **style)
            key += f"\n{meaning}"
    unmarked = (cells.standing[cells.present] >= Standing.NOT_FIRM).any()
    return f"{key}\nunmarked: {doubt}" if unmarked else key


def _values(result: Result, cells: Cells, value: str | None) -> tuple[Floats, str]:
    if value is None:
        value = "probability" if isinstance(result, Posterior) else "strength"
    if value in ("strength", "effect"):
        return np.where(cells.present, getattr(cells, value), np.nan), value
    if value != "probability":
        raise DataError(
            f"value={value!r} is unknown. Choose 'effect', 'strength' or 'probability'."
        )
    return cells.probability, value


def _between(result: Result, cells: Cells, nodes: tuple[str, str]) -> Cells:
    """The edges from one node to another, labelled by the rest of their series' names."""
    if not isinstance(nodes, tuple | list) or len(nodes) != 2:
        raise DataError(f"nodes must be a (source, target) pair of names, not {nodes!r}.")
    panel = result.panel
    columns, rows = (
        np.flatnonzero(panel.codes[:, -1] == position(node, panel.levels[-1], "node"))
        for node in nodes
    )

    def names(series: np.ndarray) -> tuple[str, ...]:
        return tuple(
            " ".join(level[code] for level, code in zip(panel.levels, codes[:-1], strict=False))
            for codes in panel.codes[series]
        )

    at = np.ix_(rows, columns)
    return replace(
        cells,
        title=arrow(*map(str, nodes)),
        targets=names(rows),
        sources=names(columns),
        present=cells.present[at],
        strength=cells.strength[at],
        effect=cells.effect[at],
        probability=cells.probability[at],
        standing=cells.standing[at],
    )


def _pooled(values: Floats) -> tuple[Floats, int]:
    """The value of largest size in each step × step block: an average would erase lone edges."""
    step = ceil(max(values.shape) / MOST_CELLS)
    low = high = values
    for axis, size in enumerate(values.shape):
        starts = np.arange(0, size, step)
        low, high = np.fmin.reduceat(low, starts, axis), np.fmax.reduceat(high, starts, axis)
    return np.where(-low > high, low, high), step


def write_numbers(ax: Axes, values: Floats, dark: Bools, form: str = ".2f") -> None:
    """In their cells, if there is room. They are white where a cell is `dark`."""
    if max(values.shape) > min(MOST_NUMBERS, room_for_ticks(ax) / 2.5):
        return
    for row, column in np.argwhere(~np.isnan(values)):
        colour = "white" if dark[row, column] else INK
        ax.text(
            column,
            row,
            format(values[row, column], form),
            color=colour,
            fontsize=SMALL,
            ha="center",
            va="center",
            in_layout=False,
        )
