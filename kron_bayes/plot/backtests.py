"""How a backtest's errors and coverage change with the horizon, and differ among the series."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from kron_bayes.errors import DataError
from kron_bayes.plot.canvas import BLUE, GREY, INK, ORANGE, PALETTE, SMALL, frame, panels
from kron_bayes.plot.labels import literal
from kron_bayes.refitting.backtesting.scores import (
    AUTOREGRESSION,
    DRIFT,
    NETWORK,
    RANDOM_WALK,
    Backtest,
)

STYLES: dict[str, dict[str, Any]] = {
    NETWORK: {"color": BLUE, "marker": "o", "zorder": 3},
    RANDOM_WALK: {"color": GREY, "marker": "x"},
    DRIFT: {"color": PALETTE[2], "marker": "^"},
    AUTOREGRESSION: {"color": ORANGE, "marker": "s"},
}
SERIES = 20  # Of more, the best and the worst are shown.


def backtest(result: Backtest, *, against: str = RANDOM_WALK, ax: Any = None) -> np.ndarray:
    """Three panels: the errors by step, the coverage by step, and each series' errors.

    Errors are squared, and relative to those of the model `against`.
    """
    if not isinstance(result, Backtest):
        raise DataError("This plot takes what kb.backtest returns.")
    summary, prob = result.summary(against), result.forecasts.attrs["prob"]
    errors, coverage, by_series = axes = panels(ax, 3, (3.9, 4.2))
    for each, name in ((errors, "relative_mse"), (coverage, "coverage")):
        for model, values in summary[name].items():
            size = 4 if len(values) <= 24 else 0
            each.plot(values, label=model, markersize=size, **STYLES.get(model, {}))
        each.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    errors.set_ylim(bottom=0)
    errors.legend(fontsize=SMALL, frameon=False)
    ratio = f"squared error over the {against}'s"
    frame(errors, "Errors, over all series", "steps ahead", ratio)
    coverage.axhline(prob, color=INK, linewidth=0.8, linestyle="--")
    coverage.set_ylim(min(coverage.get_ylim()[0], max(prob - 0.25, 0)), 1.01)
    frame(coverage, f"Coverage of the {100 * prob:g}% bands", "steps ahead", "share within")
    _by_series(by_series, result.scores(against), against)
    frame(by_series, "Errors, over all steps", ratio)
    return axes


def _by_series(ax: Axes, scores: pd.DataFrame, against: str) -> None:
    logs = np.log(scores["relative_mse"].clip(lower=1e-300))
    means = np.exp(logs.groupby([scores["series"], scores["model"]]).mean().unstack())
    means = means.sort_values(NETWORK, ascending=False)
    if len(means) > SERIES:
        means = pd.concat([means[: SERIES // 2], means[-SERIES // 2 :]])
        ax.axhline(SERIES // 2 - 0.5, color=GREY, linewidth=0.8, linestyle=":")
    for model, values in means.drop(columns=against).items():
        ax.plot(values, range(len(means)), linestyle="", markersize=4, **STYLES.get(model, {}))
    ax.axvline(1, color=GREY, linewidth=0.8)
    ax.set_yticks(range(len(means)), [literal(name) for name in means.index])
    ax.set_ylim(-0.6, len(means) - 0.4)
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    ax.set_xlim(min(low, 0.48), max(high, 1.1))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
