"""Series whose mean steps to a new level."""

import numpy as np

from kron_bayes.diagnostics.finding import Finding
from kron_bayes.diagnostics.subject import Subject, ratio
from kron_bayes.records.components import principal_axes
from kron_bayes.records.timeline import dated
from kron_bayes.series.drift import FEWEST_STEPS, SIDE, find_steps
from kron_bayes.series.wording import quoted

ADVICE = (
    "A shift that series share can pass for edges or a common factor. Add an input that is 0 "
    "before it and 1 from then on, or fit the two parts apart."
)


def check(subject: Subject) -> Finding:
    """On the series, less what the inputs explain: a fit hides a shift from its own errors."""
    record, stretch = subject.record, subject.stretch
    if len(stretch.series) < FEWEST_STEPS:
        return Finding("level shifts", f"Not tested: that takes {FEWEST_STEPS} rows.", ADVICE)
    known = np.column_stack([np.ones(len(stretch.series)), stretch.inputs])
    rest = stretch.series - known @ np.linalg.lstsq(known, stretch.series)[0]
    steps = find_steps(rest) * stretch.judged
    # Together, the series show a smaller shift than any does alone, and date it better.
    judged = rest * stretch.judged * ratio(np.ones(len(steps)), rest.std(axis=0))
    axis = principal_axes(judged)[1][:, -1]
    step = int(find_steps(judged @ axis[:, None])[0])
    if not (step or steps.any()):
        found = f"No abrupt and lasting change of level was found{stretch.scope}."
        return Finding("level shifts", found, ADVICE)

    members = (np.abs(axis) >= np.abs(axis).max() / 2) & (step > 0)
    step = step or int(np.quantile(steps[steps > 0], 0.5, method="lower"))
    members |= (steps > 0) & (np.abs(steps - step) <= SIDE)
    when, columns = dated(record, stretch.trial, stretch.start + step), record.panel.columns
    others = quoted(columns, (steps > 0) & ~members)
    found = f"The level shifts at {when} in {quoted(columns, members)}"
    found += f"; and at other times in {others}." if others else "."
    return Finding("level shifts", found, ADVICE, failed=True)
