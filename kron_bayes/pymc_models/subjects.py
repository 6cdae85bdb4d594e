"""The departures of the groups and the subjects, written out in the explicit model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from kron_bayes.arrays import Bools
from kron_bayes.design.patterns import kinds_of
from kron_bayes.evidence.subjects import SubjectEvidence
from kron_bayes.inference import sizes
from kron_bayes.inference.regression.variances import edge_units, floors
from kron_bayes.model import names
from kron_bayes.model.departures import Floors, add_variances, departure_coords
from kron_bayes.model.hyperparameters import Hyperparameters
from kron_bayes.model.likelihood import add_gaussian_responses, kernel_roots
from kron_bayes.series import Panel


def add_departures(
    evidence: SubjectEvidence,
    panel: Panel,
    allowed: Bools,
    present: Any,
    phi: Hyperparameters,
    indicators: bool,
) -> Any:
    """Add `G_difference` and `G_departure` to the current model, for the E `allowed` edges.

    `present` has the mean's (T, S) indicators. Returns what they add to the (N, T) one-step mean.
    """
    design, sites, (targets, sources) = evidence.design, evidence.sites, np.nonzero(allowed)
    assert design.subjects is not None
    needed = 32.0 * len(targets) * design.lags * len(design.times)
    sizes.require_memory(needed, "The explicit model", "Use fewer lags.")
    series, contrasts = panel.targets + panel.inputs, sites.coding.shape[1]
    labels = {
        names.SUBJECT: panel.subjects,
        names.CONTRAST: panel.group_names[len(panel.group_names) - contrasts :],
        names.DEPARTING_EDGE: [f"{series[s]} → {series[t]}" for t, s in np.argwhere(allowed)],
    }
    pm.modelcontext(None).add_coords(labels | departure_coords(bool(panel.inputs)))
    least = Floors.of(floors(design, evidence.noise)[allowed], sites.group)
    in_mean, unit = present[targets, sources], edge_units(design)[allowed]
    parts = add_variances(phi, in_mean, kinds_of(allowed), unit, least, indicators)
    columns = design.columns[targets, sources]
    root = design.per_column(kernel_roots(evidence.bases))[columns]

    def add(name: str, dim: str, departs: Any, x: Any) -> Any:
        return add_gaussian_responses(name, (dim, names.DEPARTING_EDGE, "lag"), root, x, departs)

    responses = add("G_departure", names.SUBJECT, *parts[1])
    if contrasts:
        differences = add("G_difference", names.CONTRAST, *parts[0])
        responses += pt.tensordot(sites.coding[sites.group], differences, 1)
    past = design.windows(design.times, columns).swapaxes(0, 1)
    return pt.dot((responses[design.subjects] * past).sum(axis=2), np.eye(len(allowed))[targets])
