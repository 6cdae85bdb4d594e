"""Where a disturbance began, and which later errors only follow from it.

A jump of the process itself makes one error, since the network predicts all that follows. A fault
of a sensor makes more: its wrong readings mislead the predictions of the series that it drives.
Those echoes are known from the responses, so they are taken out before a new origin is sought.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from kron_bayes.analysis.surprises.scores import without
from kron_bayes.arrays import Bools, Floats
from kron_bayes.design.lagged import lagged_sum

JUMP, SPIKE, BIAS = range(3)


@dataclass(frozen=True, eq=False)
class Sensors:
    """C series at P phases, in the data's units."""

    response: Floats  # (L + 1, P × C, P × C)
    differenced: Bools  # (C,)

    def echoes(self, phase: int, series: int) -> Floats:
        """(3, steps, C): the errors from a unit jump, spike and bias, until they settle."""
        rows, count = len(self.response) + 2, len(self.differenced)
        wrong = np.zeros((3, rows * self.response.shape[1] // count, count))
        wrong[SPIKE, phase, series] = wrong[BIAS, phase:, series] = 1
        if self.differenced[series]:
            wrong = np.diff(wrong, axis=1, prepend=0)
        misled = [lagged_sum(self.response, each.reshape(rows, -1).T).T for each in wrong]
        return (wrong - np.reshape(misled, wrong.shape))[:, phase:]


@dataclass(eq=False)
class Disturbance:
    step: int
    series: int
    echoes: Floats  # as `Sensors.echoes`, at its size
    misfit: Floats = field(default_factory=lambda: np.zeros(3))  # of each, summed over the steps

    def options(self, step: int, phases: int) -> Floats:
        """(3, C) in a later step. Once settled, they repeat with the period."""
        age, settled = step - self.step, self.echoes.shape[1] - phases
        return self.echoes[:, min(age, settled + (age - settled) % phases)]

    @property
    def kind(self) -> int:
        return int(self.misfit.argmin())

    def is_over(self, step: int) -> bool:
        lasting = self.kind == BIAS and self.echoes[BIAS, -1].any()
        return step - self.step > self.echoes.shape[1] and not lasting


def culprits(errors: Floats, precision: Floats, limits: Floats) -> list[tuple[int, float]]:
    """The fewest of (C,) standardised errors without which the rest are within `limits`, and sizes.

    The one that fits the others worst goes first. `limits` are as those of a `Yardstick`.
    """
    found, missing, errors = list[tuple[int, float]](), np.isnan(errors), np.nan_to_num(errors)
    while not missing.all():
        own = without(precision, missing)
        weight = np.where(missing, 1, own.diagonal())
        given = own @ errors / np.sqrt(weight)
        scores = np.array([errors, given])
        beyond = ((scores < limits[:, 0]) | (scores > limits[:, 1])) & ~missing
        # Once there is a culprit, those that are far out only alone have moved with it.
        if not (suspects := beyond[1] if found else beyond.any(axis=0)).any():
            break
        worst = int(np.where(suspects, np.abs(given), -1).argmax())
        found.append((worst, given[worst] / np.sqrt(weight[worst])))
        missing[worst] = True
    return found


def causes(
    errors: Floats, sd: Floats, precisions: Floats, limits: Floats, sensors: Sensors, loud: Bools
) -> Iterator[tuple[int, list[Disturbance]]]:
    """Each `loud` step of (steps, C) errors from phase 0, with the cause of each series' error.

    `precisions` (P, C, C) and `limits` (P, 2, 2, C) are for the errors over their `sd`.
    """
    active, phases = list[Disturbance](), len(precisions)
    for step in range(len(errors)):
        active = [each for each in active if not each.is_over(step)]
        if not (loud[step] or active):
            continue
        precision, left = precisions[step % phases], errors[step] / sd[step]
        options = [each.options(step, phases) / sd[step] for each in active]
        own = without(precision, np.isnan(left))
        left -= sum(choices[each.kind] for each, choices in zip(active, options, strict=True))
        for each, choices in zip(active, options, strict=True):
            rests = left + choices[each.kind] - choices
            each.misfit += np.einsum("kc,kc->k", np.nan_to_num(rests) @ own, np.nan_to_num(rests))
            left = rests[each.kind]
        if not loud[step]:
            continue
        new = [
            Disturbance(step, at, size * sd[step, at] * sensors.echoes(step % phases, at))
            for at, size in culprits(left, precision, limits[step % phases])
        ]
        # An error is put down to what explains most of it, and a culprit's to itself.
        parts = [choices[each.kind] for each, choices in zip(active, options, strict=True)]
        known, parts = active + new[:1], np.abs(np.nan_to_num(parts + [left] * bool(new)))
        if known:
            found = [known[at] for at in parts.argmax(axis=0)]
            for each in new:
                found[each.series] = each
            yield step, found
        active += new
