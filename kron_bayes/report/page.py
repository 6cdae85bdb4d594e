"""Put the page together."""

import os
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from kron_bayes import __version__
from kron_bayes.design.groups import INPUTS, SERIES
from kron_bayes.plot.cells import checked_result, telling_levels, title_of
from kron_bayes.report import pictures
from kron_bayes.report.findings import findings
from kron_bayes.results import Fit, display
from kron_bayes.results.atomic import replacing
from kron_bayes.results.edges import edge_table
from kron_bayes.results.result import Result

MOST_ROWS = 5_000  # of each edge table, which bounds the size of the page


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the findings, graphs, edges, responses, diagnostics and settings to one HTML file."""
    checked_result(result)
    templates = Environment(
        loader=PackageLoader("kron_bayes.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    with replacing(path) as temporary:
        page = templates.get_template("page.html").render(_content(result))
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _content(result: Result) -> dict[str, Any]:
    tables = {level: edge_table(result, level) for level in [None, *telling_levels(result)]}
    checks = result.diagnostics()
    support = "log_bayes_factor" if result.estimate.inclusion is None else "probability"
    columns = ["source", "target", "strength", support]
    return {
        "headline": display.headline(result),
        "probable": support == "probability",
        "findings": [*findings(result, tables), *checks.notes],
        "warnings": display.remarks(result, checks).get("Warnings", ()),
        "pictures": pictures.draw_all(result),
        "tables": [
            {
                "title": title_of(result, level),
                "total": len(table),
                "loops": level is None or not result.graph(level).from_inputs,
                "rows": table[columns].head(MOST_ROWS).round(4).to_dict("split")["data"],
            }
            for level, table in tables.items()
        ],
        "checks": list(checks.checks()),
        "data": result.panel.describe(),
        "settings": _settings(result),
        "version": __version__,
    }


def _settings(result: Result) -> dict[str, Any]:
    """What was asked for, then what the fit chose."""
    kernels = result.estimate.kernel_names
    chosen = {"lags used": result.lags, "kernel used": kernels[SERIES]}
    if result.panel.inputs:
        chosen["input kernel used"] = kernels[INPUTS]
    chosen["noise found"] = display.noise_in_words(result)
    if isinstance(result, Fit):
        chosen["log evidence"] = f"{result.log_evidence:,.1f}"
    return result.settings | chosen
