"""What was found, in plain words."""

from collections.abc import Iterator

import pandas as pd

from kron_bayes.records.nouns import nouns_of
from kron_bayes.records.slopes import slopes_in_words
from kron_bayes.records.transforms import transforms_in_words
from kron_bayes.report.contents import Contents
from kron_bayes.report.graphs import NAMED, graphs_in_words
from kron_bayes.report.leader import leader_in_words
from kron_bayes.report.sentences import duration, edge_sentence, probability
from kron_bayes.results.display import pattern_in_words
from kron_bayes.results.result import Result
from kron_bayes.results.standing import Standing, counts_by_standing
from kron_bayes.series.wording import counted

TOLD, OF_A_SOURCE = 5, 2  # edges between series that get a sentence each


def verdict(result: Result, warnings: tuple[str, ...]) -> tuple[str, str]:
    """Whether the result can be trusted, in a few words; and on what grounds."""
    checks = result.diagnostics()
    passed = [passed for _, passed, _, _ in checks.checks()]
    grounds = f"All {len(passed)} checks of the model pass"
    if not all(passed):
        grounds = f"Of the {len(passed)} checks of the model, {passed.count(False)} failed"
    elif warnings:
        grounds += f", but reading or fitting the data gave {counted(len(warnings), 'warning')}"
    counts = counts_by_standing(result)
    if not (checks.stable and checks.converged):
        answer = "Do not rely on this result yet."
    elif warnings:
        answer = "Use this result with care."
    elif counts[Standing.FIRM] == counts.sum():
        answer = "The checks give no reason to distrust this result."
    elif counts[Standing.FIRM]:
        answer = "The model fits. Rely only on its firm edges that are not confounded."
    else:
        answer = "The model fits, but none of its edges can be relied on yet."
    return answer, f"{grounds}."


def how_to_read(result: Result) -> list[str]:
    """What a rise means, after all that was done to the series."""
    recipe, sentences = result.panel.transform.recipe, transforms_in_words(result)
    if recipe.season or recipe.period or recipe.detrend == "linear" or result.panel.baseline:
        sentences.append("Rises and falls are measured from what is usual at that time.")
    return sentences


def leading_edges(contents: Contents) -> list[str]:
    """A sentence for each of the strongest findings between series, then from inputs."""
    result, table = contents.result, contents.findings
    if result.panel.subjects and not counts_by_standing(result).any():
        return ["No edge between series is common to the subjects."]
    if all(each.empty for each in contents.edges.values()):
        return [
            "No edge was found: in these data no series is better predicted from the past, its own "
            "or another's. Weak edges need more rows to show."
        ]
    if not counts_by_standing(result).any():
        return ["No series is better predicted from the past of another."]
    if table.empty:
        return ["No edge is both firm and unconfounded, so none is given as a finding."]
    panel, from_input = result.panel, table["source"].isin(result.panel.inputs)
    # With a period, the phases of one column are its own past, and each pair is told once.
    columns = panel.columns * (panel.period or 1) + panel.input_columns * (panel.period or 1)
    ends = table[["source", "target"]].apply(
        lambda names: names.map(dict(zip(result.sources, columns, strict=True)))
    )
    told = (ends["source"] != ends["target"]) & ~ends.duplicated()
    told &= told.groupby(ends["source"]).cumsum() <= OF_A_SOURCE
    chosen = pd.concat([table[told & ~from_input].head(TOLD), table[told & from_input].head(NAMED)])
    sentences = [edge_sentence(result, edge) for edge in chosen.itertuples()]
    return sentences or ["The only firm and unconfounded edges join the phases of one column."]


def overview(contents: Contents) -> Iterator[str]:
    """Sentences about the pattern and its graphs, the links, the spillover and the leader."""
    result = contents.result
    if not all(table.empty for table in contents.edges.values()):
        yield from graphs_in_words(contents)
    if contents.variation:
        yield from contents.variation.in_words()
    yield from pattern_in_words(result)
    yield from slopes_in_words(result)
    if len(result.panel.columns) > 1:
        yield _links(contents.links)
        if contents.spillover is not None:
            yield _spillover(contents)
        yield leader_in_words(contents)


def _links(links: pd.DataFrame) -> str:
    if links.empty:
        return "No two series move together within a step, given the past and all the rest."
    first = links.iloc[0]
    return (
        f"{counted(len(links), 'pair')} of series {'moves' if len(links) == 1 else 'move'} "
        f"together within a step, given the past and all the rest. The closest is {first['a']} "
        f"with {first['b']} (partial correlation {first['partial_correlation']:.2f}, probability "
        f"{probability(first['probability'])})."
    )


def _spillover(contents: Contents) -> str:
    result, found = contents.result, contents.spillover
    assert found is not None
    ahead = duration(result, found.attrs["steps"] * (result.panel.period or 1))
    total, lower, upper = (float(found[f"total{end}"]) for end in ("", "_lower", "_upper"))
    return (
        f"Shocks to other {nouns_of(result, contents.spillover_level)} make up {total:.0f}% of the "
        f"variance of a forecast error {'up to ' * bool(result.panel.period)}{ahead} ahead "
        f"({found.attrs['prob']:.0%} band {lower:.0f} to {upper:.0f})."
    )
