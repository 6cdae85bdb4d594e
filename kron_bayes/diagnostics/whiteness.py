"""Whether each series' errors still follow from their own past."""

import numpy as np
import xarray as xr
from scipy.special import chdtrc

from kron_bayes.diagnostics.finding import Finding, failing
from kron_bayes.diagnostics.subject import Subject, ratio
from kron_bayes.records.record import labelled
from kron_bayes.records.timeline import by_trial
from kron_bayes.series.wording import counted

MOST_LAGS = 10


def check(subject: Subject) -> tuple[Finding, xr.DataArray]:
    """Ljung and Box's test, with each lag's own variance, so that gaps and bursts do no harm."""
    errors = by_trial(subject.record, subject.centred_errors, fill=0.0)
    lags = int(np.clip(max(map(len, errors)) // 4, 1, MOST_LAGS))
    sums, variances = np.zeros((2, lags, errors[0].shape[1]))
    for trial in errors:
        squares = trial**2
        for lag in range(1, lags + 1):
            sums[lag - 1] += np.einsum("nt,nt->t", trial[lag:], trial[:-lag])
            variances[lag - 1] += np.einsum("nt,nt->t", squares[lag:], squares[:-lag])
    if "noise_model" in subject.record.settings:  # a version 1 file keeps the numbers that it gave
        # Rare large values seldom coincide, so their products understate the variance.
        rows = np.array([len(trial) for trial in errors]) - subject.record.estimate.burn_in
        pairs = np.maximum(rows - np.arange(1, lags + 1)[:, None], 0).sum(axis=1, keepdims=True)
        variances = np.maximum(variances, pairs * (subject.centred_errors**2).mean(axis=0) ** 2)
    tail = chdtrc(lags, ratio(sums**2, variances).sum(axis=0))
    p_values = labelled(tail, "whiteness", target=subject.record.panel.targets)
    names = failing(p_values)
    found = f"Over {counted(lags, 'lag')}, residuals are autocorrelated in {names or 'no series'}."
    advice = "Some dynamics are unexplained: try season or more lags."
    return Finding("whiteness", found, advice, failed=bool(names)), p_values
