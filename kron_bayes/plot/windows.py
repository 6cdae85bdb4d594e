"""How the network changes from window to window."""

from typing import Any

import numpy as np
import xarray as xr

from kron_bayes.errors import DataError
from kron_bayes.plot.canvas import BLUE, SHADES, SMALL, frame, panels, say
from kron_bayes.plot.labels import literal
from kron_bayes.plot.times import mark_times, on_axis
from kron_bayes.series.checks import checked_count


def rolling(
    found: xr.Dataset, level: str | None = None, *, most: int = 15, ax: Any = None
) -> np.ndarray:
    """Two panels of what `kb.rolling` returns: the total spillover, and edges' probabilities.

    Of the edges that some window reports, self-loops apart, the `most` that change most are shown.
    `level` is a key of `graphs`, or None for series to series.
    """
    if not isinstance(found, xr.Dataset) or not {"spillover", "edge_probability"} <= set(found):
        raise DataError("This plot takes what kb.rolling returns.")
    names, probability = _edges(found, level)
    order = np.argsort(-np.nanstd(probability, axis=0), kind="stable")[
        : checked_count(most, "most")
    ]
    order = order[np.argsort((probability[:, order] > 0.5).argmax(axis=0), kind="stable")]
    total, edges = axes = panels(ax, 2, (8, 3.2), columns=1)
    times = found.indexes["time"]
    x = on_axis(times)
    total.plot(x, found["spillover"].values, color=BLUE, marker="o", markersize=3)
    total.set_ylim(0, 1.1 * np.nanmax(found["spillover"].values) + 1)
    frame(total, f"Total spillover, in windows of {found.attrs['window']:,} rows", y="%")
    frame(edges, "The edges that change most")
    if len(order):
        half = np.diff(x).min() / 2 if len(x) > 1 else np.ones(1, (x - x).dtype)[0]
        borders = np.append(x - half, x[-1] + half)
        rows = np.arange(len(order) + 1) - 0.5
        shades = SHADES["probability"].with_extremes(bad="#dddddd")
        mesh = edges.pcolormesh(borders, rows, probability[:, order].T, cmap=shades, vmin=0, vmax=1)
        inset = edges.inset_axes((1.02, 0, 0.02, 1))
        edges.figure.colorbar(mesh, cax=inset).set_label("probability", fontsize=SMALL)
        inset.tick_params(labelsize=SMALL)
        edges.invert_yaxis()
    else:
        say(edges, "no edges")
    edges.set_yticks(range(len(order)), [names[at] for at in order])
    edges.sharex(total)
    for each in axes:
        each.set_xlabel("end of the window", fontsize=SMALL)
        mark_times(each, times, "end of the window")
    return axes


def _edges(found: xr.Dataset, level: str | None) -> tuple[list[str], np.ndarray]:
    """The names of the E edges that some window reports, and their (windows, E) probabilities."""
    keys = [f"{level}_probability"] if level else ["edge_probability", "input_edge_probability"]
    if keys[0] not in found:
        known = [
            str(key).removesuffix("_probability") for key in found if "_probability" in str(key)
        ]
        levels = ", ".join(key for key in known if not key.endswith("edge"))
        raise DataError(f"level={level!r} is unknown. Choose None or one of: {levels}.")
    names, columns = [], []
    for key in filter(found.__contains__, keys):
        values = found[key]
        targets, sources = (values[dim].values for dim in values.dims[1:])
        seen = (values > 0.5).any("time").values
        if not key.startswith("input_"):
            np.fill_diagonal(seen, False)
        names += [f"{literal(sources[s])} → {literal(targets[t])}" for t, s in np.argwhere(seen)]
        columns.append(values.values[:, seen])
    return names, np.hstack(columns)
