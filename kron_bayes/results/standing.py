"""Which edges lead wherever a result is shown, and the words that say why."""

from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.analysis.firmness import firmness
from kron_bayes.arrays import Ints
from kron_bayes.records.product import fitted_form, scope_in_words
from kron_bayes.records.record import Record
from kron_bayes.series.wording import counted


class Standing(IntEnum):
    """Edges are shown in this order."""

    FIRM = 0
    FIRM_CONFOUNDED = 1
    NOT_FIRM = 2
    NOT_FIRM_CONFOUNDED = 3


LABELS = ("firm", "firm, confounded", "not firm", "not firm, confounded")  # by standing


def standing_of(edges: Any) -> Ints:
    """Of the rows of an edge table, or of the matrices of `firmness`."""
    return np.asarray(Standing.NOT_FIRM * ~edges["firm"] + edges["confounded"], dtype=int)


def standings(record: Record, level: str | None = None) -> Ints:
    """(target, source), of the series or of a level's cells."""
    return standing_of(firmness(record, level))


def firm_first(table: pd.DataFrame) -> pd.DataFrame:
    """An edge table by its new column `standing`, and within that in the order that it had."""
    ranked = table.assign(standing=standing_of(table))
    return ranked.sort_values("standing", kind="stable", ignore_index=True)


def counts_by_standing(record: Record) -> Ints:
    """(4,) listed edges between different series and from inputs."""
    listed = record.present & (np.eye(*record.present.shape) == 0)
    return np.bincount(standings(record)[listed], minlength=len(Standing))


def standing_in_words(record: Record) -> list[str]:
    """How many edges are firm, why the others are listed, and what "confounded" means."""
    counts = counts_by_standing(record).tolist()
    total, firm = sum(counts), sum(counts[: Standing.NOT_FIRM])
    if not total:
        return []
    edges, others = f"{counted(total, 'edge')} {scope_in_words(record)}", total - firm
    meaning = "A firm edge's own sign is known, and such edges tend to hold on other rows."
    if not firm:
        found = f"No edge is firm, of the {edges}."
    elif not others:
        found = f"{'All' if total > 1 else 'The'} {edges} {_are(total)} firm."
    else:
        found = f"Of the {edges}, {firm:,} {_are(firm)} firm."
    sentences = [f"{found} {meaning}"]
    if others:
        sentences.append(_why_listed(record, others, "other" if firm else "listed"))
    if confounded := counts[Standing.FIRM_CONFOUNDED] + counts[Standing.NOT_FIRM_CONFOUNDED]:
        sentences.append(
            f"{counted(confounded, 'edge')} {_are(confounded)} confounded "
            f"({counts[Standing.FIRM_CONFOUNDED]:,} of the firm ones): a hidden driver of both "
            "series would look the same, for they also move together within a step."
        )
    return sentences


def _why_listed(record: Record, count: int, which: str) -> str:
    subject, its = f"The {which} edge", "its"
    if count > 1:
        subject, its = f"The {count:,} {which} edges", "their"
    if fitted_form(record) == "none":
        return f"{subject} may well be there, but {its} sign is not yet known."
    return (
        f"{subject} may be there only because {its} cell is: the model expects an edge where it "
        f"finds similar ones. {its.capitalize()} own sign is not yet known."
    )


def _are(count: int) -> str:
    return "is" if count == 1 else "are"
