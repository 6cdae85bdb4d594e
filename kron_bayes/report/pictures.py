"""The page's pictures, drawn without pyplot and embedded as SVG."""

import warnings
from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from math import ceil
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from kron_bayes import plot
from kron_bayes.plot.canvas import layout
from kron_bayes.plot.cells import telling_levels, title_of
from kron_bayes.plot.curves import PANELS
from kron_bayes.results.result import Result

# Text stays text, which is smaller and quicker than outlines, and lets the browser find a font
# for any script. A fixed salt gives the same file every time.
STYLE = {"svg.fonttype": "none", "svg.hashsalt": "kron-bayes"}
HALF, FULL = 5.4, 11.0  # widths in inches


@dataclass(frozen=True)
class Picture:
    description: str
    address: str  # a data URL
    wide: bool


def draw_all(result: Result) -> dict[str, list[Picture]]:
    """The pictures of each section."""
    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        count = min(int(result.present.sum()), PANELS)
        responses = partial(plot.responses, result)
        size = min(count, 3) * FULL / 3, ceil(count / 3) * 2.5
        return {
            "graphs": _graphs(result),
            "responses": [_draw("The strongest responses", responses, *size)] if count else [],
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


def _draw(description: str, paint: Callable[..., Any], width: float, height: float) -> Picture:
    figure, file = Figure((width, height), layout=layout()), BytesIO()
    paint(ax=figure)
    figure.savefig(
        file, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
    )
    address = f"data:image/svg+xml;base64,{b64encode(file.getvalue()).decode()}"
    return Picture(description, address, width > HALF)
