"""Stretches in which the noise is much larger than usual."""

import numpy as np
from scipy.ndimage import median_filter

from kron_bayes.arrays import Bools
from kron_bayes.diagnostics.examination import Examination
from kron_bayes.diagnostics.finding import NAMED, Finding
from kron_bayes.records.timeline import dated, row_ticks
from kron_bayes.series.wording import listed, quoted

LOUD = 1.5  # times the usual size, at which a row counts more than double


def advice(exam: Examination) -> str:
    remedy = "Use noise_model='auto', with the noise estimated and the fit refined."
    if exam.record.panel.subjects:
        remedy = "Each subject's noise is taken as constant, so set any bad values to NaN."
    return f"Such rows count too much, which creates false edges. {remedy}"


def check(exam: Examination) -> Finding:
    record, roughness, modelled = exam.record, exam.roughness, exam.sought_roughness
    if roughness is None or not (roughness.shared.reaction.any() or roughness.own.reaction.any()):
        found = f"No change in the size of the noise was found{'' if modelled else exam.scope}."
        return Finding("volatility", found, advice(exam))
    names = "" if roughness.shared.reaction.any() else quoted(record.panel.targets, _changing(exam))
    noise, loud = f"The noise of {names}" if names else "The noise", stretches(exam)
    found = f"{noise} changes in size, but no stretch is {LOUD} times as loud as usual overall."
    if loud:
        named = [
            f"{dated(record, trial, first, last)} ({size:.1f} × the usual size)"
            for trial, first, last, size in loud[:NAMED]
        ]
        counted = [""] * len(loud[NAMED:])
        found = f"{noise} is turbulent from {listed(named + counted, NAMED)}."
    if modelled:
        found += " The model follows this volatility."
    return Finding(
        "volatility", found, advice(exam), bool(loud) and not modelled, bool(loud) and modelled
    )


def _changing(exam: Examination) -> Bools:
    """(T,): the series whose noise changes in size."""
    if (roughness := exam.roughness) is None:
        return np.zeros_like(exam.varies)
    return ((roughness.shared.reaction > 0) | (roughness.own.reaction > 0)) & exam.varies


def stretches(exam: Examination) -> list[tuple[int, int, int, float]]:
    """Each one's trial, first and last tick, and size against the usual; the weightiest first.

    The model's own volatility trails the errors, so would date them late.
    """
    record, roughness = exam.record, exam.roughness
    if roughness is None:
        return []
    sizes = (np.abs(record.errors - roughness.centre) / roughness.unit)[:, _changing(exam)]
    counts = (~np.isnan(sizes)).sum(axis=1)
    rows = np.flatnonzero(counts)
    if not len(rows):
        return []
    pooled = np.nansum(sizes, axis=1)[rows] / counts[rows]
    # A median keeps the ends sharp and ignores outliers. Few series need a longer one.
    window = 11 + 2 * (20 // sizes.shape[1])
    smooth = median_filter(pooled, window, mode="reflect")
    usual = np.median(pooled) + 1e-300
    loud = np.flatnonzero(smooth > LOUD * usual)
    trials, ticks = (part[rows] for part in row_ticks(record, record.estimate.burn_in))
    apart = (np.diff(rows[loud]) > window) | (np.diff(trials[loud]) > 0)
    runs = [run for run in np.split(loud, np.flatnonzero(apart) + 1) if len(run) > window // 2]
    runs.sort(key=lambda run: -(smooth[run] ** 2).sum())
    return [(trials[r[0]], ticks[r[0]], ticks[r[-1]], smooth[r].mean() / usual) for r in runs]
