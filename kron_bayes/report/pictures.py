"""The page's pictures, drawn without pyplot and embedded as SVG."""

import warnings
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from io import StringIO
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import style
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from kron_bayes import plot
from kron_bayes.plot.canvas import layout
from kron_bayes.plot.cells import cells_of, telling_levels, title_of
from kron_bayes.plot.history import SERIES, draw_factor, draw_weights
from kron_bayes.plot.sharing import draw_net, draw_shares
from kron_bayes.plot.subjects import height_of_spread
from kron_bayes.records.nouns import noun_of
from kron_bayes.records.parts import View, part_in_words, views
from kron_bayes.report.contents import Contents
from kron_bayes.report.subjects import Variation
from kron_bayes.results.result import Result

# Text stays text, which is smaller and quicker than outlines, and lets the browser find a font
# for any script. A fixed salt gives the same file every time.
# A title in a fixed place spares matplotlib from measuring every label again, for each pass.
STYLE = {"svg.fonttype": "none", "svg.hashsalt": "kron-bayes", "axes.titley": 1.0}
HALF, FULL = 5.4, 11.0  # widths in inches
RIM = np.array([12, 6])  # points. A colour bar widens with its Axes.
MOST_FACTORS, MOST_SPREADS, MOST_CONTRASTS = 3, 4, 2
MOST_NAMED = 24  # series, along the side of a matrix of half the width


@dataclass(frozen=True)
class Picture:
    description: str
    address: str  # a data URL
    wide: bool


def of_result(result: Result) -> dict[str, list[Picture]]:
    """The pictures that need not wait for the `Contents`, by their section or their part."""
    height = 1.4 + 0.45 * min(len(result.panel.columns), SERIES)
    with _own_style():
        return {
            "series": [_draw("The series", partial(plot.series, result), FULL, height)],
            **_pattern(result),
            "edges": _all_edges(result),
            "factors": _factors(result),
            "residuals": [_draw("Residual checks", partial(plot.residuals, result), FULL, 3.9)],
        }


def of_contents(contents: Contents) -> dict[str, list[Picture]]:
    """Those of the other sections."""
    with _own_style():
        pictures = {"links": _links(contents), "spillover": _spillover(contents)}
        return pictures | (_subjects(contents.variation) if contents.variation else {})


@contextmanager
def _own_style() -> Iterator[None]:
    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _pattern(result: Result) -> dict[str, list[Picture]]:
    """By part, or as "whole": the firm edges as arrows, and each level's matrix of all edges."""
    pictures: dict[str, list[Picture]] = {}
    for view in views(result):
        drawn = pictures.setdefault(view.among or "whole", [])
        if len(cells_of(result, view.level, True, view.among).leading(loops=False)[0]):
            drawn.append(_of_view(result, view, "firm edges", partial(plot.graph, firm=True)))
        if view.level is not None:
            drawn.append(_of_view(result, view, "as a matrix", plot.matrix))
    return pictures


def _all_edges(result: Result) -> list[Picture]:
    """The matrices of the inputs' graphs that have an edge, and that of the series."""
    pictures = [
        _of_view(result, View(level), "as a matrix", plot.matrix)
        for level in telling_levels(result)
        if result.graph(level).from_inputs and result.present_in(level).any()
    ]
    size = (HALF, 5.2) if len(result.sources) <= MOST_NAMED else (8.6, 8.0)
    return [*pictures, _draw("Series graph, as a matrix", partial(plot.matrix, result), *size)]


def _of_view(result: Result, view: View, what: str, paint: Callable[..., Any]) -> Picture:
    level, among = view
    where = f" {part_in_words(result, among)}" if among else ""
    side = len(result.graph(level).targets if level else result.sources)
    description, height = f"{title_of(result, level)}{where}, {what}", 4.0 if side <= 8 else 5.6
    return _draw(description, partial(paint, result, level, among=among), HALF, height)


def _links(contents: Contents) -> list[Picture]:
    """Those of each level; of the series only where their names can be read, or nothing else is."""
    result = contents.result
    levels: list[str | None] = [
        key for key in telling_levels(result) if key in result.panel.level_keys
    ]
    if result.panel.period:  # Phases are never linked.
        levels.remove("module")
    if not levels or len(result.panel.targets) <= MOST_NAMED:
        levels.append(None)
    return [
        _draw(f"Links by {noun_of(result, level)}", partial(plot.links, result, level), HALF, 4.8)
        for level in (levels if len(contents.links) else [])
    ]


def _subjects(variation: Variation) -> dict[str, list[Picture]]:
    """The edges that vary most; the groups that differ most surely, each with an edge."""
    result, differences = variation.result, variation.differences

    def spreads(edges: pd.DataFrame) -> list[Picture]:
        size = HALF, height_of_spread(len(result.subjects))
        return [
            _draw(
                f"{source} → {target}, by subject",
                partial(plot.spread, result, source, target),
                *size,
            )
            for source, target in zip(edges["source"], edges["target"], strict=True)
        ]

    contrasts, pairs = [], differences[["a", "b"]].drop_duplicates().head(MOST_CONTRASTS)
    for at, (a, b) in pairs.iterrows():
        contrasts.append(
            _draw(f"Group {b} less {a}", partial(plot.contrast, result, a, b), HALF, 4.0)
        )
        contrasts += spreads(differences.loc[[at]])
    return {"spreads": spreads(variation.varying.head(MOST_SPREADS)), "contrasts": contrasts}


def _factors(result: Result) -> list[Picture]:
    """Factors come in the order of their variance."""
    return [
        _draw(
            f"Common factor {factor}: {what}", partial(_on_axes, paint, result, factor), HALF, 3.0
        )
        for factor in range(min(len(result.estimate.factors.weights), MOST_FACTORS))
        for what, paint in (("its path", draw_factor), ("its weights", draw_weights))
    ]


def _spillover(contents: Contents) -> list[Picture]:
    if (found := contents.spillover) is None:
        return []
    shares = partial(_on_axes, draw_shares, contents.result, contents.spillover_level, found)
    height = 3.6 if found.sizes["name"] <= 8 else 5.0
    return [
        _draw("Variance shares", shares, HALF, height),
        _draw("Net spillover", partial(_on_axes, draw_net, found), HALF, height),
    ]


def _on_axes(paint: Callable[..., None], *arguments: Any, ax: Figure) -> None:
    paint(ax.add_subplot(), *arguments)


def _draw(description: str, paint: Callable[..., Any], width: float, height: float) -> Picture:
    figure, file = Figure((width, height), dpi=72), StringIO()
    canvas = FigureCanvasSVG(figure)
    paint(ax=figure)
    # `savefig` would draw everything twice, the first time only to lay it out.
    _lay_out(figure)
    canvas.print_svg(file, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    address = f"data:image/svg+xml;base64,{b64encode(file.getvalue().encode()).decode()}"
    return Picture(description, address, width > HALF)


def _lay_out(figure: Figure) -> None:
    """One Axes gets the room that its labels leave. An engine would measure them twice."""
    if len(figure.axes) > 1:
        layout().execute(figure)
        return
    (axes,) = figure.axes
    outer = axes.get_tightbbox(for_layout_only=True)
    assert outer is not None
    box = figure.bbox.get_points() + axes.bbox.get_points() - outer.get_points() + [RIM, -RIM]
    axes.set_position(Bbox(box / figure.bbox.size))
