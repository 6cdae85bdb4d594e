"""Show a simulated network's true graphs beside the ones that were found."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from rich.console import Console
from rich.table import Table
from rich.text import Text

from kron_bayes.arrays import Bools


def print_comparison(true: Mapping[str, Bools], found: Mapping[str, ArrayLike]) -> None:
    """Print one row for each graph, with the wrong cells in red."""
    table = Table("graph", "true", "found", "wrong", show_lines=True)
    table.caption = "X: the column drives the row"
    for level, truth in true.items():
        estimate = np.asarray(found[level], dtype=bool)
        wrong = f"{np.count_nonzero(truth != estimate)} of {truth.size}"
        table.add_row(level.replace("_", " "), _draw(truth, truth), _draw(estimate, truth), wrong)
    Console(markup=False, highlight=False).print(table)


def _draw(graph: Bools, truth: Bools) -> Text:
    rows = (
        Text(" ").join(
            Text("X" if edge else ".", style="" if edge == real else "bold red")
            for edge, real in zip(row, real_row, strict=True)
        )
        for row, real_row in zip(graph, truth, strict=True)
    )
    return Text("\n").join(rows)
