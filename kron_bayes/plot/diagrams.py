"""Graphs as directed diagrams."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.plot import layouts
from kron_bayes.plot.canvas import (
    BLUE,
    INK,
    ORANGE,
    SMALL,
    TITLE,
    checked_count,
    panels,
    size_in_points,
)
from kron_bayes.plot.cells import Cells, cells_of
from kron_bayes.plot.labels import LETTER, literal
from kron_bayes.results.result import Result

MOST_VERTICES = 48  # whose names fit around a circle
MOST_LEVEL_NAMES = 14  # around a circle; more are turned like spokes
SHORT_NAME = 3  # letters that fit inside a vertex
SURE = 0.9


def graph(
    result: Result,
    level: str | None = "module",
    *,
    positions: Mapping[Any, Any] | None = None,
    most: int = 40,
    ax: Axes | None = None,
) -> Axes:
    """One graph as arrows from source to target, wider for stronger edges.

    A filled vertex has a self-loop, and a square is an input. For a Posterior, an arrow is dashed
    if its probability is below 0.9.

    Parameters
    ----------
    level
        A key of `graphs`, or None for series to series.
    positions
        A dictionary from each name to its (x, y). By default the names stand in a circle.
    most
        Draw only so many edges, the strongest. The figure says how many there are in all.
    """
    cells = cells_of(result, level)
    count = len(cells.targets)
    names = cells.targets + cells.sources[cells.first_input :]
    rows, columns = cells.strongest(loops=False)
    total, most = len(rows), checked_count(most, "most")
    # Vertices are the targets, then the inputs.
    ends = np.column_stack([columns + count - cells.first_input, rows])[:most]
    kept, ends = _thinned(len(names), ends, len(names) if positions else MOST_VERTICES)
    rows, columns = rows[: len(ends)], columns[: len(ends)]
    is_input, labels = kept >= count, [literal(names[at], 22) for at in kept]
    looped = np.isin(kept, np.flatnonzero(cells.present[:, : cells.first_input].diagonal()))

    if positions is not None:
        points = layouts.given(positions, names)
    else:
        points = layouts.circle(len(kept)) if cells.first_input else layouts.two_columns(is_input)
    (axes,) = panels(ax, 1, (4.6, 4.6) if len(kept) <= 8 else (6.4, 6.4))
    room = size_in_points(axes)
    inside = max(map(len, labels)) <= SHORT_NAME and len(kept) <= 30
    radius = float(np.clip(0.6 * room.min() / len(kept), 8, 14)) if inside else 4.5
    sizes = np.array([[len(label) * LETTER, 1.2 * SMALL] for label in labels]) * (not inside)
    spokes = positions is None and cells.first_input > 0 and len(kept) > MOST_LEVEL_NAMES
    margin = np.full(2, sizes.max()) if spokes else sizes.max(axis=0)
    scale = _fit_in(axes, points, room, margin + radius + 6)

    _draw_vertices(axes, points, radius, is_input, looped)
    _draw_arrows(axes, cells, rows, columns, points[ends], radius)
    if inside:
        for point, label, filled in zip(points, labels, looped, strict=True):
            colour = "white" if filled else INK
            axes.text(
                *point,
                label,
                color=colour,
                fontsize=SMALL,
                ha="center",
                va="center_baseline",
                zorder=4,
                in_layout=False,
            )
    else:
        sides = points if cells.first_input else np.sign(points) * [1, 0]
        if positions is not None:
            sides = layouts.free_sides(points * scale, sizes, radius + 3, ends)
        for point, label, side in zip(points, labels, sides, strict=True):
            _name_beside(axes, label, point, side, radius + 3, spokes)

    keys = ["arrow: source → target, wider if stronger" if total else "no arrows to draw"]
    marks = ["filled: drives itself"] * bool(looped.any()) + ["square: input"] * bool(
        is_input.any()
    )
    if cells.probability is not None and (cells.probability[rows, columns] < SURE).any():
        marks.append(f"dashed: probability < {SURE}")
    cuts = [f"the {len(ends)} strongest of {total:,} arrows"] * (len(ends) < total)
    cuts += [f"{len(kept)} of {len(names):,} names"] * (len(kept) < len(names))
    axes.set_title(cells.title, fontsize=TITLE)
    lines = ("; ".join(line) for line in (keys, marks, cuts) if line)
    axes.set_xlabel("\n".join(lines), fontsize=SMALL, color="#555555")
    return axes


def _thinned(count: int, ends: Ints, most: int) -> tuple[Ints, Ints]:
    """The vertices to draw, and the arrows among them. Of too many, the strongest arrows' stay."""
    if count <= most:
        return np.arange(count), ends
    _, first_use = np.unique(ends, return_index=True)
    if len(first_use) > most:
        ends = ends[: np.sort(first_use)[most] // 2]
    kept = np.unique(ends) if len(ends) else np.arange(most)
    return kept, np.searchsorted(kept, ends)


def _fit_in(ax: Axes, points: Floats, room: Floats, margin: Floats) -> float:
    """Set the limits so that the margins, in points, stay free. Returns the points to a unit."""
    low, high = points.min(axis=0), points.max(axis=0)
    span = np.maximum(high - low, (high - low).max() / 100 or 1)
    scale = float((np.maximum(room - 2 * margin, 0.35 * room) / span).min())
    x, y = (low + high)[:, None] / 2 + room[:, None] / scale * [-0.5, 0.5]
    ax.set(xlim=x, ylim=y, aspect="equal", xticks=[], yticks=[], frame_on=False)
    return scale


def _draw_vertices(ax: Axes, points: Floats, radius: float, is_input: Bools, looped: Bools) -> None:
    for chosen, marker, size, colour in (~is_input, "o", 2, INK), (is_input, "s", 1.7, ORANGE):
        faces = np.where(looped[chosen], INK, "white").tolist()
        ax.scatter(
            *points[chosen].T,
            s=(size * radius) ** 2,
            marker=marker,
            facecolors=faces,
            edgecolors=colour,
            linewidths=1.2,
            zorder=3,
            clip_on=False,
        )


def _draw_arrows(
    ax: Axes, cells: Cells, rows: Ints, columns: Ints, ends: Floats, radius: float
) -> None:
    strength = cells.strength[rows, columns]
    shares = strength / (strength.max(initial=0) or 1)
    # The weakest first, so that the strongest lie on top.
    for row, column, (start, end), share in [*zip(rows, columns, ends, shares, strict=True)][::-1]:
        doubtful = cells.probability is not None and cells.probability[row, column] < SURE
        patch = FancyArrowPatch(
            tuple(start),
            tuple(end),
            arrowstyle="-|>",
            connectionstyle="arc3,rad=0.13",  # so that the two directions do not coincide
            mutation_scale=9 + 5 * share,
            shrinkA=radius + 1,
            shrinkB=radius + 2,
            linewidth=0.6 + 2 * share,
            linestyle=(0, (3, 2)) if doubtful else "-",
            color=ORANGE if column >= cells.first_input else BLUE,
            alpha=0.45 + 0.55 * share,
            joinstyle="miter",
            capstyle="butt",
            clip_on=False,
            in_layout=False,
        )
        ax.add_artist(patch)


def _name_beside(
    ax: Axes, label: str, point: Floats, side: Floats, gap: float, spoke: bool
) -> None:
    x, y = np.sign(side.round(1)).astype(int)
    style: dict[str, Any] = {
        "ha": ("center", "left", "right")[x],
        "va": ("center", "bottom", "top")[y],
    }
    if spoke:
        left = side[0] < -1e-9
        angle = np.degrees(np.arctan2(side[1], side[0])) + 180 * left
        style = {"ha": "right" if left else "left", "va": "center", "rotation": angle}
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
    ax.annotate(
        label,
        tuple(point),
        tuple(side * gap),
        textcoords="offset points",
        color=INK,
        fontsize=SMALL,
        rotation_mode="anchor",
        bbox=backing,
        zorder=4,
        **style,
    )
