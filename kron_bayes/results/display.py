"""A result in words, for a terminal and for a notebook."""

from collections.abc import Iterator
from html import escape
from math import inf

import pandas as pd

from kron_bayes.analysis.edges import edge_table
from kron_bayes.design.groups import INPUTS, SERIES
from kron_bayes.diagnostics import Diagnostics
from kron_bayes.inference.estimate import Optimum
from kron_bayes.records.parts import parts_in_words
from kron_bayes.records.product import product_in_words, scope_in_words
from kron_bayes.records.record import Record
from kron_bayes.records.slopes import slopes_in_words
from kron_bayes.records.text import Text
from kron_bayes.records.transforms import transforms_in_words
from kron_bayes.results.standing import (
    LABELS,
    Standing,
    counts_by_standing,
    firm_first,
    standing_in_words,
)
from kron_bayes.results.variation import subjects_in_words
from kron_bayes.series.wording import capitalised, counted

SHOWN_EDGES = 6
FORMATS = {
    "strength": "{:.3f}".format,
    "effect": "{:+.3g}".format,
    "log_bayes_factor": "{:.1f}".format,
    "probability": "{:.3f}".format,
    "standing": LABELS.__getitem__,
}


def headline(record: Record) -> str:
    """One line: the kind of result, its size, its edges and how many of them are firm."""
    estimate, panel = record.estimate, record.panel
    kind = "Fit" if isinstance(estimate, Optimum) else "Posterior"
    possible = counted(int(record.structure.allowed.sum()), "possible edge")
    firm = counted(int(counts_by_standing(record)[: Standing.NOT_FIRM].sum()), "firm edge")
    return (
        f"{kind} of a {' × '.join(map(str, panel.shape))} network: "
        f"{firm} {scope_in_words(record)}; {record.present.sum():,} of {possible} listed"
        f"{'' if estimate.converged else ' (not converged)'}"
    )


def summary(record: Record, checks: Diagnostics) -> Text:
    """The firm edges, the pattern and its graphs, what was read, the model and the warnings."""
    (title, series), *graphs = _tables(record)
    sections = {title: "\n".join(filter(None, [_as_text(series), *_reading(record)]))}
    if pattern := pattern_in_words(record):
        sections["Pattern"] = "\n".join(pattern)
    if slopes := slopes_in_words(record):
        sections["Covariates"] = "\n".join(slopes)
    if variation := subjects_in_words(record):
        sections["Subjects"] = "\n".join(variation)
    sections |= {title: _as_text(table) for title, table in graphs}
    sections |= {"Data": record.panel.describe(), "Model": _model(record)}
    for title, messages in remarks(record, checks).items():
        sections[title] = "\n".join(f"- {message}" for message in messages)
    lines = [headline(record)]
    for title, body in sections.items():
        lines += ["", title, *(f"  {line}" for line in body.splitlines())]
    # Labels come from files: keep their control characters away from the terminal.
    return Text("\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines))


def summary_html(record: Record, checks: Diagnostics) -> str:
    """The same, with tables. All text is escaped, and kept from the notebook's mathematics."""
    found = [*_reading(record), *pattern_in_words(record), *slopes_in_words(record)]
    facts = "\n".join(
        [*found, *subjects_in_words(record), "", record.panel.describe(), _model(record)]
    )
    lists = "".join(
        f"<b>{title}</b><ul>{''.join(f'<li>{escape(message)}</li>' for message in messages)}</ul>"
        for title, messages in remarks(record, checks).items()
    )
    tables = "".join(
        f"<div><b>{escape(title)}</b>{_as_html(table)}</div>" for title, table in _tables(record)
    )
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><h4>{escape(headline(record))}</h4>'
        f'<div style="display: flex; flex-wrap: wrap; gap: 2em">{tables}</div>'
        f"{Text(facts)._repr_html_()}{lists}</div>"
    )


