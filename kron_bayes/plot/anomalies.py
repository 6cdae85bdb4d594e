"""The surprises among new rows, and where each began."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from kron_bayes.plot.canvas import BLUE, GREY, ORANGE, frame, key_below, panels, say
from kron_bayes.plot.forecasts import new_rows
from kron_bayes.plot.intervals import MOST_ROWS
from kron_bayes.plot.labels import literal
from kron_bayes.plot.times import mark_times, on_axis
from kron_bayes.results.result import Result
from kron_bayes.series.checks import checked_count

LARGEST = 15  # standard deviations, beyond which a mark grows no more


def surprises(
    result: Result,
    y: Any,
    u: Any = None,
    *,
    threshold: float = 0.01,
    most: int = MOST_ROWS,
    ax: Axes | None = None,
    subject: Any = None,
) -> Axes:
    """`result.surprises` over time, a row for each of the `most` series that have the largest.

    A triangle points the way of the error, and grows with it. An origin is filled. A follower is
    hollow, and a line leads to it from where its disturbance began.
    """
    most, times = checked_count(most, "most"), new_rows(result, y, u).index
    table = result.surprises(y, u, subject, threshold)
    weight = table["size"].abs().groupby([table["origin"], table["series"]]).max()
    ranked = (
        weight.reset_index().sort_values(["origin", "size"], ascending=False)["series"].unique()
    )
    names = [name for name in result.panel.columns if name in set(ranked[:most])]
    row_of = {name: row for row, name in enumerate(names)}
    shown = table[table["series"].isin(names)]
    x, rows = on_axis(shown.set_index("time").index), shown["series"].map(row_of).to_numpy(float)
    size, origin, traced = (
        each.to_numpy() for each in (shown["size"], shown["origin"], shown["cause"].notna())
    )

    (axes,) = panels(ax, 1, (9, 1.9 + 0.24 * max(len(names), 4)))
    axes.plot(on_axis(times[[times.argmin(), times.argmax()]]), [0, 0], linestyle="")
    kinds = [
        ("origin", origin, ORANGE, ORANGE),
        ("follower", traced & ~origin, "white", BLUE),
        ("cause unknown", ~traced, "white", GREY),
    ]
    marks = {}
    for label, among, face, edge in kinds:
        for marker, at in ("v", among & (size < 0)), ("^", among & (size >= 0)):
            if at.any():
                area = 9 * np.clip(np.abs(size[at]), 1, LARGEST)
                style: dict[str, Any] = {"marker": marker, "zorder": 3 + (label == "origin")}
                marks[label] = axes.scatter(
                    x[at], rows[at], area, face, edgecolors=edge, label=label, **style
                )
    led = ~origin & shown["cause"].isin(names).to_numpy()
    if led.any():
        began = on_axis(shown[led].set_index("since").index), shown["cause"][led].map(row_of)
        ends = [np.c_[axes.convert_xunits(when), row] for when, row in (began, (x[led], rows[led]))]
        lines = LineCollection(list(np.stack(ends, axis=1)), colors=BLUE, linewidths=0.7, alpha=0.5)
        axes.add_collection(lines, autolim=False)

    axes.set_yticks(range(len(names)), [literal(name) for name in names])
    axes.set_ylim(max(len(names), 1) - 0.4, -0.6)
    axes.grid(axis="y", color="#eeeeee")
    some = f", in {len(names)} of the {len(ranked):,} series with any" * (len(ranked) > most)
    frame(axes, f"Surprises with a tail probability up to {threshold:g}{some}")
    mark_times(axes, times)
    if marks:
        key_below(
            axes,
            marks.items(),
            f"up: above the prediction; the largest is {np.abs(size).max():.1f} sd",
        )
    else:
        say(axes, "no surprises")
    return axes
