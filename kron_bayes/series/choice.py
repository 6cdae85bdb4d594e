"""Which series get a logarithm, and which a difference: as asked, or as the data suggest."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.errors import DataError
from kron_bayes.files.names import select
from kron_bayes.series.spikes import find_spikes
from kron_bayes.series.transform import TRANSFORMS
from kron_bayes.series.wording import quoted

AUTO = "auto"
# The nats by which the logarithm must beat the series as it is: in all, and for each step. In a
# long record that trends, any slow rise of the noise would give the first alone.
DECISIVE, CLEAR = 4.0, 0.03


def asked_transforms(
    transform: Any, difference: bool, names: Sequence[str], dummy: Bools
) -> tuple[str, ...]:
    """One of `TRANSFORMS`, or "auto", for each column. `dummy` marks the inputs of two values."""
    if difference and transform is not None:
        raise DataError(
            "`transform` and `difference` cannot be combined. Leave out `difference`: it is the "
            "same as transform='diff'."
        )
    if not isinstance(transform, Mapping):
        kind = _checked(("diff" if difference else "none") if transform is None else transform)
        without_log = {"log": "none", "log_diff": "diff", AUTO: "none"}.get(kind, kind)
        return tuple(without_log if flag else kind for flag in dummy)
    kinds = dict.fromkeys(names, "none")
    # What is asked of a series by name holds against any pattern; else the last match wins.
    for pattern in sorted(transform, key=lambda pattern: str(pattern) in kinds):
        kinds |= dict.fromkeys(
            select([str(pattern)], names, "transform"), _checked(transform[pattern])
        )
    return tuple(kinds.values())


def dummies(trials: Sequence[Floats]) -> Bools:
    """(columns,): those that take two values at most, in (steps, columns) arrays."""
    values = np.concatenate(trials)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    return ~((values > low) & (values < high)).any(axis=0)


def gains_by_logs(trials: Sequence[Floats]) -> Bools:
    """(columns,): positive series whose errors grow with their level.

    It is Box and Cox's comparison of likelihoods, for a first-order autoregression. The errors are
    Laplace's, so that a few outliers do not decide. A value that is a spike either way is left out.
    """
    positive = ~np.logical_or.reduce([(trial <= 0).any(axis=0) for trial in trials])
    parted = np.vstack([part for trial in trials for part in (trial, np.nan * trial[:1])])
    clear = np.zeros(len(positive), dtype=bool)
    for column in np.flatnonzero(positive):
        series = parted[:, column]
        series[find_spikes(np.column_stack([series, np.log(series)])).all(axis=1)] = np.nan
        pairs = np.stack([series[:-1], series[1:]])
        pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
        if pairs.size:
            logs = np.log(pairs)
            gain = _log_error(pairs) - _log_error(logs) - logs[1].mean()
            clear[column] = gain > max(DECISIVE / len(logs[1]), CLEAR)
    return clear


def _log_error(pairs: Floats) -> float:
    """The log of the mean absolute error of the second row of values, regressed on the first."""
    before, after = pairs - pairs.mean(axis=1, keepdims=True)
    errors = after - before * (before @ after) / (before @ before + 1e-300)
    return float(np.log(np.abs(errors - np.median(errors)).mean() + 1e-300))


def _checked(kind: Any) -> str:
    kind = "none" if kind is None else kind
    if not isinstance(kind, str) or kind not in (AUTO, *TRANSFORMS):
        raise DataError(
            f"`transform` must be one of {quoted((AUTO, *TRANSFORMS))}, for all the series or by "
            f"name, not {kind!r}."
        )
    return kind
