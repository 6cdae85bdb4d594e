"""Whether each series' errors still follow from their own past."""

import numpy as np
import xarray as xr
from scipy.special import chdtrc

from kron_bayes.arrays import Floats
from kron_bayes.design.groups import OWN, SERIES
from kron_bayes.diagnostics.examination import Examination, ratio
from kron_bayes.diagnostics.finding import Finding, failing
from kron_bayes.records.record import labelled
from kron_bayes.records.timeline import by_trial
from kron_bayes.series.wording import counted

MOST_LAGS = 10
SAMPLED_ROWS = 2_000  # which tell the degrees of freedom well enough


def check(exam: Examination) -> tuple[Finding, xr.DataArray]:
    """Ljung and Box's test, with each lag's own variance, so that gaps and bursts do no harm."""
    errors = by_trial(exam.record, exam.centred_errors, fill=0.0)
    lags = int(np.clip(max(map(len, errors)) // 4, 1, MOST_LAGS))
    sums, variances = np.zeros((2, lags, errors[0].shape[1]))
    for trial in errors:
        squares = trial**2
        for lag in range(1, lags + 1):
            sums[lag - 1] += np.einsum("nt,nt->t", trial[lag:], trial[:-lag])
            variances[lag - 1] += np.einsum("nt,nt->t", squares[lag:], squares[:-lag])
    freedom: Floats | int = lags
    scale: Floats | int = 1
    if "noise_model" in exam.record.settings:  # a version 1 file keeps the numbers that it gave
        # Rare large values seldom coincide, so their products understate the variance.
        rows = np.array([len(trial) for trial in errors]) - exam.record.estimate.burn_in
        pairs = np.maximum(rows - np.arange(1, lags + 1)[:, None], 0).sum(axis=1, keepdims=True)
        variances = np.maximum(variances, pairs * (exam.centred_errors**2).mean(axis=0) ** 2)
        freedom, scale = _null_law(exam, lags)
    tail = chdtrc(freedom, ratio(sums**2, variances).sum(axis=0) / scale)
    p_values = labelled(tail, "whiteness", target=exam.record.panel.targets)
    names = failing(p_values)
    found = f"Over {counted(lags, 'lag')}, residuals are autocorrelated in {names or 'no series'}."
    advice = "Some dynamics are unexplained: try season or more lags."
    return Finding("whiteness", found, advice, failed=bool(names)), p_values


def _null_law(exam: Examination, lags: int) -> tuple[Floats, Floats]:
    """(T,) degrees of freedom and scales of the statistic's chi-square, by Satterthwaite's rule.

    The regression on a series' own past takes up part of each autocorrelation. Under least squares
    that leaves the lags less the coefficients, as Ljung and Box have it. A prior leaves more.
    """
    record, design = exam.record, exam.design
    basis = record.estimate.bases.get(OWN, record.estimate.bases[SERIES])
    variances = record.prior_variances.diagonal(axis1=1, axis2=2).mean(axis=0)
    times, kept = design.times[:SAMPLED_ROWS], np.ones((len(variances), lags))
    for target in np.flatnonzero(variances * exam.varies).tolist():
        root, errors = exam.root_weights[:, target], exam.centred_errors[:, target]
        past = design.windows(times, np.array([target]))[0] @ basis * root[: len(times), None]
        placed = np.zeros(times[-1] + 1 + lags)  # Negative positions find the zeros at its end.
        placed[times] = errors[: len(times)]
        lagged = placed[times[:, None] - np.arange(1, lags + 1)] * (root[: len(times), None] > 0)
        ridge = errors @ errors / design.counts[target] / variances[target] * len(times) / len(root)
        gram = past.T @ past + (ridge + 1e-12) * np.eye(basis.shape[1])
        left = lagged - past @ np.linalg.solve(gram, past.T @ lagged)
        norms = np.linalg.norm(lagged, axis=0)
        taken = ratio(lagged.T @ lagged - left.T @ left, np.outer(norms, norms))
        kept[target] = np.maximum(1 - np.linalg.eigvalsh(taken), 0)
    # With next to nothing left, the slightest misfit would count.
    kept[kept.sum(axis=1) < 1] = np.eye(lags)[0]
    scale = (kept**2).sum(axis=1) / kept.sum(axis=1)
    return kept.sum(axis=1) / scale, scale
