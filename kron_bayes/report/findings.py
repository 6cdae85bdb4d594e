"""What was found, in plain words."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from kron_bayes.plot.cells import SURE, telling_levels
from kron_bayes.results.product import product_in_words
from kron_bayes.results.result import Result
from kron_bayes.series.wording import counted, listed

NAMED = 3  # edges in a sentence
WEAK_LOG_BAYES_FACTOR = 3


def findings(result: Result, tables: Mapping[str | None, pd.DataFrame]) -> Iterator[str]:
    """Sentences about the edge tables, which are the series' and those of any levels."""
    series, panel = tables[None], result.panel
    if all(table.empty for table in tables.values()):
        yield (
            "No edge was found: in these data no series is better predicted from the past, its own "
            "or another's. Weak edges need more rows to show."
        )
    else:
        nouns = {"module": "phases" if panel.period else "modules", "node": "nodes"}
        nouns |= {f"level{at}": f"groups of level {at}" for at in range(2, len(panel.shape))}
        for level, table in tables.items():
            if level in nouns:
                yield _between(table, nouns[level], len(result.graph(level).targets))
        from_input = series["source"].isin(panel.inputs)
        yield _between(series[~from_input], "series", len(panel.targets))
        if panel.inputs:
            yield _inputs(tables.get("input_node", series[from_input]))
    if product := product_in_words(result):
        yield product
    if doubt := _doubt(result, series):
        yield doubt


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


def _doubt(result: Result, series: pd.DataFrame) -> str | None:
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
    return None
