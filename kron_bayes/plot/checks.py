"""Whether the residuals look like the noise that the model assumes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtr, ndtri

from kron_bayes.arrays import Floats
from kron_bayes.plot.canvas import BLUE, GREY, INK, SMALL, TITLE, frame, panels
from kron_bayes.plot.cells import checked_result
from kron_bayes.plot.heatmaps import heat, mark_series
from kron_bayes.records.timeline import by_trial
from kron_bayes.results.result import Result

LAGS = 20
QUANTILES = 120


def residuals(result: Result, *, ax: Any = None) -> np.ndarray:
    """Three checks of the one-step errors: autocorrelation, normality, and shared noise.

    Each series is scaled to variance 1. `result.diagnostics()` has the matching tests.
    """
    trials = _standardised(checked_result(result))
    axes = panels(ax, 3, (3.7, 4.2), widths=[1, 1, 1.35])
    joined = np.concatenate(trials)
    _autocorrelation(axes[0], trials, "lag, in periods" if result.panel.period else "lag")
    _quantiles(axes[1], joined[~np.isnan(joined)])
    _correlation(axes[2], result, np.nan_to_num(joined))
    return axes


def _standardised(result: Result) -> list[Floats]:
    """(rows, T) a trial; NaN where missing, and throughout a series that never varies."""
    seen = ~np.isnan(result.errors)
    rows = np.maximum(seen.sum(axis=0), 1)
    centred = result.errors - result.errors.sum(axis=0, where=seen) / rows
    sd = np.sqrt(np.square(centred).sum(axis=0, where=seen) / rows)
    return by_trial(result, centred / np.where((sd > 0) & (result.output_unit > 0), sd, np.nan))


def _autocorrelation(ax: Axes, trials: list[Floats], unit: str) -> None:
    lags = np.arange(1, np.clip(max(map(len, trials)) // 4, 2, LAGS) + 1)
    counts = np.sum([(~np.isnan(trial)).sum(axis=0) for trial in trials], axis=0)
    filled = [np.nan_to_num(trial[:, counts > 0]) for trial in trials]
    counts = counts[counts > 0]
    sums = [sum(np.einsum("nt,nt->t", e[lag:], e[:-lag]) for e in filled) for lag in lags]
    least, low, middle, high, most = np.quantile(sums / counts, [0, 0.25, 0.5, 0.75, 1], axis=1)
    ax.vlines(lags, least, most, color=BLUE, linewidth=0.8, label="range over the series")
    ax.vlines(lags, low, high, color=BLUE, linewidth=4, label="their middle half")
    ax.plot(lags, middle, "_", color=INK, markersize=6)
    # Bonferroni's bound, since the eye goes to the worst of all the series and lags.
    chance = ndtri(1 - 0.025 / len(counts) / len(lags)) / np.sqrt(np.median(counts))
    ax.axhspan(-chance, chance, color="#e8e8e8", zorder=0, label="95% limit for white noise")
    reach = max(chance, most.max(), -least.min())
    ax.set_ylim(-1.1 * reach, 2.1 * reach)  # with room for the legend
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.legend(fontsize=SMALL, frameon=False, loc="upper right")
    frame(ax, "Left-over dynamics", unit, "autocorrelation of the residuals")


def _quantiles(ax: Axes, errors: Floats) -> None:
    # Evenly spaced on the normal axis, so that the tails get their share of the points.
    reach = -ndtri(0.5 / max(len(errors), 2))
    normal = np.linspace(-reach, reach, min(QUANTILES, len(errors)))
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    ranks = np.arange(len(errors)) + 0.5  # Hazen's
    found = np.interp(ndtr(normal) * len(errors), ranks, np.sort(errors))
    ax.plot(normal, found, ".", color=BLUE, markersize=4)
    frame(ax, "Tails", "normal quantile", "quantile of the residuals")


def _correlation(ax: Axes, result: Result, errors: Floats) -> None:
    norms = np.maximum(np.linalg.norm(errors, axis=0), 1e-300)
    correlation = (errors / norms).T @ (errors / norms)
    np.fill_diagonal(correlation, np.nan)
    heat(ax, correlation, "correlation", -1, 1)
    mark_series(ax, result, inputs=False)
    ax.set_title("Noise shared between series", fontsize=TITLE)
