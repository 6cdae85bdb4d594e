"""The page's pictures, drawn without pyplot and embedded as SVG."""

import warnings
from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from kron_bayes import plot
from kron_bayes.plot.canvas import layout
from kron_bayes.plot.cells import noun_of, telling_levels, title_of
from kron_bayes.plot.history import SERIES, draw_factor, draw_weights
from kron_bayes.plot.sharing import draw_net, draw_shares
from kron_bayes.report.memo import Memo
from kron_bayes.results.result import Result

# Text stays text, which is smaller and quicker than outlines, and lets the browser find a font
# for any script. A fixed salt gives the same file every time.
STYLE = {"svg.fonttype": "none", "svg.hashsalt": "kron-bayes"}
HALF, FULL = 5.4, 11.0  # widths in inches
MOST_FACTORS = 3


@dataclass(frozen=True)
class Picture:
    description: str
    address: str  # a data URL
    wide: bool


def draw_all(memo: Memo) -> dict[str, list[Picture]]:
    """The pictures of each section."""
    result = memo.result
    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        return {
            "series": [
                _draw(
                    "The series",
                    partial(plot.series, result),
                    FULL,
                    1.4 + 0.45 * min(len(result.panel.columns), SERIES),
                )
            ],
            "graphs": _graphs(result),
            "links": _links(memo),
            "factors": _factors(result),
            "spillover": _spillover(memo),
            "residuals": [_draw("Residual checks", partial(plot.residuals, result), FULL, 3.9)],
        }


def _graphs(result: Result) -> list[Picture]:
    """A diagram and a heat map for each level, a heat map for the inputs' and for the series."""
    pictures = []
    levels: list[str | None] = [*telling_levels(result)] or [None]
    for level in levels:
        title = title_of(result, level)
        side = len(result.graph(level).targets if level else result.sources)
        height = 3.6 if side <= 8 else 5.2
        if level is None or not result.graph(level).from_inputs:
            pictures.append(
                _draw(f"{title}, as arrows", partial(plot.graph, result, level), HALF, height)
            )
        if level is not None or side <= 24:
            pictures.append(
                _draw(f"{title}, as a matrix", partial(plot.matrix, result, level), HALF, height)
            )
    if levels != [None] or len(result.sources) > 24:
        size = (HALF, 4.8) if len(result.sources) <= 24 else (8.6, 7.6)
        pictures.append(_draw("Series graph, as a matrix", partial(plot.matrix, result), *size))
    return pictures


def _links(memo: Memo) -> list[Picture]:
    """Those of each level; of the series only where their names can be read, or nothing else is."""
    result = memo.result
    levels: list[str | None] = [
        key for key in telling_levels(result) if key in result.panel.level_keys
    ]
    if result.panel.period:  # Phases are never linked.
        levels.remove("module")
    if not levels or len(result.panel.targets) <= 24:
        levels.append(None)
    return [
        _draw(f"Links by {noun_of(result, level)}", partial(plot.links, result, level), HALF, 4.8)
        for level in (levels if len(memo.links) else [])
    ]


def _factors(result: Result) -> list[Picture]:
    """Factors come in the order of their variance."""
    return [
        _draw(
            f"Common factor {factor}: {what}", partial(_on_axes, paint, result, factor), HALF, 3.0
        )
        for factor in range(min(len(result.estimate.factors.weights), MOST_FACTORS))
        for what, paint in (("its path", draw_factor), ("its weights", draw_weights))
    ]


def _spillover(memo: Memo) -> list[Picture]:
    if (found := memo.spillover) is None:
        return []
    shares = partial(_on_axes, draw_shares, memo.result, memo.spillover_level, found)
    height = 3.6 if found.sizes["name"] <= 8 else 5.0
    return [
        _draw("Variance shares", shares, HALF, height),
        _draw("Net spillover", partial(_on_axes, draw_net, found), HALF, height),
    ]


def _on_axes(paint: Callable[..., None], *arguments: Any, ax: Figure) -> None:
    paint(ax.add_subplot(), *arguments)


def _draw(description: str, paint: Callable[..., Any], width: float, height: float) -> Picture:
    figure, file = Figure((width, height), layout=layout()), BytesIO()
    paint(ax=figure)
    figure.savefig(
        file, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
    )
    address = f"data:image/svg+xml;base64,{b64encode(file.getvalue()).decode()}"
    return Picture(description, address, width == FULL)
