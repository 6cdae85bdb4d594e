"""The edge tables as the page's script takes them, with the responses that it can draw."""

from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.analysis.effects import responses_of
from kron_bayes.arrays import Floats
from kron_bayes.plot.cells import title_of
from kron_bayes.records.bands import half_width
from kron_bayes.report.contents import PROB
from kron_bayes.results.result import Result

# These bound the size of the page. Both are for each table.
MOST_ROWS = 5_000
MOST_CURVES, MOST_POINTS = 1_000, 15_000
HEIGHT = 200  # a curve is held as whole numbers up to this


def table_data(
    result: Result, level: str | None, table: pd.DataFrame, support: str
) -> dict[str, Any]:
    """A row is the source, target, standing, strength, support, effect, delay and any `_curve`."""
    loops = level is None or not result.graph(level).from_inputs
    held = table.head(MOST_ROWS)
    columns = ["source", "target", "standing", "strength", support, "effect", "delay"]
    short = held[columns].round({"strength": 4, support: 4})
    rows = short.assign(effect=held["effect"].map(_rounded)).to_dict("split")["data"]
    own = (held["source"] == held["target"]).to_numpy() & loops
    chosen, points = np.argsort(own, kind="stable")[:MOST_CURVES], 0
    for at, mean, reach in zip(chosen, *_responses(result, level, held.iloc[chosen]), strict=True):
        curve = _curve(mean, reach)
        if (points := points + len(curve["mean"])) > MOST_POINTS:
            break
        if "effect_lower" in held:
            curve["band"] = [
                _rounded(held[end].iloc[at]) for end in ("effect_lower", "effect_upper")
            ]
        rows[at].append(curve)
    title = title_of(result, level)
    return {"title": title, "total": len(table), "loops": loops, "series": not level, "rows": rows}


def _responses(result: Result, level: str | None, edges: pd.DataFrame) -> tuple[Floats, Floats]:
    """(E, L + 1) each: the responses, and how far their bands reach. Only series have bands."""
    targets, sources = result.panel.targets, result.sources
    if level is not None:
        targets, sources = result.graph(level).targets, result.graph(level).sources
    at = (
        pd.Index(targets).get_indexer(edges["target"]),
        pd.Index(sources).get_indexer(edges["source"]),
    )
    mean = responses_of(result, level, *at)
    if level is not None:
        return mean, np.zeros(mean.shape)
    return mean, (result.estimate.responses_sd.at(*at) * result.units(*at) * half_width(PROB)).T


def _curve(mean: Floats, reach: Floats) -> dict[str, Any]:
    """From lag 0 if it acts there, until it has died away, in multiples of `unit`."""
    size = np.abs(mean) + reach
    last = max(np.flatnonzero(np.abs(mean) > 0.02 * np.abs(mean).max()).max(initial=0) + 1, 5)
    first, unit = int(size[0] == 0), _rounded(size.max() / HEIGHT or 1)
    mean, reach = (np.rint(each[first : last + 1] / unit).astype(int) for each in (mean, reach))
    return {
        "first": first,
        "unit": unit,
        "mean": mean.tolist(),
        "reach": reach.tolist() if reach.any() else [],
    }


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
