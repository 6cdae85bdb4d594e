"""How much of their noise the series have in common."""

from dataclasses import dataclass

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.diagnostics.examination import Examination, ratio
from kron_bayes.diagnostics.finding import Finding

NOTABLE = 0.2  # the mean absolute correlation, beyond chance, that is worth a remark


@dataclass(frozen=True, eq=False)
class Correlation:
    """Of the residuals."""

    matrix: Floats  # (T, T)
    mean: float  # of its absolute values off the diagonal
    chance: float  # what that would be for independent noise

    @classmethod
    def of(cls, exam: Examination) -> "Correlation":
        products = exam.centred_errors.T @ exam.centred_errors
        norm = np.sqrt(np.diag(products))
        matrix = ratio(products, norm[:, None] * norm)
        np.fill_diagonal(matrix, 1)
        pairs = np.abs(matrix[~np.eye(len(matrix), dtype=bool)])
        chance = np.sqrt(2 / np.pi / np.maximum(exam.design.counts, 1).mean())
        return cls(matrix, float(pairs.mean()) if pairs.size else 0.0, float(chance))


def check(correlation: Correlation, modelled: bool, subjects: bool) -> Finding:
    """With `subjects` it is expected, and is the field's contemporaneous network."""
    found = (
        f"The mean absolute residual correlation is {correlation.mean:.2f} "
        f"({correlation.chance:.2f} by chance)."
    )
    advice = "The series share a cause, or interact within one step; no edge shows that."
    shared = correlation.mean - correlation.chance >= NOTABLE
    if shared and modelled:
        found += " The model allows for this shared noise, which no edge shows."
    elif shared and subjects:
        found += " No edge shows this shared noise, but links() does."
    known = modelled or subjects
    return Finding("shared noise", found, advice, shared and not known, shared and known)
