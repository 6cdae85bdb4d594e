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


def _pooled(part: str, whole: str) -> Callable[[Sequence[Record]], float]:
    """A share of the totals over runs, so that a run with many edges counts for more."""
    return lambda records: (
        sum(record[part] for record in records) / max(1, sum(record[whole] for record in records))
    )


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
    Figure("false", _pooled("false_edges", "cross_edges"), ".1%", loss=1),
    Figure("found", _pooled("found_edges", "true_edges"), ".1%", loss=-1),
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
    Figure("mean edges", _over_runs("cross_edges"), ".1f"),
)
AVERAGE_PRECISION = (Figure("average precision", _over_runs("average_precision"), ".3f", loss=-1),)
AUROC = (Figure("AUROC", _over_runs("auroc"), ".3f", loss=-1),)
FORECAST = (
    Figure("RMSE", _over_runs("rmse"), ".4f", loss=1),
    Figure("radius", _over_runs("radius"), ".3f"),
    Figure("edges", _over_runs("cross_edges"), ".0f"),
)
CALIBRATION = (
    Figure("calibration error", _calibration(0, 1), ".3f"),
    Figure("within 0.1 to 0.9", _calibration(0.1, 0.9), ".3f"),
)
RESPONSE_BANDS = (Figure("90% bands cover", _pooled("covered", "banded"), ".1%"),)
FORECAST_BANDS = (Figure("90% bands cover", _over_runs("next_covered"), ".1%"),)
