"""The standard deviation of the noise over time."""

from dataclasses import replace

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.forecasting.outlook import Outlook
from kron_bayes.noise.roughness import Sizes
from kron_bayes.records.record import Record
from kron_bayes.records.timeline import by_trial
from kron_bayes.series.trials import Trial


def predicted_sd(record: Record, trials: tuple[Trial, ...] | None = None) -> list[Floats]:
    """(rows, T) a trial, in the model's units: each row's noise sd, from the errors before it.

    The trials are the fitted ones, unless others are given.
    """
    if subjects := record.estimate.subjects:
        own = np.sqrt(subjects.sites.noise)[record.panel.subject_numbers]
        return [*map(np.broadcast_to, own, (rows.shape for rows in record.panel.outputs))]
    fitted, sd = record.noise_sizes, np.sqrt(Outlook.of(record).now)
    if trials is not None:
        record = _on(record, trials)
    sizes = record.noise_sizes
    if fitted is None or sizes is None:
        return [np.broadcast_to(sd, rows.shape) for rows in record.panel.outputs]
    return [path * (sd / fitted.volatility[-1]) for path in relative_sd(record, sizes)]


def outlook_after(record: Record, trial: Trial) -> Outlook:
    """The noise in the rows that follow any trial, at the volatility that its errors show."""
    outlook, fitted = Outlook.of(record), record.noise_sizes
    if fitted is None or trial is record.panel.trials[-1]:
        return outlook
    other = _on(record, (trial,))
    if np.isnan(other.errors).all() or (sizes := other.noise_sizes) is None:
        return replace(outlook, now=outlook.usual)
    return replace(outlook, now=outlook.now * (sizes.volatility[-1] / fitted.volatility[-1]) ** 2)


def _on(record: Record, trials: tuple[Trial, ...]) -> Record:
    panel = replace(record.panel, trials=trials)
    return Record(panel, record.structure, record.estimate, record.settings)


def relative_sd(record: Record, sizes: Sizes) -> list[Floats]:
    """(rows, T) a trial. The burn-in, which has no errors, takes the row that follows it."""
    paths, burn_in = by_trial(record, sizes.volatility[:-1], fill=1.0), record.estimate.burn_in
    for path in paths:
        path[:burn_in] = path[min(burn_in, len(path) - 1)]
    return paths
