"""Refuse times that lie on no useful grid, and say which flags would mend them."""

import warnings

import numpy as np
import pandas as pd

from kron_bayes.arrays import Ints
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.files.reading import setting
from kron_bayes.files.times.resampling import suitable_step
from kron_bayes.series.spacing import infer_clock

_STEPS_A_ROW = 20  # Past this, and 1,000 steps, a table is nearly all gaps.
_SHORT_TRIAL = 30  # steps, such as a day of a diary, in which a few absent rows are no fault


def require_even_steps(trials: list[pd.DataFrame], period: int | None) -> None:
    """`Network` checks the same, but its remedies are for those who hold a DataFrame."""
    clock = infer_clock(max(trials, key=len).index, period, others=[t.index for t in trials])
    sparse = []
    for table in trials:
        try:
            _, ticks = clock.place(table.index)
        except DataError as error:
            raise DataError(
                f"{str(error).partition('. ')[0]}. Average the rows over even steps with "
                f"{suitable_step(table.index)}."
            ) from error
        observed = ~np.isnan(table.to_numpy()).all(axis=1)
        if observed.sum() > 1 and (len(trials) == 1 or np.ptp(ticks) >= _SHORT_TRIAL):
            sparse += _sparseness(table.index[observed], ticks[observed])
    if len(sparse) > 1:  # One window cannot mend them all.
        fault = sparse[0].partition(". ")[0]
        sparse = [f"{len(sparse):,} of the {len(trials):,} trials are mostly gaps. {fault} in one."]
    for message in sparse:
        warnings.warn(message, KronBayesWarning, stacklevel=2)


def _sparseness(times: pd.Index, ticks: Ints) -> list[str]:
    """The warning, if there is one. Raises where there is next to nothing but gaps."""
    steps = int(np.ptp(ticks)) + 1
    if steps <= 2 * len(ticks):
        return []
    first, last = _densest_stretch(ticks)
    window = {"start": _typed(times[first])} if first else {}
    window |= {"end": _typed(times[last])} if last < len(ticks) - 1 else {}
    rows = last - first + 1
    helps = bool(window) and 2 * rows >= len(ticks)
    fault = (
        f"Only {len(ticks):,} of the {steps:,} steps from {times[0]} to {times[-1]} have values."
    )
    remedy = f"Keep the {rows:,} rows that lie close together with {setting(**window)}."
    if steps > max(_STEPS_A_ROW * len(ticks), 1000):
        coarser = f"Average over longer steps with {suitable_step(times)}."
        raise DataError(f"{fault} {remedy if helps else coarser}")
    return [f"{fault} {remedy}"] if helps else []


def _densest_stretch(ticks: Ints) -> tuple[int, int]:
    """Its first and last row. Each row gains 3 and each step costs 1, so short gaps are kept."""
    gain = 3 * np.arange(len(ticks)) - ticks
    last = int(np.argmax(gain - np.minimum.accumulate(gain)))
    return int(np.argmin(gain[: last + 1])), last


def _typed(time: object) -> str:
    """As `start` reads it. A week prints as two dates."""
    return str(time).partition("/")[0]
