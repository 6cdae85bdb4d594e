"""Rows in which most series jump at once, and lone values far from their prediction."""

import numpy as np

from kron_bayes.diagnostics.examination import Examination
from kron_bayes.diagnostics.finding import Finding
from kron_bayes.diagnostics.outliers import WHOLE_ROW, set_aside
from kron_bayes.diagnostics.turbulence import advice
from kron_bayes.records.record import Record
from kron_bayes.records.timeline import dated
from kron_bayes.series.wording import counted, listed, quoted

CLEAR = 0.5  # the weight below which an outlier is worth naming


def check(exam: Examination) -> Finding:
    record, modelled, sizes = exam.record, exam.sought_roughness, exam.sizes
    if not modelled and exam.roughness is not None:
        sizes = exam.roughness.sizes(record.errors)
    outliers, columns = set_aside(record, sizes, inputs=True), record.panel.columns
    outliers = outliers[outliers["weight"] < CLEAR]
    if not len(outliers):
        found = f"No row or value stands far out from the noise{'' if modelled else exam.scope}."
        return Finding("outliers", found, advice(exam))

    times, at = np.unique(outliers[["trial", "tick"]], return_inverse=True)
    # A row whose cells were taken as spikes has too little left to be weighted down as a row.
    cells = np.where(outliers["column"] == WHOLE_ROW, len(columns), 1)
    cells[outliers["column"] >= len(columns)] = 0
    whole = np.bincount(at, cells) >= max(len(columns) / 2, min(len(columns), 2))
    worst = np.argsort(-np.bincount(at, cells * (1 - outliers["weight"])), kind="stable")
    rows, lone = times[worst[whole[worst]]], outliers[~whole[at] | (cells == 0)]
    parts = []
    if len(rows):
        parts.append(f"{counted(len(rows), 'row')} ({_dates(record, rows)})")
    if len(lone):
        names = columns + record.panel.input_columns
        series = quoted(names[column] for column in np.unique(lone["column"]))
        parts.append(f"{counted(len(lone), 'single value')} of {series}")
        if len(spikes := np.unique(lone[lone["weight"] == 0][["trial", "tick"]])):
            parts[-1] += f" (taken as gaps at {_dates(record, spikes)})"
    found = f"Outliers: {', and '.join(parts)}."
    if modelled:
        found += " The model sets them aside; see `outliers`."
    # A lone value in one series is seldom an edge's making, and another check sees when it is.
    return Finding("outliers", found, advice(exam), len(rows) > 0 and not modelled, modelled)


def _dates(record: Record, times: np.ndarray) -> str:
    """The first few of some trials and ticks, in order of time."""
    named = [dated(record, *time) for time in np.sort(times[:5]).tolist()]
    return listed(named + [""] * len(times[5:]))
