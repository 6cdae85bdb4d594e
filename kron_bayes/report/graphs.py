"""The graphs of the pattern in words: which of their edges are firm, and where those lie."""

from collections.abc import Iterator

import pandas as pd

from kron_bayes.records.nouns import nouns_of
from kron_bayes.records.parts import edges_among, part_in_words, views
from kron_bayes.report.contents import Contents
from kron_bayes.results.standing import Standing
from kron_bayes.series.wording import capitalised, counted, listed

NAMED = 3  # edges in a sentence
MOST_LINES = 8  # of a part's `details`


def graphs_in_words(contents: Contents) -> Iterator[str]:
    """A sentence for each part or each level that is drawn, and one for the inputs."""
    result, series = contents.result, contents.edges[None]
    shown, from_input = views(result), series["source"].isin(result.panel.inputs)
    for part in dict.fromkeys(view.among for view in shown if view.among):
        yield _of_part(contents, part)
    for level in (view.level for view in shown if not view.among):
        table = series[~from_input] if level is None else contents.edges[level]
        yield _between(table[table["source"] != table["target"]], nouns_of(result, level))
    if result.panel.inputs:
        table = contents.edges.get("input_node", series[from_input])
        if table.empty:
            yield "No input helps to predict any series."
        else:
            yield f"The inputs have {counted(len(table), 'edge')}. {_firm_among(table)}"


def details(contents: Contents, part: str) -> list[str]:
    """A line for each node, or pair of nodes, that has firm edges in a part: in which modules."""
    lines = []
    for nodes, edges in _by_nodes(_findings_in(contents, part)):
        lead = f"By {nodes}:" if part == "like" else f"{nodes}:{' in' * (part == 'within')}"
        lines.append(f"{lead} {listed(edges['modules'], 8)}")
    if (beyond := len(lines) - MOST_LINES) > 0:
        lines[MOST_LINES:] = [f"The table of edges has {counted(beyond, 'further kind')}."]
    return lines


def _between(table: pd.DataFrame, nouns: str) -> str:
    if table.empty:
        return f"None of the {nouns} helps to predict another."
    joins = "joins" if len(table) == 1 else "join"
    return f"{counted(len(table), 'edge')} {joins} different {nouns}. {_firm_among(table)}"


def _firm_among(table: pd.DataFrame) -> str:
    firm = table[table["standing"] == Standing.FIRM]
    return _firm_in_words(list(firm["source"] + " → " + firm["target"]), len(firm))


def _of_part(contents: Contents, part: str) -> str:
    result, firm = contents.result, _findings_in(contents, part)
    total = int((result.present & edges_among(result, part)).sum())
    if part == "like":
        groups = firm.groupby("modules", sort=False)["nodes"]
        named = [f"{modules} (by {listed(nodes)})" for modules, nodes in groups]
    else:
        named = [f"{nodes} ({counted(len(edges), 'edge')})" for nodes, edges in _by_nodes(firm)]
    where = capitalised(part_in_words(result, part))
    verb = "is" if total == 1 else "are"
    return f"{where}, {counted(total, 'edge')} {verb} listed. {_firm_in_words(named, len(firm))}"


def _firm_in_words(named: list[str], count: int) -> str:
    if not count:
        return "None is both firm and unconfounded."
    verb = "is" if count == 1 else "are"
    lead = ", led by" if len(named) > NAMED else ":"
    return f"{count:,} {verb} firm and unconfounded{lead} {', '.join(named[:NAMED])}."


def _by_nodes(findings: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """The largest group first."""
    return sorted(findings.groupby("nodes", sort=False), key=lambda group: -len(group[1]))


def _findings_in(contents: Contents, part: str) -> pd.DataFrame:
    """The `modules` and the `nodes` of each: an arrow, or one name where both ends share it."""
    panel, table = contents.result.panel, contents.findings
    table = table[edges_among(contents.result, part)[table["row"], table["column"]]]
    labels = [[of[at] for of, at in zip(panel.levels, codes, strict=True)] for codes in panel.codes]
    names = {"modules": [own[0] for own in labels], "nodes": [" ".join(own[1:]) for own in labels]}
    ends = list(zip(table["column"], table["row"], strict=True))
    return pd.DataFrame(
        {
            key: [
                " → ".join(dict.fromkeys((name[source], name[target]))) for source, target in ends
            ]
            for key, name in names.items()
        }
    )