def remarks(record: Record, checks: Diagnostics) -> dict[str, tuple[str, ...]]:
    """The "Notes", and the "Warnings" of the data and of the fit, each once; if there are any."""
    warned = tuple(dict.fromkeys(record.panel.messages + checks.warnings))
    return {title: said for title, said in (("Notes", checks.notes), ("Warnings", warned)) if said}


def pattern_in_words(record: Record) -> list[str]:
    """How far the graphs of the levels may be multiplied; nothing for a flat table."""
    return list(filter(None, [parts_in_words(record), product_in_words(record)]))


def _reading(record: Record) -> list[str]:
    return [*standing_in_words(record), *transforms_in_words(record)]


def _model(record: Record) -> str:
    estimate = record.estimate
    kernels = f"kernel {estimate.kernel_names[SERIES]}"
    if record.panel.inputs:
        kernels += f"; for inputs, {estimate.kernel_names[INPUTS]}"
    if isinstance(estimate, Optimum):
        method = {"eb": "empirical Bayes", "map": "MAP"}.get(estimate.method, estimate.method)
        outcome = f"{method}, log evidence {estimate.log_evidence:,.1f}"
    else:
        outcome = ", ".join(f"{name} {value:.4g}" for name, value in estimate.convergence.items())
    prior = f"{record.structure.prior} prior, {counted(record.lags, 'lag')}, {kernels}"
    return f"{prior}\n{noise_in_words(record)}\n{outcome}"


def noise_in_words(record: Record) -> str:
    """One line: the kind of noise, and the number of common factors."""
    estimate, roughness = record.estimate, record.estimate.noise_model.roughness
    changes, outliers = False, any(trial.spikes for trial in record.panel.trials)
    if roughness is not None:
        changes = bool(roughness.shared.reaction.any() or roughness.own.reaction.any())
        outliers |= bool(min(roughness.row_limit, roughness.cell_limit.min()) < inf)
    count = len(estimate.factors.weights)
    return (
        f"{'correlated' if estimate.joint else 'independent'} noise of "
        f"{'changing' if changes else 'constant'} variance{', with outliers' * outliers}; "
        f"{counted(count, 'common factor') if count else 'no common factor'}"
    )


def _tables(record: Record) -> Iterator[tuple[str, pd.DataFrame]]:
    """A title and the leading rows for the series, then for each graph."""
    graphs = {name: graph for name, graph in record.structure.graphs.items() if graph.size > 1}
    support = "log_bayes_factor" if record.estimate.inclusion is None else "probability"
    flat = record.panel.shape[1:] == (1,) and not record.panel.period
    columns = ["strength", "effect", support, "standing"]
    for level in [None] if flat else [None, *graphs]:
        table = firm_first(edge_table(record, level))[["source", "target", *columns]]
        title = f"{capitalised(record.panel.in_own_words(level or 'series'))} edges: {len(table):,}"
        # Nearly everything predicts itself, which would crowd out the rest.
        own = table["source"] == table["target"]
        if own.any() and not (level and graphs[level].from_inputs):
            title += f", of which {counted(int(own.sum()), 'self-loop')} (not shown)"
            table = table[~own]
        if len(table) > SHOWN_EDGES:
            title += f"; {SHOWN_EDGES} are shown, the strongest firm ones first"
        shown = table.head(SHOWN_EDGES)
        yield title, shown.assign(**{name: shown[name].map(FORMATS[name]) for name in columns})


def _as_html(table: pd.DataFrame) -> str:
    return table.to_html(index=False, border=0, escape=True) if len(table) else ""


def _as_text(table: pd.DataFrame) -> str:
    if not len(table):
        return ""
    arrows = (table["source"] + " -> " + table["target"]).tolist()
    rows = [["source -> target", *table.columns[2:]]]
    rows += [[arrow, *row] for arrow, row in zip(arrows, table.to_numpy()[:, 2:], strict=True)]
    first, *widths, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([arrow.ljust(first), *map(str.rjust, numbers, widths), standing])
        for arrow, *numbers, standing in rows
    )
