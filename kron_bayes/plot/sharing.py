"""What the series share: noise within a step, and the shocks behind their forecast errors."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from kron_bayes.analysis.shocks import Instrument, Signs
from kron_bayes.errors import DataError
from kron_bayes.plot.bands import held_by, parts_of
from kron_bayes.plot.canvas import SMALL, TITLE, frame, panels, say
from kron_bayes.plot.captions import evidence_of, shock_in_words
from kron_bayes.plot.cells import checked_result
from kron_bayes.plot.heatmaps import (
    block_order,
    heat,
    largest,
    mark_cells,
    mark_series,
    size_for,
    write_numbers,
)
from kron_bayes.plot.intervals import draw_intervals, extremes
from kron_bayes.plot.labels import literal
from kron_bayes.records.nouns import noun_of
from kron_bayes.results.result import Result
from kron_bayes.series.wording import counted


def links(result: Result, level: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The partial correlations of `result.links(level)` as a heat map. White is no link."""
    found = checked_result(result)._links.at(result, level)
    values = np.where(found.probability > 0.5, found.partial_correlation, np.nan)
    (axes,) = panels(ax, 1, size_for(values))
    high = largest(values, but_diagonal=False)
    heat(axes, values, "partial correlation", -high, high)
    _name(axes, result, level, found.names, "")
    if np.isnan(values).all():
        say(axes, "no links")
    axes.set_title(f"Links within a step, by {literal(noun_of(result, level))}", fontsize=TITLE)
    return axes


def noise_covariance(result: Result, *, ax: Axes | None = None) -> Axes:
    """`result.noise_covariance` as a heat map, with its numbers where they fit.

    The colours are correlations, since covariances in different units cannot be compared.
    """
    found = checked_result(result).noise_covariance
    sd = np.sqrt(found.values.diagonal())
    correlation = (found.values / np.maximum(np.outer(sd, sd), 1e-300)).clip(-1, 1)
    (axes,) = panels(ax, 1, size_for(correlation))
    heat(axes, correlation, "correlation", -1, 1)
    write_numbers(axes, found.values, np.abs(correlation) > 0.6, ".2g")
    key = fill(literal(f"numbers: covariances, in {found.attrs['units']}", 240), 60)
    _name(axes, result, None, result.panel.targets, key * bool(axes.texts))
    axes.set_title("Covariance of the noise", fontsize=TITLE)
    return axes


def variance_shares(
    result: Result,
    steps: int = 10,
    level: str | None = None,
    *,
    ax: Any = None,
    **options: Any,
) -> Any:
    """`result.variance_shares` as a heat map, whose scale leaves out each one's own share.

    With `bands`, as in `result.spillover`, there is an array of Axes, one for each. The shocks of
    `Signs` or an `Instrument` are few, so their largest shares are drawn with their bands.
    """
    checked_result(result)
    if isinstance(options.get("kind"), Signs | Instrument):
        if options.pop("bands", None) is not None:
            raise DataError("`bands` needs a shock for every series. Choose another `kind`.")
        found = result.variance_shares(steps, level=level, **options)
        return _named_shares(result, found, ax)
    found = result.spillover(steps, level, **options)
    parts = _by_band(found)
    axes = panels(ax, len(parts), size_for(parts[0]["table"].values), columns=2)
    for each, part in zip(axes, parts, strict=True):
        draw_shares(each, result, level, part, _top(parts))
    return axes if "band" in found.dims else axes[0]


def spillover(
    result: Result, steps: int = 10, level: str | None = None, *, ax: Any = None, **options: Any
) -> np.ndarray:
    """Two panels of `result.spillover`: its table, and the largest net flows with their bands.

    With `bands` of frequency each has a row of two, and the tables have one scale.
    """
    parts = _by_band(checked_result(result).spillover(steps, level, **options))
    axes = panels(ax, 2 * len(parts), (4.6, 5.2), columns=2, widths=[1.4, 1])
    for (table, net), part in zip(axes.reshape(-1, 2), parts, strict=True):
        draw_shares(table, result, level, part, _top(parts))
        draw_net(net, part)
    return axes


def draw_shares(
    ax: Axes, result: Result, level: str | None, spillover: xr.Dataset, top: float | None = None
) -> None:
    heat(ax, spillover["table"].values, "share, %", 0, top or _top([spillover]))
    shock = "shock" if spillover.attrs["kind"] == "generalized" else shock_in_words(spillover)
    _name(ax, result, level, spillover["name"].values.tolist(), f"{shock}s of (source)")
    ax.set_ylabel("forecast error of (target)", fontsize=SMALL)
    ax.set_title(_title(result, spillover), fontsize=TITLE)


def draw_net(ax: Axes, spillover: xr.Dataset) -> None:
    shown = spillover.isel(name=extremes(spillover["net"].values))
    names = [literal(name) for name in shown["name"].values]
    draw_intervals(ax, names, *(shown[f"net{end}"].values for end in ("", "_lower", "_upper")))
    total, lower, upper = (float(spillover[f"total{end}"]) for end in ("", "_lower", "_upper"))
    title = f"Total spillover {total:.1f}% ({lower:.1f} to {upper:.1f})"
    frame(ax, title, f"given less taken, in points; {held_by(spillover)}")


def _named_shares(result: Result, found: xr.Dataset, ax: Any) -> Axes:
    mean, lower, upper = (100 * part.ravel() for part in parts_of(found))
    at, sources = extremes(mean), found["source"].values
    pairs = [(source, target) for target in found["target"].values for source in sources]
    names = [" → ".join(map(literal, pairs[each])) for each in at]
    (axes,) = panels(ax, 1, (6.4, 1.5 + 0.22 * max(len(at), 4)))
    draw_intervals(axes, names, mean[at], lower[at], upper[at])
    key = f"% due to the {shock_in_words(found)}, {held_by(found)}{evidence_of(found)}"
    frame(axes, _title(result, found), key)
    return axes


def _by_band(found: xr.Dataset) -> list[xr.Dataset]:
    if "band" not in found.dims:
        return [found]
    return [found.isel(band=at) for at in range(found.sizes["band"])]


def _top(parts: list[xr.Dataset]) -> float:
    return largest(np.max([part["table"].values for part in parts], axis=0), but_diagonal=True)


def _title(result: Result, found: xr.Dataset) -> str:
    ahead = counted(found.attrs["steps"], "period" if result.panel.period else "step")
    band = f"\nfrequencies: {literal(found['band'].item())}" if "band" in found.coords else ""
    return f"Variance shares, {ahead} ahead{band}"


def _name(ax: Axes, result: Result, level: str | None, names: Sequence[str], label: str) -> None:
    if level is None:
        mark_series(ax, result, inputs=False)
        label += block_order(ax, result)
    else:
        mark_cells(ax, names, names)
    ax.set_xlabel(label.strip(), fontsize=SMALL)
