"""Something outside the panel that moves many series."""

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.factors import FEWEST_MEMBERS, principal_components
from kron_bayes.diagnostics.examination import Examination, ratio, squared_z
from kron_bayes.diagnostics.finding import Finding
from kron_bayes.series.wording import counted, quoted

SHARED = 1.5  # the variance of a factor's errors, over what independent errors would give it
ADVICE = "A hidden driver creates false edges. Use factors='auto', or add the driver as an input."


def check(exam: Examination, correlation: Floats) -> Finding:
    """`correlation` is the (T, T) one of the residuals."""
    weights, name = exam.record.estimate.factors.weights, "common driver"
    if len(weights):
        found = (
            f"The model allows for {counted(len(weights), 'common factor')}, such as a hidden "
            f"driver would make. {'It' if len(weights) == 1 else 'The first'} is carried most by "
            f"{_carriers(exam, weights[0])}; see `common_factors`."
        )
        return Finding(name, found, ADVICE, allowed_for=True)
    if exam.sought_factors:
        return Finding(name, "No principal component of the series earned a place.", ADVICE)
    for factor in principal_components(exam.design, None):
        if _drives(exam, factor, correlation):
            found = f"A common factor seems to drive {_carriers(exam, factor)}."
            return Finding(name, found, ADVICE, failed=True)
    found = "No principal component has both shared errors and a past that predicts its series."
    return Finding(name, found, ADVICE)


def _drives(exam: Examination, factor: Floats, correlation: Floats) -> bool:
    """Whether its shocks reach its series at once, and its past adds to their own.

    The first alone is shared noise, and the second alone is a network.
    """
    shocks = factor * np.linalg.norm(exam.centred_errors, axis=0)
    if shocks @ correlation @ shocks < SHARED * (shocks @ shocks):
        return False
    design = exam.design
    own = design.values[: len(factor), design.times - 1].T * exam.root_weights
    past = (factor @ design.values[: len(factor)])[design.times - 1, None] * exam.root_weights
    partialled = past - own * ratio((past * own).sum(axis=0), (own**2).sum(axis=0))
    driven = int((squared_z(partialled * exam.own_errors) > 3**2).sum())
    return driven > max(FEWEST_MEMBERS, len(_members(exam, factor)) / 2)


def _members(exam: Examination, factor: Floats) -> list[int]:
    """The series whose share in a factor is at least half the largest, the largest first."""
    share = np.abs(factor) * exam.record.panel.spread[: len(factor)]
    return [at for at in np.argsort(-share).tolist() if share[at] >= share.max() / 2]


def _carriers(exam: Examination, factor: Floats) -> str:
    return quoted(exam.record.panel.targets[at] for at in _members(exam, factor))
