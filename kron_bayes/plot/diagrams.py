"""Graphs as directed diagrams: which vertices and arrows are shown, and where."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from kron_bayes.arrays import Floats, Ints
from kron_bayes.plot import layouts
from kron_bayes.plot.canvas import SMALL, TITLE, panels, size_in_points
from kron_bayes.plot.cells import SURE, Cells, cells_of
from kron_bayes.plot.labels import LETTER, literal
from kron_bayes.plot.sketch import Sketch
from kron_bayes.results.result import Result
from kron_bayes.series.checks import checked_count

MOST_VERTICES = 48  # whose names fit around a circle
ONE_WAY = 0.25  # the share of its strength that an effect needs, for an arrow to show its sign
MOST_LEVEL_NAMES = 14  # around a circle; more are turned like spokes


def graph(
    result: Result,
    level: str | None = "module",
    *,
    positions: Mapping[Any, Any] | None = None,
    most: int = 40,
    ax: Axes | None = None,
) -> Axes:
    """One graph as arrows from source to target, wider for stronger edges.

    A blue arrow has a positive effect, and an orange one a negative one. It
    is grey if its rises and falls nearly cancel, and dashed if its probability is below 0.9.
    A filled vertex has a self-loop, and a square is an input.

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
    names = cells.targets + cells.sources[cells.first_input :]
    placed = None if positions is None else layouts.given(positions, names)
    room = MOST_VERTICES if placed is None else len(names)
    sketch = _choose(cells, names, checked_count(most, "most"), room)
    count = len(sketch.labels)
    # Short names go inside their vertices, if the circle has room for vertices that large.
    inside = max(map(len, sketch.labels)) <= (3 if count <= 14 else 2) and count <= 30
    inches = 4.6 if count <= 8 else 6.4 if inside else 8
    (axes,) = panels(ax, 1, (inches, inches))

    in_circle = placed is None and cells.first_input > 0
    bends = np.full(len(sketch.ends), layouts.BEND)
    if in_circle:
        points = layouts.circle(count)
        bends = layouts.inward_bends(points[sketch.ends], count)
    else:
        points = layouts.two_columns(sketch.is_input) if placed is None else placed

    if inside:
        radius = float(np.clip(0.6 * size_in_points(axes).min() / count, 8, 14))
        _fit_in(axes, points, np.full(2, radius + 6))
        sketch.name_inside(axes, points)
    else:
        radius, spokes = 4.5, in_circle and count > MOST_LEVEL_NAMES
        gap = radius + 3
        sizes = np.array([[len(label) * LETTER, 1.2 * SMALL] for label in sketch.labels])
        reach = sizes[:, :1] * np.abs(points) if spokes else sizes
        if placed is not None:  # Such names mostly stand centred above or below.
            reach = sizes * [0.5, 1]
        scale = _fit_in(axes, points, gap + reach)
        sides = points if in_circle else np.sign(points) * [1, 0]
        if placed is not None:
            sides = layouts.free_sides(points * scale, sizes, gap, sketch.ends)
        sketch.name_beside(axes, points, sides * gap, spokes)
    sketch.draw_vertices(axes, points, radius)
    sketch.draw_arrows(axes, points, radius, bends)
    axes.set_title(cells.title, fontsize=TITLE)
    axes.set_xlabel(_key(sketch, cells, len(names)), fontsize=SMALL, color="#555555")
    return axes


def _choose(cells: Cells, names: tuple[str, ...], arrows: int, vertices: int) -> Sketch:
    """At most so many arrows and vertices. The vertices are the targets, then the inputs."""
    rows, columns = cells.strongest(loops=False)
    ends = np.column_stack([columns + len(cells.targets) - cells.first_input, rows])[:arrows]
    kept, ends = _thinned(len(names), ends, vertices)
    shown = rows[: len(ends)], columns[: len(ends)]
    loops = np.flatnonzero(cells.present[:, : cells.first_input].diagonal())
    probability, effect, strength = (
        m[shown] for m in (cells.probability, cells.effect, cells.strength)
    )
    return Sketch(
        labels=[literal(names[at], 22) for at in kept],
        is_input=kept >= len(cells.targets),
        looped=np.isin(kept, loops),
        ends=ends,
        strength=strength,
        sign=(np.sign(effect) * (np.abs(effect) >= ONE_WAY * strength)).astype(int),
        doubtful=probability < SURE,
    )


def _thinned(count: int, ends: Ints, most: int) -> tuple[Ints, Ints]:
    """The vertices to draw, and the arrows among them. Of too many, the strongest arrows' stay."""
    if count <= most:
        return np.arange(count), ends
    _, first_use = np.unique(ends, return_index=True)
    if len(first_use) > most:
        ends = ends[: np.sort(first_use)[most] // 2]
    kept = np.unique(ends) if len(ends) else np.arange(most)
    return kept, np.searchsorted(kept, ends)


def _fit_in(ax: Axes, points: Floats, margin: Floats) -> float:
    """Set limits that leave each vertex its margin, in points. Returns the points to a unit."""
    low, high, room = points.min(axis=0), points.max(axis=0), size_in_points(ax)
    away = np.maximum(np.abs(points - (low + high) / 2), (high - low).max() / 100 or 1)
    scale = float((np.maximum(room / 2 - margin, room / 6) / away).min())
    x, y = (low + high)[:, None] / 2 + room[:, None] / scale * [-0.5, 0.5]
    ax.set(xlim=x, ylim=y, aspect="equal", xticks=[], yticks=[], frame_on=False)
    return scale


def _key(sketch: Sketch, cells: Cells, names: int) -> str:
    """What the marks mean, and what was left out."""
    total, drawn = len(cells.strongest(loops=False)[0]), len(sketch.ends)
    lines: list[dict[str, Any]] = [
        {"source → target; wider if stronger": total > 0, "no arrows to draw": total == 0},
        {
            "blue: raises": (sketch.sign > 0).any(),
            "orange: lowers": (sketch.sign < 0).any(),
            "grey: both": (sketch.sign == 0).any(),
        },
        {"filled: self-loop": sketch.looped.any(), "square: input": sketch.is_input.any()},
        {f"dashed: probability below {SURE}": sketch.doubtful.any()},
        {
            f"the {drawn} strongest of {total:,} arrows": drawn < total,
            f"{len(sketch.labels)} of {names:,} names": len(sketch.labels) < names,
        },
    ]
    joined = ("; ".join(text for text, applies in line.items() if applies) for line in lines)
    return "\n".join(filter(None, joined))
