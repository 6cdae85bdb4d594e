"""The files that a run leaves in its output folder."""

from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, cast

from kron_bayes.cli.messages import printable, tell
from kron_bayes.cli.staging import staged

if TYPE_CHECKING:
    import pandas as pd

    from kron_bayes.results import Fit, Posterior

_EDGE_TABLES = {"edges.csv": None, "module_edges.csv": "module", "node_edges.csv": "node"}
RESULT_FILES = (*_EDGE_TABLES, "links.csv", "fit.nc", "report.html")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def result_files(subjects: bool, groups: bool) -> tuple[str, ...]:
    """The names of what `write_results` writes."""
    own = ("subject_edges.csv", "subject_links.csv") * subjects
    return *RESULT_FILES, *own, *("contrasts.csv",) * groups


def write_results(result: "Fit | Posterior", folder: Path) -> None:
    """Write all of `result_files`."""
    result.report(folder / "report.html")  # first, as it finds the bands while it draws
    for name, level in _EDGE_TABLES.items():
        write_csv(result.edges(level), folder / name)
    write_csv(result.links(), folder / "links.csv")
    if result.panel.subjects:
        _write_subjects(cast("Fit", result), folder)
    result.save(folder / "fit.nc")


def _write_subjects(fit: "Fit", folder: Path) -> None:
    import pandas as pd

    from kron_bayes.files.names import natural_order

    write_csv(fit.subject_edges(), folder / "subject_edges.csv")
    write_csv(fit.subject_links(), folder / "subject_links.csv")
    if pairs := list(combinations(sorted(set(fit.groups.values()), key=natural_order), 2)):
        contrasts = pd.concat({pair: fit.contrast(*pair) for pair in pairs}, names=["a", "b"])
        write_csv(contrasts.reset_index(["a", "b"]), folder / "contrasts.csv")


def put_table(make: Callable[[], "pd.DataFrame"], out: Path | None, sources: list[Path]) -> None:
    """Write a table as CSV, to a file that is none of the `sources` or to standard output."""
    if out is None:
        print(printable(csv_text(make())), end="")
        return
    with staged(out.parent, [out.name], sources) as scratch:
        write_csv(make(), scratch / out.name)
    tell(f"Wrote {out}")


def csv_text(table: "pd.DataFrame") -> str:
    """A table as CSV, with an apostrophe before labels that a spreadsheet would run as formulas."""
    labels = table.select_dtypes(["object", "string", "category"]).columns
    guarded = {name: table[name].map(_as_text) for name in labels}
    return table.assign(**guarded).to_csv(index=False, lineterminator="\n")


def write_csv(table: "pd.DataFrame", path: Path) -> None:
    """Write UTF-8, with the byte-order mark that Excel needs if there is more than ASCII."""
    text = csv_text(table)
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")


def unguarded(label: str) -> str:
    """Without the apostrophe that `csv_text` may have put before it."""
    return label[1:] if _as_text(label[1:]) == label else label


def _as_text(label: object) -> object:
    risky = isinstance(label, str) and label.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{label}" if risky else label
