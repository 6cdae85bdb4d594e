"""What logarithms and differences mean for the reading of an effect."""

from itertools import compress

from kron_bayes.arrays import Bools
from kron_bayes.records.record import Record
from kron_bayes.series.wording import listed


def transforms_in_words(record: Record) -> list[str]:
    """A sentence if any series was differenced, and one if any has a logarithm."""
    recipe, sentences = record.panel.transform.recipe, []
    if recipe.differenced.any():
        sentences.append(
            f"Differences were taken of {_named(record, recipe.differenced)}, so effects are about "
            "changes from one step to the next. A rise in the change of a series is not a rise in "
            "the series: it may be a slower fall."
        )
    if recipe.logged.any():
        sentences.append(
            f"Logarithms were taken of {_named(record, recipe.logged)}, so effects are relative: "
            "0.01 is about 1%."
        )
    return sentences


def _named(record: Record, marked: Bools) -> str:
    if marked.all():
        return "all the series"
    names = list(record.panel.transforms)
    if marked.mean() > 0.5:
        return f"all the series but {listed(compress(names, ~marked))}"
    return listed(compress(names, marked))
