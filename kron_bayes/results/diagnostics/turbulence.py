"""Stretches in which the noise is much larger than usual."""

import numpy as np
from scipy.ndimage import median_filter

from kron_bayes.arrays import Floats
from kron_bayes.results.diagnostics.finding import NAMED, Finding
from kron_bayes.results.diagnostics.subject import Subject
from kron_bayes.results.timeline import dated, row_ticks
from kron_bayes.series.wording import listed, quoted

LOUD = 1.5  # times the usual size, at which a row counts more than double
ADVICE = (
    "Such rows count too much, which creates false edges. Use noise_model='auto', with the noise "
    "estimated and the fit refined."
)


def check(subject: Subject) -> Finding:
    record, roughness, modelled = subject.record, subject.roughness, subject.sought_roughness
    if roughness is None or not (roughness.shared.reaction.any() or roughness.own.reaction.any()):
        found = f"No change in the size of the noise was found{'' if modelled else subject.scope}."
        return Finding("volatility", found, ADVICE)
    changing = ((roughness.shared.reaction > 0) | (roughness.own.reaction > 0)) & subject.varies
    names = "" if roughness.shared.reaction.any() else quoted(record.panel.targets, changing)
    noise = f"The noise of {names}" if names else "The noise"
    sizes = (np.abs(record.errors - roughness.centre) / roughness.unit)[:, changing]
    stretches = _stretches(subject, sizes)
    found = f"{noise} changes in size, but no stretch is {LOUD} times as loud as usual overall."
    if stretches:
        found = f"{noise} is turbulent from {listed(stretches, NAMED)}."
    if modelled:
        found += " The model follows this volatility."
    return Finding(
        "volatility", found, ADVICE, bool(stretches) and not modelled, bool(stretches) and modelled
    )


def _stretches(subject: Subject, sizes: Floats) -> list[str]:
    """In words, the weightiest first, from (N, k) absolute errors that are NaN where missing.

    The model's own volatility trails the errors, so would date them late.
    """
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
    record = subject.record
    trials, ticks = (part[rows] for part in row_ticks(record, record.estimate.burn_in))
    apart = (np.diff(rows[loud]) > window) | (np.diff(trials[loud]) > 0)
    runs = [run for run in np.split(loud, np.flatnonzero(apart) + 1) if len(run) > window // 2]
    runs.sort(key=lambda run: -(smooth[run] ** 2).sum())
    named = [
        f"{dated(record, trials[run[0]], *ticks[run[[0, -1]]])} "
        f"({smooth[run].mean() / usual:.1f} × the usual size)"
        for run in runs[:NAMED]
    ]
    return named + [""] * len(runs[NAMED:])  # the rest are only counted
