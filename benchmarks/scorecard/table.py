"""The scorecard as Markdown."""

import re
from collections.abc import Sequence

import numpy as np

from benchmarks.runner import markdown_lines
from benchmarks.scorecard.checkouts import RELEASE
from benchmarks.scorecard.records import Entrant
from benchmarks.scorecard.rows import Row
from benchmarks.scoring import Record

LEGEND = """\
Edges are those between different series, but for ERR, AIRF and the responses' bands. "false" is \
the share of reported edges that are false and "found" the share of true ones reported, pooled \
over runs. Rankings are by probability, then strength; by strength alone where `fit` gives no \
probabilities. VAR1 ranks by its coefficients in the data's units. CPU seconds are the total over \
a row's runs, for the checkout and the release.

Baselines that are not listed for a row were left out, mostly as too slow. One that has fewer runs \
has the first ones, and its figures are rougher."""


def markdown(rows: Sequence[Row], checkout: Entrant, release: Entrant, baselines: Entrant) -> str:
    labels = [f"{checkout.label} {checkout.tree.name}", release.label]
    headings = ["Data", "Figures", "Runs", *labels, "Best baseline", "Also tried", "CPU s"]
    lines = [_cells(row, checkout, release, baselines) for row in rows]
    return "\n".join([*markdown_lines(headings, lines), "", LEGEND])


def brief(rows: Sequence[Row], checkout: Entrant, release: Entrant, baselines: Entrant) -> str:
    """For the docs: without the other baselines, the times, and dashes at the end of a cell."""
    old = "Version 0.2" if release.label.endswith(RELEASE) else release.label
    headings = ["Data", "Figures", "Runs", "Default", old, "Best baseline"]
    lines = [_cells(row, checkout, release, baselines)[: len(headings)] for row in rows]
    lines = [[re.sub(r"( / –)+$", "", cell) for cell in line] for line in lines]
    return "\n".join(markdown_lines(headings, lines, left=2))


def _cells(row: Row, checkout: Entrant, release: Entrant, baselines: Entrant) -> list[str]:
    ours = [entrant.scores(row.cases) for entrant in (checkout, release)]
    seconds = (f"{sum(record['seconds'] for record in records):.1f}" for records in ours)
    return [
        row.title,
        " / ".join(figure.heading for figure in row.figures),
        str(len(row.cases)),
        *(_figures(row, records) + _failed(records, len(row.cases)) for records in ours),
        *_baseline_cells(row, baselines),
        "" if row.pooled else " / ".join(seconds),
    ]


def _baseline_cells(row: Row, baselines: Entrant) -> tuple[str, str]:
    """The best one with its figures, and the names of the others."""
    names, scores, losses = {}, {}, {}
    for name, runs in row.baselines.items():
        cases = row.cases[:runs]
        records = scores[name] = baselines.scores(cases, name)
        fewer = f" ({len(cases)} of the runs)" if len(cases) < len(row.cases) else ""
        names[name] = name + fewer + _failed(records, len(cases))
        loss = sum(figure.loss * figure.value(records) for figure in row.figures if figure.loss)
        if not np.isnan(loss):
            losses[name] = loss
    best = min(losses, key=losses.__getitem__, default=None)
    cell = "–" if best is None else f"{names.pop(best)} {_figures(row, scores[best])}"
    return cell, ", ".join(names.values())


def _figures(row: Row, records: Sequence[Record]) -> str:
    return " / ".join(figure.text(records) for figure in row.figures)


def _failed(records: Sequence[Record], planned: int) -> str:
    return f" **{planned - len(records)} failed**" if len(records) < planned else ""
