"""The paper's five Monte Carlo studies, with our default fit beside its estimators."""

import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks import problems
from benchmarks.runner import Case, Table, parse, repeated, run

RUNS = 20
PEM_RUNS = 10  # Its 15 orders take several times as long as any other fit.
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "studies.png"
EXTRA_ESTIMATORS = {1: ["PEM", "PEM+OR"], 5: ["H"]}


def study_cases(number: int, runs: int) -> list[Case]:
    return repeated(f"study{number}", partial(problems.study, number), runs)


def study_title(number: int) -> str:
    settings = problems.STUDIES[number]
    facts = [" × ".join(map(str, settings["shape"])), f"N = {settings.get('rows', 500)}"]
    if "inputs" in settings:
        facts.append(f"{settings['inputs']} inputs")
    if "hierarchical" in settings:
        facts.append("E1 = E2")
    return f"Study {number}: {', '.join(facts)}"


def study_table(number: int) -> Table:
    estimators = [*EXTRA_ESTIMATORS.get(number, []), "SS", "S", "K", "default"]
    fewer_runs = {"PEM": PEM_RUNS, "PEM+OR": PEM_RUNS}
    cases, columns = study_cases(number, RUNS), ["airf", "err", "seconds"]
    return Table(study_title(number), cases, estimators, columns, fewer_runs)


def draw(tables: Sequence[Table], out: Path) -> Figure:
    """The paper's box plots: a row a study, with AIRF on the left and ERR on the right."""
    figure = Figure(figsize=(10, 2.5 * len(tables)), layout="constrained")
    panels = figure.subfigures(len(tables), 1, squeeze=False).flat
    for table, panel in zip(tables, panels, strict=True):
        panel.suptitle(table.title, fontweight="bold")
        left, right = panel.subplots(1, 2, width_ratios=[3, 2])
        _boxes(left, table, out, "airf", table.estimators)
        # SS always gives the full graph, so the paper leaves out its ERR.
        _boxes(right, table, out, "err", [name for name in table.estimators if name != "SS"])
        left.set_ylabel("AIRF (higher is better)")
        right.set_ylabel("ERR (lower is better)")
    return figure


def _boxes(ax: Axes, table: Table, out: Path, key: str, estimators: Sequence[str]) -> None:
    for name in estimators:
        values = [record[key] for record in table.scores(out, name) if key in record]
        if values:
            ax.boxplot(
                values,
                positions=[len(ax.patches)],
                tick_labels=[name if len(values) == RUNS else f"{name}\n({len(values)} runs)"],
                widths=0.55,
                patch_artist=True,
                boxprops={"facecolor": "#56B4E9" if name == "default" else "0.88"},
                medianprops={"color": "black"},
                flierprops={"markersize": 3},
            )
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", alpha=0.3)


def main() -> int:
    tables = {f"study{number}": study_table(number) for number in problems.STUDIES}
    options = parse(__doc__, list(tables))
    status = run([tables[name] for name in options.sections], options)
    complete = all(
        len(table.scores(options.out, name)) == len(table.cases_of(name))
        for table in tables.values()
        for name in table.estimators
    )
    # A partial run must not replace the manual's picture.
    path = PICTURE if complete else options.out / PICTURE.name
    path.parent.mkdir(parents=True, exist_ok=True)
    draw(list(tables.values()), options.out).savefig(path, dpi=110)
    print(f"Box plots: {path}", file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())
