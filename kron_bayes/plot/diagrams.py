"""Graphs as directed diagrams: which vertices and arrows are shown, and where."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from kron_bayes.arrays import Floats, Ints
from kron_bayes.plot import layouts
from kron_bayes.plot.canvas import SMALL, TITLE, panels, size_in_points
from kron_bayes.plot.cells import CONFOUNDED, Cells, cells_of, checked_result, doubt_of
from kron_bayes.plot.labels import LETTER, literal
from kron_bayes.plot.sketch import Sketch
from kron_bayes.records.parts import edges_among, views
from kron_bayes.results.result import Result
from kron_bayes.results.standing import Standing, standings
from kron_bayes.series.checks import checked_count
from kron_bayes.series.wording import listed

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
    firm: bool = False,
    among: str | None = None,
) -> Axes:
    """One graph as arrows from source to target, wider for stronger firm edges.

    A blue arrow has a positive effect, and an orange one a negative one. It is grey if its rises
    and falls nearly cancel. It is solid if it is firm, dotted if it is firm but confounded, and
    otherwise thin and dashed. A filled vertex has a self-loop, and a square is an input.

    Parameters
    ----------
    level
        A key of `graphs`, or None for series to series.
    positions
        A dictionary from each name to its (x, y). By default the names stand in a circle.
    most
        Draw only so many edges, the strongest firm ones first. The figure says how many there are.
    firm
        Draw only the firm edges.
    among
        Draw only the edges "within" a module, those between "like" nodes, or the "rest".
    """
    cells = cells_of(result, level, firm, among)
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
    key = _key(sketch, cells, len(names), doubt_of(result, level))
    if among == "like" and result.key_of(level) == "module":
        key += _by_which_nodes(result)
    axes.set_xlabel(key, fontsize=SMALL, color="#555555")
    return axes


def pattern(result: Result, *, firm: bool = True, most: int = 40, ax: Any = None) -> np.ndarray:
    """The diagrams of the pattern that the edges between series follow, by default the firm ones.

    A product has a panel for each level. Under a split pattern, the edges within a module, those
    between like nodes and the rest are drawn apart. Without a product there is one panel, of the
    series. `firm` and `most` are as in `graph`.
    """
    shown, most = views(checked_result(result)), checked_count(most, "most")
    axes = panels(ax, len(shown), (5.2, 5.8))
    for each, view in zip(axes, shown, strict=True):
        graph(result, view.level, most=most, ax=each, firm=firm, among=view.among)
    return axes


def _choose(cells: Cells, names: tuple[str, ...], arrows: int, vertices: int) -> Sketch:
    """At most so many arrows and vertices. The vertices are the targets, then the inputs."""
    rows, columns = cells.leading(loops=False)
    ends = np.column_stack([columns + len(cells.targets) - cells.first_input, rows])[:arrows]
    kept, ends = _thinned(len(names), ends, vertices)
    shown = rows[: len(ends)], columns[: len(ends)]
    loops = np.flatnonzero(cells.present[:, : cells.first_input].diagonal())
    effect, strength = cells.effect[shown], cells.strength[shown]
    return Sketch(
        labels=[literal(names[at], 22) for at in kept],
        is_input=kept >= len(cells.targets),
        looped=np.isin(kept, loops),
        ends=ends,
        strength=strength,
        sign=(np.sign(effect) * (np.abs(effect) >= ONE_WAY * strength)).astype(int),
        standing=cells.standing[shown],
    )


def _thinned(count: int, ends: Ints, most: int) -> tuple[Ints, Ints]:
    """The vertices to draw, and the arrows among them. Of too many, the leading arrows' stay."""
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


def _by_which_nodes(result: Result) -> str:
    """A line that counts each node's firm edges from one module to another."""
    firm = result.present & edges_among(result, "like") & (standings(result) < Standing.NOT_FIRM)
    nodes, codes = result.labels_of("node")
    counts = np.bincount(codes, firm.sum(axis=1), len(nodes)).astype(int)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    named = listed((f"{literal(nodes[at], 16)} ({counts[at]})" for at in order), 3)
    return "\n" + fill(f"firm by {named}", 50) if named else ""


def _key(sketch: Sketch, cells: Cells, names: int, doubt: str) -> str:
    """What the marks mean, and what was left out."""
    total, drawn = len(cells.leading(loops=False)[0]), len(sketch.ends)
    lines: list[dict[str, Any]] = [
        {"source → target; wider if stronger": total > 0, "no arrows to draw": total == 0},
        {
            "blue: raises": (sketch.sign > 0).any(),
            "orange: lowers": (sketch.sign < 0).any(),
            "grey: both": (sketch.sign == 0).any(),
        },
        {"filled: self-loop": sketch.looped.any(), "square: input": sketch.is_input.any()},
        {f"dotted: {CONFOUNDED}": (sketch.standing == Standing.FIRM_CONFOUNDED).any()},
        {f"dashed: {doubt}": (sketch.standing >= Standing.NOT_FIRM).any()},
        {
            f"the {drawn} leading of {total:,} arrows": drawn < total,
            f"{len(sketch.labels)} of {names:,} names": len(sketch.labels) < names,
        },
    ]
    joined = ("; ".join(text for text, applies in line.items() if applies) for line in lines)
    return "\n".join(filter(None, joined))
