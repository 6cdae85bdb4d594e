"""The marks of a diagram: vertices, their names, and arrows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.plot.canvas import BLUE, GREY, INK, ORANGE, SMALL
from kron_bayes.results.standing import Standing

COLOURS = {1: BLUE, -1: ORANGE, 0: GREY}  # by sign
DOTTED, DASHED = (0, (1, 1)), (0, (4, 3))
LINES = ("-", DOTTED, DASHED, DASHED)  # by standing


@dataclass(frozen=True, eq=False)
class Sketch:
    """V vertices and A arrows. Places are (V, 2) in data units; sizes are in points."""

    labels: list[str]
    is_input: Bools  # (V,)
    looped: Bools  # (V,)
    ends: Ints  # (A, 2): source and target, the leading arrow first
    strength: Floats  # (A,)
    sign: Ints  # (A,) of the effect; 0 if it goes both ways
    standing: Ints  # (A,)

    def draw_vertices(self, ax: Axes, points: Floats, radius: float) -> None:
        kinds = (~self.is_input, "o", 2 * radius), (self.is_input, "s", 1.7 * radius)
        for chosen, marker, width in kinds:
            ax.scatter(
                points[chosen, 0],
                points[chosen, 1],
                s=width**2,
                marker=marker,
                facecolors=np.where(self.looped[chosen], INK, "white").tolist(),
                edgecolors=INK,
                linewidths=1.2,
                zorder=3,
                clip_on=False,
            )

    def draw_arrows(self, ax: Axes, points: Floats, radius: float, bends: Floats) -> None:
        # However strong, an arrow that is not firm stays thin and pale.
        firm = self.standing < Standing.NOT_FIRM
        shares = firm * self.strength / (self.strength[firm].max(initial=0) or 1)
        widest = (
            float(np.clip(12 / max(len(shares), 1), 0.45, 1)) * 1.9
        )  # A crowd needs finer lines.
        for at in reversed(range(len(self.ends))):  # so that the leading ones lie on top
            (source, target), share = self.ends[at], shares[at]
            arrow = FancyArrowPatch(
                tuple(points[source]),
                tuple(points[target]),
                arrowstyle="-|>",
                connectionstyle=f"arc3,rad={bends[at]}",
                mutation_scale=10 + 4 * share,
                shrinkA=radius + 1,
                shrinkB=radius + 2,
                linewidth=0.8 + widest * share,
                linestyle=LINES[self.standing[at]],
                color=COLOURS[self.sign[at]],
                alpha=0.7 + 0.3 * share if firm[at] else 0.4,
                joinstyle="miter",
                capstyle="butt",
                clip_on=False,
                in_layout=False,
            )
            ax.add_artist(arrow)

    def name_inside(self, ax: Axes, points: Floats) -> None:
        style: dict[str, Any] = {"ha": "center", "va": "center_baseline", "in_layout": False}
        for (x, y), label, filled in zip(points, self.labels, self.looped, strict=True):
            ax.text(x, y, label, color="white" if filled else INK, size=SMALL, zorder=4, **style)

    def name_beside(self, ax: Axes, points: Floats, offsets: Floats, spokes: bool) -> None:
        """Each name begins at its offset and runs away from its vertex: level, or like a spoke."""
        for point, label, (x, y) in zip(points, self.labels, offsets.round(), strict=True):
            style: dict[str, Any] = {
                "ha": ("center", "left", "right")[int(np.sign(x))],
                "va": ("center", "bottom", "top")[int(np.sign(y))],
            }
            if spokes:
                angle = np.degrees(np.arctan2(point[1], point[0])) + 180 * (x < 0)
                style = {"ha": "right" if x < 0 else "left", "va": "center", "rotation": angle}
            ax.annotate(
                label,
                tuple(point),
                (x, y),
                textcoords="offset points",
                color=INK,
                size=SMALL,
                rotation_mode="anchor",
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5},
                zorder=4,
                **style,
            )
