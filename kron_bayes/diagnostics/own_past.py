"""The safety net: no series should be predicted clearly worse than by its own past alone."""

import numpy as np
from scipy.special import chdtri

from kron_bayes.diagnostics.examination import Examination, ratio, squared_z
from kron_bayes.diagnostics.finding import FALSE_ALARM, Finding
from kron_bayes.series.wording import quoted

CLEARLY = 1.1  # times the squared error: more than shrinkage costs against least squares
ADVICE = (
    "Do not rely on the forecasts of these series, or on the edges into them. Leave out series "
    "that nearly repeat others, or compare with fit(refine=False)."
)


def check(exam: Examination) -> Finding:
    fitted, own = exam.errors**2, exam.own_errors**2
    times = ratio(fitted.sum(axis=0), own.sum(axis=0))
    worse = (times > CLEARLY) & (squared_z(fitted - own) > chdtri(1, 2 * FALSE_ALARM / len(times)))
    found = "On the fitted rows, no series is predicted clearly worse than by its own past alone."
    if worse.any():
        order = [at for at in np.argsort(-times) if worse[at]]
        found = (
            f"The fit predicts {quoted(exam.record.panel.targets[at] for at in order)} worse "
            f"than their own past alone would, with up to {times[order[0]]:.3g} times the squared "
            "error."
        )
    return Finding("own past", found, ADVICE, failed=bool(worse.any()))
