"""What a cell of the scorecard shows, from the records of its runs."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.scoring import Record, calibration_error


class Figure(NamedTuple):
    heading: str
    of: Callable[[Sequence[Record]], float]  # raises KeyError where the records lack a score
    style: str
    loss: float = 0  # its weight in choosing the best baseline; negative if higher is better

    def value(self, records: Sequence[Record]) -> float:
        """NaN where it is not defined."""
        try:
            return float(self.of(records)) if records else np.nan
        except KeyError:
            return np.nan

    def text(self, records: Sequence[Record]) -> str:
        value = self.value(records)
        return "–" if np.isnan(value) else format(value, self.style)


def _over_runs(key: str, summary: Callable = np.mean) -> Callable[[Sequence[Record]], float]:
    return lambda records: summary([record[key] for record in records])


def _total(key: str) -> Callable[[Sequence[Record]], float]:
    return _over_runs(key, np.sum)


def _pooled(part: str, whole: str, empty: float = 0) -> Callable[[Sequence[Record]], float]:
    """A share of the totals over runs, so that a run with many edges counts for more."""
    return lambda records: (
        _total(part)(records) / total if (total := _total(whole)(records)) else empty
    )


def _reversals(heading: str, key: str, loss: float = 0) -> tuple[Figure, Figure]:
    """A baseline that lists nothing has no share, and so cannot be the best."""
    share = _pooled(f"{key}_reversed", key, empty=np.nan)
    return Figure(heading, _total(key), ".0f"), Figure("reversed", share, ".1%", loss)


def _calibration(low: float, high: float) -> Callable[[Sequence[Record]], float]:
    def error(records: Sequence[Record]) -> float:
        probability, present = (
            np.concatenate([record[key] for record in records])
            for key in ("probability", "present")
        )
        kept = (low <= probability) & (probability <= high)
        return calibration_error(probability[kept], present[kept]) if kept.any() else np.nan

    return error


RECOVERY = (
    Figure("mean ERR", _over_runs("err"), ".3f", loss=1),
    Figure("median AIRF", _over_runs("airf", np.median), ".1f"),
)
DISCOVERY = (
    Figure("false", _pooled("listed_false", "listed"), ".1%", loss=1),
    Figure("found", _pooled("listed_true", "true_edges"), ".1%", loss=-1),
)
FIRM = (
    Figure("firm: false", _pooled("firm_false", "firm"), ".1%"),
    Figure("found", _pooled("firm_true", "true_edges"), ".1%"),
)
UNCONFOUNDED = (
    Figure("not confounded: false", _pooled("unconfounded_false", "unconfounded"), ".1%"),
    Figure("found", _pooled("unconfounded_true", "true_edges"), ".1%"),
)
REMOVALS = (Figure("runs with a baseline", _over_runs("any_baseline"), ".0%"),)
REVERSALS = (
    *_reversals("listed", "listed", loss=1),
    *_reversals("above 0.95", "likely"),
    *_reversals("firm", "firm"),
)
ACROSS_MODULES = (
    Figure("mean false edges: listed", _over_runs("listed_false"), ".1f", loss=1),
    Figure("firm", _over_runs("firm_false"), ".1f"),
)
FACTORS = (Figure("runs with a factor", _over_runs("any_factor"), ".0%"),)
STEADINESS = (
    Figure("largest move by 1e-9", _over_runs("nudged_move", np.max), ".3f"),
    Figure("by a sign", _over_runs("negated_move", np.max), ".3f"),
    Figure("by swapped levels", _over_runs("swapped_move", np.max), ".3f"),
    Figure("sure edges lost with the first row", _pooled("shortened_lost", "sure_edges"), ".1%"),
    Figure("converged", _over_runs("converged"), ".0%"),
)
FALSE_ALARMS = (
    Figure("runs with an edge", _over_runs("any_edge"), ".0%", loss=1),
    Figure("mean edges", _over_runs("listed"), ".1f"),
)
AVERAGE_PRECISION = (Figure("average precision", _over_runs("average_precision"), ".3f", loss=-1),)
AUROC = (Figure("AUROC", _over_runs("auroc"), ".3f", loss=-1),)
FORECAST = (
    Figure("RMSE", _over_runs("rmse"), ".4f", loss=1),
    Figure("radius", _over_runs("radius"), ".3f"),
    Figure("edges", _over_runs("listed"), ".0f"),
)
CALIBRATION = (
    Figure("calibration error", _calibration(0, 1), ".3f"),
    Figure("within 0.1 to 0.9", _calibration(0.1, 0.9), ".3f"),
)
RESPONSE_BANDS = (Figure("90% bands cover", _pooled("covered", "banded"), ".1%"),)
SHOCK_BANDS = (
    Figure("90% bands cover", _over_runs("shocks_covered"), ".1%"),
    Figure("at steps 1 to 6", _over_runs("early_shocks_covered"), ".1%"),
    Figure("width", _over_runs("shock_width"), ".3f"),
)
FORECAST_BANDS = (Figure("90% bands cover", _over_runs("next_covered"), ".1%"),)
