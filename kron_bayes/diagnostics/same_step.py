"""Inputs that act in the step of their own value, where the model lets them act only later."""

from dataclasses import replace

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.delays import SCREENED_ROWS, chance_level
from kron_bayes.diagnostics.examination import Examination, ratio
from kron_bayes.diagnostics.finding import Finding
from kron_bayes.forecasting.prediction import one_step
from kron_bayes.series.wording import quoted

ORDER = 4  # of the autoregression that leaves an input's innovations
CLIP = 4.0  # standard deviations, so that no lone error decides


def check(exam: Examination) -> Finding:
    """Errors against the inputs' innovations. A holiday may have made a spike, so those count."""
    record = exam.record
    panel, errors, inputs = record.panel, [], []
    count, share = len(panel.columns), max(SCREENED_ROWS // len(panel.trials), 100)
    for trial in panel.trials:
        of_inputs = tuple((step, at) for step, at in trial.spikes if step < share and at >= count)
        head = replace(trial, values=trial.values[:share], spikes=of_inputs)
        outputs, regressors = panel.encode(replace(head, level=panel.transform.level(trial)))
        rows = (outputs - one_step(record, regressors, trial.subject)) / np.sqrt(
            record.estimate.noise
        )
        rows[: record.estimate.burn_in] = np.nan
        lead = trial.start % (panel.period or 1)
        errors.append(rows.reshape(-1, count)[lead : lead + len(head.values)])
        inputs.append(panel.steps(head)[:, count:])
    error = np.nan_to_num(np.clip(np.concatenate(errors), -CLIP, CLIP))
    new = np.column_stack([_innovations(column) for column in np.concatenate(inputs).T])
    # The larger of the classical and the robust variance: either alone has its false alarms.
    classical = np.outer((error**2).mean(axis=0), (new**2).sum(axis=0))
    slope = error.T @ new * ratio(np.ones(new.shape[1]), (new**2).sum(axis=0))
    robust = (
        (error**2).T @ new**2 - 2 * slope * (error.T @ new**3) + slope**2 * (new**4).sum(axis=0)
    )
    scores = ratio((error.T @ new) ** 2, np.maximum(classical, robust))
    acting = (scores > chance_level(scores.size)) & ~np.isin(panel.input_columns, panel.same_step)
    names = [panel.input_columns[at] for at in np.flatnonzero(acting.any(axis=0))]
    found = "No input acts in the same step, other than those named."
    if names:
        found = (
            f"The errors of {quoted(panel.columns, acting.any(axis=1))} move with {quoted(names)} "
            "in the same step, but an input acts only from the next step on."
        )
    advice = f"If the input is the cause, use `same_step={[*panel.same_step, *names]}`."
    return Finding("same step", found, advice, failed=bool(names))


def _innovations(series: Floats) -> Floats:
    """What a series' own past does not predict. Its past is among the regressors already."""
    padded = np.pad(series, (ORDER, 0))
    past = np.column_stack([np.ones(len(series)), *(padded[k : k - ORDER] for k in range(ORDER))])
    return series - past @ np.linalg.lstsq(past, series)[0]
