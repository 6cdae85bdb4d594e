"""Put the page together."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from kron_bayes import __version__
from kron_bayes.plot.cells import checked_result
from kron_bayes.records.parts import PARTS, part_in_words
from kron_bayes.report import findings, graphs, pictures
from kron_bayes.report.contents import Contents
from kron_bayes.report.leader import leader_in_words
from kron_bayes.report.sentences import figure
from kron_bayes.report.settings import settings_used
from kron_bayes.report.tables import table_data
from kron_bayes.results import display
from kron_bayes.results.result import Result
from kron_bayes.results.standing import LABELS, standing_in_words
from kron_bayes.series.wording import capitalised
from kron_bayes.storage.atomic import replacing
from kron_bayes.threads import on_cores

SHOWN_ROWS = 10  # of a table that cannot be paged through


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the verdict, the findings and all that bears them out to one HTML file."""
    checked_result(result)
    templates = Environment(
        loader=PackageLoader("kron_bayes.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    with replacing(path) as temporary:
        page = templates.get_template("page.html").render(_variables(result))
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _variables(result: Result) -> dict[str, Any]:
    checks, _ = result.diagnostics(), result.probabilities  # which both threads need
    with on_cores(2), ThreadPoolExecutor(1) as beside:
        computing = beside.submit(copy_context().run, Contents.of, result)
        drawn = pictures.of_result(result)
        contents = computing.result()
    support = "log_bayes_factor" if result.estimate.inclusion is None else "probability"
    warnings = display.remarks(result, checks).get("Warnings", ())
    return {
        "headline": display.headline(result),
        "probable": support == "probability",
        "periodic": bool(result.panel.period),
        "verdict": findings.verdict(result, warnings),
        "warnings": warnings,
        "how_to_read": findings.how_to_read(result),
        "leading": findings.leading_edges(contents),
        "any_firm": not contents.findings.empty,
        "standing": standing_in_words(result),
        "standing_labels": LABELS,
        "parts": [
            (capitalised(part_in_words(result, part)), graphs.details(contents, part), drawn[part])
            for part in PARTS
            if part in drawn
        ],
        "overview": list(findings.overview(contents)),
        "notes": checks.notes,
        "pictures": drawn | pictures.of_contents(contents),
        "tables": [table_data(result, *each, support) for each in contents.edges.items()],
        "links": contents.links,
        "variation": contents.variation,
        "subjects": result.panel.subjects,
        "groups": result.panel.group_names,
        "shown_rows": SHOWN_ROWS,
        "figure": figure,
        "left_out": contents.left_out,
        "leader": leader_in_words(contents),
        "checks": list(checks.checks()),
        "data": result.panel.describe(),
        "settings": settings_used(result),
        "version": __version__,
    }
