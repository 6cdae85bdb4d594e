"""What was found, in plain words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from kron_bayes.plot.cells import SURE, noun_of, telling_levels
from kron_bayes.records.product import product_in_words
from kron_bayes.records.slopes import slopes_in_words
from kron_bayes.report.contents import Contents
from kron_bayes.report.sentences import duration, edge_sentence, probability
from kron_bayes.results.result import Result
from kron_bayes.series.wording import counted, listed, plural

NAMED = 3  # edges in a sentence
TOLD, OF_A_SOURCE = 5, 2  # edges between series that get a sentence each
WEAK_LOG_BAYES_FACTOR = 3
MANY_FALSE = 0.2  # an expected share of the edges between different series


def verdict(contents: Contents, warnings: tuple[str, ...]) -> tuple[str, str]:
    """Whether the result can be trusted, in a few words; and on what grounds."""
    checks = contents.result.diagnostics()
    passed = [passed for _, passed, _, _ in checks.checks()]
    grounds = f"All {len(passed)} checks of the model pass"
    if not all(passed):
        grounds = f"Of the {len(passed)} checks of the model, {passed.count(False)} failed"
    elif warnings:
        grounds += f", but reading or fitting the data gave {counted(len(warnings), 'warning')}"
    series = contents.edges[None]
    between = series["probability"][series["source"] != series["target"]]
    if not (checks.stable and checks.converged):
        answer = "Do not rely on this result yet."
    elif warnings:
        answer = "Use this result with care."
    elif len(between) and between.mean() < 1 - MANY_FALSE:
        answer = "The model fits, but many of its edges are uncertain."
    else:
        answer = "The checks give no reason to distrust this result."
    return answer, f"{grounds}. {_uncertainty(contents.result, series)}".strip()


def leading_edges(contents: Contents) -> list[str]:
    """A sentence for each of the strongest edges between different series, then from inputs."""
    result, table = contents.result, contents.edges[None]
    if all(each.empty for each in contents.edges.values()):
        return [
            "No edge was found: in these data no series is better predicted from the past, its own "
            "or another's. Weak edges need more rows to show."
        ]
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
    return sentences or ["No series is better predicted from the past of another."]


def overview(contents: Contents) -> Iterator[str]:
    """Sentences about each graph, the links and the spillover."""
    result, series, panel = contents.result, contents.edges[None], contents.result.panel
    if not all(table.empty for table in contents.edges.values()):
        for level, table in contents.edges.items():
            if level in panel.level_keys:
                yield _between(table, _nouns(result, level), len(result.graph(level).targets))
        from_input = series["source"].isin(panel.inputs)
        yield _between(series[~from_input], "series", len(panel.targets))
        if panel.inputs:
            yield _inputs(contents.edges.get("input_node", series[from_input]))
    if product := product_in_words(result):
        yield product
    yield from slopes_in_words(result)
    if len(panel.columns) > 1:
        yield _links(contents.links)
    if contents.spillover is not None:
        yield _spillover(contents)


def _nouns(result: Result, level: str | None) -> str:
    noun = noun_of(result, level)
    unnamed = level is not None and level.startswith("level") and noun == level
    return f"groups of level {noun.removeprefix('level')}" if unnamed else plural(noun)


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
    sentence = (
        f"Shocks to other {_nouns(result, contents.spillover_level)} make up {total:.0f}% of the "
        f"variance of a forecast error {'up to ' * bool(result.panel.period)}{ahead} ahead "
        f"({found.attrs['prob']:.0%} band {lower:.0f} to {upper:.0f})."
    )
    giver = found.isel(name=int(found["net"].values.argmax()))
    if giver["net_lower"] > 0:
        sentence += f" On balance, “{giver['name'].item()}” passes on the most."
    return sentence


def _between(table: pd.DataFrame, nouns: str, count: int) -> str:
    own = table["source"] == table["target"]
    others = table[~own]
    if others.empty:
        sentence = f"None of the {count:,} {nouns} helps to predict another."
    else:
        joins = "joins" if len(others) == 1 else "join"
        sentence = (
            f"{counted(len(others), 'edge')} {joins} different {nouns}, of "
            f"{count * (count - 1):,} possible. {_strongest(others)}"
        )
        reach = others["source"].value_counts()
        if reach.iloc[0] > reach.iloc[1:].to_numpy().max(initial=1):
            sentence += f" “{reach.index[0]}” helps to predict the most others ({reach.iloc[0]})."
    if own.any():
        sentence += f" Self-loops: {own.sum():,} of {count:,}."
    return sentence


def _inputs(table: pd.DataFrame) -> str:
    if table.empty:
        return "No input helps to predict any series."
    return f"The inputs have {counted(len(table), 'edge')}. {_strongest(table)}"


def _strongest(table: pd.DataFrame) -> str:
    first = table.head(NAMED)
    arrows = listed(first["source"] + " → " + first["target"])
    if len(table) == 1:
        return f"It is {arrows}."
    return f"{'The strongest' if len(table) > NAMED else 'They'} are {arrows}."


def _uncertainty(result: Result, series: pd.DataFrame) -> str:
    if result.estimate.edge_probability is not None:
        probability = result.estimate.edge_probability
        open_cases = int(np.count_nonzero((probability > 1 - SURE) & (probability < SURE)))
        return (
            f"Of the {counted(len(series), 'edge')} with a probability above ½, "
            f"{(1 - series['probability']).sum():,.1f} are expected to be false. The data leave "
            f"{counted(open_cases, 'edge')} open, with a probability between "
            f"{1 - SURE:.1f} and {SURE}."
        )
    factored = result.structure.prior not in ("sparse", "dense") and bool(telling_levels(result))
    if weak := int((series["log_bayes_factor"] < WEAK_LOG_BAYES_FACTOR).sum()):
        return (
            f"Taken one at a time, the evidence is weak (a log Bayes factor below "
            f"{WEAK_LOG_BAYES_FACTOR}) for {weak:,} of the series' {counted(len(series), 'edge')}."
            + " Such an edge is listed because its modules and its nodes are linked."
            * factored
        )
    return ""
