"""Whether the trials share their dynamics, as a fit without subjects takes them to."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from kron_bayes.arrays import Floats
from kron_bayes.diagnostics.examination import Examination, ratio
from kron_bayes.diagnostics.finding import FALSE_ALARM, NAMED, Finding
from kron_bayes.records.timeline import by_trial
from kron_bayes.series.wording import listed
from kron_bayes.threads import runs

BLOCK = 256  # targets at a time, which bounds the memory
ADVICE = (
    "One network for all of them can miss such an edge, or give it to trials that lack it. If they "
    "are of different subjects, say whose they are with `subjects`."
)


def check(exam: Examination) -> list[Finding]:
    """No finding for a single trial, or where the model lets subjects differ."""
    record, names = exam.record, exam.record.panel.targets
    if len(record.panel.trials) < 2 or record.panel.subjects:
        return []
    errors = by_trial(record, np.where(exam.root_weights > 0, exam.errors, np.nan))
    allowed = record.structure.allowed[:, : len(names)]
    level, p_values = FALSE_ALARM / max(allowed.sum(), 1), np.empty(allowed.shape)
    for at in runs(len(names), BLOCK):
        p_values[at] = heterogeneity([trial[:, at] for trial in errors], record.panel.outputs)
    differing = allowed & (p_values < level)
    where = np.argwhere(differing)[np.argsort(p_values[differing], kind="stable")]
    edges = [f"{names[source]!r} → {names[target]!r}" for target, source in where.tolist()]
    found = "No effect at lag 1 was found to differ between the trials."
    if edges:
        found = f"The trials differ in their dynamics, most clearly in {listed(edges, NAMED)}."
    return [Finding("trials", found, ADVICE, failed=bool(edges))]


def heterogeneity(errors: Sequence[Floats], series: Sequence[Floats]) -> Floats:
    """(target, source) p-values of Cochran's Q, from (rows, T) a trial that are NaN if missing.

    A trial's score sums the target's errors, each with the sign that the source had a row before
    (So and Shin, 1999). Over its own root sum of squares, it has variance 1 whatever the trial's
    length and the size of its noise. Errors are taken from the mean of the later ones, and sources
    from that of the earlier ones. That removes the trial's level without Nickell's bias.
    A p-value that is far from small is given as 1.
    """
    total, along, length, trials, variance = np.zeros((5, errors[0].shape[1], series[0].shape[1]))
    for error, values in zip(errors, series, strict=True):
        later, earlier = _helmert(error[:0:-1])[::-1].T, _helmert(values[:-1])
        signs = np.sign(earlier)
        squares = later**2 @ np.abs(signs)
        weight = ratio(np.ones_like(squares), squares)
        # A coefficient that is wrong in all the trials alike moves each score by its `reach`.
        score, reach = later @ signs, (later != 0) @ np.abs(earlier)
        total += weight * score**2
        along += weight * score * reach
        length += weight * reach**2
        trials += squares > 0
        # That of the squared score under random signs. It is 2 only in a long trial.
        variance += 2 * ((squares > 0) - (later**2) ** 2 @ np.abs(signs) * weight**2)
    q, p_values = total - ratio(along**2, length), np.ones_like(total)
    # The tail is slow to compute, and of no interest within a standard deviation of the mean.
    large = (trials > 1) & (variance > 1) & (q > trials - 1 + np.sqrt(np.abs(variance)))
    scale = variance[large] / (2 * trials[large])  # of a chi-square, by Satterthwaite's rule
    p_values[large] = chdtrc((trials[large] - 1) / scale, q[large] / scale)
    return p_values


def _helmert(values: Floats) -> Floats:
    """Each row less the mean of those before it, at the same variance; zero for want of either."""
    seen = ~np.isnan(values)
    # From the first value, so that rounding gives no sign to a series that has not yet moved.
    first = values[seen.argmax(axis=0), range(values.shape[1])] if len(values) else 0
    values, count = np.where(seen, values - first, 0), seen.cumsum(axis=0)
    departures = (count * values - values.cumsum(axis=0)) * seen
    return ratio(departures, np.sqrt(count * (count - 1)))
