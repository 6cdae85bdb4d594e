"""A result in words, for a terminal and for a notebook."""

from collections.abc import Iterator
from html import escape
from math import inf

import pandas as pd

from kron_bayes.analysis.edges import edge_table
from kron_bayes.design.groups import INPUTS, SERIES
from kron_bayes.diagnostics import Diagnostics
from kron_bayes.inference.estimate import Optimum
from kron_bayes.records.product import product_in_words
from kron_bayes.records.record import Record
from kron_bayes.records.slopes import slopes_in_words
from kron_bayes.records.text import Text
from kron_bayes.series.wording import capitalised, counted

SHOWN_EDGES = 6
FORMATS = {"strength": "{:.3f}", "log_bayes_factor": "{:.1f}", "probability": "{:.3f}"}


def headline(record: Record) -> str:
    """One line: the kind of result, its size and its edges."""
    estimate, panel = record.estimate, record.panel
    kind = "Fit" if isinstance(estimate, Optimum) else "Posterior"
    possible = counted(int(record.structure.allowed.sum()), "possible edge")
    return (
        f"{kind} of a {' × '.join(map(str, panel.shape))} network: "
        f"{record.present.sum():,} of {possible}"
        f"{'' if estimate.converged else ' (not converged)'}"
    )


def summary(record: Record, checks: Diagnostics) -> Text:
    """What was read, the model, the strongest edges of each graph, and the warnings."""
    sections = {"Data": record.panel.describe(), "Model": _model(record)}
    if product := product_in_words(record):
        sections["Pattern"] = product
    if slopes := slopes_in_words(record):
        sections["Covariates"] = "\n".join(slopes)
    sections |= {title: _as_text(table) for title, table in _tables(record)}
    for title, messages in remarks(record, checks).items():
        sections[title] = "\n".join(f"- {message}" for message in messages)
    lines = [headline(record)]
    for title, body in sections.items():
        lines += ["", title, *(f"  {line}" for line in body.splitlines())]
    # Labels come from files: keep their control characters away from the terminal.
    return Text("\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines))


def summary_html(record: Record, checks: Diagnostics) -> str:
    """The same, with tables. All text is escaped, and kept from the notebook's mathematics."""
    found = [product_in_words(record) or "", *slopes_in_words(record)]
    facts = "\n".join([record.panel.describe(), _model(record), *found])
    lists = "".join(
        f"<b>{title}</b><ul>{''.join(f'<li>{escape(message)}</li>' for message in messages)}</ul>"
        for title, messages in remarks(record, checks).items()
    )
    tables = "".join(
        f"<div><b>{escape(title)}</b>{_as_html(table)}</div>" for title, table in _tables(record)
    )
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><h4>{escape(headline(record))}</h4>'
        f"{Text(facts)._repr_html_()}{lists}"
        f'<div style="display: flex; flex-wrap: wrap; gap: 2em">{tables}</div></div>'
    )


def remarks(record: Record, checks: Diagnostics) -> dict[str, tuple[str, ...]]:
    """The "Notes", and the "Warnings" of the data and of the fit, each once; if there are any."""
    warned = tuple(dict.fromkeys(record.panel.messages + checks.warnings))
    return {title: said for title, said in (("Notes", checks.notes), ("Warnings", warned)) if said}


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
    """A title and the strongest rows for each graph, then for the series."""
    graphs = {name: graph for name, graph in record.structure.graphs.items() if graph.size > 1}
    support = "log_bayes_factor" if record.estimate.inclusion is None else "probability"
    flat = record.panel.shape[1:] == (1,) and not record.panel.period
    for level in [None] if flat else [*graphs, None]:
        table = edge_table(record, level)[["source", "target", "strength", support]]
        title = f"{capitalised(record.panel.in_own_words(level or 'series'))} edges: {len(table):,}"
        # Nearly everything predicts itself, which would crowd out the rest.
        own = table["source"] == table["target"]
        if own.any() and not (level and graphs[level].from_inputs):
            title += f", of which {counted(int(own.sum()), 'self-loop')} (not listed)"
            table = table[~own]
        if len(table) > SHOWN_EDGES:
            title += f"; the {SHOWN_EDGES} strongest"
        shown = table.head(SHOWN_EDGES)
        numbers = {
            name: shown[name].map(form.format) for name, form in FORMATS.items() if name in shown
        }
        yield title, shown.assign(**numbers)


def _as_html(table: pd.DataFrame) -> str:
    return table.to_html(index=False, border=0, escape=True) if len(table) else ""


def _as_text(table: pd.DataFrame) -> str:
    if not len(table):
        return ""
    arrows = (table["source"] + " -> " + table["target"]).tolist()
    width = max(map(len, [*arrows, "source -> target"]))
    rows = [["source -> target", *table.columns[2:]]]
    rows += [[arrow, *row] for arrow, row in zip(arrows, table.to_numpy()[:, 2:], strict=True)]
    return "\n".join(f"{a:<{width}}  {b:>8}  {c:>{len(rows[0][2])}}" for a, b, c in rows)
