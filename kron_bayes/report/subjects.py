"""The part on subjects: which edges vary, where groups differ, and whose means go together."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from kron_bayes.records.subjects import subjects_of
from kron_bayes.results.result import Result
from kron_bayes.series.wording import counted, listed

NAMED = 3  # edges in a sentence


@dataclass(frozen=True, eq=False)
class Variation:
    """Each table holds what has a probability above ½."""

    result: Result
    varying: pd.DataFrame  # source, target, effect, spread and probability
    differences: pd.DataFrame  # the contrasts of every two groups `a` and `b`, the surest first
    links: pd.DataFrame

    @classmethod
    def of(cls, result: Result, prob: float) -> "Variation":
        contrasts = [
            result.contrast(a, b, prob=prob).assign(a=a, b=b)
            for a, b in combinations(result.panel.group_names, 2)
        ]
        differences = pd.DataFrame(columns=["a", "b"])
        if contrasts:
            differences = pd.concat(contrasts).sort_values(
                "probability", ascending=False, kind="stable", ignore_index=True
            )
        return cls(result, _varying(result), differences, result.subject_links())

    def in_words(self) -> list[str]:
        """A sentence on the subjects, and one on any groups."""
        panel, varying, differences = self.result.panel, _arrows(self.varying), self.differences
        whom = f"between the subjects{' of a group' * bool(panel.groups)}"
        sentences = [f"No edge was found to vary {whom}."]
        if varying:
            verb = "varies" if len(varying) == 1 else "vary"
            sentences = [
                f"{counted(len(varying), 'edge')} {verb} {whom}: {listed(varying, NAMED)}."
            ]
        if edges := _arrows(differences):
            sentences.append(
                f"The groups differ on {counted(len(edges), 'edge')}: {listed(edges, NAMED)}."
            )
        elif panel.groups:
            sentences.append("No edge was found to differ between the groups.")
        return sentences


def _varying(result: Result) -> pd.DataFrame:
    """The widest first, but self-loops last, since they would crowd out the rest.

    From the matrices, since an edge whose effects cancel is not among the common ones.
    """
    subjects, names = subjects_of(result), pd.Index(result.sources)
    rows, columns = np.nonzero(subjects.varies > 0.5)
    sd = result.panel.spread
    order = np.lexsort([-subjects.spread[rows, columns] * sd[columns] / sd[rows], rows == columns])
    at = rows[order], columns[order]
    return pd.DataFrame(
        {
            "source": names[at[1]],
            "target": names[at[0]],
            "effect": result.estimate.responses.at(*at).sum(axis=0) * result.units(*at),
            "spread": subjects.spread[at] * result.units(*at),
            "probability": subjects.varies[at],
        }
    )


def _arrows(table: pd.DataFrame) -> list[str]:
    return list(dict.fromkeys(f"{edge.source} → {edge.target}" for edge in table.itertuples()))
