"""Whether a source acts after a delay that the lags do not reach."""

import numpy as np
import xarray as xr
from scipy.special import chdtrc

from kron_bayes.design.delays import SCREENED_ROWS, squared_scores
from kron_bayes.diagnostics.examination import Examination
from kron_bayes.diagnostics.finding import Finding, failing
from kron_bayes.records.record import Record, labelled
from kron_bayes.series.wording import counted

FEWEST, FURTHEST = 10, 400  # how many lags are tested at least, and the last of them at most
MOST_PRODUCTS = 10**10  # lags × rows × edges: about a second


def tested_lags(record: Record) -> range:
    """Those after the fit's own, up to a quarter of the longest trial, as far as time allows."""
    longest = min(max(map(len, record.panel.outputs)), SCREENED_ROWS)
    affordable = MOST_PRODUCTS // (min(len(record.errors), SCREENED_ROWS) * record.present.size)
    last = max(min(FURTHEST, longest // 4, record.lags + affordable), record.lags + FEWEST)
    return range(record.lags + 1, min(last + 1, longest))


def check(exam: Examination) -> tuple[Finding, xr.DataArray]:
    """The largest score of each series' errors against any source at any tested lag."""
    record, lags = exam.record, tested_lags(exam.record)
    # The scores apply the design's weights, which the errors have half of already.
    scores = squared_scores(record.design, exam.centred_errors * exam.root_weights, lags)
    scores *= record.structure.allowed
    tail = chdtrc(1, scores.max(axis=(0, 2), initial=0).astype(float))
    tail = np.minimum(tail * max(len(lags), 1) * len(record.sources), 1)
    p_values = labelled(tail, "beyond_lags", target=record.panel.targets)

    found = f"The rows are too few to test any lag beyond {record.lags}."
    advice = "Raise lags, or remove a trend or season."
    if names := failing(p_values):
        at, target, source = np.unravel_index(scores.argmax(), scores.shape)
        edge = f"{record.sources[source]!r} → {record.panel.targets[target]!r}"
        advice += f" The clearest delay is {lags[at]}, of {edge}."
    if lags:
        found = (
            f"The past beyond {counted(record.lags, 'lag')} (tested: {lags[0]} to {lags[-1]}"
            f"{exam.scope}) helps to predict {names or 'no series'}."
        )
    return Finding("lags", found, advice, failed=bool(names)), p_values
